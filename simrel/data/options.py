"""What a user can say about how a table of life data is to be read."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

from simrel.errors import InputError


class DoubtError(InputError):
    """A table can be read in two ways. The message names the option that settles it."""

    def in_a_law(self) -> InputError:
        return InputError(f"{self} In a law, --option X is written option='X'.")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Every option is None where the table itself is to show the answer."""

    #: The column of times.
    time: str | None = None
    #: The column in which 1 marks a failure, or a status for each time.
    failed: str | Iterable[Any] | None = None
    #: The column in which 1 marks a unit still running, or a status for each time.
    censored: str | Iterable[Any] | None = None
    #: The column that says how many units a row stands for, or a count for each time.
    count: str | Iterable[Any] | None = None
    #: The column of ages at which observation began, or such an age for each time.
    entry: str | Iterable[Any] | None = None
    #: The columns of the bounds between which each unit failed.
    lower: str | None = None
    upper: str | None = None
    #: The failure modes that count as failures. Other modes become suspensions.
    mode: str | Iterable[str] | None = None
    #: The words of the status column that mark a unit which has not failed.
    running: str | Iterable[str] | None = None
    #: The columns of the dates between which each time ran.
    start: str | None = None
    end: str | None = None
    #: The date on which observation ended, for units that have no end date.
    until: str | date | None = None
    #: The unit in which durations and the times between dates are given.
    unit: str | None = None
    #: The columns that are not to be read.
    ignore: str | Iterable[str] | None = None
    #: The sheet of a workbook.
    sheet: str | None = None
    #: The decimal mark: "point" or "comma".
    decimal: str | None = None
    #: The order of day, month and year: "dmy", "mdy" or "ymd".
    dates: str | None = None


READ_OPTIONS = tuple(field.name for field in fields(ReadOptions))


def listed(option: Any) -> list[str]:
    """Returns the items of an option that is one text or several."""
    if option is None:
        return []
    items = option if isinstance(option, Iterable) and not isinstance(option, str) else [option]
    return [f"{item:.15g}" if isinstance(item, float) else str(item).strip() for item in items]
