"""Arithmetic with so many digits that one minus a tiny chance loses none of them."""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from simrel.model.expressions import OPERATORS, PIECEWISE, Arithmetic

#: Binary digits: enough to take the least float from 1 and still hold all of its own.
_BITS = 1200


@cache
def points() -> Arithmetic:
    """Returns the arithmetic of long real numbers, which fails where floats would."""
    import mpmath

    return _arithmetic(mpmath.MPContext())


@cache
def intervals() -> Arithmetic:
    """Returns interval arithmetic, whose `number` also takes the two ends as a tuple."""
    from mpmath.ctx_iv import MPIntervalContext

    return _arithmetic(MPIntervalContext(), is_interval=True)


def _arithmetic(context: Any, is_interval: bool = False) -> Arithmetic:
    context.prec = _BITS

    def number(value: Any) -> Any:
        # A float is read as it would be written, so that 3 * 0.1 cancels 0.3.
        return context.mpf(repr(float(value)) if isinstance(value, float) else value)

    def checked(function: Callable[..., Any], *arguments: Any) -> Any:
        # Without a limit, a tower of powers would fill the memory.
        if not all(abs(argument) < sys.float_info.max for argument in arguments):
            raise OverflowError
        result = function(*arguments)
        if not isinstance(result, context.mpf):
            raise ValueError("the result is not real.")
        if not abs(result) < sys.float_info.max:
            raise OverflowError
        return result

    def operate(sign: str, *operands: Any) -> Any:
        return checked(OPERATORS[sign], *operands) if sign == "^" else OPERATORS[sign](*operands)

    def call(name: str, *arguments: Any) -> Any:
        if name not in PIECEWISE:
            return checked(getattr(context, name), *arguments)
        if name == "abs" or not is_interval:
            return PIECEWISE[name](*arguments)
        lows, highs = [own.a for own in arguments], [own.b for own in arguments]
        return context.mpf((PIECEWISE[name](lows), PIECEWISE[name](highs)))

    return Arithmetic(number, call, operate)
