"""A layer's transition matrices over panels, each width from half of it by squaring.

See C. Moler and C. Van Loan, Nineteen dubious ways to compute the exponential of a matrix,
twenty-five years later, SIAM Review 45 (2003) 3-49.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.gauss import gauss_rule
from analytic.law import Floats
from analytic.poisson import poisson_weights
from analytic.regenerative.mesh import NODES, ORDER, POINTS, WEIGHTS
from analytic.regenerative.subordinated import Layer

#: The series has a mean of at most half a jump, so a further term would be below 1e-46.
_TERMS = 33
#: About 160 MB of matrices are kept for widths that recur.
_MOST_REMEMBERED = 2e7


def _lagrange(points: Floats) -> Floats:
    """The polynomials that are 1 at one node and 0 at the others, along a new last axis."""
    gaps = NODES[:, None] - NODES + np.eye(ORDER)
    factors = (points[..., None, None] - NODES) / gaps
    return np.where(np.eye(ORDER, dtype=bool), 1, factors).prod(axis=-1)


_FINE_NODES, _FINE_WEIGHTS = gauss_rule(2 * ORDER)
_MOMENTS = _lagrange(_FINE_NODES).T * _FINE_WEIGHTS
_FIRST_HALF, _SECOND_HALF = _lagrange(NODES / 2).T / 2, _lagrange((1 + NODES) / 2).T / 2
#: From what flows in at a panel's nodes, to the inflow at the nodes of its part up to each point.
_UP_TO_POINTS = _lagrange(POINTS[:, None] * NODES) * POINTS[:, None, None] / WEIGHTS


class Propagator(NamedTuple):
    #: From a panel's start to each of its points. A last state stands for having left the layer.
    transitions: Floats
    #: For each point and each node before it, where an inflow at the node has got to.
    responses: Floats | None

    def respond(self, inflows: Floats) -> Floats:
        """What is in each state at each point, from the amounts that flow in at the nodes."""
        assert self.responses is not None
        partial = _UP_TO_POINTS @ inflows.reshape(ORDER, -1)
        return (partial.reshape(ORDER + 1, *inflows.shape) @ self.responses).sum(axis=1)


class ScalingAndSquaring:
    def __init__(self, layer: Layer, fed: bool) -> None:
        self._pace, self._fed = layer.pace, fed
        size = len(layer.leaks)
        jumps = np.eye(size + 1)
        jumps[:size, :size] = layer.jumps().toarray()
        jumps[:size, size] = layer.leaks / (self._pace or 1.0)
        self._powers = np.empty((_TERMS, size + 1, size + 1))
        self._powers[0] = np.eye(size + 1)
        for term in range(1, _TERMS):
            self._powers[term] = self._powers[term - 1] @ jumps
        # Even the longest path must have few of its jumps in any one step of the series.
        self._least_squarings = max(math.ceil(math.log2(min(size / 3, 128))), 0)
        self._propagators: dict[float, Propagator] = {}
        self._room = max(
            _MOST_REMEMBERED / (self._powers[0].size * (ORDER**2 if fed else ORDER)), 2
        )
        #: The most that went into one propagator.
        self.squarings = 0

    def at(self, width: float) -> Propagator:
        if (propagator := self._propagators.get(width)) is not None:
            return propagator
        squarings = 0
        if self._pace:
            needed = math.ceil(math.log2(self._pace) + math.log2(width)) + 1
            squarings = max(needed, self._least_squarings)
        self.squarings = max(self.squarings, squarings)
        below = 0
        while below < squarings and math.ldexp(width, -below) not in self._propagators:
            below += 1
        lowest = math.ldexp(width, -below)
        propagator = self._propagators.get(lowest) or self._series(lowest)
        for level in reversed(range(below)):
            propagator = _doubled(propagator)
            if level and squarings - level >= self._least_squarings:
                self._remember(math.ldexp(width, -level), propagator)
        self._remember(width, propagator)
        return propagator

    def _remember(self, width: float, propagator: Propagator) -> None:
        if len(self._propagators) >= self._room:
            del self._propagators[next(iter(self._propagators))]
        self._propagators[width] = propagator

    def _series(self, width: float) -> Propagator:
        means = self._pace * width * POINTS
        transitions = np.tensordot(poisson_weights(means, 0, _TERMS), self._powers, 1)
        if not self._fed:
            return Propagator(transitions, None)
        terms = _MOMENTS @ poisson_weights(means[:, None] * (1 - _FINE_NODES), 0, _TERMS)
        return Propagator(transitions, np.tensordot(terms, self._powers[:, :-1, :-1], 1))


def _doubled(propagator: Propagator) -> Propagator:
    transitions = propagator.transitions @ propagator.transitions
    # Without this, the rounding in each row's sum would double at every squaring.
    transitions /= transitions.sum(axis=2, keepdims=True)
    if propagator.responses is None:
        return Propagator(transitions, None)
    flat = (ORDER + 1, ORDER, -1)
    carried = propagator.responses @ propagator.transitions[:, None, :-1, :-1]
    own = propagator.responses.reshape(flat)
    responses = _FIRST_HALF @ carried.reshape(flat) + _SECOND_HALF @ own
    return Propagator(transitions, responses.reshape(carried.shape))
