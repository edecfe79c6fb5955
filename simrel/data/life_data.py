"""Reads observed times from a table. What could be read in two ways is refused."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simrel.data import status, totals
from simrel.data import vocabulary as known
from simrel.data.cells import Line, Uncalculated
from simrel.data.column_detection import find_columns
from simrel.data.columns import NAMED_PARTS, Column, Columns
from simrel.data.layout import INDEX
from simrel.data.options import DoubtError, ReadOptions
from simrel.data.rows import Observation, RowReader
from simrel.data.sample import Sample
from simrel.data.spans import length_or_none
from simrel.data.tables import USUAL_TITLES, Table, as_cell, frame_as_rows, read_table
from simrel.errors import InputError

__all__ = ["ReadOptions", "Reading", "read_observations", "read_sample"]


@dataclass(frozen=True)
class Reading:
    label: str
    sample: Sample
    #: The title of the column that played each part.
    columns: dict[str, str]
    warnings: list[str]
    #: The unit of the times, if the table or the options name one.
    unit: str | None = None
    #: Sentences that say how the table was read.
    notes: list[str] = field(default_factory=list)


def read_sample(data: Any, options: ReadOptions) -> Reading:
    """Reads a path, a DataFrame, a list of dicts or a sequence of times, for fitting."""
    observations, columns, unit = read_observations(data, options, strict=True)
    table = columns.table
    for row in observations:
        if row.upper == 0:
            raise InputError(
                f"{table.label}, line {row.line}: a failure at time 0 cannot be fitted. If the "
                "time was rounded down, give it as an interval, with columns 'lower' and 'upper'."
            )
    telling = [row for row in observations if row.lower > row.entry or row.upper < math.inf]
    if idle := sum(r.units for r in observations) - sum(r.units for r in telling):
        when = "the age of entry" if columns.has("entry") else "time 0"
        table.warnings.append(f"{idle} censored at {when} are left out, since they say nothing.")
    if not telling:
        raise InputError(f"{table.label} has no observations.")
    if unused := [column.title for column in columns.free if column.title != INDEX]:
        table.warnings.insert(0, f"columns not used: {', '.join(unused)}.")
    _, lower, upper, count, entry = zip(*telling, strict=True)
    titles = {part: column.title for part, column in columns.parts.items()}
    sample = Sample.merged(lower, upper, count, entry)
    return Reading(table.label, sample, titles, table.warnings, unit, table.notes)


def read_observations(
    data: Any, options: ReadOptions, *, strict: bool
) -> tuple[list[Observation], Columns, str | None]:
    """Returns the rows in order, and their unit. If `strict`, more doubts are refusals."""
    table, options = _with_sequences(_table(data, options), options)
    columns = _without_totals(table, options, isinstance(data, str | os.PathLike))
    status.find_status(columns, options, strict)
    _doubt_counts_and_entries(columns, strict)
    reader = RowReader(columns, options)
    statuses = status.failures(columns, options)
    modes = status.of_chosen_mode(columns, options, statuses)
    observations = [
        row if is_chosen else row._replace(upper=math.inf)
        for line, failed, is_chosen in zip(columns.table.lines, statuses, modes, strict=True)
        for row in reader.observations(line, failed)
        if row.units
    ]
    return observations, columns, reader.unit


def _table(data: Any, options: ReadOptions) -> Table:
    named = [name for part in NAMED_PARTS if isinstance(name := getattr(options, part), str)]
    if isinstance(data, str | os.PathLike):
        expected = named or USUAL_TITLES
        return read_table(data, expected, sheet=options.sheet, decimal=options.decimal)
    if isinstance(data, Mapping | bytes) or not isinstance(data, Iterable):
        raise InputError("data is a path, a DataFrame, a list of dicts or a sequence of times.")
    rows = list(frame_as_rows(data))
    if not rows:
        raise InputError("the data have no observations.")
    if not any(isinstance(row, Mapping) for row in rows):
        rows = [{"time": value} for value in rows]
    # The reader skips empty rows, which here are missing values.
    table = read_table(rows, sheet=options.sheet, decimal=options.decimal)
    if skipped := set(range(2, len(rows) + 2)) - {line.number for line in table.lines}:
        raise InputError(f"{table.label}, line {min(skipped)}: the row has no time.")
    return table


def _with_sequences(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """Makes a column of each option that gives a value for every row."""
    for part in ("failed", "censored", "count", "entry"):
        values = getattr(options, part)
        if isinstance(values, str) or not isinstance(values, Iterable):
            continue
        cells = [as_cell(value) for value in values]
        if len(cells) != len(table.lines):
            raise InputError(f"{part} has {len(cells)} values for {len(table.lines)} times.")
        title = f"{part} (given)" if part in table.header else part
        lines = [Line(n, [*old, new]) for (n, old), new in zip(table.lines, cells, strict=True)]
        table = replace(table, header=[*table.header, title], lines=lines)
        named: dict[str, Any] = {part: title}
        options = replace(options, **named)
    return table, options


def _without_totals(table: Table, options: ReadOptions, is_file: bool) -> Columns:
    """Finds the columns, in the rows that are observations."""
    summaries = totals.labelled_summaries(table.lines)
    table = table.without(summaries)
    # The columns are found twice if more rows go, and should be remarked on once.
    columns = find_columns(
        replace(table, warnings=[*table.warnings], notes=[*table.notes]), options
    )
    timed = columns.parts.get("time") or columns.parts.get("failures")
    sums = []
    if timed and (is_file or len(table.header) > 1):
        sums = totals.sums(
            table.lines, lambda line: length_or_none(columns.table, line, timed.index)
        )
    used = [column.index for column in columns.parts.values()]
    blank = [
        line
        for line in table.lines
        if all(isinstance(cell, Uncalculated) for cell in line.cells if cell)
        and not any(line.cells[index] for index in used)
    ]
    if sums or blank:
        columns = find_columns(table.without(sums + blank), options)
    columns.table.warnings.extend(map(totals.left_out, sorted(summaries + sums)))
    return columns


def _doubt_counts_and_entries(columns: Columns, strict: bool) -> None:
    table = columns.table
    for column in columns.free:
        title = repr(column.title)
        if column.is_titled(known.ENTRY, known.ENTRY_LIKE) and column.is_measured:
            if not columns.has("entry"):
                table.warnings.append(
                    f"if column {title} has the ages at which observation began, use "
                    f"--entry {title}."
                )
        elif not columns.has("count", "number failed") and _may_be_count(column, strict):
            doubt = (
                f"column {title} may say how many units a row stands for. Use --count {title} if "
                f"it does, and --ignore {title} if not."
            )
            if strict and column.is_titled(known.WEIGHT):
                raise DoubtError(f"{table.label}: {doubt}")
            table.warnings.append(doubt)


def _may_be_count(column: Column, strict: bool) -> bool:
    if column.is_titled(known.COUNT, known.COUNT_OR_SERIAL, known.WEIGHT):
        return column.is_measured
    if not strict or column.is_titled(known.TIME_LIKE) or not column.whole_numbers:
        return False
    is_other = column.is_no_time or column.looks_serial or column.is_binary
    return column.is_titled(known.FAILURES) or not is_other
