"""Reads observed times from a CSV file."""

import csv
import io
import math
from pathlib import Path

from simrel.errors import InputError, suggestion
from simrel.model.textfiles import read_text


def read_times(path: Path, column: str | None) -> tuple[float, ...]:
    """The values of a column, which need not be named if it is the only one."""
    reader = csv.reader(io.StringIO(read_text(path)), skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if len(rows) < 2:
        raise InputError(f"{path} must have a header and at least one row.")
    header = rows[0][1]
    if column is None:
        if len(header) > 1 or not math.isnan(_number(header[0])):
            raise InputError(f"{path}: name the column; the header is {', '.join(header)}.")
        column = header[0]
    if column not in header:
        raise InputError(f"{path} has no column {column!r}.{suggestion(column, header)}")
    if header.count(column) > 1:
        raise InputError(f"{path} has more than one column {column!r}.")
    times = []
    for line, cells in rows[1:]:
        if len(cells) != len(header):
            raise InputError(
                f"{path}, line {line}: the row has {len(cells)} cells and the header "
                f"{len(header)}; separate cells with commas and write decimals with a point."
            )
        cell = cells[header.index(column)]
        if not 0 <= _number(cell) < math.inf:
            raise InputError(f"{path}, line {line}: {cell!r} is not a time of 0 or more.")
        times.append(_number(cell))
    return tuple(times)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
