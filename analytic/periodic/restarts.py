"""Calendars that start again after a fixed repair, and so drift instead of repeating.

The timetable is followed only until the model is as new. It restarts at sums of those cycles'
lengths, and a value is the mean over the last restart, by the renewal equation. See W. Feller, An
Introduction to Probability Theory and Its Applications, volume II, second edition, Wiley, 1971,
chapter XI.
"""

import bisect
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from analytic.accuracy import ROUNDING, OutOfReachError
from analytic.deterministic import as_written
from analytic.law import Floats
from analytic.periodic.curves import Curves, Observable, Share, are_totals
from analytic.periodic.equations import Discretisation
from analytic.periodic.timetable import RESTARTING, Timetable

#: A cycle is followed until no more than this is left of it, or for so many rounds of its spans.
_SPENT, _MOST_ROUNDS = 1e-14, 2**10
#: Restarts with a smaller chance are dropped.
_UNLIKELY = 1e-24
#: Sums of rows, entries of those rows, and values read from one cycle: a few seconds each.
_MOST_SUMS, _MOST_ENTRIES, _MOST_READINGS = 400_000, 1e9, 60_000
#: The probability that rounding may gain or lose in one cycle.
_CYCLE_ERROR = 1000 * ROUNDING


class _Grid(NamedTuple):
    """Every restart is at a whole number of periods plus a whole number of shifts."""

    period: Fraction
    shift: Fraction


class _Row(NamedTuple):
    """The chances of a restart after one number of periods, from `first` shifts on."""

    first: int
    chances: Floats


class Restarts:
    def __init__(self, shared: Discretisation, times: Sequence[Fraction]) -> None:
        self._shared, self._timetable, self._latest = shared, shared.timetable, max(times)
        timetable = shared.timetable
        self._rounds = [timetable.spans[-1].start]
        if timetable.repeats is not None:
            lap = timetable.end - timetable.spans[timetable.repeats].start
            self._rounds += [timetable.end + lap * 2**k for k in range(_MOST_ROUNDS.bit_length())]
        self._whole = Curves(shared, self._rounds)
        #: Absolute, in a probability: what the end of the cycle has cut off.
        self._left = 0.0

    def sizes(self) -> list[int]:
        return self._whole.sizes()

    def operations(self) -> float:
        return 3 * self._whole.operations()

    def values(self, asked: Sequence[tuple[Observable, Fraction]]) -> Floats:
        end = self._cycle_end()
        lengths = list(_restart_times(self._timetable, end))
        if not lengths:
            raise self._timetable.refusal("do not repeat soon enough")
        chances = self._read([(Share.RESTARTING, length) for length in lengths])
        ages = self._ages(lengths, chances, {time for _, time in asked}, end)
        needed = list(dict.fromkeys((what, age) for what, time in asked for age in ages[time]))
        found = dict(zip(needed, self._read(needed), strict=True))
        return np.array(
            [math.fsum(w * found[what, age] for age, w in ages[t].items()) for what, t in asked]
        )

    def lasting_errors(self, asked: Sequence[tuple[Observable, Fraction]], sizes: Floats) -> Floats:
        """Each cycle may lose a little probability, and what is cut off might earn anything."""
        times = np.array([float(time) for _, time in asked])
        cycles = 1 + times / float(self._timetable.spans[0].length)
        cut = 10 * self._left * np.where(are_totals(asked), np.maximum(times, 1), 1)
        own = self._whole.lasting_errors(asked, sizes)
        return np.asarray(own + cycles * (_CYCLE_ERROR + self._left) * sizes + cut)

    def _read(self, asked: Sequence[tuple[Observable, Fraction]]) -> Floats:
        if len(asked) > _MOST_READINGS:
            raise self._too_late()
        return Curves(self._shared, [time for _, time in asked]).values(asked)

    def _cycle_end(self) -> Fraction:
        """An age by which a cycle is over, or which no time asked for passes."""
        running = np.abs(self._whole.values([(Share.RUNNING, end) for end in self._rounds]))
        for end, left in zip(self._rounds, running.tolist(), strict=True):
            if end >= self._latest:
                return self._latest
            if left <= _SPENT:
                self._left = left
                return end
        if self._timetable.repeats is None and self._latest < self._timetable.end:
            return self._latest
        raise self._too_late()

    def _ages(
        self, lengths: list[Fraction], chances: Floats, times: set[Fraction], end: Fraction
    ) -> dict[Fraction, dict[Fraction, float]]:
        """For each time, the mean number of cycles begun at each age before it, up to `end`."""
        grid, slack = _grid(self._timetable, lengths), self._timetable.slack
        count = int((self._latest + slack) / grid.period) + 1
        if count * len(lengths) > _MOST_SUMS:
            raise self._too_late()
        ages: dict[Fraction, dict[Fraction, float]] = {time: defaultdict(float) for time in times}
        # Rows that are wholly over before a time are only added up, until the first that is not.
        ordered, reached, over, entries = sorted(times), 0, 0.0, 0
        for periods, (first, row) in zip(range(count), _rows(grid, lengths, chances), strict=False):
            start = periods * grid.period + first * grid.shift
            last = start + len(row) * grid.shift
            if (entries := entries + len(row) * len(lengths)) > _MOST_ENTRIES:
                raise self._too_late()
            while reached < len(ordered) and last >= ordered[reached] - end:
                ages[ordered[reached]][end], reached = over, reached + 1
            for time in ordered[bisect.bisect_left(ordered, start - slack) : reached]:
                begun = min(max((time + slack - start) // grid.shift + 1, 0), len(row))
                ended = min(max(math.ceil((time - end - start) / grid.shift), 0), begun)
                ages[time][end] += float(row[:ended].sum())
                for place in (ended + np.flatnonzero(row[ended:begun])).tolist():
                    ages[time][max(time - start - place * grid.shift, Fraction(0))] += row[place]
                if len(ages[time]) > _MOST_READINGS:
                    raise self._too_late()
            over += float(row.sum())
        for time in ordered[reached:]:
            ages[time][end] = over
        return ages

    def _too_late(self) -> OutOfReachError:
        return self._timetable.refusal("drift apart in too many ways by then")


def _restart_times(timetable: Timetable, end: Fraction) -> Iterator[Fraction]:
    """The ages up to `end` at which a cycle can end."""
    spans, offset = timetable.spans, Fraction(0)
    while spans:
        for span in spans:
            if (time := offset + span.start + span.length) > end + timetable.slack:
                return
            if any(jump.target == RESTARTING for jump in span.jumps):
                yield time
        if timetable.repeats is None:
            return
        spans = timetable.spans[timetable.repeats :]
        offset += timetable.end - spans[0].start


def _grid(timetable: Timetable, lengths: list[Fraction]) -> _Grid:
    """The period that leaves the fewest shifts in a cycle."""
    fixed = [as_written(t) for d in timetable.durations.values() for t in d.values[-1:].tolist()]
    grids = []
    for period in {lengths[0], *(time for time in fixed if time <= lengths[0])}:
        rests = [length % period for length in lengths]
        parts = math.lcm(*(rest.denominator for rest in rests))
        shift = Fraction(math.gcd(*(int(rest * parts) for rest in rests)), parts) or period
        grids.append((max(max(rests) / shift, Fraction(1)) / period, _Grid(period, shift)))
    shifts_per_time, grid = min(grids)
    if shifts_per_time * grid.period > _MOST_READINGS:
        raise timetable.refusal("drift apart in steps that have no common measure")
    return grid


def _rows(grid: _Grid, lengths: list[Fraction], chances: Floats) -> Iterator[_Row]:
    """The row for each number of periods, from 0 on."""
    steps = [
        (length // grid.period, int(length % grid.period / grid.shift), chance)
        for length, chance in zip(lengths, chances.tolist(), strict=True)
    ]
    recent = deque([_Row(0, np.ones(1))], maxlen=steps[-1][0])
    while True:
        yield recent[-1]
        parts = [
            _Row(recent[-back].first + shifts, chance * recent[-back].chances)
            for back, shifts, chance in steps
            if back <= len(recent) and len(recent[-back].chances)
        ]
        low = min((first for first, _ in parts), default=0)
        row = np.zeros(max((first + len(part) for first, part in parts), default=0) - low)
        for first, part in parts:
            row[first - low : first - low + len(part)] += part
        row[np.abs(row) < _UNLIKELY] = 0
        kept = np.flatnonzero(row)
        start, stop = (int(kept[0]), int(kept[-1]) + 1) if len(kept) else (0, 0)
        recent.append(_Row(low + start, row[start:stop]))
