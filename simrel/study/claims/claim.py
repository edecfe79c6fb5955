"""A number that somebody states for a measure, at some values of a model's parameters."""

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
    #: How far it may be from the reference value: absolutely, and relative to the reference value.
    absolute: float
    relative: float = 0.0
    #: How well we can work out what a formula claims.
    rounding: float = 0.0
    #: What a relative error is relative to, for a line of a derivation that is not a measure.
    scale: float | None = None

    def allowed(self, reference: float) -> float:
        return self.absolute + self.relative * self.scale_at(reference)

    def scale_at(self, reference: float) -> float:
        if self.scale is not None:
            return self.scale
        # A relative tolerance on an availability near 1 would let any unavailability through.
        near_one = self.printed is None and self.key.measure in ("availability", "reliability")
        return abs(min(reference, 1 - reference) if near_one else reference)
