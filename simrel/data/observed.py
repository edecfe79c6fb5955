"""Reads the times that an empirical law resamples."""

import hashlib
import math
import warnings
from contextlib import suppress
from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path

from simrel.data.columns import Content
from simrel.data.life_data import read_observations
from simrel.data.options import DoubtError, ReadOptions
from simrel.data.textfiles import MAX_BYTES
from simrel.errors import InputError, SimrelWarning

#: Each unit that a count stands for is held in memory.
_MOST_TIMES = 10_000_000
_AS_FOUND = ReadOptions()
#: The other options describe only times that are not complete.
EMPIRICAL_OPTIONS = tuple(
    field.name
    for field in fields(ReadOptions)
    if field.name not in ("entry", "lower", "upper", "mode", "until")
)


def read_times(
    path: Path, column: str | None, options: ReadOptions = _AS_FOUND
) -> tuple[float, ...]:
    """Returns each time as often as it was observed, and refuses times that are not exact."""
    options = options if column is None else replace(options, time=column)
    content = None
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            content = hashlib.sha256(path.read_bytes()).digest()
    times, doubts = _remembered(path, options, content) if content else _parse(path, options)
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", SimrelWarning, stacklevel=1)
    return times


@lru_cache(maxsize=16)
def _remembered(
    path: Path, options: ReadOptions, _content: bytes
) -> tuple[tuple[float, ...], list[str]]:
    """A study resolves its model at every point. A file's date is too coarse to show a change."""
    return _parse(path, options)


def _parse(path: Path, options: ReadOptions) -> tuple[tuple[float, ...], list[str]]:
    try:
        rows, columns, unit = read_observations(path, options, strict=False)
    except DoubtError as error:
        raise InputError(f"{error} In a law, --option X is written option='X'.") from None
    for row in rows:
        if row.lower < row.upper or row.entry:
            state = (
                "was still running" if math.isinf(row.upper) else "was seen for part of its life"
            )
            source = columns.parts.get("failed") or columns.parts.get("censored")
            escape = (
                f" If {source.title!r} is no status, add ignore={source.title!r}." if source else ""
            )
            raise InputError(
                f"{path}, line {row.line}: this unit {state}, and empirical resamples only "
                f"complete times. Fit a law instead, as in weibull(data='{path.name}').{escape}"
            )
    if not rows:
        raise InputError(f"{path} has no observations.")
    common = math.gcd(*(row.units for row in rows))
    if sum(row.units for row in rows) > _MOST_TIMES * common:
        raise InputError(f"{path}: the counts add up to more than {_MOST_TIMES:,}. Fit a law.")
    doubts = columns.table.warnings
    has_own_unit = any(
        c.content is not Content.NUMBERS for p, c in columns.parts.items() if p in ("time", "start")
    )
    if has_own_unit and options.unit is None:
        doubts.append(f"the times are read in {unit}. Say the model's unit, as in unit='{unit}'.")
    return tuple(row.lower for row in rows for _ in range(row.units // common)), doubts
