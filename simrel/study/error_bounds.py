"""Carries the errors of solved quantities into the measures made from them."""

import math
from collections import ChainMap
from collections.abc import Callable, Mapping

from analytic.question import Quantity, Value
from simrel.model import precise
from simrel.model.expressions import CONSTANTS
from simrel.model.measures import Key, Measures, Term, complement_of, may_cancel
from simrel.model.syntax import Call, Name, Node, Number, Operations, names_in

#: The least and the most that a value can be.
_Range = tuple[float, float]
_ANYTHING = (-math.inf, math.inf)
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": lambda x: math.sqrt(max(x, 0.0)),
    "exp": math.exp,
    "log": math.log,
}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": math.pow,
}


def error_bound(measures: Measures, key: Key, values: Mapping[Quantity, Value]) -> float:
    """For a measure with a finite value. Infinite if the errors of its terms reach a pole.

    Slopes alone would miss what a curved formula does, so that is done by interval arithmetic.
    """
    value, slopes = measures.evaluate(key, lambda quantity: values[quantity].value, values)
    if key.measure in measures.derived:
        parts = measures.terms_of(key, lambda quantity: values[quantity].value, values)
        if may_cancel(parts.values()):
            return _precise_error(measures, key, parts, values, value)
        low, high = _derived_range(measures, key, values)
    elif key.measure == "mean_failure_duration":
        share, frequency = (_around(*values[quantity][:2]) for quantity in slopes)
        low, high = _combine("/", share, frequency)
    elif key.measure in measures.built_in:
        return values[next(iter(slopes))].error
    else:
        # The total of a linear measure.
        terms = [(abs(slope), values[quantity]) for quantity, slope in slopes.items() if slope]
        size = abs(value) + sum(slope * abs(term.value) for slope, term in terms)
        rounding = 4 * (len(terms) + 1) * math.ulp(size) if size else 0.0
        return sum(slope * term.error for slope, term in terms) + rounding
    return max(high - value, value - low, 0.0)


def possible_range(measures: Measures, key: Key) -> _Range:
    """The values that a row can take, which for `1 - reliability` are those of a chance."""
    has_chances = any(map(complement_of, measures.quantities([key])))
    if key.measure in measures.built_in or not has_chances:
        return measures.range_of(key)
    if key.measure not in measures.derived:
        low, high = possible_range(measures, Key(key.measure.removeprefix("cumulative_")))
        return (low * key.time, high * key.time) if key.time else (0.0, 0.0)
    arithmetic, names = precise.intervals(), measures.terms_of(key, lambda _: 0.5, ())
    ranges = {name: arithmetic.number(measures.range_of(Key(name, key.time))) for name in names}
    try:
        reach, _ = measures.differentiate(key.measure, ranges, arithmetic, ())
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
    try:
        reach, slopes = measures.differentiate(key.measure, ranges, arithmetic, terms)
    except (ArithmeticError, ValueError):
        low, high = _derived_range(measures, key, values)
        return max(high - value, value - low, 0.0)
    by_slopes = sum(
        float(abs(arithmetic.number(slope)).b) * errors[name]
        for name, slope in slopes.items()
        if errors[name]
    )
    return min(float(abs(reach - value).b), by_slopes + 2 * math.ulp(value))


def _derived_range(measures: Measures, key: Key, values: Mapping[Quantity, Value]) -> _Range:
    needed = {key.measure}
    for name, node in reversed(list(measures.derived.items())):
        if name in needed:
            needed.update(names_in(node))
    constants = {name: (x, x) for name, x in ChainMap(CONSTANTS, {**measures.parameters}).items()}
    ranges = dict(constants)
    for name in needed.difference(constants, measures.derived):
        term = Key(name, key.time)
        value, _ = measures.evaluate(term, lambda quantity: values[quantity].value, values)
        error = error_bound(measures, term, values) if math.isfinite(value) else 0.0
        least, most = measures.range_of(term)
        low, high = _around(value, error)
        ranges[name] = max(low, least), min(high, most)
    for name, node in measures.derived.items():
        if name in needed:
            ranges[name] = _range_of(node, ranges)
    return ranges[key.measure]


def _around(value: float, error: float) -> _Range:
    return _outwards(value - error, value + error) if error else (value, value)


def _outwards(low: float, high: float) -> _Range:
    """Allows for one rounding. A 0 is taken to be exact."""
    return low and math.nextafter(low, -math.inf), high and math.nextafter(high, math.inf)


def _range_of(node: Node, ranges: Mapping[str, _Range]) -> _Range:
    if isinstance(node, Number):
        return node.value, node.value
    if isinstance(node, Name):
        return ranges[node.name]
    if isinstance(node, Call):
        low, high = _range_of(node.positional[0], ranges)
        try:
            return _outwards(_FUNCTIONS[node.function](low), _FUNCTIONS[node.function](high))
        except (ArithmeticError, ValueError):
            return _ANYTHING
    assert isinstance(node, Operations)
    left = _range_of(node.first, ranges)
    for sign, operand in node.rest:
        left = _combine(sign, left, _range_of(operand, ranges))
    return left


def _combine(sign: str, left: _Range, right: _Range) -> _Range:
    if sign == "/" and right[0] <= 0 <= right[1]:
        return _ANYTHING
    lefts = (*left, 0.0) if sign == "^" and left[0] < 0 < left[1] else left
    try:
        corners = [_OPERATORS[sign](a, b) for a in lefts for b in right]
    except (ArithmeticError, ValueError):
        return _ANYTHING
    if any(map(math.isnan, corners)):
        return _ANYTHING
    # Whole numbers stay whole, so that a negative number may be raised to the power -2.
    if sign in "+-*" and all(x % 1 == 0 and abs(x) < 2**26 for x in (*left, *right)):
        return min(corners), max(corners)
    return _outwards(min(corners), max(corners))
