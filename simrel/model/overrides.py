"""Gives new values to the parameters and dotted keys of a model's tables."""

from collections.abc import Mapping
from typing import Any

from simrel.data.spelling import spelt_out
from simrel.errors import RuleError, suggestion

_PLAIN_KEYS = ("name", "time_unit", "time", "memory", "initial", "format")
_SECTIONS = (
    *("units", "repair", "replacement", "crew", "switch"),
    *("clocks", "states", "measures", "uncertain"),
)


def apply_overrides(
    tables: dict[str, Any], overrides: Mapping[str, Any], changed: list[str]
) -> None:
    """Edits the tables in place, and notes each full key in `changed`. None removes a key.

    A parameter that is set by its bare name is known from then on, so it leaves `[uncertain]`.
    """
    if not isinstance(overrides, Mapping):
        raise RuleError("", "set must map parameters or dotted keys to their new values.")
    for name, value in overrides.items():
        path = _path_of(tables, str(name), value)
        changed.append(".".join(path))
        if "." not in str(name) and path[0] == "parameters":
            _forget_law(tables, path[1], overrides)
        node: Any = tables
        for depth, step in enumerate(path):
            place = _place_in(node, step, ".".join(path[:depth]))
            if depth < len(path) - 1:
                node = node[place] if isinstance(node, list) else node.setdefault(place, {})
            elif value is not None:
                node[place] = value
            elif isinstance(node, list) or place in node:
                del node[place]
        # A repair has one time or several stages, so setting one replaces the other.
        if path in (["repair", "time"], ["repair", "stages"]) and value is not None:
            node.pop("stages" if path[1] == "time" else "time", None)


def _forget_law(tables: dict[str, Any], name: str, overrides: Mapping[str, Any]) -> None:
    uncertain = tables.get("uncertain")
    if isinstance(uncertain, dict) and f"uncertain.{name}" not in overrides:
        uncertain.pop(name, None)


def _path_of(tables: Mapping[str, Any], name: str, value: object) -> list[str]:
    sections = (tables.get("parameters"), tables.get("uncertain"))
    parameters = dict.fromkeys(key for part in sections if isinstance(part, dict) for key in part)
    if name in parameters:
        return ["parameters", name]
    if alike := [known for known in parameters if spelt_out(known) == spelt_out(name)]:
        return ["parameters", alike[0]]
    whole_section = name in _SECTIONS and (value is None or isinstance(value, dict))
    if "." in name or name in _PLAIN_KEYS or whole_section:
        return name.split(".")
    hint = suggestion(name, [*parameters, "memory"])
    raise RuleError("", f"cannot set {name!r}: it is no parameter or key of this model.{hint}")


def _place_in(node: object, step: str, key: str) -> Any:
    if isinstance(node, dict):
        return step
    if not isinstance(node, list):
        raise RuleError(key, f"it is no table, so {step!r} cannot be set in it.")
    names = [item.get("name") if isinstance(item, dict) else None for item in node]
    if step in names:
        return names.index(step)
    if step.isdecimal() and int(step) < len(node):
        return int(step)
    hint = suggestion(step, [name for name in names if isinstance(name, str)])
    raise RuleError(key, f"it has no entry {step!r}.{hint}")
