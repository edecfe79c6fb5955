"""Carries the errors of solved quantities into the measures made from them.

The bounds are those of interval arithmetic and of its mean value form: R. E. Moore, "Methods and
Applications of Interval Analysis", SIAM, Philadelphia, 1979.
"""

import math
from collections.abc import Mapping
from contextlib import suppress

from analytic.question import Quantity, Value
from simrel.model import precise
from simrel.model.expressions import FLOATS, Arithmetic
from simrel.model.measures import Key, Linearised, Measures, Term, complement_of, may_cancel

#: The least and the most that a value can be.
_Range = tuple[float, float]
_ANYTHING = (-math.inf, math.inf)
#: A float holds the product of two whole numbers below this exactly.
_EXACT_FACTORS = 2**26
#: The roundings allowed for each term of a sum, in units of the last place.
_ULPS_PER_TERM = 4


def solved_value(measures: Measures, key: Key, values: Mapping[Quantity, Value]) -> Linearised:
    return measures.evaluate(key, lambda quantity: values[quantity].value, values)


def error_bound(measures: Measures, key: Key, values: Mapping[Quantity, Value]) -> float:
    """Bounds the error of a finite row. It is infinite if the errors of its terms reach a pole.

    Slopes alone would miss what a curved formula does, so that is done by interval arithmetic.
    """
    value, slopes = solved_value(measures, key, values)
    if key.measure in measures.derived:
        parts = measures.terms_of(key, lambda quantity: values[quantity].value, values)
        if may_cancel(parts.values()):
            with suppress(ArithmeticError, ValueError):
                return _precise_error(measures, key, parts, values, value)
        ranges = {name: _term_range(measures, Key(name, key.time), values) for name in parts}
        low, high = measures.fold(key.measure, ranges, _RANGES)
    elif measures.is_per_failure(key.measure):
        *share, frequency = (_around(values[q].value, values[q].error) for q in slopes)
        low, high = _combine("/", share[0] if share else (1.0, 1.0), frequency)
    elif key.measure in measures.built_in:
        return values[next(iter(slopes))].error
    else:
        # The total or the average of a linear measure.
        terms = [(abs(slope), values[quantity]) for quantity, slope in slopes.items() if slope]
        size = abs(value) + sum(slope * abs(term.value) for slope, term in terms)
        rounding = _ULPS_PER_TERM * (len(terms) + 1) * math.ulp(size) if size else 0.0
        return sum(slope * term.error for slope, term in terms) + rounding
    return max(high - value, value - low, 0.0)


def possible_range(measures: Measures, key: Key) -> _Range:
    """The values that a row can take, which for `1 - reliability` are those of a chance."""
    has_chances = any(map(complement_of, measures.quantities([key])))
    if key.measure in measures.built_in or not has_chances:
        return measures.range_of(key)
    if key.measure in measures.averages:
        return possible_range(measures, Key(measures.averages[key.measure]))
    if key.measure not in measures.derived:
        low, high = possible_range(measures, Key(key.measure.removeprefix("cumulative_")))
        return (low * key.time, high * key.time) if key.time else (0.0, 0.0)
    arithmetic, names = precise.intervals(), measures.terms_of(key, lambda _: 0.5, ())
    ranges = {name: arithmetic.number(measures.range_of(Key(name, key.time))) for name in names}
    try:
        reach = measures.fold(key.measure, ranges, arithmetic)
    except (ArithmeticError, ValueError):
        return _ANYTHING
    # Adding 0 turns a negative zero into a plain one.
    return float(reach.a) + 0.0, float(reach.b)


def _precise_error(
    measures: Measures,
    key: Key,
    terms: Mapping[str, Term],
    values: Mapping[Quantity, Value],
    value: float,
) -> float:
    """The better of two bounds: the formula's range, and its steepest slopes times the errors.

    The range is too wide where a term comes twice and cancels, as in 1 - 2*R + R^2.
    """
    arithmetic, errors, ranges = precise.intervals(), {}, {}
    for name, term in terms.items():
        if term.whole:
            errors[name] = values[next(iter(term.part.slopes))].error
        else:
            errors[name] = error_bound(measures, Key(name, key.time), values)
        spread = arithmetic.number((-errors[name], errors[name]))
        ranges[name] = term.value_in(arithmetic) + spread
    reach, slopes = measures.differentiate(key.measure, ranges, arithmetic)
    by_slopes = sum(
        float(abs(arithmetic.number(slope)).b) * errors[name]
        for name, slope in slopes.items()
        if errors[name]
    )
    return min(float(abs(reach - value).b), by_slopes + 2 * math.ulp(value))


def _term_range(measures: Measures, term: Key, values: Mapping[Quantity, Value]) -> _Range:
    value = solved_value(measures, term, values).value
    error = error_bound(measures, term, values) if math.isfinite(value) else 0.0
    (low, high), (least, most) = _around(value, error), measures.range_of(term)
    return max(low, least), min(high, most)


def _around(value: float, error: float) -> _Range:
    return _outwards(value - error, value + error) if error else (value, value)


def _outwards(low: float, high: float) -> _Range:
    """Allows for one rounding. A 0 is taken to be exact."""
    return low and math.nextafter(low, -math.inf), high and math.nextafter(high, math.inf)


def _apply(function: str, argument: _Range, *others: _Range) -> _Range:
    """Returns the range of a function, which it takes at the ends since all but abs rise."""
    low, high = argument
    if function == "abs":
        return max(low, -high, 0.0), max(-low, high)
    if others:
        lows, highs = zip(argument, *others, strict=True)
        return FLOATS.call(function, *lows), FLOATS.call(function, *highs)
    ends = [max(end, 0.0) for end in argument] if function == "sqrt" else argument
    try:
        return _outwards(*(FLOATS.call(function, end) for end in ends))
    except (ArithmeticError, ValueError):
        return _ANYTHING


def _combine(sign: str, left: _Range, right: _Range) -> _Range:
    if sign == "/" and right[0] <= 0 <= right[1]:
        return _ANYTHING
    lefts = (*left, 0.0) if sign == "^" and left[0] < 0 < left[1] else left
    try:
        corners = [FLOATS.operate(sign, a, b) for a in lefts for b in right]
    except (ArithmeticError, ValueError):
        return _ANYTHING
    if any(map(math.isnan, corners)):
        return _ANYTHING
    # Whole numbers stay whole, so that a negative number may be raised to the power -2.
    if sign in "+-*" and all(x % 1 == 0 and abs(x) < _EXACT_FACTORS for x in (*left, *right)):
        return min(corners), max(corners)
    return _outwards(min(corners), max(corners))


#: Interval arithmetic in floats. It never fails: a range that meets a pole becomes the whole line.
_RANGES = Arithmetic(lambda value: (value, value), _apply, _combine)
