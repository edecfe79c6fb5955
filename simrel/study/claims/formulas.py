"""Formulas for measures, with their intermediate definitions, worked to many digits."""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import mpmath

from simrel.data.spelling import NAME, Speller, known_as
from simrel.errors import InputError, suggestion
from simrel.model.expressions import (
    CONSTANTS,
    OPERATORS,
    Arithmetic,
    fold,
    in_order_of_need,
    needed_for,
)
from simrel.model.resolved import ResolvedModel
from simrel.model.syntax import Call, Name, Node, Number, Operations, names_in, parse
from simrel.study.claims.transforms import laplace, laws_named

#: Enough that no cancellation in a formula can pass for an error in it.
_EXACT = mpmath.mp.clone()
_EXACT.dps = 60
_FUNCTIONS = {"sqrt": _EXACT.sqrt, "exp": _EXACT.exp, "log": _EXACT.log}
_OF_LAWS = {"mean": 1, "laplace": 2}
#: The relative error of a mean or a transform that comes from scipy or from quadrature.
_LAW_ERROR = 1e-12
#: Beyond these, a tower of powers would fill the memory.
_MOST_EXPONENT = 1e9
_LARGEST = _EXACT.mpf(10) ** 3000
TIME = "t"
#: A plant has measures such as `pump.failed`.
DOTTED_NAME = rf"{NAME}(?:\.{NAME})*"

#: Gives our own value of a measure that a formula uses and does not define.
ReferenceOf = Callable[[str], float]


class Formulas:
    def __init__(
        self, model: ResolvedModel, texts: Iterable[str], functions: Mapping[str, Any]
    ) -> None:
        self._functions, self._definitions = dict(functions), dict[str, Node]()
        for statement in (part for text in texts for part in _statements(text)):
            name, equals, expression = (part.strip() for part in statement.partition("="))
            try:
                if not equals or not re.fullmatch(DOTTED_NAME, name):
                    raise InputError("write it as NAME = EXPRESSION.")
                name = known_as(name, model.measures.names) or name
                if name in self._definitions or name in model.parameters or name in CONSTANTS:
                    raise InputError(f"{name} is already defined.")
                self._definitions[name] = parse(Speller(())(expression))
            except InputError as error:
                raise InputError(f"formula {statement[:80]!r}: {error}") from None
        self._known = [
            *model.parameters,
            *self._definitions,
            *model.measures.names,
            *CONSTANTS,
            TIME,
        ]
        #: The model's parameters that the formulas name.
        self.mentioned: set[str] = set(model.parameters) if functions else set()
        for name, node in self._definitions.items():
            try:
                self._definitions[name] = self._checked(node, model)
            except InputError as error:
                raise InputError(f"formula for {name}: {error}") from None
        order = in_order_of_need(self._definitions, "formula")
        # A step towards another formula may bear the name of a measure that was added later.
        used = {name for node in self._definitions.values() for name in names_in(node)}
        steps = set(filter(model.measures.is_later, used)) - functions.keys()
        self.measures = [
            name
            for name in (*self._definitions, *functions)
            if name in model.measures.names and name not in steps
        ]
        stray = [name for name in (*functions, *order[-1:]) if name not in self.measures]
        if not self.measures or any(name in functions for name in stray):
            name = stray[0] if stray else ""
            raise InputError(
                f"no formula is for a measure.{suggestion(name, model.measures.names)}"
            )
        self._definitions = {name: self._definitions[name] for name in order}
        self._has_own_time = TIME in model.parameters or TIME in self._definitions

    def _checked(self, node: Node, model: ResolvedModel) -> Node:
        """Spells each name as the model does, and holds a law's name apart from the variables."""
        if isinstance(node, Name):
            if (name := known_as(node.name, self._known)) is None:
                raise InputError(
                    f"{node.name!r} is not defined.{suggestion(node.name, self._known)}"
                )
            self.mentioned |= {name} & model.parameters.keys()
            return Name(name)
        if isinstance(node, Operations):
            rest = tuple((sign, self._checked(operand, model)) for sign, operand in node.rest)
            return Operations(self._checked(node.first, model), rest)
        if isinstance(node, Number):
            return node
        if not isinstance(node, Call) or node.function not in {*_FUNCTIONS, *_OF_LAWS}:
            word = node.function if isinstance(node, Call) else node.text
            raise InputError(
                f"{word!r} is not a function.{suggestion(word, [*_FUNCTIONS, *_OF_LAWS])}"
            )
        if node.named or len(node.positional) != _OF_LAWS.get(node.function, 1):
            raise InputError("write sqrt(x), exp(x), log(x), mean(LAW) or laplace(LAW, s).")
        if node.function in _FUNCTIONS:
            return Call(node.function, (self._checked(node.positional[0], model),), ())
        law, *others = node.positional
        if not isinstance(law, Name):
            raise InputError(f"{node.function} takes the name of a law, such as repair.")
        laws_named(model, law.name)
        return Call(
            f"{node.function} {law.name}", tuple(self._checked(x, model) for x in others), ()
        )

    def uses_time(self, measure: str) -> bool:
        if self._has_own_time:
            return False
        if measure in self._functions:
            return TIME in inspect.signature(self._functions[measure]).parameters
        needed = needed_for([measure], self._definitions)
        return any(TIME in names_in(node) for node in needed.values())

    def value(
        self, measure: str, model: ResolvedModel, time: float | None, reference: ReferenceOf
    ) -> tuple[float, float]:
        """Returns a formula's value, or NaN if none is real, and a bound on its rounding."""
        inputs = {**CONSTANTS, TIME: time, **model.parameters}
        try:
            if measure in self._functions:
                value = float(_call(self._functions[measure], inputs, time))
                return value, 8 * math.ulp(value) if math.isfinite(value) else 0.0
            exact, *nudged = (
                self._evaluate(measure, model, inputs, reference, sign) for sign in (0, 1, -1)
            )
            rounding = float(max(abs(other - exact) for other in nudged))
            return float(exact), rounding + math.ulp(float(exact))
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            return math.nan, 0.0

    def _evaluate(
        self,
        measure: str,
        model: ResolvedModel,
        inputs: Mapping[str, Any],
        reference: ReferenceOf,
        nudge: int,
    ) -> Any:
        values, nudges = dict(inputs), dict[tuple[Any, ...], Any]()

        def value_of(name: str) -> Any:
            return _EXACT.mpf(values[name] if name in values else reference(name))

        def call(function: str, *arguments: Any) -> Any:
            if function in _FUNCTIONS:
                return _real(_FUNCTIONS[function](*arguments))
            laws = laws_named(model, function.partition(" ")[2])
            # Each is nudged by its own amount, so that the nudges do not cancel.
            size = nudge * _LAW_ERROR * (1 + len(nudges)) * nudge ** len(nudges)
            error = nudges.setdefault((function, *arguments), size)
            if not arguments:
                return _real(_EXACT.fsum(law.mean for law in laws)) * (1 + error)
            return _EXACT.fprod(laplace(law, arguments[0], error) for law in laws)

        arithmetic = Arithmetic(lambda number: _EXACT.mpf(repr(number)), call, _operate)
        for name, node in needed_for([measure], self._definitions).items():
            values[name] = fold(node, value_of, arithmetic)
        return values[measure]


def _operate(sign: str, left: Any, right: Any) -> Any:
    if sign == "^" and abs(right) > _MOST_EXPONENT:
        raise OverflowError
    return _real(OPERATORS[sign](left, right))


def _real(number: Any) -> Any:
    if not isinstance(number, _EXACT.mpf) or not abs(number) < _LARGEST:
        raise ValueError
    return number


def _statements(text: str) -> list[str]:
    """Splits text into statements. A line without "=" goes on from the line before."""
    statements: list[str] = []
    for line in text.split("\n"):
        for part in filter(None, map(str.strip, line.partition("#")[0].split(";"))):
            if "=" in part or not statements:
                statements.append(part)
            else:
                statements[-1] += f" {part}"
    return statements


def _call(function: Callable[..., float], inputs: Mapping[str, Any], time: float | None) -> float:
    """Calls a user's function with the parameters that it names, or with a dict of them all."""
    arguments = inspect.signature(function).parameters.values()
    names = {
        a.name: a.name.rstrip("_")
        for a in arguments
        if a.default is a.empty or a.name.rstrip("_") in inputs
    }
    parameters = {
        name: value for name, value in inputs.items() if name not in CONSTANTS and value is not None
    }
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        own = {
            a.name: names[a.name]
            for a in arguments
            if a.kind is not a.VAR_KEYWORD and a.name in names
        }
        return function(**parameters | {name: inputs[known] for name, known in own.items()})
    unknown = [name for name, known in names.items() if known not in inputs]
    if unknown and (len(unknown) > 1 or set(names) - {*unknown, TIME}):
        raise InputError(
            f"the argument {unknown[0]!r} is no parameter.{suggestion(unknown[0], inputs)}"
        )
    return function(
        *[parameters] * len(unknown), **{n: inputs[k] for n, k in names.items() if n not in unknown}
    )
