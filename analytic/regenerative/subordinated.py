"""The Markov chain that goes on while a cohort runs, and what is asked of it.

The chain falls into layers, one for each set of members still alive. In a layer, the chance of
being in a state is the survival of those members times a factor that obeys the Markov chain's own
equations, fed from the layers above. What a cycle yields is that factor, integrated against each
channel's measure.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from analytic.accuracy import UNDERFLOW
from analytic.chains.chain import Indices
from analytic.law import Floats
from analytic.regenerative.cohort import Cohort, Copies
from analytic.regenerative.graph import Channel

#: The relative error sought in every number of a cycle.
AIM = 1e-12
#: That of cutting the time axis short.
TAIL_AIM = 1e-15
#: In floating-point operations of dense products: about a minute on one core.
MOST_WORK = 2e12


class Feed(NamedTuple):
    """Transitions to a lower layer."""

    layer: int
    channel: Channel
    weights: sparse.csr_array


class Layer(NamedTuple):
    alive: Copies
    #: Between different states of the layer.
    rates: sparse.csr_array
    #: The rate at which each state leaves the layer.
    leaks: Floats
    #: The exponential channel is first.
    channels: list[Channel]
    #: For each channel, a row for each state, with a column for each exit and then each reward.
    yields: list[sparse.csr_array]
    feeds: list[Feed]
    #: False for states whose time is known to be infinite, and is left out of the yields.
    timed: NDArray[np.bool_]

    @property
    def pace(self) -> float:
        return float((self.rates.sum(axis=1) + self.leaks).max())

    def jumps(self) -> sparse.csr_array:
        """One step of the uniformised chain."""
        outflow = self.rates.sum(axis=1) + self.leaks
        pace = outflow.max() or 1.0
        return ((self.rates + sparse.diags_array(pace - outflow)) / pace).tocsr()


@dataclass(frozen=True)
class SubordinatedChain:
    cohort: Cohort
    #: A layer feeds only later ones.
    layers: list[Layer]
    #: States of the first layer.
    starts: Indices
    exits: int
    #: For each start, which columns of the yields are not exactly zero.
    possible: NDArray[np.bool_]
    #: The most transitions that it takes to reach a state.
    depth: int

    @cached_property
    def most_rewards(self) -> Floats:
        """The most of each reward that a state earns per unit time, and when a member ends."""
        most = np.zeros((2, self.possible.shape[1]))
        for layer in self.layers:
            for number, yields in enumerate(layer.yields):
                np.maximum.at(most[min(number, 1)], yields.indices, yields.data)
        return most[:, self.exits :]

    def relative(self, errors: Floats, values: Floats) -> Floats:
        """The worst relative error for each start. Errors below `UNDERFLOW` do not count."""
        counted = self.possible & ~(errors <= UNDERFLOW / values.shape[1])
        with np.errstate(all="ignore"):
            return np.where(counted, errors / np.maximum(values, 1e-308), 0).max(axis=1)


class Totals(NamedTuple):
    """What a cycle yields from each start."""

    values: Floats
    #: Relative, for each start.
    errors: Floats
