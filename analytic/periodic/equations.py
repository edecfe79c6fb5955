"""The linear equations of a timetable's spans, at one degree of the polynomials.

A row of amounts has a block for each node, which is the Kronecker product of its timers' phases,
and then an entry for each running total. In a packed row, as passed between spans, a timer of known
age has only its probability.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import numpy as np

from analytic.law import Floats
from analytic.periodic import phases
from analytic.periodic.durations import SplitLaw
from analytic.periodic.exponential import Exponential
from analytic.periodic.phases import Phases
from analytic.periodic.timetable import Node, Span, SpanMove, Timetable, Unknown
from analytic.process import FRESH, Timer
from analytic.rewards import RewardColumns
from analytic.scope import exponential_rate

#: About 300 MB of exponentials are kept for spans that have the same rates.
_MOST_KEPT = 4e7
#: Near an age of zero a survival function may be a power, which is smooth only on that scale.
_WIDTH_PER_AGE = 1.0


class Discretisation:
    """The phases of every timer, and what the spans share."""

    def __init__(
        self,
        timetable: Timetable,
        edges: dict[int, Floats],
        degrees: tuple[int, int],
        totals: Sequence[str],
    ) -> None:
        self.timetable, self.totals, self._edges = timetable, totals, edges
        self.process = timetable.scope.process
        self.columns = RewardColumns(self.process, totals)
        self._spread_degree, self.known_degree = degrees
        self._transports: dict[int, Phases] = {}
        self._starts: dict[tuple[int, float], Floats] = {}
        self._exponentials: dict[tuple[bytes, float], Exponential] = {}

    def timers(self, node: Node) -> tuple[Timer, ...]:
        return () if node.is_over else self.process.states[node.state].timers

    def shape(self, node: Node, is_packed: bool) -> list[int]:
        shape = [
            (len(self._edges[timer.clock]) - 1) * (self._spread_degree + 1)
            if age is Unknown.SPREAD
            else 1
            for timer, age in zip(self.timers(node), node.ages, strict=True)
        ]
        for index, duration, _ in self.timetable.known(node):
            if duration.has_density and not is_packed:
                shape[index] = self.known_degree + 1
        return shape

    def blocks(self, nodes: Sequence[Node], is_packed: bool) -> tuple[dict[Node, slice], int]:
        """Where each node lies in a row, and the row's length with its totals."""
        blocks, start = {}, 0
        for node in nodes:
            blocks[node] = slice(start, start := start + math.prod(self.shape(node, is_packed)))
        return blocks, start + len(self.totals)

    def phases_of(self, node: Node, scale: float | None) -> list[Phases]:
        """The phases of each timer. They are packed if there is no `scale` for the derivatives."""
        found, shape = [], self.shape(node, scale is None)
        for timer, age, size in zip(self.timers(node), node.ages, shape, strict=True):
            if age is Unknown.SPREAD:
                if timer.clock not in self._transports:
                    edges = self._edges[timer.clock]
                    self._transports[timer.clock] = phases.transport(edges, self._spread_degree)
                found.append(self._transports[timer.clock])
            elif scale is not None and size > 1:
                found.append(phases.derivatives(self.known_degree, scale))
            else:
                found.append(phases.memoryless(exponential_rate(self.process, timer)))
        return found

    def started(self, clock: int, age: float) -> Floats:
        if (clock, age) not in self._starts:
            duration, edges = self.timetable.durations[clock], self._edges[clock]
            self._starts[clock, age] = phases.remaining_time(
                duration, age, edges, self._spread_degree
            )
        return self._starts[clock, age]

    def initial(self, blocks: dict[Node, slice], size: int) -> Floats:
        row = np.zeros(size)
        for node, chance in self.timetable.initial:
            timers = zip(self.timers(node), node.ages, strict=True)
            spread = [self.started(t.clock, 0.0) for t, age in timers if age is Unknown.SPREAD]
            row[blocks[node]] += chance * _product(spread)
        return row

    def exponential(self, rates: Floats, length: float, degree: int) -> Exponential:
        if (key := (rates.tobytes(), length)) not in self._exponentials:
            if sum(kept.entries for kept in self._exponentials.values()) > _MOST_KEPT:
                self._exponentials.clear()
            self._exponentials[key] = Exponential(rates, length, degree)
        return self._exponentials[key]


class SpanEquations:
    def __init__(self, shared: Discretisation, span: Span) -> None:
        self._shared, self.span, self._length = shared, span, float(span.length)
        self.blocks, self.packed_size = shared.blocks(span.nodes, is_packed=True)
        self._full_blocks, self.size = shared.blocks(span.nodes, is_packed=False)
        self.entry_blocks, self.entry_size = shared.blocks(span.nodes[: span.entries], True)
        #: For each entry of a full row, the entry of the packed row that it belongs to.
        self._parents = np.arange(self.size) + self.packed_size - self.size
        #: For each timer of known age, its block, and the order of its derivative in each entry.
        self._orders: list[tuple[SplitLaw, Fraction, slice, np.ndarray]] = []
        is_head = np.ones(self.size, dtype=bool)
        for node, block in self._full_blocks.items():
            shape, packed = shared.shape(node, False), shared.shape(node, True)
            places = np.arange(self.blocks[node].start, self.blocks[node].stop).reshape(packed)
            self._parents[block] = np.broadcast_to(places, shape).ravel()
            for index, duration, age in shared.timetable.known(node):
                if duration.has_density:
                    orders = np.indices(shape)[index].ravel()
                    self._orders.append((duration, age, block, orders))
                    is_head[block] &= orders == 0
        self._heads = np.flatnonzero(is_head)
        self._known = list(dict.fromkeys((duration, age) for duration, age, _, _ in self._orders))

    def transfer(self, blocks: dict[Node, slice], size: int) -> Floats:
        """The matrix from this span's packed entries to the next span's, which lie in `blocks`."""
        jumps = self._matrix(self.span.jumps, None, (self.blocks, self.packed_size), (blocks, size))
        count = len(self._shared.totals)
        jumps[self.packed_size - count :, size - count :] = np.eye(count)
        rows, exponential = self._widened(np.eye(self.entry_size)), self._exponential()
        for panel in self.panels:
            rows = self._across(rows, panel, exponential)
        return rows @ jumps

    def within(self, rows: Floats, times: Floats) -> Floats:
        """Each row of entries, as a packed row at its own time since the start of the span."""
        rows, exponential = self._widened(rows), self._exponential()
        places = np.searchsorted([start for start, _ in self.panels], times, side="right") - 1
        for place, (start, width) in enumerate(self.panels[: places.max() + 1]):
            for time in np.unique(times[(places == place) & (times > start)]).tolist():
                chosen = times == time
                rows[chosen] = self._across(rows[chosen], (start, time - start), exponential)
            if (later := places > place).any():
                rows[later] = self._across(rows[later], (start, width), exponential)
        return rows

    def _widened(self, rows: Floats) -> Floats:
        place = self.entry_size - len(self._shared.totals)
        return np.insert(rows, [place] * (self.packed_size - self.entry_size), 0, axis=1)

    def _across(self, rows: Floats, panel: tuple[float, float], exponential: Exponential) -> Floats:
        degree, factors = self._shared.known_degree, np.ones(self.size)
        amounts = {
            key: phases.survival_derivatives(*key, panel, degree, self._length)
            for key in self._known
        }
        for duration, age, block, orders in self._orders:
            factors[block] *= amounts[duration, age][orders]
        return exponential.advance(rows[:, self._parents] * factors, panel[1])[:, self._heads]

    @cached_property
    def panels(self) -> list[tuple[float, float]]:
        """Starts and widths. Most widths are powers of two, which cost one product each."""
        corners = {self._length}
        for duration, age in self._known:
            corners.update(
                point - float(age) for point in (*duration.law.breakpoints, duration.end)
            )
        panels, start = [], 0.0
        while start < self._length:
            widest = min(self._widths(start), default=math.inf)
            corner = min(corner for corner in corners if corner > start)
            if corner - start <= widest:
                panels.append((start, corner - start))
                start = corner
            else:
                width = 2.0 ** math.floor(math.log2(max(widest, 1e-12 * start)))
                panels.append((start, width))
                start += width
        return panels

    def _widths(self, start: float) -> Iterator[float]:
        """The widest panel from this time on that each known age allows."""
        for duration, known in self._known:
            age, marks = float(known) + start, duration.marks
            onset = duration.law.support[0]
            if onset * (1 - 1e-12) <= age < duration.end:
                place = int(np.searchsorted(marks, max(age, onset), side="right"))
                gaps = np.diff(marks[place - 1 : place + 2])
                width = min(gaps[0], marks[place] - age + gaps[-1])
                is_first = marks[place - 1] <= onset
                yield width if is_first else min(width, _WIDTH_PER_AGE * (age - onset))

    def _exponential(self) -> Exponential:
        shared, layout = self._shared, (self._full_blocks, self.size)
        rates = self._matrix(self.span.moves, self._length, layout, layout)
        totals = slice(self.size - len(shared.totals), self.size)
        for node, block in self._full_blocks.items():
            own = shared.phases_of(node, self._length)
            identities = [np.eye(len(part.masses)) for part in own]
            for index, timer in enumerate(shared.timers(node)):
                if timer.running:
                    factors = [*identities[:index], own[index].rates, *identities[index + 1 :]]
                    rates[block, block] += _product(factors)
            if not node.is_over:
                earned = shared.columns.rates(node.state)
                rates[block, totals] += np.outer(_product([p.masses for p in own]), earned)
        return shared.exponential(rates, self._length, shared.known_degree * len(self._known[:2]))

    def _matrix(
        self,
        moves: Sequence[SpanMove],
        scale: float | None,
        rows: tuple[dict[Node, slice], int],
        columns: tuple[dict[Node, slice], int],
    ) -> Floats:
        shared, matrix = self._shared, np.zeros((rows[1], columns[1]))
        totals = slice(columns[1] - len(shared.totals), columns[1])
        for move in moves:
            node = self.span.nodes[move.source]
            own = shared.phases_of(node, scale)
            readings = [p.exits if at == move.timer else p.masses for at, p in enumerate(own)]
            block = self._handed_on(node, move, readings)
            matrix[rows[0][node], columns[0][move.target]] += move.probability * block
            earned = np.zeros(len(shared.totals))
            shared.columns.add_impulses(earned, move.impulse_rewards, move.probability)
            matrix[rows[0][node], totals] += np.outer(_product(readings), earned)
        return matrix

    def _handed_on(self, node: Node, move: SpanMove, readings: list[Floats]) -> Floats:
        """The block of a move: carried timers keep their phases, and the others are summed out."""
        shared, target = self._shared, move.target
        kept: dict[int, int] = {}
        new: dict[int, Floats] = {}
        for index, (timer, age) in enumerate(zip(shared.timers(target), target.ages, strict=True)):
            origin = move.origins[index]
            before = None if origin == FRESH else node.ages[origin]
            if age is Unknown.SPREAD and not isinstance(before, Unknown):
                reached = 0.0 if before is None else float(before + self.span.length)
                new[index] = shared.started(timer.clock, reached)
            elif before is not None and len(readings[origin]) > 1:
                kept[origin] = index
        factors = [np.eye(len(r)) if at in kept else r[:, None] for at, r in enumerate(readings)]
        block = np.atleast_2d(_product(factors))
        block = block.reshape(len(block), *(len(readings[origin]) for origin in sorted(kept)))
        block = reduce(np.multiply.outer, new.values(), block)
        order = np.argsort([-1, *(kept[origin] for origin in sorted(kept)), *new])
        return np.asarray(block.transpose(order).reshape(len(block), -1))


def _product(factors: Sequence[Floats]) -> Floats:
    """The Kronecker product. Most factors are single numbers, which need none of its work."""
    number = math.prod(factor.item() for factor in factors if factor.size == 1)
    arrays: list[Any] = [factor for factor in factors if factor.size > 1]
    return np.asarray(number * reduce(np.kron, arrays) if arrays else np.array([number], float))
