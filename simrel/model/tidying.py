"""Irons out the differences between a model as typed and as meant: case, spaces and signs."""

from typing import Any

from simrel.data.spelling import Speller, plain_name
from simrel.errors import RuleError
from simrel.model.syntax import MAX_LENGTH

_LABELS = ("name", "time_unit")
_CHOICES = {
    ("time",),
    ("memory",),
    ("units", "when_stopped"),
    ("repair", "interrupted"),
    ("replacement", "by"),
    ("replacement", "priority"),
    ("crew", "failure", "renewed"),
    ("switch", "on"),
    ("switch", "outage"),
}
_DEEPEST = 6
MAX_DEFINITIONS = {
    "parameters": 10_000,
    "uncertain": 1_000,
    "measures": 1_000,
    "clocks": 200_000,
    "states": 200_000,
}


def tidy(tables: dict[str, Any]) -> None:
    """Edits the tables in place."""
    defined = []
    for section, most in MAX_DEFINITIONS.items():
        entries = tables.get(section)
        if isinstance(entries, dict) and len(entries) > most:
            raise RuleError(section, f"a model may have {most:,} {section} at most.")
        if isinstance(entries, dict) and section in ("parameters", "uncertain", "measures"):
            defined += [plain_name(str(name)) for name in entries]
    tidied = _tidy(tables, (), Speller(defined))
    tables.clear()
    tables.update(tidied)


def _tidy(value: Any, path: tuple[Any, ...], speller: Speller) -> Any:
    if len(path) > _DEEPEST:
        raise RuleError(".".join(map(str, path)), "no key of a model lies this deep.")
    if isinstance(value, list):
        return [_tidy(item, (*path, index), speller) for index, item in enumerate(value)]
    if isinstance(value, dict):
        table = {}
        for written, item in value.items():
            key = plain_name(written) if isinstance(written, str) else written
            if key in table:
                raise RuleError(".".join(map(str, (*path, key))), "it is given twice.")
            table[key] = _tidy(item, (*path, key), speller)
        return table
    if not isinstance(value, str) or (len(path) == 1 and path[0] in _LABELS):
        return value
    if path in _CHOICES or (path[0] == "states" and path[2:] == ("status",)):
        return value.strip().lower()
    # In a state, only the chances of a branch are numbers.
    is_name = path[0] == "initial" or path[-1] == "name" or (path[0] == "states" and len(path) < 5)
    if is_name and path[0] not in ("parameters", "uncertain", "measures", "clocks"):
        return plain_name(value)
    return speller(value) if len(value) <= MAX_LENGTH else value
