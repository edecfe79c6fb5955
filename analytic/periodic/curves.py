"""Follows a timetable to any time: whole periods are powers of one period's transition matrix."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from enum import Enum
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from analytic.accuracy import ROUNDING, UNDERFLOW
from analytic.law import Floats
from analytic.periodic.durations import TAIL
from analytic.periodic.equations import Discretisation, SpanEquations
from analytic.periodic.timetable import FAILED, RESTARTING, Node, Timetable
from analytic.question import Kind, Quantity
from analytic.rewards import amount_of

#: The products of matrices that an exponential takes, with its series and one pass over a span.
_PRODUCTS = 50
#: Relative, for each span and each unit of a value's logarithm: a few roundings for each product.
_SPAN_ERROR = 200 * ROUNDING


class Share(Enum):
    """The chances that describe a cycle: that it has just ended, and that it may still go on."""

    RESTARTING = 0
    RUNNING = 1


#: What is read from the amounts. The time of a quantity is left out.
Observable = Quantity | Share


class Position(NamedTuple):
    """A time as whole repeats of the timetable, a span, and the time since that span began."""

    periods: int
    span: int
    since: float


def _place(timetable: Timetable, time: Fraction) -> Position:
    """The place of a time that the timetable reaches. One that ties with an instant is after it."""
    spans, periods = timetable.spans, 0
    if timetable.repeats is not None and time + timetable.slack >= timetable.end:
        first = spans[timetable.repeats].start
        periods = (time + timetable.slack - first) // (timetable.end - first)
        time -= periods * (timetable.end - first)
    number = bisect.bisect(spans, time + timetable.slack, key=lambda span: span.start) - 1
    return Position(periods, number, max(float(time - spans[number].start), 0.0))


class Curves:
    def __init__(self, shared: Discretisation, times: Sequence[Fraction]) -> None:
        self._shared = shared
        self._places = {time: _place(shared.timetable, time) for time in set(times)}
        places = self._places.values()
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

    def values(self, asked: Sequence[tuple[Observable, Fraction]]) -> Floats:
        spans = [SpanEquations(self._shared, span) for span in self._spans]
        by_span: dict[int, dict[Position, Floats]] = defaultdict(dict)
        for place, row in self._entries(spans).items():
            by_span[place.span][place] = row
        rows: dict[Position, Floats] = {}
        for number, entries in by_span.items():
            times = np.array([place.since for place in entries])
            reached = spans[number].within(np.array(list(entries.values())), times)
            rows.update(zip(entries, reached, strict=True))
        placed = [(what, self._places[time]) for what, time in asked]
        wanted = {(what, place.span) for what, place in placed}
        readings = {(what, span): self._reading(what, spans[span]) for what, span in wanted}
        return np.array([rows[place] @ readings[what, place.span] for what, place in placed])

    def lasting_errors(self, asked: Sequence[tuple[Observable, Fraction]], sizes: Floats) -> Floats:
        """Rounding, underflow, and the tails that were cut from the laws."""
        timetable = self._shared.timetable
        rarity = 1 + np.abs(np.log(np.maximum(sizes, UNDERFLOW)))
        errors = _SPAN_ERROR * (len(timetable.spans) + 10) * rarity * sizes + UNDERFLOW
        if any(math.isinf(duration.law.support[1]) for duration in timetable.durations.values()):
            times = np.array([float(time) for _, time in asked])
            instants = len(timetable.spans) * np.ceil(times / float(timetable.end))
            errors += 10 * TAIL * instants * np.where(are_totals(asked), np.maximum(times, 1), 1)
        return np.asarray(errors)

    def _entries(self, spans: list[SpanEquations]) -> dict[Position, Floats]:
        """For each place, the amounts with which its span begins."""
        first = self._shared.timetable.repeats or 0
        following = [*spans[1:], spans[first]] if self._periods else spans[1:]
        transfers = [
            span.transfer(after.entry_blocks, after.entry_size)
            for span, after in zip(spans, following, strict=False)
        ]
        places = list(dict.fromkeys(self._places.values()))
        start = self._shared.initial(spans[0].entry_blocks, spans[0].entry_size)
        rows, found = np.tile(start, (len(places), 1)), dict[Position, Floats]()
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

    def _reading(self, what: Observable, span: SpanEquations) -> Floats:
        """What each entry of a packed row adds to a value."""
        reading, totals = np.zeros(span.packed_size), self._shared.totals
        if isinstance(what, Quantity) and what.kind is Kind.CUMULATIVE:
            reading[totals.index(what.reward) - len(totals)] = 1
        else:
            for node, block in span.blocks.items():
                reading[block] = self._rate_reward(what, node)
        return reading

    def _rate_reward(self, what: Observable, node: Node) -> float:
        process = self._shared.process
        if isinstance(what, Share):
            is_running = self._shared.timetable.can_move(node)
            return float(is_running if what is Share.RUNNING else node == RESTARTING)
        if what.kind is not Kind.POINT:
            return float(node == FAILED if what.kind is Kind.UNRELIABILITY else not node.is_over)
        rewards = () if node.is_over else process.states[node.state].rate_rewards
        return amount_of(what.reward, rewards, process.rate_rewards)


def are_totals(asked: Sequence[tuple[Observable, Fraction]]) -> list[bool]:
    return [isinstance(what, Quantity) and what.kind is Kind.CUMULATIVE for what, _ in asked]
