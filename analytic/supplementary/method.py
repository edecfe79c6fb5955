"""When the method of supplementary variables applies, and which of its values are worth giving."""

import math
from collections.abc import Sequence

from analytic.accuracy import Estimate, OutOfReachError
from analytic.law import TooManyAtomsError
from analytic.method import Method, Outcomes
from analytic.question import Kind, Quantity
from analytic.scope import Scope, name_clocks
from analytic.supplementary.cohorts import Cohorts
from analytic.supplementary.refinement import Refinement
from analytic.supplementary.unfolding import unfolded

_MOST_AGES = 4
_MOST_STATES = 5000
#: A value is withheld if its error is more than this share of it, and not negligible either.
_USELESS, _NEGLIGIBLE = 0.3, 1e-4


def _cohorts(scope: Scope) -> Cohorts:
    cohorts = Cohorts(scope)
    if cohorts.tying_clocks() and (finer := unfolded(scope)):
        untied = Cohorts(finer)
        return cohorts if untied.tying_clocks() else untied
    return cohorts


def _objections(scope: Scope, quantities: Sequence[Quantity]) -> list[str]:
    process, method = scope.process, "the method of supplementary variables"
    if process.discrete or not scope.clocks_with_memory:
        return [f"{method} is for continuous time and laws with memory"]
    if len(scope.states) > _MOST_STATES:
        return [f"{method} takes at most {_MOST_STATES:,} states, not {len(scope.states):,}"]
    cohorts, objections = _cohorts(scope), []
    process = cohorts.scope.process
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
        values, errors = Refinement(_cohorts(scope), quantities, tolerance).result()
    except (OutOfReachError, TooManyAtomsError) as obstacle:
        raise OutOfReachError(f"for the ages of {clocks}, {str(obstacle).rstrip('.')}") from None
    outcomes: Outcomes = {}
    for quantity, value, error in zip(quantities, values.tolist(), errors.tolist(), strict=True):
        if quantity.kind is Kind.MTSF and not error <= _USELESS * value:
            outcomes[quantity] = OutOfReachError(
                f"failures are too rare, if they happen at all, for a grid of the ages of {clocks}"
            )
        elif math.isinf(error):
            outcomes[quantity] = OutOfReachError(
                f"the curves may still oscillate there, faster than a grid of the ages of {clocks} "
                "can follow"
            )
        elif error > max(_USELESS * value, _NEGLIGIBLE):
            outcomes[quantity] = OutOfReachError(
                f"the curves are too rough there for a grid of the ages of {clocks}"
            )
        else:
            outcomes[quantity] = Estimate(max(value, 0.0), error)
    return outcomes


SUPPLEMENTARY = Method("supplementary variables", _objections, _solve, gives_unreliability=True)
