"""The mean rewards of a chain at every step up to a horizon.

The renewal equation is inverted as in J. Abate and W. Whitt, Numerical inversion of probability
generating functions, Operations Research Letters 12 (1992) 245-251.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve_triangular

from analytic.accuracy import ROUNDING
from analytic.chains.chain import EmbeddedChain, Indices
from analytic.law import Floats

#: What one step costs in Python, as multiplications.
_OVERHEAD = 10_000
#: Stepping keeps the digits of rare values, so it is preferred while it costs less than this.
_CHEAP = 5e7
#: The transform covers this many horizons, and damps what lies beyond them to `_ALIASING`.
_HORIZONS = 5
_ALIASING = 1e-16
#: Limits on memory: about 250 MB for the transforms, and 8 MB for the matrices solved at once.
_MOST_TRANSFORM_ENTRIES = 3e7
_BATCH_ENTRIES = 500_000
#: Up to this many renewal rows cost too little to be worth thinning.
_FEW_RENEWALS = 6


class History(NamedTuple):
    """Mean rewards and their errors, with a row for each step and a column for each reward."""

    values: Floats
    errors: Floats


class HistorySolver:
    """Steps the chain or, if every age is the time since a renewal, solves the renewal equation."""

    def __init__(
        self, chain: EmbeddedChain, is_new: NDArray[np.bool_], rewards: Floats, steps: int
    ):
        self._chain, self._rewards, self._steps = chain, rewards, steps
        self._renewals = np.flatnonzero(is_new)
        self._depths: Indices | None = None
        size = len(is_new)
        self.operations = steps * (1.5 * (chain.weights.nnz + size) + rewards.size / 2 + _OVERHEAD)
        self._consider(is_new)
        if self._depths is None or len(self._renewals) > _FEW_RENEWALS:
            # A row with one way in follows on from that way, and need not be an unknown.
            ways_in = np.bincount(chain.weights.indices, minlength=size)
            if (chosen := is_new & ((ways_in != 1) | (chain.initial > 0))).sum() < is_new.sum():
                self._consider(chosen)

    def _consider(self, is_new: NDArray[np.bool_]) -> None:
        """Takes the renewal equation over these rows, if it holds and is the cheapest way yet."""
        size, renewals = len(is_new), int(is_new.sum())
        series = renewals * (renewals + self._rewards.shape[1])
        points = _HORIZONS * self._steps
        renewing = points * (300 + 12 * series + renewals**3) + 100 * size * renewals
        fits = max(points * series, size * renewals) < _MOST_TRANSFORM_ENTRIES
        is_cheaper = fits and self.operations > max(_CHEAP, renewing)
        if is_cheaper and (depths := _depths(self._chain.weights, is_new)) is not None:
            self._renewals, self._depths, self.operations = np.flatnonzero(is_new), depths, renewing

    def history(self) -> History:
        return self._stepped() if self._depths is None else self._renewed(self._depths)

    def _stepped(self) -> History:
        onward, chances = self._chain.weights.T.tocsr(), self._chain.initial
        earnings = np.ascontiguousarray(self._rewards.T)
        values = np.empty((self._steps + 1, len(earnings)))
        for row in values:
            np.dot(earnings, chances, out=row)
            chances = onward @ chances
        roundings = 16 + np.arange(self._steps + 1.0)[:, None]
        return History(values, values * ROUNDING * roundings)

    def _renewed(self, depths: Indices) -> History:
        """Solves the renewal equation by generating functions, just inside the unit circle."""
        weights, renewals, count = self._chain.weights, self._renewals, len(self._renewals)
        points = fft.next_fast_len(_HORIZONS * (self._steps + 1), real=True)
        decay = math.log(_ALIASING) / points
        damped = _visits(weights, renewals, depths) * np.exp(decay * depths)[:, None]
        returns = weights[:, renewals].tocsc()

        def transform(lags: Indices, terms: Floats) -> NDArray[np.complex128]:
            return fft.rfft(np.bincount(lags, terms), points)

        kernel = {}
        for target in range(count):
            part = slice(*returns.indptr[target : target + 2])
            rows, chances = returns.indices[part], returns.data[part] * math.exp(decay)
            for source in np.flatnonzero(damped[rows].any(axis=0)).tolist():
                kernel[target, source] = transform(depths[rows] + 1, damped[rows, source] * chances)
        entries = np.empty((points // 2 + 1, count), dtype=np.complex128)
        batch = max(_BATCH_ENTRIES // count**2, 1)
        for first in range(0, len(entries), batch):
            part = slice(first, first + batch)
            matrices = np.tile(np.eye(count, dtype=np.complex128), (len(entries[part]), 1, 1))
            for (target, source), series in kernel.items():
                matrices[:, target, source] -= series[part]
            starts = self._chain.initial[renewals, None]
            entries[part] = np.linalg.solve(matrices, starts[None])[..., 0]
        # The more renewals a frequency sums, the nearer to singular its equations are.
        sizes = np.abs(entries)
        conditions = 4 + sizes.sum(axis=1)
        growth = np.exp(-decay * np.arange(self._steps + 1))
        values, errors = np.zeros((2, self._steps + 1, self._rewards.shape[1]))
        for column, rewards in enumerate(self._rewards.T):
            total, noise = np.zeros(len(entries), dtype=np.complex128), 0.0
            for source in range(count):
                if (earned := damped[:, source] * rewards).any():
                    series = transform(depths, earned)
                    total += entries[:, source] * series
                    noise += (np.abs(series) * conditions) @ sizes[:, source]
            values[:, column] = fft.irfft(total, points)[: self._steps + 1] * growth
            errors[:, column] = 4 * ROUNDING * noise / points * growth + _ALIASING * rewards.max()
        return History(values, errors)


def _depths(weights: sparse.csr_array, is_new: NDArray[np.bool_]) -> Indices | None:
    """The steps since the last renewal, if each row has only one such number."""
    starts = np.flatnonzero(is_new)
    depths = csgraph.dijkstra(weights, indices=starts, unweighted=True, min_only=True)
    follows = np.repeat(depths, np.diff(weights.indptr)) + 1 == depths[weights.indices]
    return depths.astype(np.intp) if np.all(follows | is_new[weights.indices]) else None


def _visits(weights: sparse.csr_array, renewals: Indices, depths: Indices) -> Floats:
    """The chance of passing each row before the next renewal, with a column for each renewal."""
    order = np.argsort(depths, kind="stable")
    onward = (weights @ sparse.diags_array((depths > 0).astype(np.float64))).tocsr()
    onward.eliminate_zeros()
    onward = onward[order][:, order]
    starts = (order[:, None] == renewals).astype(np.float64)
    visits = np.empty_like(starts)
    matrix = (sparse.eye_array(len(order)) - onward.T).tocsr()
    visits[order] = spsolve_triangular(matrix, starts, lower=True)
    return visits
