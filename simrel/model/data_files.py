"""Finds the data files that a model's laws name, and names them from another folder."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simrel.data.spelling import NAME
from simrel.errors import InputError

_QUOTED = r"""'[^']*'|"[^"]*\""""
#: Other quoted text is matched too, so that nothing inside it is taken for an argument.
_FILE_ARGUMENT = re.compile(
    rf"(?P<key>[(,]\s*(?i:file|data)\s*=\s*)(?P<file>{_QUOTED}|{NAME}(?:\.{NAME})*)|{_QUOTED}"
)
_LABELS = ("name", "time_unit")


def relative_files(tables: dict[str, Any]) -> list[str]:
    """Lists the data files that are looked for in the model's folder."""
    found: list[str] = []

    def note(file: str) -> str:
        found.append(file)
        return file

    _renamed(tables, note)
    return found


def seen_from(tables: dict[str, Any], home: Path, folder: Path) -> dict[str, Any]:
    """Gives the tables of a model in `home` as a file in `folder` must have them."""
    home, folder = Path(os.path.realpath(home)), Path(os.path.realpath(folder))

    def moved(file: str) -> str:
        path = Path(os.path.realpath((home / file).parent), Path(file).name)
        same_drive = path.drive == folder.drive
        return Path(os.path.relpath(path, folder) if same_drive else path).as_posix()

    return tables if home == folder else _renamed(tables, moved)


def _renamed(tables: dict[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    def argument(found: re.Match[str]) -> str:
        if found["file"] is None:
            return found[0]
        file = found["file"][1:-1] if found["file"][0] in "'\"" else found["file"]
        return found[0] if os.path.isabs(file) else found["key"] + _quoted(rename(file))

    def within(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: within(item) for key, item in value.items()}
        if isinstance(value, list):
            return [within(item) for item in value]
        return _FILE_ARGUMENT.sub(argument, value) if isinstance(value, str) else value

    return {key: value if key in _LABELS else within(value) for key, value in tables.items()}


def _quoted(file: str) -> str:
    if "'" in file and '"' in file:
        raise InputError(f"a law cannot name the file {file}, which has both kinds of quote.")
    return f'"{file}"' if "'" in file else f"'{file}'"
