"""Quantiles of any number of times, in bounded memory."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from analytic.law import Floats

_MANTISSA_BITS = 52


class _Octave(NamedTuple):
    #: (bin, group)
    counts: np.ndarray
    least: Floats
    most: Floats


class Histogram:
    """Bins of equal relative width, each with its extremes, so that fixed times stay exact.

    Times that depend on each other must be in the same group. One group means all are independent.
    """

    def __init__(self, bits: int, groups: int = 1) -> None:
        self._bits, self._groups = bits, groups
        self._octaves: dict[int, _Octave] = {}
        self.count = self._rows = 0

    def add(self, observed: Floats) -> None:
        """As (row, time), with one more entry first: the number of rows, twice."""
        rows, times = observed[1:, 0].astype(np.int64), np.ascontiguousarray(observed[1:, 1] + 0.0)
        groups = (rows + self._rows) % self._groups
        octaves, bins = np.divmod(
            times.view(np.int64) >> _MANTISSA_BITS - self._bits, 1 << self._bits
        )
        for octave in np.unique(octaves).tolist():
            if octave not in self._octaves:
                size = 1 << self._bits
                counts = np.zeros((size, self._groups), dtype=np.int64)
                self._octaves[octave] = _Octave(counts, np.full(size, np.inf), np.zeros(size))
            page, here = self._octaves[octave], octaves == octave
            np.add.at(page.counts, (bins[here], groups[here]), 1)
            np.minimum.at(page.least, bins[here], times[here])
            np.maximum.at(page.most, bins[here], times[here])
        self.count, self._rows = self.count + len(times), self._rows + int(observed[0, 0])
        self.__dict__.pop("_in_order", None)

    @cached_property
    def _in_order(self) -> _Octave:
        """The occupied bins, with counts summed up to and including each."""
        pages = [self._octaves[octave] for octave in sorted(self._octaves)]
        counts, least, most = (np.concatenate(part) for part in zip(*pages, strict=True))
        used = counts.any(axis=1)
        return _Octave(counts[used].cumsum(axis=0), least[used], most[used])

    def _bin_of(self, rank: float) -> int:
        return int(np.searchsorted(self._in_order.counts.sum(axis=1), rank))

    def quantile(self, level: float) -> float:
        counts, least, most = self._in_order
        rank = max(math.ceil(level * self.count - 1e-9), 1)
        place = self._bin_of(rank)
        before = counts[place - 1].sum() if place else 0
        if least[place] == most[place]:
            return float(least[place])
        share = (rank - before - 1) / (counts[place].sum() - before - 1)
        return float(least[place] + share * (most[place] - least[place]))

    def interval(self, level: float, tail: float) -> tuple[float, float]:
        """Between two order statistics, each rounded outward to its bin's extreme."""
        from scipy.stats import binom

        size = int(self.count / self._dependence(level, tail))
        if not size:
            return 0.0, math.inf
        lower, upper = binom.ppf(tail, size, level), binom.isf(tail, size, level) + 1
        _, least, most = self._in_order
        low = least[self._bin_of(max(math.floor(lower * self.count / size), 1))] if lower else 0.0
        high = (
            most[self._bin_of(math.ceil(upper * self.count / size))] if upper <= size else math.inf
        )
        return float(low), float(high)

    def _dependence(self, level: float, tail: float) -> float:
        """How many times are worth one independent one: Woodruff's design effect."""
        counts = self._in_order.counts
        below, totals = counts[self._bin_of(max(level * self.count, 1))], counts[-1]
        groups, share = np.count_nonzero(totals), below.sum() / self.count
        if self._groups == 1 or share == 1:
            return 1.0
        if groups < 2:
            return math.inf
        variance = np.sum((below - share * totals) ** 2) * groups / (groups - 1)
        student = (special.stdtrit(groups - 1, tail) / special.ndtri(tail)) ** 2
        return max(float(student * variance / (self.count * share * (1 - share))), 1.0)
