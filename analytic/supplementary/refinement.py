"""Refines the grids of age until the values settle, and judges their error by how they did."""

import math
from collections.abc import Sequence

import numpy as np

from analytic.accuracy import SPENT_RELIABILITY, Estimate, OutOfReachError
from analytic.law import Floats, TooManyAtomsError
from analytic.method import TIMELESS, Method, Outcomes
from analytic.question import Kind, Quantity
from analytic.scope import Scope, name_clocks
from analytic.supplementary.cohorts import Cohorts
from analytic.supplementary.evolution import evolve_on_grid
from analytic.supplementary.grid import Grids
from analytic.supplementary.mesh import LEVELS
from analytic.supplementary.network import Work
from analytic.supplementary.timeless import timeless_on_grid

_MOST_AGES = 4
_MOST_STATES = 5000
_MOST_UNKNOWNS = 12_000_000
#: In entries of tensors. About 15 seconds.
_MOST_WORK = 2.5e9
#: Convergence cannot be judged from fewer grids.
_FEWEST_LEVELS = 3
#: What the complex basis loses to rounding, relative to the value.
_ROUNDING = 1e-10
#: A value is withheld if its error is more than this share of it, and not negligible either.
_USELESS, _NEGLIGIBLE = 0.3, 1e-4


def _objections(scope: Scope, quantities: Sequence[Quantity]) -> list[str]:
    process, method = scope.process, "the method of supplementary variables"
    if process.discrete or not scope.clocks_with_memory:
        return [f"{method} is for continuous time and laws with memory"]
    if len(scope.states) > _MOST_STATES:
        return [f"{method} takes at most {_MOST_STATES:,} states, not {len(scope.states):,}"]
    cohorts, objections = Cohorts(scope), []
    state, groups = max(cohorts.of_state.items(), key=lambda item: len(item[1]))
    if len(groups) > _MOST_AGES:
        timers = process.states[state].timers
        clocks = name_clocks(process, (timers[i].clock for group in groups for i in group.timers))
        objections.append(
            f"{method} follows at most {_MOST_AGES} ages, and {clocks} overlap with {len(groups)} "
            f"in the state {process.states[state].name!r}"
        )
    elif tying := cohorts.tying_clocks():
        objections.append(f"{method} cannot see ties of {name_clocks(process, tying)}")
    return objections


def _solve(scope: Scope, quantities: Sequence[Quantity], tolerance: float) -> Outcomes:
    clocks = name_clocks(scope.process, scope.clocks_with_memory)
    try:
        values, errors = _refine(scope, quantities, tolerance)
    except (OutOfReachError, TooManyAtomsError) as obstacle:
        raise OutOfReachError(f"for the ages of {clocks}, {str(obstacle).rstrip('.')}") from None
    outcomes: Outcomes = {}
    for quantity, value, error in zip(quantities, values.tolist(), errors.tolist(), strict=True):
        if quantity.kind is Kind.MTSF and not error <= _USELESS * value:
            outcomes[quantity] = OutOfReachError(
                f"failures are too rare, if they happen at all, for a grid of the ages of {clocks}"
            )
        elif error > max(_USELESS * value, _NEGLIGIBLE):
            outcomes[quantity] = OutOfReachError(
                f"the curves are too rough there for a grid of the ages of {clocks}"
            )
        else:
            outcomes[quantity] = Estimate(max(value, 0.0), error)
    return outcomes


def _refine(
    scope: Scope, quantities: Sequence[Quantity], tolerance: float
) -> tuple[Floats, Floats]:
    grids, work = Grids(Cohorts(scope)), Work(_MOST_WORK)
    needed = grids.unknowns(LEVELS[_FEWEST_LEVELS - 1])
    sweeps = 30 if quantities[0].kind in TIMELESS else 500
    if needed > _MOST_UNKNOWNS or 3 * needed * sweeps > _MOST_WORK:
        raise OutOfReachError(f"even a coarse grid would have {needed:,} unknowns")
    history: list[Floats] = []
    errors, cost, size = np.zeros(0), 0.0, 1
    for resolution in LEVELS:
        previous_size, size, before = size, grids.unknowns(resolution), work.done
        too_dear = size > _MOST_UNKNOWNS or before + 1.2 * cost * size / previous_size > work.limit
        if too_dear and len(history) >= _FEWEST_LEVELS:
            break
        patches = grids.patches(resolution)
        precision = max(min(1e-5 * tolerance, 10.0 ** -(8 + resolution.level)), 1e-13)
        try:
            if quantities[0].kind in TIMELESS:
                values = timeless_on_grid(scope, patches, quantities, precision, work)
                allowances = np.zeros(len(values))
            else:
                may_jump = grids.cohorts.curves_may_jump()
                values, allowances = evolve_on_grid(
                    scope,
                    patches,
                    quantities,
                    resolution,
                    grids.shortest,
                    may_jump,
                    precision,
                    work,
                )
        except OutOfReachError:
            if len(history) < _FEWEST_LEVELS:
                raise
            break
        if math.isinf(values[0]):
            return values, np.zeros(len(values))
        history.append(values)
        cost = work.done - before
        if len(history) >= _FEWEST_LEVELS:
            from_grid = _error_from_changes(history)
            errors = from_grid + allowances + _ROUNDING * np.abs(values)
            aim = np.maximum(max(tolerance, 2 * _ROUNDING) * np.abs(values), allowances)
            aim += [SPENT_RELIABILITY * (q.kind is Kind.RELIABILITY) for q in quantities]
            if len(history) > _FEWEST_LEVELS and np.all(
                from_grid + _ROUNDING * np.abs(values) <= aim
            ):
                break
    return history[-1], errors


def _error_from_changes(history: list[Floats]) -> Floats:
    """The changes still to come, supposing that they shrink no faster than they have."""
    *earlier, previous, last = np.abs(np.diff(history, axis=0)) + 1e-300
    # A change can be small by accident, so it counts as at least what the earlier ones foretold.
    foretold = previous * (np.clip(previous / earlier[-1], 0.1, 1.0) if earlier else 0.3)
    ratio = np.clip(last / previous, 0.5, 0.8)
    errors = 3 * np.maximum(last, foretold) * ratio / (1 - ratio)
    return np.where(errors > 1e-290, errors, 0.0)


SUPPLEMENTARY = Method("supplementary variables", _objections, _solve)
