"""The semi-Markov method: every state is entered with all its timers new."""

from collections.abc import Sequence

from analytic.chains.averages import timeless_values
from analytic.embedding import embed
from analytic.method import TIMELESS, Method, Outcomes
from analytic.question import Quantity
from analytic.races.race import FreshVisits
from analytic.scope import Scope, name_clocks


def _objections(scope: Scope, quantities: Sequence[Quantity]) -> list[str]:
    if not scope.clocks_with_memory:
        return ["the semi-Markov method adds nothing where all laws are memoryless"]
    objections = []
    if carried := scope.carried_clocks:
        state = scope.process.states[next(iter(carried.values()))].name
        objections.append(
            "the semi-Markov method needs every clock redrawn at every event, unlike "
            f"{name_clocks(scope.process, carried)} (an age is carried into the state {state!r})"
        )
    if quantities[0].kind not in TIMELESS:
        objections.append("the semi-Markov method gives no time-dependent values")
    return objections


def _solve(scope: Scope, quantities: Sequence[Quantity], tolerance: float) -> Outcomes:
    return timeless_values(embed(scope, quantities, FreshVisits(scope)), quantities, tolerance)


SEMI_MARKOV = Method("semi-markov", _objections, _solve)
