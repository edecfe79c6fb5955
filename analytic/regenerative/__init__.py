"""The Markov-regenerative method: non-exponential clocks that run together started together."""

from collections.abc import Sequence

from analytic.chains.averages import timeless_values
from analytic.method import TIMELESS, Method, Outcomes
from analytic.question import Quantity
from analytic.regenerative.graph import Graph
from analytic.regenerative.kernel import embedded_chain
from analytic.scope import Scope


def _objections(scope: Scope, quantities: Sequence[Quantity]) -> list[str]:
    """Overlapping clocks are met in the search that solving starts with, which then stops."""
    if not scope.clocks_with_memory:
        return ["the Markov-regenerative method adds nothing where all laws are memoryless"]
    if scope.process.discrete:
        return ["the Markov-regenerative method needs continuous time"]
    if quantities[0].kind not in TIMELESS:
        return ["the Markov-regenerative method gives no time-dependent values"]
    return []


def _solve(scope: Scope, quantities: Sequence[Quantity], tolerance: float) -> Outcomes:
    names = list(dict.fromkeys(q.reward for q in quantities if q.reward is not None))
    chain, _ = embedded_chain(Graph(scope), names)
    return timeless_values(chain, quantities, tolerance)


REGENERATIVE = Method("markov-regenerative", _objections, _solve)
