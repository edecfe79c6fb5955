"""Turns the trees of conditions and quantities into functions of the present state.

A value that is undefined, such as that of 1/0, is NaN. It spreads through every operation but the
branch of `if`, `and` or `or` that is not taken.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from simrel.model.syntax import Call, Name, Node, Number, Operations, names_in

Values = Mapping[str, float]
Function = Callable[[Values], float]

_UNDEFINED = math.nan
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "not": operator.not_,
    "min": min,
    "max": max,
    "abs": abs,
    "floor": math.floor,
    "atleast": lambda least, *conditions: sum(map(bool, conditions)) >= least,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}


class Formula(NamedTuple):
    """An expression of a model, ready to be worked out."""

    #: The dotted key of the model, and the words by which an error calls the expression.
    key: str
    subject: str
    evaluate: Function
    #: The quantities that it reads.
    reads: tuple[str, ...]


def compile_formula(key: str, subject: str, node: Node, constants: Values) -> Formula:
    """Makes a formula of a tree. Every name that is not a constant is a quantity."""
    reads = tuple(name for name in dict.fromkeys(names_in(node)) if name not in constants)
    return Formula(key, subject, _function(node, constants), reads)


def _function(node: Node, constants: Values) -> Function:
    def functions(*nodes: Node) -> list[Function]:
        return [_function(each, constants) for each in nodes]

    match node:
        case Number(value):
            return lambda _: value
        case Name(name) if name in constants:
            return _function(Number(constants[name]), constants)
        case Name(name):
            return operator.itemgetter(name)
        case Call("if", arguments):
            return _choice(*functions(*arguments))
        case Call(function, arguments):
            return _call(_FUNCTIONS[function], functions(*arguments))
    assert isinstance(node, Operations)
    signs = [sign for sign, _ in node.rest]
    operands = functions(node.first, *(operand for _, operand in node.rest))
    if signs[0] in ("and", "or"):
        return _short_circuit(operands, decided_by=signs[0] == "or")
    return _chain(operands, [_OPERATORS[sign] for sign in signs])


def _choice(condition: Function, if_true: Function, if_false: Function) -> Function:
    def choose(values: Values) -> float:
        holds = condition(values)
        if math.isnan(holds):
            return _UNDEFINED
        return if_true(values) if holds else if_false(values)

    return choose


def _short_circuit(operands: Sequence[Function], decided_by: bool) -> Function:
    def decide(values: Values) -> float:
        for operand in operands:
            value = operand(values)
            if math.isnan(value):
                return _UNDEFINED
            if bool(value) is decided_by:
                return float(decided_by)
        return float(not decided_by)

    return decide


def _call(function: Callable[..., float], arguments: Sequence[Function]) -> Function:
    return lambda values: _apply(function, *[argument(values) for argument in arguments])


def _chain(operands: Sequence[Function], operators: Sequence[Callable[..., float]]) -> Function:
    first, rest = operands[0], list(zip(operators, operands[1:], strict=True))

    def work_out(values: Values) -> float:
        total = first(values)
        for operate, operand in rest:
            total = _apply(operate, total, operand(values))
        return total

    return work_out


def _apply(function: Callable[..., float], *arguments: float) -> float:
    if any(map(math.isnan, arguments)):
        return _UNDEFINED
    try:
        result = float(function(*arguments))
    except (ArithmeticError, ValueError):
        return _UNDEFINED
    return result if math.isfinite(result) else _UNDEFINED
