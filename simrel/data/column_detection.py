"""Decides which column of a table holds the times, the counts and the entry ages."""

from collections.abc import Callable
from itertools import permutations

from simrel.data import vocabulary as known
from simrel.data.cells import words
from simrel.data.columns import Column, Columns, Content, titles_of
from simrel.data.dates import is_date
from simrel.data.layout import INDEX
from simrel.data.options import DoubtError, ReadOptions
from simrel.data.tables import Table
from simrel.errors import InputError


def find_columns(table: Table, options: ReadOptions) -> Columns:
    """Gives out every part but the status and the mode."""
    columns = Columns(table, options)
    if len(columns.free) > 1 or columns.has("time", "lower", "upper", "start", "end"):
        _find_count(columns)
        _find_entry(columns)
    if not columns.has("time"):
        _find_times(columns)
    if columns.has("time", "upper") and not columns.has("count", "failed", "censored"):
        _find_tallies(columns)
    if columns.has("time"):
        inspected = [c for c in columns.titled(known.LAST_INSPECTED) if c.is_measured]
        columns.take_only("last inspected", inspected[:1])
    for part in ("start", "end"):
        if columns.has(part):
            _find_time_of_day(columns, part)
    return columns


def _find_count(columns: Columns) -> None:
    def is_count(column: Column) -> bool:
        numbers = column.whole_numbers
        if column.is_titled(known.COUNT_OR_SERIAL):
            return len(set(numbers)) < len(numbers)
        if words(column.title) == "n":
            is_row_number = column.index == 0 and column.rises
            return bool(numbers) and not (column.looks_serial or is_row_number)
        return column.is_titled(known.COUNT) and column.content is Content.NUMBERS

    if not columns.has("count"):
        plain = columns.called("count")
        columns.take_only("count", [plain] if plain else list(filter(is_count, columns.free)))


def _find_entry(columns: Columns) -> None:
    if not columns.has("entry"):
        # "Entry" may also number the entries of a log.
        ages = [c for c in columns.titled(known.ENTRY) if c.is_measured and not c.looks_serial]
        columns.take_only("entry", ages)


def _find_times(columns: Columns) -> None:
    label = columns.table.label
    if columns.has("start", "end"):
        for part, pattern in (("start", known.START), ("end", known.END)):
            if not columns.has(part):
                dated = [c for c in columns.titled(pattern) if c.content is not Content.TEXT]
                columns.take_only(part, dated)
            if not columns.has(part):
                raise InputError(f"{label}: --start and --end go together. Name the {part} too.")
        return
    if _take_bounds(columns):
        return
    plain = columns.called("time")
    if plain and plain.content is not Content.DATES and not _may_be_time_of_day(columns, plain):
        columns.take("time", plain)
    elif not (_take_lists(columns) or _take_start_and_end(columns)):
        columns.take("time", _only_time(columns))


def _take_bounds(columns: Columns) -> bool:
    label = columns.table.label
    is_named = columns.has("lower", "upper")
    found = {
        part: columns.parts.get(part)
        or columns.called(part)
        or next((c for c in columns.titled(pattern) if c.content is not Content.TEXT), None)
        for part, pattern in (("lower", known.LOWER), ("upper", known.UPPER))
    }
    is_sure = is_named or columns.called("lower") or columns.called("upper")
    if not is_sure and (None in found.values() or columns.titled(known.TIME)):
        return False
    if not is_named and all(found.values()) and columns.called("time"):
        raise DoubtError(
            f"{label} has both 'time' and 'lower', 'upper': remove one, or give --time."
        )
    for part, column in found.items():
        if column is None:
            raise InputError(f"{label}: intervals need both a 'lower' and an 'upper' column.")
        columns.take(part, column)
    return True


def _may_be_time_of_day(columns: Columns, column: Column) -> bool:
    """Tells whether a column such as "Time" with 14:30 may belong to a column of dates."""
    if column.content is not Content.DURATIONS or not all(map(_is_time_of_day, column.filled)):
        return False
    return any(_is_clock_of(column, other) for other in columns.free)


def _is_time_of_day(cell: str) -> bool:
    return is_date(f"2000-01-01 {cell}")


def _is_clock_of(clock: Column, dates: Column) -> bool:
    def stem(column: Column) -> set[str]:
        return set(words(column.title).split()) - {"date", "time", "of", "on", "at", "day"}

    return (
        dates.content is Content.DATES
        and "time" in words(clock.title).split()
        and (
            stem(clock) == stem(dates)
            or (stem(clock) < stem(dates) and clock.index == dates.index + 1)
        )
        and not any(":" in cell for cell in dates.filled if not cell.endswith("00:00:00"))
    )


def _find_time_of_day(columns: Columns, part: str) -> None:
    clocks = [c for c in columns.free if c.filled and _is_clock_of(c, columns.parts[part])]
    if clocks and any(map(_is_time_of_day, clocks[0].filled)):
        columns.take(f"{part} time", clocks[0])


def _failures_and_suspensions(
    columns: Columns, suits: Callable[[Column], bool]
) -> tuple[Column, Column] | None:
    failures = list(filter(suits, columns.titled(known.FAILURES)))
    suspensions = list(filter(suits, columns.titled(known.SUSPENSIONS)))
    return (failures[0], suspensions[0]) if len(failures) == len(suspensions) == 1 else None


def _take_lists(columns: Columns) -> bool:
    """Takes one column of failure times and one of suspension times."""
    pair = _failures_and_suspensions(
        columns, lambda c: not c.filled or (c.is_measured and not c.is_binary)
    )
    if not pair or columns.has("failed", "censored"):
        return False
    others = [c for c in columns.free if c.is_measured and c not in pair and not c.is_no_time]
    if any(c.is_titled(known.TIME_LIKE) for c in others):
        return False
    if (others or pair[1].is_titled(known.USAGE)) and not (pair[0].has_gaps or pair[1].has_gaps):
        return False
    columns.take("failures", pair[0])
    columns.take("suspensions", pair[1])
    return True


def _find_tallies(columns: Columns) -> None:
    """Takes the numbers of units that failed, and that were suspended, at each time."""
    pair = _failures_and_suspensions(
        columns, lambda c: bool(c.whole_numbers) and not c.is_titled(known.TIME_LIKE)
    )
    if pair and not (
        pair[0].title.casefold() == "failed" and pair[0].is_binary and pair[1].is_binary
    ):
        columns.take("number failed", pair[0])
        columns.take("number suspended", pair[1])
    elif not pair:
        columns.take_only("count", columns.titled(known.NUMBER_FAILED))


def _time_candidates(columns: Columns) -> list[Column]:
    return [
        column
        for column in columns.free
        if column.is_measured
        and not column.is_no_time
        and not _may_be_time_of_day(columns, column)
        and not (column.is_binary and not column.is_titled(known.TIME))
        and not column.is_titled(known.STATUS, known.LAST_INSPECTED)
    ]


def _take_start_and_end(columns: Columns) -> bool:
    label, measured = columns.table.label, _time_candidates(columns)
    if any(c.is_titled(known.TIME) for c in measured):
        return False
    dated = [c for c in columns.free if c.content is Content.DATES]
    if len(dated) == 1:
        dated += [c for c in columns.titled(known.END) if c.content is Content.EMPTY]
    first, last = (
        (known.START, known.END) if len(dated) > 1 else (known.FIRST_EDGE, known.LAST_EDGE)
    )
    pairs = [
        (start, end)
        for start, end in permutations(dated if len(dated) > 1 else measured, 2)
        if start.is_titled(first) and end.is_titled(last)
    ]
    if not pairs:
        return False
    start, end = pairs[0]
    if len(dated) > 1:
        rivals = [column for column in measured if not column.looks_serial]
        use_dates = f"--start {start.title!r} --end {end.title!r}"
        if len(rivals) == 1 and not rivals[0].is_titled(known.TIME_LIKE):
            raise DoubtError(
                f"{label}: the times may be in {rivals[0].title!r}, or between the dates. "
                f"Use --time {rivals[0].title!r}, or {use_dates}."
            )
        if len(rivals) == 1:
            columns.table.warnings.append(
                f"the times are taken from {rivals[0].title!r}. For the times between the dates, "
                f"use {use_dates}."
            )
        if rivals or len(dated) > 2:
            return False
        columns.take("start", start)
        columns.take("end", end)
    elif "*" in start.cells + end.cells or start.has_gaps or _is_tally_of_intervals(columns):
        # Minitab calls the bounds of an interval Start and End.
        columns.take("lower", start)
        columns.take("upper", end)
    else:
        a, b = repr(start.title), repr(end.title)
        raise DoubtError(
            f"{label}: {a} and {b} can be read in three ways. Use --lower {a} --upper {b} if each "
            f"unit failed between them, --start {a} --end {b} if the time is their difference, "
            f"or --entry {a} --time {b} if they are the ages at which it was observed."
        )
    return True


def _is_tally_of_intervals(columns: Columns) -> bool:
    return columns.has("count") and len(columns.free) == 2 and len(columns.parts) == 1


def _likeliest(candidates: list[Column]) -> Column | None:
    """Returns the only candidate, or the only one whose title names a time."""
    numbers = [column for column in candidates if column.content is Content.NUMBERS]
    for group in (candidates, numbers):
        titled = [column for column in group if column.is_titled(known.TIME_LIKE)]
        if len(group) == 1:
            return group[0]
        if len(titled) == 1 and titled[0].is_titled(known.TIME):
            return titled[0]
    return None


def _only_time(columns: Columns) -> Column:
    label, candidates = columns.table.label, _time_candidates(columns)
    is_alone = len(columns.free) == 1 and columns.free[0].content is not Content.DATES
    if is_alone and not columns.free[0].is_no_time:
        return columns.free[0]
    likely = [column for column in candidates if not column.looks_serial]
    if chosen := _likeliest(likely):
        tallies = columns.titled(known.FAILURES, known.SUSPENSIONS)
        if rivals := [column for column in likely if column not in (chosen, *tallies)]:
            columns.table.warnings.append(
                f"the times are taken from {chosen.title!r}. If they are in {titles_of(rivals)}, "
                "use --time."
            )
        return chosen
    dated = [column for column in columns.free if column.content is Content.DATES]
    measured = [c for c in columns.free if c.is_measured and c.title != INDEX and not c.is_binary]
    if likely:
        cause = f"several hold numbers ({titles_of(likely)})"
    elif clocks := [column for column in measured if _may_be_time_of_day(columns, column)]:
        cause = f"{titles_of(clocks)} may hold times of day"
    elif measured:
        cause = f"{titles_of(measured)} may hold serial numbers or other numbers that are no times"
    else:
        cause = "no column holds numbers"
    dates = f", or name two of the dates ({titles_of(dated)}) with --start and --end"
    raise DoubtError(
        f"{label} does not show which column has the times, since {cause}. "
        f"Name it with --time{dates if len(dated) > 1 else ''}."
    )
