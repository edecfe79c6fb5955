"""Reliability and unreliability, each as accurate as the smaller of the two can be found."""

from collections.abc import Callable, Sequence

from analytic.accuracy import ROUNDING
from analytic.question import Answers, Kind, Quantity, Value
from analytic.scope import Scope

#: Puts a value or a refusal for each quantity into the answers, given the relative tolerance.
Solver = Callable[[Scope, list[Quantity], float, Answers], None]


def answer_first_passage(
    scope: Scope, quantities: Sequence[Quantity], tolerance: float, answers: Answers, solve: Solver
) -> None:
    """Answers those of the quantities that are a reliability or an unreliability."""
    asked = [q for q in quantities if q.kind in (Kind.RELIABILITY, Kind.UNRELIABILITY)]
    if not asked:
        return
    found = Answers()
    times = dict.fromkeys(quantity.time for quantity in asked)
    solve(scope, [Quantity(Kind.RELIABILITY, None, time) for time in times], tolerance, found)
    for quantity in asked:
        survival = quantity._replace(kind=Kind.RELIABILITY)
        if survival in found.refusals:
            answers.refusals[quantity] = found.refusals[survival]
        else:
            value = found.values[survival]
            answers.values[quantity] = value if quantity == survival else _complement(value)


def _complement(chance: Value) -> Value:
    value = min(max(1 - chance.value, 0.0), 1.0)
    return Value(value, chance.error + ROUNDING * value, chance.method)
