"""Sums over independent runs, in bounded memory."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from analytic.law import Floats

#: Enough bins to know a variance well, and the fewest that will do where columns are many.
_MOST_BINS, _FEWEST_BINS = 8192, 64
#: No array of sums should hold more numbers than this, which take 32 MB.
MOST_CELLS = 2**22
#: Less than this share of a constant is left by rounding, which must not pass for variation.
_ROUNDING = 1e-12


class Tally:
    """Deals rows out to a fixed number of bins, which stay independent of each other.

    Each column estimates the ratio of its sum to the sum of the weights: runs, or time. Keeping
    bins, not moments, gives the covariance and skewness of any function of the columns.
    """

    #: The numbers of blocks that a `Cascade` adds up apart. A block is about 50 ms, so these
    #: suit clusters from a few threads to a few thousand. They decide the last bits of every sum.
    spans: tuple[int, ...] = (16, 64, 256, 1024)

    def __init__(self, columns: Sequence[Hashable]) -> None:
        self.columns = {column: index for index, column in enumerate(columns)}
        bins = min(max(MOST_CELLS // (len(columns) + 1), _FEWEST_BINS), _MOST_BINS)
        #: (column, bin), with the weights last.
        self.bins = np.zeros((len(columns) + 1, bins))
        self.rows = 0

    def add(self, rows: Floats) -> None:
        """Adds rows that come as (column, row), with the weights last."""
        capacity = self.bins.shape[1]
        while rows.shape[1]:
            first = self.rows % capacity
            count = min(capacity - first, rows.shape[1])
            self.bins[:, first : first + count] += rows[:, :count]
            rows, self.rows = rows[:, count:], self.rows + count

    def state(self) -> dict[str, np.ndarray]:
        """Returns a view of the bins, which may be large. Copy it to keep it."""
        return {"bins": self.bins[:, : self.rows], "rows": np.array(self.rows)}

    def merge(self, state: Mapping[str, np.ndarray]) -> None:
        """Adds the state of another tally, whose rows come after these."""
        rows = self.rows + int(state["rows"])
        self.add(state["bins"])
        self.rows = rows

    @property
    def weights(self) -> Floats:
        return self.bins[-1, : self.rows]

    def sums(self, column: Hashable) -> Floats:
        return self.bins[self.columns[column], : self.rows]

    def mean(self, column: Hashable) -> float:
        return float(self.sums(column).sum() / self.weights.sum())

    def table(self, columns: Sequence[Hashable]) -> Floats:
        """Returns the sums of many columns, as (column, bin)."""
        return self.bins[[self.columns[column] for column in columns], : self.rows]

    def means(self, columns: Sequence[Hashable]) -> Floats:
        return self.table(columns).sum(axis=1) / float(self.weights.sum())

    def standard_errors(self, columns: Sequence[Hashable]) -> Floats:
        """Returns the standard error of each column's mean, or 0 where bins differ by rounding."""
        sums, weights = self.table(columns), self.weights
        if len(weights) < 2:
            return np.full(len(columns), np.inf)
        excess = sums - np.outer(self.means(columns), weights)
        excess[np.all(np.abs(excess) <= _ROUNDING * np.abs(sums), axis=1)] = 0.0
        # Unlike a sum of squares, this cannot underflow for the weights of rare events.
        spread: Floats = np.hypot.reduce(excess, axis=1)
        return spread * float(np.sqrt(len(weights) / (len(weights) - 1)) / weights.sum())

    def influence(self, slopes: Mapping[Hashable, float]) -> Floats:
        """Returns what each bin adds to the error of a weighted sum of the columns' means."""
        weights = self.weights
        total, size = np.zeros_like(weights), np.zeros_like(weights)
        for column, slope in slopes.items():
            sums = self.sums(column)
            total += slope * (sums - self.mean(column) * weights)
            size += np.abs(slope * sums)
        if np.all(np.abs(total) <= _ROUNDING * size):
            return np.zeros_like(weights)
        return total / weights.sum()
