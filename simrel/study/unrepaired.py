"""Recognises a system of independent units without repair, and solves it from one unit's law."""

import math
from collections.abc import Sequence

from analytic.accuracy import OutOfReachError
from analytic.process import Clock
from analytic.question import Answers, Quantity, Value
from analytic.unrepaired.cold import ColdLifetime
from analytic.unrepaired.hot import HotLifetime
from analytic.unrepaired.lifetime import Lifetime, RewardNames, measures_of
from simrel.model.measures import FAILED_SHARE, FAILURES
from simrel.model.resolved import ResolvedModel, ResolvedSystem

_REWARDS = RewardNames("availability", ("unavailability", FAILED_SHARE), FAILURES)


def solve_unrepaired(
    model: ResolvedModel, quantities: Sequence[Quantity], tolerance: float
) -> Answers:
    """Whatever values the independence of the units gives; none for any other model."""
    answers = Answers()
    if (lifetime := _lifetime(model, tolerance)) is None:
        return answers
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
    if not isinstance(model, ResolvedSystem) or not _has_independent_units(model):
        return None
    life, count, required = model.life, model.count, model.required
    if model.hot_standby or count == required:
        return HotLifetime(life, count, required, model.tie_tolerance)
    # With one position, or lives with no memory, the listed states are as simple as can be.
    if model.standby_life or model.discrete or required == 1 or model.is_memoryless("units.life"):
        return None
    clock = Clock("units.life", life, ages=True)
    return ColdLifetime(clock, count, required, model.tie_tolerance, tolerance)


def _has_independent_units(system: ResolvedSystem) -> bool:
    """Whether nothing happens but failures of units, which all fail in the end."""
    return (
        not system.stages
        and system.switch_success == 1
        and not system.operator
        and (not system.reset or system.is_memoryless("units.life"))
        and math.isfinite(system.life.median)
        and not system.life.sf(math.inf) > 0
    )
