"""Evaluates expression trees: to a number, to a gradient, or to a linear form."""

import graphlib
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from simrel.errors import InputError, RuleError, suggestion
from simrel.model.syntax import Call, Name, Node, Number, Operations, names_in

CONSTANTS = {"pi": math.pi}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}

Gradient = dict[str, float]


class Arithmetic(NamedTuple):
    """A type of number, beyond what its own operators do."""

    #: Converts a float, and leaves its own numbers as they are.
    number: Callable[[Any], Any]
    functions: Mapping[str, Callable[[Any], Any]]
    power: Callable[[Any, Any], Any]


FLOATS = Arithmetic(lambda value: value, _FUNCTIONS, math.pow)


def evaluate(node: Node, values: Mapping[str, float]) -> float:
    """The finite value of an expression."""
    check_names(node, values)
    try:
        value, _ = differentiate(node, values, {})
    except ZeroDivisionError:
        raise InputError("it divides by zero.") from None
    except OverflowError:
        value = math.inf
    except ValueError:
        raise InputError("it takes a root, power or logarithm that has no real value.") from None
    if not math.isfinite(value):
        raise InputError("the value must be finite.")
    return value


def check_names(node: Node, known: Mapping[str, object]) -> None:
    """Refuses unknown names and functions, and anything that is not arithmetic."""
    match node:
        case Number():
            pass
        case Name(name):
            if name not in known and name not in CONSTANTS:
                raise InputError(f"{name!r} is not defined.{suggestion(name, known)}")
        case Operations(first, rest):
            for operand in (first, *(operand for _, operand in rest)):
                check_names(operand, known)
        case Call(function, positional, named):
            if function not in _FUNCTIONS:
                hint = suggestion(function, _FUNCTIONS)
                raise InputError(f"{function!r} is not a function.{hint}")
            if len(positional) != 1 or named:
                raise InputError(f"{function} takes one unnamed argument.")
            check_names(positional[0], known)
        case _:
            raise InputError("expected a number but found quoted text.")


def differentiate(
    node: Node,
    values: Mapping[str, Any],
    gradients: Mapping[str, Gradient],
    arithmetic: Arithmetic = FLOATS,
) -> tuple[Any, Gradient]:
    """The value of a checked expression, and its gradient given those of its variables."""
    if isinstance(node, Number):
        return arithmetic.number(node.value), {}
    if isinstance(node, Name):
        if node.name in CONSTANTS:
            return arithmetic.number(CONSTANTS[node.name]), {}
        return arithmetic.number(values[node.name]), gradients.get(node.name, {})
    if isinstance(node, Call):
        inner, gradient = differentiate(node.positional[0], values, gradients, arithmetic)
        value = arithmetic.functions[node.function](inner)
        if not gradient:
            return value, {}
        if node.function == "exp":
            slope = value
        else:
            slope = 0.5 / value if node.function == "sqrt" else 1 / inner
        return value, _combine(slope, gradient, 0.0, {})
    assert isinstance(node, Operations)
    left, left_gradient = differentiate(node.first, values, gradients, arithmetic)
    for sign, operand in node.rest:
        right, right_gradient = differentiate(operand, values, gradients, arithmetic)
        value = arithmetic.power(left, right) if sign == "^" else _OPERATORS[sign](left, right)
        if sign == "^":
            by_left = right * arithmetic.power(left, right - 1) if left_gradient else 0.0
            by_right = value * arithmetic.functions["log"](left) if right_gradient else 0.0
        elif sign == "/":
            by_left, by_right = 1 / right, -value / right
        else:
            by_left, by_right = {"+": (1.0, 1.0), "-": (1.0, -1.0), "*": (right, left)}[sign]
        left, left_gradient = value, _combine(by_left, left_gradient, by_right, right_gradient)
    return left, left_gradient


def _combine(weight: float, first: Gradient, other_weight: float, second: Gradient) -> Gradient:
    total = {name: weight * slope for name, slope in first.items()}
    for name, slope in second.items():
        total[name] = total.get(name, 0.0) + other_weight * slope
    return total


def degree(node: Node, degrees: Mapping[str, int]) -> int:
    """0 for a constant, 1 for a linear expression, more for any other."""
    if isinstance(node, Name):
        return degrees.get(node.name, 0)
    if isinstance(node, Call):
        return 2 * degree(node.positional[0], degrees)
    if not isinstance(node, Operations):
        return 0
    left = degree(node.first, degrees)
    for sign, operand in node.rest:
        right = degree(operand, degrees)
        if sign in "+-":
            left = max(left, right)
        elif sign == "*":
            left += right
        elif right or (sign == "^" and left and operand != Number(1.0)):
            left = 2
    return min(left, 2)


def in_order_of_need(definitions: Mapping[str, Node], section: str) -> list[str]:
    """The names, each after those that its definition uses."""
    needs = {
        name: [used for used in names_in(node) if used in definitions]
        for name, node in definitions.items()
    }
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise RuleError(
            f"{section}.{circle[0]}", f"it is defined in a circle: {' -> '.join(circle)}."
        ) from None
