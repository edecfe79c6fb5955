"""What a reader needs to make a report again: the model's text, the command and the versions."""

import json
import os
import platform
import re
import shlex
from collections.abc import Iterator, Mapping
from importlib import metadata
from numbers import Real
from pathlib import Path
from typing import Any

from simrel.model.loading import ModelSource, load
from simrel.model.schema import to_tables
from simrel.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "matplotlib")


def model_text(model: ModelSource) -> str:
    """Returns the file as it was written, or a model built in Python as a file would have it."""
    if isinstance(model, str | os.PathLike):
        return str(load(model)._origin.text)
    return "\n".join(_toml_lines(to_tables(model)))


def _toml_lines(tables: Mapping[str, Any]) -> Iterator[str]:
    sections = {name: table for name, table in tables.items() if isinstance(table, Mapping)}
    yield from (_pair(key, value) for key, value in tables.items() if key not in sections)
    for name, table in sections.items():
        if table:
            yield f"\n[{name}]"
            yield from (_pair(key, value) for key, value in table.items())


def _pair(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, Real):
        return str(value).lower()
    return json.dumps(str(value), ensure_ascii=False)


def settings(overrides: Mapping[str, Any] | None) -> list[str]:
    """Writes each override as `--set` takes it."""
    tables = to_tables(overrides or {})
    return [f"{key}={'' if value is None else _toml(value)}" for key, value in tables.items()]


def command(
    model: ModelSource,
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None,
    options: Mapping[str, Any],
) -> str:
    """Writes the command. Files have no folders, since a report is passed on to other people."""
    source = Path(model).name if isinstance(model, str | os.PathLike) else "model.toml"
    words = ["simrel", "report", source, "-o", Path(path).name]
    for setting in settings(overrides):
        words += ["--set", setting]
    for name, value in options.items():
        if isinstance(value, bool):
            words += [] if value else [f"--no-{name}"]
        elif value is not None and value != []:
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            words += [f"--{name.replace('_', '-')}", text]
    return shlex.join(words)


def versions() -> dict[str, str]:
    return {
        "simrel": __version__,
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
        "platform": f"{platform.system()} {platform.machine()}",
    }
