"""Follows a timetable to any time: whole periods are powers of one period's transition matrix."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from analytic.law import Floats
from analytic.periodic.equations import Discretisation, SpanEquations
from analytic.periodic.timetable import FAILED, Node, Timetable
from analytic.question import Kind, Quantity

#: The products of matrices that an exponential takes, with its series and one pass over a span.
_PRODUCTS = 50


class Place(NamedTuple):
    """A time as whole repeats of the timetable, a span, and the time since that span began."""

    periods: int
    span: int
    since: float


def place_of(timetable: Timetable, time: Fraction) -> Place | None:
    """None if the timetable does not reach so far. A time that ties with an instant is after it."""
    spans, periods = timetable.spans, 0
    if time + timetable.slack >= timetable.end:
        if timetable.repeats is None:
            return None
        first = spans[timetable.repeats].start
        periods = (time + timetable.slack - first) // (timetable.end - first)
        time -= periods * (timetable.end - first)
    number = bisect.bisect(spans, time + timetable.slack, key=lambda span: span.start) - 1
    return Place(periods, number, max(float(time - spans[number].start), 0.0))


class Curves:
    def __init__(self, shared: Discretisation, places: Sequence[Place]) -> None:
        self._shared, self._places = shared, places
        self._periods = max(place.periods for place in places)
        last = None if self._periods else max(place.span for place in places) + 1
        self._spans = shared.timetable.spans[:last]

    def sizes(self) -> list[int]:
        """The number of unknowns of each span."""
        return [self._shared.blocks(span.nodes, is_packed=False)[1] for span in self._spans]

    def operations(self) -> float:
        sizes = self.sizes()
        powers = self._periods.bit_length() * max(sizes) ** 3
        return 2.0 * (2 * _PRODUCTS * sum(size**3 for size in sizes) + powers)

    def values(self, asked: Sequence[tuple[Quantity, Place]]) -> Floats:
        spans = [SpanEquations(self._shared, span) for span in self._spans]
        by_span: dict[int, dict[Place, Floats]] = defaultdict(dict)
        for place, row in self._entries(spans).items():
            by_span[place.span][place] = row
        rows: dict[Place, Floats] = {}
        for number, entries in by_span.items():
            times = np.array([place.since for place in entries])
            reached = spans[number].within(np.array(list(entries.values())), times)
            rows.update(zip(entries, reached, strict=True))
        readings = {
            key: self._reading(spans[key[0]], *key[1:])
            for key in {(place.span, quantity.kind, quantity.reward) for quantity, place in asked}
        }
        return np.array([rows[p] @ readings[p.span, q.kind, q.reward] for q, p in asked])

    def _entries(self, spans: list[SpanEquations]) -> dict[Place, Floats]:
        """For each place, the amounts with which its span begins."""
        first = self._shared.timetable.repeats or 0
        following = [*spans[1:], spans[first]] if self._periods else spans[1:]
        transfers = [
            span.transfer(after.entry_blocks, after.entry_size)
            for span, after in zip(spans, following, strict=False)
        ]
        places = list(dict.fromkeys(self._places))
        start = self._shared.initial(spans[0].entry_blocks, spans[0].entry_size)
        rows, found = np.tile(start, (len(places), 1)), {}
        for number in range(len(spans)):
            if number == first and self._periods:
                period = reduce(np.matmul, transfers[first:])
                rows = self._after_periods(rows, period, [place.periods for place in places])
            found |= {p: row for p, row in zip(places, rows, strict=True) if p.span == number}
            if number < len(transfers):
                rows = rows @ transfers[number]
        return found

    def _after_periods(self, rows: Floats, matrix: Floats, periods: list[int]) -> Floats:
        """Each square is scaled to keep probability, or its rounding error would double."""
        states = len(matrix) - len(self._shared.totals)
        for level in range(self._periods.bit_length()):
            if level:
                matrix = matrix @ matrix
            sums = matrix[:states, :states].sum(axis=1, keepdims=True)
            matrix[:states, :states] /= np.where(sums, sums, 1)
            chosen = [bool(count >> level & 1) for count in periods]
            rows[chosen] = rows[chosen] @ matrix
        return rows

    def _reading(self, span: SpanEquations, kind: Kind, reward: str | None) -> Floats:
        """What each entry of a packed row adds to a quantity."""
        reading, totals = np.zeros(span.packed_size), self._shared.totals
        if kind is Kind.CUMULATIVE:
            reading[totals.index(reward) - len(totals)] = 1
            return reading
        for node, block in span.blocks.items():
            if kind is Kind.POINT:
                reading[block] = self._level(node, reward)
            else:
                reading[block] = (node == FAILED) == (kind is Kind.UNRELIABILITY)
        return reading

    def _level(self, node: Node, reward: str | None) -> float:
        process = self._shared.process
        levels = () if node == FAILED else process.states[node.state].levels
        return math.fsum(amount for level, amount in levels if process.levels[level] == reward)
