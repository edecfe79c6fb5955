"""Keeps the times of a question from costing one another their values.

A method solves all times together within one budget, and the latest time decides how fine a grid
that buys. So earlier times that came out badly are solved again without the later ones.
"""

from analytic.accuracy import SPENT, SPENT_RELIABILITY
from analytic.first_passage import Solver
from analytic.question import Answers, Kind, Quantity
from analytic.scope import Scope

#: Times within this factor of one another can afford about the same grids.
_LIKE_TIMES = 2
#: A value is solved again if it misses the tolerance by more than this factor.
_FAR_OFF = 10
#: No grid has a smaller relative error than this.
_BEST_RELATIVE = 1e-9


def in_batches(solve: Solver) -> Solver:
    """A solver that gives a value at every time at which `solve` gives one for that time alone."""

    def batched(scope: Scope, group: list[Quantity], tolerance: float, answers: Answers) -> None:
        solve(scope, group, tolerance, answers)
        if len({quantity.time for quantity in group}) < 2:
            return
        alone = set[float]()

        def again(quantities: list[Quantity]) -> None:
            solve(scope, quantities, tolerance, answers)
            for quantity in answers.values.keys() & quantities:
                answers.refusals.pop(quantity, None)
            if len(times := set(map(_time, quantities))) == 1:
                alone.update(times)

        pending = group
        while pending and (latest := max(map(_time, pending))):
            earlier = (quantity for quantity in pending if _time(quantity) <= latest / _LIKE_TIMES)
            if pending := [q for q in earlier if _is_poor(q, answers, tolerance)]:
                again(pending)
        refused = [quantity for quantity in group if quantity in answers.refusals]
        for time in sorted(set(map(_time, refused)) - alone):
            again([quantity for quantity in refused if _time(quantity) == time])

    return batched


def _time(quantity: Quantity) -> float:
    return quantity.time or 0.0


def _is_poor(quantity: Quantity, answers: Answers, tolerance: float) -> bool:
    if (found := answers.values.get(quantity)) is None:
        return True
    floor = SPENT_RELIABILITY if quantity.kind is Kind.RELIABILITY else SPENT
    return found.error > max(_FAR_OFF * max(tolerance, _BEST_RELATIVE) * found.value, floor)
