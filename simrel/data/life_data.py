"""Reads observed times from a table. What could be read in two ways is refused."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from simrel.data.options import ReadOptions
from simrel.data.sample import Sample
from simrel.data.tables import Line, Table, read_table
from simrel.errors import InputError

__all__ = ["ReadOptions", "Reading", "read_sample"]

_FLAGS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}
_STATUS_CELL = re.compile(
    r"[01]([.,]0+)?|yes|no|true|false|[ynfsct+]|(right.?)?(fail|cens|susp|surviv|running).*"
)
_STATUS_TITLE = re.compile(r"status|state|event|delta|dead|died|observed|fail(ed|ure)?\??")
_RUNNING_TITLE = re.compile(r"cens([^u]|$)|suspen|running$|survived|alive")
_COUNT_TITLE = re.compile(r"counts|freq(uency)?|quantity|qty|weights?")
_OPEN_ENDS = ("", "inf", "+inf", "infinity", "∞")
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True)
class Reading:
    label: str
    sample: Sample
    #: The title of the column that played each part.
    columns: dict[str, str]
    warnings: list[str]


def read_sample(data: Any, options: ReadOptions) -> Reading:
    time = options.time
    failed, censored = (None if x is None else str(x) for x in (options.failed, options.censored))
    table = _table(data)
    columns = _columns(table, time, failed, censored)
    rows = [(*_bounds(table, line, columns), _count(table, line, columns)) for line in table.lines]
    warnings = []
    if unused := [title for n, title in enumerate(table.header) if n not in columns.values()]:
        warnings.append(f"columns not used: {', '.join(unused)}.")
    if failed and _RUNNING_TITLE.search(failed.casefold()):
        warnings.append(f"1 in {failed!r} is read as a failure; if it is not, use --censored.")
    if unstarted := sum(count for *bounds, count in rows if bounds == [0, math.inf]):
        warnings.append(f"{unstarted} censored at time 0 are left out, since they say nothing.")
    rows = [row for row in rows if row[2] and row[:2] != (0, math.inf)]
    if not rows:
        raise InputError(f"{table.label} has no observations.")
    titles = {part: table.header[index] for part, index in columns.items()}
    return Reading(table.label, Sample.merged(*zip(*rows, strict=True)), titles, warnings)


def _table(data: Any) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if isinstance(data, Mapping | bytes) or not isinstance(data, Iterable):
        raise InputError("data is a path, a DataFrame, a list of dicts or a sequence of times.")
    source: Any = data
    rows = source.to_dict("records") if hasattr(source, "columns") else list(source)
    if not rows:
        raise InputError("the data have no observations.")
    if not any(isinstance(row, Mapping) for row in rows):
        rows = [{"time": str(value)} for value in rows]
    # The reader skips empty rows, which here are missing values.
    table = read_table(rows)
    if skipped := set(range(2, len(rows) + 2)) - {line.number for line in table.lines}:
        raise InputError(f"{table.label}, line {min(skipped)}: the row has no time.")
    return table


def _columns(
    table: Table, time: str | None, failed: str | None, censored: str | None
) -> dict[str, int]:
    if failed is not None and censored is not None:
        raise InputError("give --failed or --censored, not both.")
    named = {"time": time, "failed": failed, "censored": censored}
    columns = {part: table.column(str(name)) for part, name in named.items() if name is not None}
    if len(set(columns.values())) < len(columns):
        raise InputError("the time and the status must be different columns.")
    usual = ["count"] + ["time", "lower", "upper"] * (time is None)
    usual += ["failed"] * (failed is None and censored is None)
    for index, title in enumerate(table.header):
        if title.casefold() in usual and index not in columns.values():
            columns[title.casefold()] = table.column(title.casefold())
    if ("lower" in columns) != ("upper" in columns):
        raise InputError(f"{table.label}: intervals need both a 'lower' and an 'upper' column.")
    if "lower" in columns and "time" in columns:
        raise InputError(
            f"{table.label} has both 'time' and 'lower', 'upper': remove one, or give --time."
        )
    others = [index for index in range(len(table.header)) if index not in columns.values()]
    timed = "time" in columns or "lower" in columns
    if timed or len(others) > 1:
        _refuse_overlooked(table, others, columns)
    if not timed:
        columns["time"] = _only_numeric(table, others)
    return columns


def _refuse_overlooked(table: Table, others: list[int], columns: dict[str, int]) -> None:
    for index in others:
        title = table.header[index]
        folded = title.casefold()
        if "count" not in columns and _COUNT_TITLE.fullmatch(folded):
            raise InputError(
                f"{table.label}: column {title!r} may say how many units a row stands for. "
                "Call it 'count' if it does, and remove it if not."
            )
        cells = {line.cells[index].casefold() for line in table.lines}
        is_status = (
            _STATUS_TITLE.fullmatch(folded)
            or _RUNNING_TITLE.search(folded)
            or (len(cells) > 1 and all(_STATUS_CELL.fullmatch(cell) for cell in cells if cell))
        )
        if is_status and not {"failed", "censored"} & set(columns):
            raise InputError(
                f"{table.label}: column {title!r} may say which units failed. Name it with "
                "--failed if 1 is a failure, or with --censored if 1 is a unit still running; "
                "remove it if it is neither."
            )


def _only_numeric(table: Table, others: list[int]) -> int:
    # One number is enough, so that a typing error cannot make another column the only one.
    numeric = [
        index
        for index in others
        if any(re.fullmatch(r"[-+]?[.,]?\d[\d.,eE+\- ]*", ln.cells[index]) for ln in table.lines)
    ]
    if len(numeric) == 1 or len(others) == 1:
        return (numeric or others)[0]
    titles = ", ".join(table.header[index] for index in numeric)
    cause = f"several hold numbers ({titles})" if numeric else "no other holds numbers"
    raise InputError(f"{table.label} has no column 'time', and {cause}: name it with --time.")


def _bounds(table: Table, line: Line, columns: dict[str, int]) -> tuple[float, float]:
    ended = None
    if "failed" in columns:
        ended = _flag(table, line, columns["failed"])
    elif "censored" in columns:
        ended = not _flag(table, line, columns["censored"])
    if "time" in columns:
        lower = _time(table, line, columns["time"])
        upper = math.inf if ended is False else lower
    else:
        lower = _time(table, line, columns["lower"])
        is_open = line.cells[columns["upper"]].casefold() in _OPEN_ENDS
        upper = math.inf if is_open else _time(table, line, columns["upper"])
        if upper < lower:
            raise InputError(f"{table.place(line, columns['upper'])}: upper is below lower.")
        if ended == is_open:
            raise InputError(
                f"{table.place(line, columns['upper'])}: it contradicts the row's status. "
                "A failure has an upper bound, and a unit still running has none."
            )
    if upper == 0:
        raise InputError(
            f"{table.label}, line {line.number}: a failure at time 0 cannot be fitted. If the "
            "time was rounded down, give it as an interval, with columns 'lower' and 'upper'."
        )
    return lower, upper


def _time(table: Table, line: Line, column: int) -> float:
    value = table.decimal(line, column)
    if value < 0:
        raise InputError(f"{table.place(line, column)}: a time cannot be negative.")
    if value and not _SMALLEST <= value <= _LARGEST:
        raise InputError(f"{table.place(line, column)}: a time must be from 1e-100 to 1e100.")
    return float(value)


def _flag(table: Table, line: Line, column: int) -> bool:
    cell = line.cells[column]
    flag = _FLAGS.get(re.sub(r"[.,]0+$", "", cell.casefold()))
    if flag is None:
        raise InputError(
            f"{table.place(line, column)}: {cell!r} must be 1 or 0, yes or no, true or false."
        )
    return flag


def _count(table: Table, line: Line, columns: dict[str, int]) -> int:
    if "count" not in columns:
        return 1
    count = table.decimal(line, columns["count"])
    if not 0 <= count <= 10**9 or count % 1:
        place = table.place(line, columns["count"])
        raise InputError(f"{place}: a count must be a whole number from 0 to 1e9.")
    return int(count)
