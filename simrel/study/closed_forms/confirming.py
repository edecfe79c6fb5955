"""Checks formulas against the numerical solution, at the model's own values and at others."""

import math
import random
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import mpmath
import sympy

from simrel.errors import InputError, NoAnswerError
from simrel.model.description import Description
from simrel.model.loading import resolve
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study.closed_forms.reading import SymbolicModel
from simrel.study.results import Solution
from simrel.study.solving import is_out_of_reach, solve_rows

#: Far above the solvers' rounding, and far below what a wrong term would change.
_TOLERANCE = 1e-8
#: Enough that no cancellation in a formula can pass for an error in it.
_DIGITS = 60
#: A tower of powers would take for ever to work out.
_MOST_EXPONENT = 1e100


def unconfirmed(
    description: Description,
    symbolic: SymbolicModel,
    formulas: Mapping[str, sympy.Expr],
    free: list[str],
) -> dict[str, str]:
    """Returns the formulas that the numerical solution does not bear out, with the reasons."""
    own = _compare(symbolic.model, formulas)
    other = _compare(_other_model(description, symbolic, free), formulas)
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


def _other_model(
    description: Description, symbolic: SymbolicModel, free: list[str]
) -> ResolvedModel:
    """Moves each parameter in turn, as far as the model's rules let it."""
    model, draw = symbolic.model, random.Random(0)
    changes: dict[str, float] = {}
    # A parameter at a bound may be able to move only once another has.
    for name in free * 2:
        value, step = model.parameters[name], draw.uniform(0.1, 0.4)
        steps = [] if name in changes else [-step, step, -step / 100, step / 100]
        for moved in (value + size * (value or 1) for size in steps):
            value_of = _evaluator({**model.parameters, name: moved})
            implied = {n: value_of(e) for n, e in symbolic.parameters.implied.items()}
            try:
                model = resolve(description, changes | {name: moved} | implied)
            except InputError:
                continue
            changes[name] = moved
            break
    return model


def _compare(model: ResolvedModel, formulas: Mapping[str, sympy.Expr]) -> dict[str, bool | None]:
    try:
        rows = solve_rows(model, [Key(name) for name in formulas])
    except NoAnswerError:
        return dict.fromkeys(formulas, False)
    value_of = _evaluator(model.parameters)
    return {row.measure: _agrees(value_of(formulas[row.measure]), row) for row in rows}


def _agrees(value: float, row: Solution) -> bool | None:
    """Whether a formula's value matches the solution, or None if there is no number to compare."""
    if row.value is None:
        return False if is_out_of_reach(row) else None
    if math.isinf(row.value):
        return None if math.isnan(value) else value == row.value
    return abs(value - row.value) <= _TOLERANCE * abs(row.value) + 2 * (row.error or 0.0)


def _evaluator(point: Mapping[str, float]) -> Callable[[sympy.Expr], float]:
    """Makes a function that works out formulas at a point, with NaN where one has no real value."""
    precise = mpmath.MPContext()
    precise.dps = _DIGITS
    functions = {sympy.Pow: precise.power, sympy.exp: precise.exp, sympy.log: precise.ln}

    @cache
    def work_out(part: sympy.Expr) -> Any:
        if not part.args:
            return precise.convert(point[part.name] if part.is_Symbol else part.evalf(_DIGITS))
        operands = [work_out(operand) for operand in part.args]
        if part.is_Add or part.is_Mul:
            return precise.fsum(operands) if part.is_Add else precise.fprod(operands)
        if part.func in (sympy.exp, sympy.Pow) and abs(operands[-1]) > _MOST_EXPONENT:
            raise OverflowError
        return functions[part.func](*operands)

    def value_of(formula: sympy.Expr) -> float:
        try:
            return math.inf if formula == sympy.oo else float(work_out(formula))
        except (ArithmeticError, KeyError, TypeError):
            return math.nan

    return value_of
