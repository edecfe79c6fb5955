"""Independent Markov chains from time 0 until some time, for totals over that interval."""

from collections.abc import Iterator, Sequence

import numpy as np

from analytic.accuracy import OutOfReachError
from analytic.embedding import embed
from analytic.independent.in_step import Cases
from analytic.independent.outputs import Marginal, Outputs
from analytic.independent.panels import Panels
from analytic.question import Kind, Quantity
from analytic.races.memoryless import MemorylessVisits
from analytic.scope import Scope
from analytic.transient.squaring import by_squaring
from analytic.transient.uniformised import UniformisedChain, uniformised

#: A chain of so many states is squared in about a second.
_MOST_STATES = 500
#: Times outside this range, in stays in the briefest state, overflow or underflow.
_FEWEST_STAYS, _MOST_STAYS = 1e-100, 1e100


class Interval:
    """Raises OutOfReachError unless every process is a small Markov chain."""

    def __init__(self, parts: Sequence[Outputs], time: float) -> None:
        self._parts, self._chains = parts, {own: _chain_of(own) for own in dict.fromkeys(parts)}
        self._time = time
        self._rate = sum(self._chains[own].rate or 0.0 for own in parts)
        if not _FEWEST_STAYS < time * self._rate < _MOST_STAYS:
            raise OutOfReachError(f"the time {time:g} is too extreme for the rates")

    def cases(self, most: int) -> Iterator[Cases]:
        """Yields the quadrature nodes, about so many at a time."""
        for _, times, weights in Panels(np.array([self._time]), self._rate).nodes(most):
            found = {}
            for own, chain in self._chains.items():
                values, errors = (points[0].T for points in by_squaring(chain, times))
                pairs = np.stack([values, values + errors], axis=1)
                found[own] = Marginal(*np.split(pairs, [len(own.values)]))
            yield Cases([found[own] for own in self._parts], weights)


def _chain_of(outputs: Outputs) -> UniformisedChain:
    scope = Scope(outputs.marked, False)
    if scope.clocks_with_memory or len(scope.states) > _MOST_STATES:
        raise OutOfReachError(
            "a total over time is made from them only if they are small and their laws exponential"
        )
    wanted = [Quantity(Kind.CUMULATIVE, x) for x in (*outputs.outcome_names, *outputs.change_names)]
    return uniformised(embed(scope, wanted, MemorylessVisits(scope.process)), discrete=False)
