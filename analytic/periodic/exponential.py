"""The exponential of a matrix of rates, at any time, by scaling and squaring.

See C. Moler and C. Van Loan, Nineteen dubious ways to compute the exponential of a matrix,
twenty-five years later, SIAM Review 45 (2003) 3-49, method 3.
"""

import math

import numpy as np
from scipy import sparse

from analytic.law import Floats

#: The fastest rate times the shortest step.
_FIRST_STEP = 1 / 16
#: The next term of the series is then below 1e-25. Polynomial timers need theirs besides.
_TERMS = 12


class Exponential:
    def __init__(self, rates: Floats, longest: float, degree: int) -> None:
        """Serves times up to `longest`, for rates that hold polynomials up to this degree."""
        self._transposed, self._terms = sparse.csr_array(rates.T), _TERMS + degree
        pace = max(float(np.abs(rates).sum(axis=1).max()), 1 / longest)
        self._step = 2.0 ** math.floor(math.log2(_FIRST_STEP / pace))
        self._squares = self._squared(math.floor(math.log2(longest / self._step)) + 1)

    @property
    def entries(self) -> int:
        return sum(square.size for square in self._squares)

    def advance(self, rows: Floats, time: float) -> Floats:
        steps, rest = divmod(time, self._step)
        if rest:
            rows = rows + self._change(rows, rest)
        for level, square in enumerate(self._squares):
            if int(steps) >> level & 1:
                rows = rows @ square
        return rows

    def _change(self, rows: Floats, time: float) -> Floats:
        term, total = np.ascontiguousarray(rows.T), np.zeros(rows.T.shape)
        for order in range(1, self._terms + 1):
            term = self._transposed @ term * (time / order)
            total += term
        return total.T

    def _squared(self, count: int) -> list[Floats]:
        """The diagonal is also kept as its distance from 1, or slow rates would be rounded away."""
        others = self._change(np.eye(self._transposed.shape[0]), self._step)
        excess = others.diagonal().copy()
        diagonal, squares = 1 + excess, list[Floats]()
        for level in range(count):
            np.fill_diagonal(others, 0)
            squares.append(others + np.diag(diagonal))
            if level + 1 < count:
                through = others @ others
                others = through + (diagonal[:, None] + diagonal) * others
                excess = excess * (2 + excess) + through.diagonal()
                is_near_one = np.abs(excess) < 0.5
                diagonal = np.where(is_near_one, 1 + excess, diagonal**2 + through.diagonal())
                excess = np.where(is_near_one, excess, diagonal - 1)
        return squares
