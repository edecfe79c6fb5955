"""Recognises a system of independent units without repair, and solves it from one unit's law."""

from collections.abc import Sequence

from analytic.accuracy import OutOfReachError
from analytic.process import Clock
from analytic.question import Answers, Kind, Quantity, Value
from analytic.unrepaired.cold import ColdLifetime
from analytic.unrepaired.hot import HotLifetime
from analytic.unrepaired.lifetime import Lifetime, RewardNames, measures_of
from simrel.model.measures import FAILED_SHARE, FAILURES
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import analysis_of

_REWARDS = RewardNames("availability", ("unavailability", FAILED_SHARE), FAILURES)


def solve_unrepaired(
    model: ResolvedModel, quantities: Sequence[Quantity], tolerance: float
) -> Answers:
    """Gives whatever values follow from independent units, and none for any other model."""
    answers = Answers()
    if (lifetime := _lifetime(model, tolerance)) is None:
        return answers
    counts = model.measures.optional_rewards
    quantities = [q for q in quantities if q.kind is not Kind.TTF_SD and q.reward not in counts]
    # A mean that is out of reach must not take the values at times with it.
    for is_timeless in (False, True):
        group = [quantity for quantity in quantities if (quantity.time is None) == is_timeless]
        try:
            found = measures_of(lifetime, _REWARDS, group)
        except OutOfReachError:
            continue
        answers.values |= {q: Value(*estimate, lifetime.method) for q, estimate in found.items()}
    return answers


def _lifetime(model: ResolvedModel, tolerance: float) -> Lifetime | None:
    if (units := analysis_of(model).independent_units) is None:
        return None
    life, required, all_age = units
    if all_age:
        return HotLifetime(life.law, life.copies, required, model.tie_tolerance)
    # With one position, or lives with no memory, the listed states are as simple as can be.
    if model.discrete or required == 1 or model.is_memoryless(life.name):
        return None
    clock = Clock(life.name, life.law, ages=True)
    return ColdLifetime(clock, life.copies, required, model.tie_tolerance, tolerance)
