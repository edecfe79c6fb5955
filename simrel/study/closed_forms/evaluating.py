"""Works out a formula in numbers, to many digits."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import mpmath
import sympy

#: Enough that no cancellation in a formula can pass for an error in it.
_DIGITS = 60
#: A tower of powers would take for ever to work out.
_MOST_EXPONENT = 1e100


def evaluator(point: Mapping[str, float]) -> Callable[[sympy.Expr], float]:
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
