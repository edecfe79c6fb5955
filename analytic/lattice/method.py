"""The lattice method, for laws whose atoms and bounds put jumps and kinks into the curves."""

from collections.abc import Sequence

from analytic.discrete.layouts import Layouts
from analytic.lattice.averages import timeless_limits
from analytic.lattice.corners import fractional_onsets, has_corners
from analytic.lattice.curves import values_in_time
from analytic.lattice.extrapolation import Extrapolation
from analytic.method import TIMELESS, Method, Outcomes
from analytic.question import Quantity
from analytic.scope import Scope


def _objections(scope: Scope, quantities: Sequence[Quantity]) -> list[str]:
    process = scope.process
    if process.discrete:
        return ["the lattice method needs continuous time"]
    if not any(has_corners(process.clocks[clock].law) for clock in scope.clocks_with_memory):
        return ["the lattice method needs a fixed time or a bound"]
    return []


def _solve(scope: Scope, quantities: Sequence[Quantity], tolerance: float) -> Outcomes:
    fit, layouts = Extrapolation(fractional_onsets(scope)), Layouts(scope)
    if quantities[0].kind in TIMELESS:
        return timeless_limits(layouts, quantities, fit, tolerance)
    return values_in_time(layouts, quantities, fit, tolerance)


LATTICE = Method("lattice", _objections, _solve)
