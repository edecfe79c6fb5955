"""A number that somebody states for a measure, at some values of a model's parameters."""

import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from simrel.model.measures import Key

#: Parameters or dotted keys, and their values.
Point = tuple[tuple[str, Any], ...]


class Claim(NamedTuple):
    point: Point
    key: Key
    #: NaN where a formula has no value.
    claimed: float
    #: As it was written, for a table's cell.
    printed: str | None
    #: How far it may be from the truth: absolutely, and relative to the truth.
    absolute: float
    relative: float = 0.0
    #: How well we can work out what a formula claims.
    rounding: float = 0.0

    def allowed(self, truth: float) -> float:
        # A relative tolerance on an availability near 1 would let any unavailability through.
        near_one = self.printed is None and self.key.measure in ("availability", "reliability")
        return self.absolute + self.relative * abs(min(truth, 1 - truth) if near_one else truth)


def _spelt_out(name: str) -> str:
    """Greek letters by their names, in lower case, with subscripts brought down."""
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        words = unicodedata.name(letter, "").split()
        letters.append(words[-1].replace("LAMDA", "LAMBDA") if words[:1] == ["GREEK"] else letter)
    return "".join(letters).lower().replace(" ", "_")


def known_as(name: str, known: Iterable[str]) -> str | None:
    """The one known name that this is, or that it is but for letter case and Greek."""
    names = list(known)
    if name in names:
        return name
    alike = [other for other in names if _spelt_out(other) == _spelt_out(name)]
    return alike[0] if len(alike) == 1 else None
