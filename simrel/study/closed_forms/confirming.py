"""Checks formulas against the numerical solution, at the model's own values and at others."""

import math
from collections.abc import Mapping

import sympy

from simrel.errors import NoAnswerError
from simrel.model.description import Description
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study.closed_forms.evaluating import evaluator
from simrel.study.closed_forms.moving import moved_model
from simrel.study.closed_forms.reading import SymbolicModel
from simrel.study.results import Solution
from simrel.study.solving import is_out_of_reach, solve_rows

#: Far above the solvers' rounding, and far below what a wrong term would change.
_TOLERANCE = 1e-8


def unconfirmed(
    description: Description,
    symbolic: SymbolicModel,
    formulas: Mapping[str, sympy.Expr],
    free: list[str],
) -> dict[str, str]:
    """Returns the formulas that the numerical solution does not bear out, with the reasons."""
    own = _compare(symbolic.model, formulas)
    other = _compare(moved_model(description, symbolic.model, symbolic.parameters, free), formulas)
    reasons = {}
    for name in formulas:
        if own[name] is False and other[name]:
            reasons[name] = (
                "the general formula does not hold at the model's own values, as when a chance of "
                "0 or 1 cuts off some states. Hold that parameter with --set, or change it."
            )
        elif False in (own[name], other[name]) or not (own[name] or other[name]):
            reasons[name] = "the numerical solution could not confirm its formula."
    return reasons


def _compare(model: ResolvedModel, formulas: Mapping[str, sympy.Expr]) -> dict[str, bool | None]:
    try:
        rows = solve_rows(model, [Key(name) for name in formulas])
    except NoAnswerError:
        return dict.fromkeys(formulas, False)
    value_of = evaluator(model.parameters)
    return {row.measure: _agrees(value_of(formulas[row.measure]), row) for row in rows}


def _agrees(value: float, row: Solution) -> bool | None:
    """Whether a formula's value matches the solution, or None if there is no number to compare."""
    if row.value is None:
        return False if is_out_of_reach(row) else None
    if math.isinf(row.value):
        return None if math.isnan(value) else value == row.value
    return abs(value - row.value) <= _TOLERANCE * abs(row.value) + 2 * (row.error or 0.0)
