"""The one reader of tables: delimited text, workbooks and Python rows, as cells of text."""

import csv
import hashlib
import io
import math
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from simrel.data.spelling import plain_signs
from simrel.data.textfiles import MAX_BYTES, read_text
from simrel.errors import InputError, suggestion

TableSource = str | os.PathLike[str] | Iterable[Mapping[str, Any]]

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_USUAL_TITLES = ("time", "failed", "lower", "upper")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. '])[0-9]{3}(?:\1[0-9]{3})*(?:([.,])[0-9]+)?")
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[,.][0-9]{3}")


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    #: How messages name it.
    label: str
    header: list[str]
    #: Each has as many cells as the header.
    lines: list[Line]

    def place(self, line: Line, column: int) -> str:
        return f"{self.label}, line {line.number}, column {self.header[column]!r}"

    def column(self, name: str) -> int:
        folded = [title.casefold() for title in self.header]
        if name in self.header:
            return self.header.index(name)
        if folded.count(name.casefold()) != 1:
            raise InputError(f"{self.label} has no column {name!r}.{suggestion(name, self.header)}")
        return folded.index(name.casefold())

    @cached_property
    def _decimal_mark(self) -> str | None:
        """As the cells that can be read only one way show it. None if they do not, or show both."""
        cells = {_compact(cell) for line in self.lines for cell in line.cells}
        marks = {
            mark
            for cell in cells
            for mark in ".,"
            if mark in cell
            and _NUMBER.fullmatch(cell.replace(mark, "."))
            and not _THOUSANDS.fullmatch(cell)
        }
        return marks.pop() if len(marks) == 1 else None

    def decimal(self, line: Line, column: int) -> Decimal:
        """The number in a cell, with the digits that it was written with."""
        cell = _compact(line.cells[column])
        if self._decimal_mark == ",":
            # A point among decimal commas might group thousands.
            cell = cell.translate(str.maketrans(",.", ".,"))
        if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
            rule = "use one decimal mark throughout, and none between thousands"
            hint = f": {rule}" if re.fullmatch(r"[-+]?[0-9.,]+", cell) else ""
            raise InputError(
                f"{self.place(line, column)}: {line.cells[column]!r} is not a number{hint}."
            )
        return Decimal(cell)


def _compact(cell: str) -> str:
    """Drops spaces around an exponent, as in 1.25 E-03, and marks that only group thousands."""
    cell = re.sub(r"\s*([eE])\s*([-+]?)\s*", r"\1\2", plain_signs(cell).translate(_WIDE_DIGITS))
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped[1] in " '" or grouped[2] not in (None, grouped[1])):
        return cell.replace(grouped[1], "")
    return cell


def read_table(source: TableSource, expected: Iterable[str] = _USUAL_TITLES) -> Table:
    """`expected` titles tell the header from a title above it."""
    if not isinstance(source, str | os.PathLike):
        return _from_rows(source)
    path = Path(source)
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm") or (
        os.path.isfile(path) and zipfile.is_zipfile(path)
    )
    return _tidy(
        str(path),
        _workbook_lines(path) if is_workbook else _text_lines(path),
        is_workbook,
        expected,
    )


def _from_rows(source: Any) -> Table:
    rows = source.to_dict("records") if hasattr(source, "to_dict") else source
    rows = list(rows) if isinstance(rows, Iterable) else [rows]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("a table is a path, a DataFrame, or a list of dicts.")
    header = list(dict.fromkeys(key for row in rows for key in row))
    lines = [Line(1, list(map(str, header)))]
    lines += [Line(n, [_as_text(row.get(key)) for key in header]) for n, row in enumerate(rows, 2)]
    return _tidy("the table", lines, ragged=True)


def _as_text(value: object) -> str:
    return "" if value is None or value != value else str(value)


def _text_lines(path: Path) -> list[Line]:
    text = read_text(path)
    declared = re.match(r'"?sep=(.)"?\n', text)
    readings = []
    for delimiter in declared[1] if declared else "\t;,":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            readings.append([Line(reader.line_num, row) for row in reader][bool(declared) :])
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
    # The first delimiter that splits most lines, else none: one column may have decimal commas.
    for lines in readings:
        widths = [len(line.cells) for line in lines if any(cell.strip() for cell in line.cells)]
        titles = [len(line.cells) for line in lines if _is_words(line.cells)]
        if 2 * sum(width > 1 for width in widths) > len(widths) and max(titles, default=2) > 1:
            return lines
    return readings[0] if len(readings) == 1 or _has_one_title(readings[-1]) else readings[-1]


def _has_one_title(lines: list[Line]) -> bool:
    return all(len(line.cells) == 1 for line in lines if _is_words(line.cells))


def _is_words(cells: list[str]) -> bool:
    filled = [_compact(cell.strip()).replace(",", ".") for cell in cells if cell.strip()]
    return bool(filled) and not any(_NUMBER.fullmatch(cell) for cell in filled)


def _workbook_lines(path: Path) -> list[Line]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: a workbook may hold {MAX_BYTES >> 20} MiB at most.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            sheets = {
                sheet.title: [
                    Line(n, list(map(_shown, row)))
                    for n, row in enumerate(sheet.iter_rows(min_row=1), 1)
                ]
                for sheet in book.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"{path}: the workbook cannot be read: {error}.") from None
    filled = {
        title: lines for title, lines in sheets.items() if any(any(line.cells) for line in lines)
    }
    if len(filled) > 1:
        raise InputError(
            f"{path} has several sheets ({', '.join(filled)}); keep only the one to read."
        )
    return next(iter(filled.values()), [])


def _shown(cell: Any) -> str:
    """A number keeps the zeros that its format shows, since they say how precise it is."""
    if type(cell.value) in (int, float) and (
        fixed := re.fullmatch(r"[#,]*0\.(0+)", cell.number_format or "")
    ):
        padded = f"{cell.value:.{len(fixed[1])}f}"
        if float(padded) == cell.value:
            return padded
    return _as_text(cell.value)


def _tidy(label: str, lines: list[Line], ragged: bool, expected: Iterable[str] = ()) -> Table:
    """Drops empty rows and columns, and any title above the header."""
    lines = [Line(number, [cell.strip() for cell in cells]) for number, cells in lines]
    lines = [line for line in lines if any(line.cells)]
    first = next(
        (index for index, line in enumerate(lines) if not _is_words(line.cells)), len(lines)
    )
    if first == 0 or first == len(lines):
        raise InputError(f"{label} must have a header, and at least one row of numbers below it.")
    # Of the rows of words, those above the header are a title and those below it are bad data.
    wanted = {name.casefold() for name in expected}
    ranks = [
        (any(cell.casefold() in wanted for cell in line.cells), sum(map(bool, line.cells)))
        for line in lines[:first]
    ]
    top = ranks.index(max(ranks))
    titles, body = lines[top].cells, lines[top + 1 :]
    kept = [index for index, title in enumerate(titles) if title]
    header = [titles[index] for index in kept]
    if repeated := [title for title, count in Counter(header).items() if count > 1]:
        raise InputError(f"{label} has more than one column {repeated[0]!r}.")
    for line in body:
        stray = any(
            cell
            for index, cell in enumerate(line.cells)
            if index >= len(titles) or not titles[index]
        )
        if stray or (len(line.cells) <= kept[-1] and not ragged):
            raise InputError(
                f"{label}, line {line.number}: its cells do not match the header's {len(header)} "
                "columns. Each column needs a title, and decimal commas need semicolons."
            )
    return Table(
        label,
        header,
        [Line(n, [cells[i] if i < len(cells) else "" for i in kept]) for n, cells in body],
    )


def read_times(path: Path, column: str | None) -> tuple[float, ...]:
    """The values of a column, which need not be named if it is the only one."""
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            return _remembered_times(path, column, hashlib.sha256(path.read_bytes()).digest())
    return _parse_times(path, column)


@lru_cache(maxsize=16)
def _remembered_times(path: Path, column: str | None, _content: bytes) -> tuple[float, ...]:
    """A study resolves its model at every point. A file's date is too coarse to show a change."""
    return _parse_times(path, column)


def _parse_times(path: Path, column: str | None) -> tuple[float, ...]:
    table = read_table(path, [column or "time"])
    if column is None and len(table.header) > 1:
        raise InputError(f"{path}: name the column; the header is {', '.join(table.header)}.")
    index = 0 if column is None else table.column(column)
    times = []
    for line in table.lines:
        if (time := table.decimal(line, index)) < 0:
            raise InputError(f"{table.place(line, index)}: a time cannot be negative.")
        times.append(float(time))
    return tuple(times)
