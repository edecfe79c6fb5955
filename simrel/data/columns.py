"""Decides which column of a table holds the times, the counts and the entry ages."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise, permutations
from re import Pattern

from simrel.data import vocabulary as known
from simrel.data.cells import (
    Uncalculated,
    is_missing,
    is_number,
    split_censoring,
    whole_number,
    words,
)
from simrel.data.dates import is_date, is_packed_date
from simrel.data.durations import duration
from simrel.data.layout import INDEX
from simrel.data.options import DoubtError, ReadOptions, listed
from simrel.data.tables import Table
from simrel.errors import InputError

NAMED_PARTS = ("time", "failed", "censored", "count", "entry", "lower", "upper", "start", "end")
#: Rising whole numbers of one length that span less than this share look like serial numbers.
_SERIAL_SPAN = 0.1
#: Fewer numbers may be consecutive by chance once they are sorted.
_SHUFFLED_ROWS = 8


class Content(Enum):
    EMPTY = auto()
    NUMBERS = auto()
    DURATIONS = auto()
    DATES = auto()
    TEXT = auto()


class Column:
    """One column, with what its title and its cells suggest."""

    def __init__(self, table: Table, index: int) -> None:
        self.index, self.title, self.cells = index, table.header[index], table.cells(index)

    def is_titled(self, *patterns: Pattern[str]) -> bool:
        return known.is_titled(self.title, *patterns)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @property
    def has_gaps(self) -> bool:
        return len(self.filled) < len(self.cells)

    @cached_property
    def content(self) -> Content:
        # One value is enough, so that a typing error cannot make another column the only one.
        bare = {split_censoring(cell)[0] for cell in set(self.filled)}
        if not bare:
            return Content.EMPTY
        is_dated = self.is_titled(known.START, known.END) and not self.is_titled(known.TIME)
        if is_dated and all(map(is_packed_date, bare)):
            return Content.DATES
        if any(map(is_number, bare)) or Uncalculated in map(type, self.filled):
            return Content.NUMBERS
        if any(map(is_date, bare)):
            return Content.DATES
        return Content.DURATIONS if any(map(duration, bare)) else Content.TEXT

    @property
    def is_measured(self) -> bool:
        return self.content in (Content.NUMBERS, Content.DURATIONS)

    @cached_property
    def whole_numbers(self) -> list[int]:
        """The filled cells as whole numbers, or nothing if one of them is not."""
        numbers = [number for cell in self.filled if (number := whole_number(cell)) is not None]
        return numbers if len(numbers) == len(self.filled) else []

    @property
    def is_binary(self) -> bool:
        return bool(self.whole_numbers) and max(self.whole_numbers) <= 1

    @property
    def numbers_the_rows(self) -> bool:
        numbers = self.whole_numbers
        ordered = sorted(numbers) if len(numbers) >= _SHUFFLED_ROWS else numbers
        return len(ordered) > 2 and all(b - a == 1 for a, b in pairwise(ordered))

    @property
    def rises(self) -> bool:
        return len(self.whole_numbers) > 2 and all(a < b for a, b in pairwise(self.whole_numbers))

    @property
    def is_no_time(self) -> bool:
        """Tells whether the title or the values show serial numbers, costs or the like."""
        if self.title == INDEX:
            return True
        if self.content is Content.DURATIONS or self.is_titled(known.TIME):
            return False
        if self.is_titled(known.TIME_LIKE):
            return self.is_titled(known.NOT_TIME) and not self.is_titled(known.FAILURES)
        return self.is_titled(known.NOT_TIME)

    @property
    def looks_serial(self) -> bool:
        numbers = self.whole_numbers
        if self.is_titled(known.TIME_LIKE) or len(numbers) < 3 or len(set(numbers)) < len(numbers):
            return False
        least = 1000 if self.rises else 10_000
        is_narrow = min(numbers) >= least and max(numbers) < min(numbers) * (1 + _SERIAL_SPAN)
        is_padded = all(len(cell) > 3 and cell[0] == "0" for cell in self.filled)
        return self.numbers_the_rows or is_narrow or is_padded


class Columns:
    """The part that each column plays. Those that play none yet are `free`."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.parts: dict[str, Column] = {}
        ignored = {
            table.column(name.strip())
            for item in listed(options.ignore)
            for name in ([item] if item in table.header else item.split(","))
        }
        every = [Column(table, index) for index in range(len(table.header))]
        self.free = [column for column in every if column.index not in ignored]
        for part in NAMED_PARTS:
            if (name := getattr(options, part)) is not None:
                column = every[table.column(str(name))]
                if column not in self.free:
                    raise InputError(f"column {column.title!r} is named by two options.")
                self.take(part, column)
        if self.has("failed") and self.has("censored"):
            raise InputError("give --failed or --censored, not both.")
        if self.has("time") + self.has("lower", "upper") + self.has("start", "end") > 1:
            raise InputError("give only one of --time, --lower with --upper, --start with --end.")

    def has(self, *parts: str) -> bool:
        return any(part in self.parts for part in parts)

    def take(self, part: str, column: Column) -> None:
        self.parts[part] = column
        if column in self.free:
            self.free.remove(column)

    def titled(self, *patterns: Pattern[str]) -> list[Column]:
        return [column for column in self.free if column.is_titled(*patterns)]

    def called(self, title: str) -> Column | None:
        return next((column for column in self.free if column.title.casefold() == title), None)

    def take_only(self, part: str, candidates: list[Column]) -> None:
        if len(candidates) > 1:
            raise DoubtError(
                f"{self.table.label}: each of {_titles(candidates)} may be the {part}. "
                f"Name one with --{part}."
            )
        if candidates:
            self.take(part, candidates[0])


def _titles(columns: list[Column]) -> str:
    return ", ".join(column.title for column in columns)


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
                f"the times are taken from {chosen.title!r}. If they are in {_titles(rivals)}, "
                "use --time."
            )
        return chosen
    dated = [column for column in columns.free if column.content is Content.DATES]
    measured = [c for c in columns.free if c.is_measured and c.title != INDEX and not c.is_binary]
    if likely:
        cause = f"several hold numbers ({_titles(likely)})"
    elif clocks := [column for column in measured if _may_be_time_of_day(columns, column)]:
        cause = f"{_titles(clocks)} may hold times of day"
    elif measured:
        cause = f"{_titles(measured)} may hold serial numbers or other numbers that are no times"
    else:
        cause = "no column holds numbers"
    dates = f", or name two of the dates ({_titles(dated)}) with --start and --end"
    raise DoubtError(
        f"{label} does not show which column has the times, since {cause}. "
        f"Name it with --time{dates if len(dated) > 1 else ''}."
    )
