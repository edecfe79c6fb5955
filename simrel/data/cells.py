"""The text of one cell, and whether it holds a number."""

import re
from typing import NamedTuple

from simrel.data.spelling import plain_name, plain_signs

NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. '])[0-9]{3}(?:\1[0-9]{3})*(?:([.,])[0-9]+)?")
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
#: How Minitab, R, pandas, databases and people write that there is no value.
_MISSING = frozenset(
    ["", "*", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"]
)


class Line(NamedTuple):
    number: int
    cells: list[str]


class Typed(str):
    """A number that was stored as a number, so that its point is surely a decimal point."""


class Aggregate(str):
    """A cell whose formula sums up the cells above it."""


class Uncalculated(str):
    """The address of a cell whose formula was saved without a value."""


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def plain_digits(cell: str) -> str:
    """Returns the cell with ordinary signs, and no spaces around an exponent as in 1.25 E-03."""
    if not cell.isascii():
        cell = plain_signs(cell).translate(_WIDE_DIGITS)
    return re.sub(r"\s*([eE])\s*([-+]?)\s*", r"\1\2", cell) if " " in cell else cell


def split_censoring(cell: str) -> tuple[str, str]:
    """Splits 850+ or >850 into 850 and ">", and <850 into 850 and "<"."""
    if len(cell) > 1 and cell[-1] == "+":
        return cell[:-1].strip(), ">"
    if len(cell) > 1 and cell[0] in "<≤>≥" and not is_missing(cell):
        return cell[1:].lstrip("= "), "<" if cell[0] in "<≤" else ">"
    return cell, ""


def is_number(cell: str) -> bool:
    """Tells whether the cell is a number with either decimal mark."""
    cell = plain_digits(cell)
    return bool(NUMBER.fullmatch(cell.replace(",", ".")) or GROUPED.fullmatch(cell))


def whole_number(cell: str) -> int | None:
    found = re.fullmatch(r"([0-9]{1,18})([.,]0{1,2})?", cell)
    return int(found[1]) if found else None


def words(text: str) -> str:
    """Returns the words of a title or status in lower case, with one space between them."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)", " ", plain_name(text))
    return " ".join(re.findall(r"[^\W_]+|[#+]", spaced.casefold()))
