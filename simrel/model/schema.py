"""Checks the shape of a model: its keys, and the types and choices of their values."""

import dataclasses
import typing
from collections.abc import Mapping
from functools import cache
from numbers import Real
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from analytic.global_state import GLOBAL_STATE_LOCK
from simrel.errors import RuleError, suggestion
from simrel.model.description import FORMAT, Description, Diagram, System
from simrel.model.fitting.fitted import fitted_law_in


def to_tables(value: Any, defaults: bool = True) -> Any:
    """A description as the nested tables of its file, with or without the default values."""
    if dataclasses.is_dataclass(value) and hasattr(value, "__pydantic_config__"):
        usual = {field.name: field.default for field in dataclasses.fields(value)}
        fields = {name: to_tables(getattr(value, name), defaults) for name in _keys_of(type(value))}
        return {
            name: item
            for name, item in fields.items()
            if item is not None and (defaults or item not in (usual[name], {}, []))
        }
    if isinstance(value, Mapping):
        return {key: to_tables(item, defaults) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_tables(item, defaults) for item in value]
    if isinstance(value, Real) and not isinstance(value, int | float):
        return float(value)
    if fitted := fitted_law_in(value):
        return fitted
    if hasattr(value, "tolist") and getattr(value, "shape", None) and value.dtype.kind in "iufO":
        # An array or a Series. Durations are left as they are, since their unit would be lost.
        return to_tables(value.tolist(), defaults)
    return value


def from_tables(tables: Mapping[str, Any]) -> Description:
    tables = dict(tables)
    _check_format(tables.pop("format", FORMAT))
    if ("units" in tables) == ("states" in tables):
        misspelt = [key for key in tables if "Did" in suggestion(key, ["units", "states"])]
        if misspelt and "units" not in tables:
            raise RuleError(
                misspelt[0], f"unknown key.{suggestion(misspelt[0], ['units', 'states'])}"
            )
        raise RuleError("", "a model has either [units] (a system) or [states] (a diagram).")
    if "_origin" in tables:
        raise RuleError("_origin", "unknown key.")
    kind = System if "units" in tables else Diagram
    _refuse_stray_booleans(tables, ())
    try:
        description: Description = _adapter(kind).validate_python(tables)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and is the more useful of the two.
        first = min(error.errors(), key=lambda item: item["type"] != "unexpected_keyword_argument")
        raise _explain(first, kind, tables) from None
    return description


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    with GLOBAL_STATE_LOCK:
        return TypeAdapter(kind)


def _keys_of(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise RuleError("format", f"it must be the whole number {FORMAT}.")
    if version > FORMAT:
        raise RuleError(
            "format", f"this version reads format {FORMAT}, not {version}; upgrade simrel."
        )


def _refuse_stray_booleans(value: object, path: tuple[object, ...]) -> None:
    """pydantic would read `true` as the number 1."""
    if isinstance(value, bool) and path[-1] != "operator" and len(path) < 6:
        raise RuleError(".".join(map(str, path)), "it cannot be true or false.")
    if isinstance(value, dict | list) and len(path) < 6:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _refuse_stray_booleans(item, (*path, key))


_EXPECTED = {
    "float_type": "a number, or an expression in quotes",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "dataclass_type": "a table",
    "dict_type": "a table",
    "is_instance_of": "a list",
    "list_type": "a list",
    "sequence_str": "a list",
}


def _explain(problem: ErrorDetails, kind: type, tables: Mapping[str, Any]) -> RuleError:
    path: list[Any] = []
    node: Any = tables
    steps: tuple[Any, ...] = problem["loc"]
    for step in steps:
        # pydantic also puts the names of a union's members in the path.
        if (
            isinstance(step, int)
            if isinstance(node, list)
            else isinstance(node, dict) and step in node
        ):
            node = node[step]
            path.append(step)
    if problem["type"] == "missing":
        return RuleError(".".join(map(str, [*path, problem["loc"][-1]])), "this key is required.")
    key = ".".join(map(str, path))
    if problem["type"] == "unexpected_keyword_argument":
        return RuleError(key, f"unknown key.{_where_it_belongs(kind, path)}")
    if problem["type"] == "literal_error":
        return RuleError(key, f"it must be {problem['ctx']['expected']}.")
    if path[:1] == ["states"] and path[2:3] == ["on"] and len(path) == 4:
        return RuleError(key, "it must be a state's name, or a table of states and probabilities.")
    expected = _EXPECTED.get(problem["type"])
    return RuleError(key, f"it must be {expected}." if expected else f"{problem['msg']}.")


def _where_it_belongs(kind: Any, path: list[Any]) -> str:
    if len(path) > 1 and path[-1] in (*_keys_of(kind), "format") and path[-1] != "time":
        return " It belongs at the top level; put plain keys above the first [section]."
    for step in path[:-1]:
        hint = typing.get_type_hints(kind).get(step, kind)
        while not dataclasses.is_dataclass(hint):
            hint = next(arg for arg in typing.get_args(hint) if arg not in (str, type(None)))
        kind = hint
    return suggestion(str(path[-1]), _keys_of(kind))
