"""A Markov chain that moves in steps: one per unit time, or at the events of a Poisson process.

See D. Gross and D. R. Miller, The randomization technique as a modeling tool and solution procedure
for transient Markov processes, Operations Research 32 (1984) 343-361.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from analytic.accuracy import UNDERFLOW
from analytic.chains.chain import EmbeddedChain, Indices, reachable, restricted, rows_divided
from analytic.law import Floats
from analytic.poisson import poisson_reach

#: Ticks come this much faster than the fastest state is left, so a diagonal has no cancellation.
_TICK_MARGIN = 1.125
#: A Poisson count's upper tail is longer than its lower one, by up to this many steps.
_SKEW = 450
#: The columns of the rewards of a chain that stops at failure.
ALIVE, FAILED = 0, 1


class TransientValues(NamedTuple):
    """The first axis is point values, then totals; the second is time; the third is the reward."""

    values: Floats
    errors: Floats


@dataclass(frozen=True)
class UniformisedChain:
    #: The probabilities of one step; each row adds up to 1.
    steps: sparse.csr_array
    #: Ticks per unit time; None in discrete time.
    rate: float | None
    initial: Floats
    rewards: Floats
    #: Relative, in each probability and reward.
    error: float
    #: If set, a state that is never left. The two rewards then tell of being out of it and in it.
    failure: int | None = None

    @property
    def size(self) -> int:
        return len(self.initial)

    def most_steps(self, time: float) -> float:
        """A number of steps that is exceeded with a chance below `UNDERFLOW`."""
        if self.rate is None or time == 0:
            return time
        return self.rate * time + poisson_reach(self.rate * time) + _SKEW

    def most_earned(self, times: Floats) -> Floats:
        """Upper bounds on the values at these times, shaped as `TransientValues.values`."""
        return np.stack([np.ones_like(times), times])[:, :, None] * self.rewards.max(axis=0)

    def underflow(self, times: Floats) -> Floats:
        steps = np.array([self.most_steps(time) for time in times])
        return UNDERFLOW * steps[:, None] * (1 + self.most_earned(times))

    def likeliest_first(self) -> Indices:
        """The states in order of the chance of the likeliest path to each."""
        lengths = self.steps.copy()
        lengths.setdiag(0)
        lengths.eliminate_zeros()
        lengths = rows_divided(lengths, lengths.sum(axis=1))
        # The constant keeps a certain step from being taken for no step.
        lengths.data = 1e-3 - np.log(lengths.data)
        starts = np.flatnonzero(self.initial)
        return np.argsort(csgraph.dijkstra(lengths, indices=starts, min_only=True), kind="stable")

    def confined(self, states: Indices) -> "UniformisedChain":
        """The chain on these states. A last state, with a reward of its own, absorbs the rest."""
        outside = np.ones(self.size)
        outside[states] = 0
        escapes = (self.steps @ outside)[states, None]
        steps = sparse.block_array([[restricted(self.steps, states), escapes], [None, np.eye(1)]])
        rewards = np.pad(self.rewards[states], (0, 1))
        rewards[-1, -1] = 1
        initial = np.append(self.initial[states], self.initial @ outside)
        return UniformisedChain(steps.tocsr(), self.rate, initial, rewards, self.error)


def uniformised(chain: EmbeddedChain, discrete: bool) -> UniformisedChain:
    """The uniformised form of a chain whose weights are rates, or chances in discrete time."""
    states = reachable(chain.weights, chain.initial)
    weights = restricted(chain.weights, states)
    if discrete:
        rate = None
        steps = weights + sparse.diags_array((np.diff(weights.indptr) == 0).astype(np.float64))
    else:
        moves = weights - sparse.diags_array(weights.diagonal())
        leaving = moves.sum(axis=1)
        rate = _TICK_MARGIN * float(leaving.max()) or 1.0
        steps = moves / rate + sparse.diags_array(1 - leaving / rate)
    rewards, failure = chain.rewards[states], None
    if chain.failure is not None:
        rewards = np.column_stack([states != chain.failure, states == chain.failure]).astype(float)
        failure = len(states) - 1 if states[-1] == chain.failure else None
    error = float(chain.errors[states].max())
    return UniformisedChain(steps.tocsr(), rate, chain.initial[states], rewards, error, failure)
