"""Cuts a long result down to what fits a screen."""

import dataclasses
import math
from collections.abc import Mapping
from itertools import groupby, islice
from typing import Any, NamedTuple, TypeVar

from simrel.model.overview import Breakdown
from simrel.present.numbers import rough, with_uncertainty
from simrel.study.results import Result, key_of
from simrel.study.uncertainty.rows import Uncertainty

AnyResult = TypeVar("AnyResult", bound=Result[Any])

#: A longer table would push the main measures off the screen.
MOST_LINES = 8
#: More columns of measures than this would not fit a terminal.
MOST_SIDE_BY_SIDE = 6
#: Of the parameters that move a measure, or of the blocks in a study.
_MOST_RANKED = 5
#: A solved value shows four digits here, which are enough to rank by.
_RELATIVE_BLUR = 1e-3


class Listing(NamedTuple):
    """A breakdown with its values written out. A header that starts with ">" aligns right."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    notes: list[str]


def main_rows(result: AnyResult) -> AnyResult:
    """Leaves out the minor measures, but for those that disagree. A result keeps some rows."""
    disputed = {row.measure for row in result if getattr(row, "verdict", None) == "disagree"}
    hidden = result.overview.minor - disputed
    rows = [row for row in result if row.measure not in hidden]
    return dataclasses.replace(result, rows=rows) if rows else result


def brief_rows(result: AnyResult) -> AnyResult:
    """Keeps the rows of a result that its short table shows."""
    shown, study = main_rows(result), result.details.get("study")
    rows = list(shown)
    if study in ("sweep", "sensitivity"):
        rows = [row for row in rows if row.measure not in result.overview.secondary]
    elif len(shown) == len(result):
        return result
    if study == "sweep":
        rows = _side_by_side(rows)
    if study == "sensitivity":
        most = _MOST_RANKED if result.overview.minor else MOST_LINES
        rows = [row for _, own in groupby(rows, key_of) for row in islice(own, most)]
    if study == "compare" or isinstance(result, Uncertainty):
        rows += _of_leading_blocks(result)
    return dataclasses.replace(result, rows=rows)


def _side_by_side(rows: list[Any]) -> list[Any]:
    """Keeps as many measures as fit across a table. A complement is the first to go."""
    names = list(dict.fromkeys(row.measure for row in rows))
    if len(names) > MOST_SIDE_BY_SIDE and {"availability", "unavailability"} <= {*names}:
        names.remove("unavailability")
    return [row for row in rows if row.measure in names[:MOST_SIDE_BY_SIDE]]


def _of_leading_blocks(result: Result[Any]) -> list[Any]:
    """Gives the rows of the largest downtimes, or of the largest differences in downtime."""
    rows, tables = long_run_rows(result), result.overview.breakdowns
    names = [line[0] for table in tables if table.ranked for line in table.lines.values()]
    leading = sorted(filter(rows.__contains__, names), key=lambda name: -abs(rows[name].value))
    timeless = [row for row in result if row.time is None]
    return [row for name in leading[:_MOST_RANKED] for row in timeless if row.measure == name]


def how_to_see_the_rest(whole: Result[Any], shown: Result[Any]) -> list[str]:
    left = {row.measure for row in whole} - {row.measure for row in shown}
    if not left:
        return []
    return [f"--all lists every row, with {len(left):,} more measures. --measures picks some."]


def long_run_rows(result: Result[Any]) -> dict[str | None, Any]:
    """Gives the best row of each measure that has a value in the long run."""
    rows: dict[str | None, Any] = {}
    for row in result:
        if row.time is None and row.value is not None:
            rows.setdefault(row.measure, row)
    return rows


def cell(row: Any | None) -> str:
    """Writes a value briefly, with its standard error if it is simulated."""
    if row is None:
        return "-"
    if (stderr := getattr(row, "stderr", None)) is None:
        blur = max(row.error or 0.0, _RELATIVE_BLUR * abs(row.value))
        return with_uncertainty(row.value, blur, 0)
    if not row.value and row.high and not row.low:
        return f"< {rough(row.high)}"
    value = with_uncertainty(row.value, stderr)
    return f"{value} ± {rough(stderr)}" if stderr else value


def listings(result: Result[Any], most: float = MOST_LINES) -> list[Listing]:
    """Writes out each breakdown for which the result has values, with so many lines at most."""
    rows = long_run_rows(result)
    return [
        _listing(breakdown, rows, most)
        for breakdown in result.overview.breakdowns
        if any(measure in rows for line in breakdown.lines.values() for measure in line)
    ]


def _listing(breakdown: Breakdown, rows: Mapping[str | None, Any], most: float) -> Listing:
    names = list(breakdown.lines)
    title = f"{breakdown.noun.capitalize()}s in the long run"
    if breakdown.ranked:
        columns = zip(breakdown.columns, *breakdown.lines.values(), strict=True)
        title += f", by {next(name for name, *own in columns if rows.keys() & set(own))}"
        names.sort(
            key=lambda name: [
                -rows[measure].value if measure in rows else math.inf
                for measure in breakdown.lines[name]
            ]
        )
    if len(names) > most:
        title += f": the first {most} of {len(names):,}"
        names = names[: int(most)]
    lines = [[name, *(cell(rows.get(m)) for m in breakdown.lines[name])] for name in names]
    notes = list(breakdown.notes)
    if any("±" in text for line in lines for text in line):
        notes.append("± gives the standard error.")
    return Listing(title, [breakdown.noun, *(f">{c}" for c in breakdown.columns)], lines, notes)
