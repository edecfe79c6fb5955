"""Values at very late steps of a chain that keeps returning to where it began.

One cycle is followed, from the start until the return. Every curve then obeys the renewal equation,
a linear recurrence, and its nth term comes from x^n modulo the recurrence's polynomial. See C. M.
Fiduccia, An efficient formula for linear recurrences, SIAM Journal on Computing 14 (1985) 106-112.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from analytic.accuracy import ROUNDING
from analytic.budget import WorkBudget
from analytic.chains.chain import EmbeddedChain
from analytic.lattice.histories import History, HistorySolver
from analytic.law import Floats

#: A cycle is over once no more than this is left of it, beyond what rounding may have added.
_SPENT = 1e-15
#: The horizon of a cycle is doubled this many times before the chain is taken not to return.
_MOST_DOUBLINGS = 6
#: What one squaring costs for each step of a cycle, as multiplications.
_PER_STEP = 200
#: The errors of a transform are independent roundings, and are taken at this many deviations.
_DEVIATIONS = 4


class RenewalCycle:
    def __init__(self, history: History, may_fail: bool, unfinished: float) -> None:
        """The columns of the history are the rewards, then the chance of returning at once.

        `unfinished` is the chance that the cycle goes on beyond the history.
        """
        self._unfinished = unfinished
        values, errors = history
        is_real = np.abs(values) > errors
        self.length = int(np.flatnonzero(is_real.any(axis=1)).max()) + 1
        values, errors = (np.where(is_real, part, 0)[: self.length] for part in history)
        self._earnings, self._earning_errors = values[:, :-1], history.errors[: self.length, :-1]
        self._returns, self._may_fail = np.append(0, values[:, -1]), may_fail
        #: In the chances of returning, taken together.
        self._error = _DEVIATIONS * float(np.linalg.norm(errors[:, -1])) + 16 * ROUNDING
        if not may_fail:
            self._error += abs(1 - self._returns.sum())
            self._returns /= self._returns.sum()
        self._renewals = _renewal_sequence(self._returns, self.length)
        self._size = fft.next_fast_len(2 * self.length + 1, real=True)
        self._of_renewals = fft.rfft(self._renewals, self._size)
        self._of_returns = fft.rfft(self._returns, self._size)
        self._powers: dict[int, tuple[Floats, float]] = {}
        self._early: dict[int, Floats] = {}

    def curve(self, column: int, is_total: bool, steps: slice) -> History:
        """The mean reward at each of the steps, or its total before each."""
        weights, cycles = self._power(steps.start)
        early = self._first_values(column, self.length + steps.stop - steps.start - 1)
        own = _DEVIATIONS * self._earning_errors[:, column].max()
        if is_total:
            early = np.append(0, np.cumsum(early[:-1]))
            own *= math.sqrt(self.length) * (2 + cycles)
        values = _convolved(early, weights[::-1])[len(weights) - 1 : len(early)]
        if is_total:
            values += cycles * self._earnings[:, column].sum()
        # Each cycle may misplace a little probability, which then earns anything.
        most = np.abs(early).max() * (1 if is_total else weights.sum())
        errors = own + self._error * ((2 + cycles) * most + np.abs(values))
        if self._may_fail:
            errors += self._error * steps.stop / self.length * np.abs(values)
        return History(values, errors)

    def abandoned(self, step: int) -> float:
        """The chance that some cycle before this step was not followed to its end."""
        return self._unfinished * (2 + self._power(step)[1])

    def _first_values(self, column: int, count: int) -> Floats:
        if len(self._renewals) < count:
            self._renewals = _renewal_sequence(self._returns, count)
        if len(self._early.get(column, ())) < count:
            whole = _convolved(self._earnings[:, column], self._renewals)
            self._early[column] = whole[: len(self._renewals)]
        return self._early[column][:count]

    def _power(self, step: int) -> tuple[Floats, float]:
        """The weights of the first steps that stand for this one, and the cycles in between."""
        if step < self.length:
            return np.eye(1, self.length, step)[0], 0.0
        if step not in self._powers:
            half, cycles = self._power(step // 2)
            square = fft.irfft(fft.rfft(half, self._size) ** 2, self._size)
            square = np.roll(square, step % 2)[: 2 * self.length][::-1]
            late, early = square[: self.length], square[self.length :]
            passed = self._times(late, self._of_renewals)[: self.length]
            landed = self._times(passed, self._of_returns)[self.length : 2 * self.length]
            weights = (early + landed)[::-1]
            if not self._may_fail:
                # Otherwise the rounding error of the sum would double with every square.
                weights /= weights.sum()
            self._powers = {step: (weights, cycles * (1 + half.sum()) + passed.sum())}
        return self._powers[step]

    def _times(self, series: Floats, transform: NDArray[np.complex128]) -> Floats:
        return np.asarray(fft.irfft(fft.rfft(series, self._size) * transform, self._size))


def squaring_operations(length: int, steps: Sequence[int]) -> float:
    """What it costs to reach each of the steps, with cycles of this length."""
    return _PER_STEP * length * sum((step // length).bit_length() + 2 for step in set(steps))


def first_cycle(
    chain: EmbeddedChain,
    is_new: NDArray[np.bool_],
    rewards: Floats,
    horizon: int,
    budget: WorkBudget,
) -> RenewalCycle | None:
    """The cycle from the start, or None if it may not end soon or the budget is spent."""
    is_start = chain.initial > 0
    returning = chain.weights @ is_start.astype(np.float64)
    if np.count_nonzero(is_start) > 1 or not returning.any():
        return None
    onward = (chain.weights @ sparse.diags_array((~is_start).astype(np.float64))).tocsr()
    onward.eliminate_zeros()
    is_alive = np.arange(len(is_new)) != chain.failure
    columns = np.column_stack([rewards, returning, is_alive])
    for _ in range(_MOST_DOUBLINGS):
        solver = HistorySolver(dataclasses.replace(chain, weights=onward), is_new, columns, horizon)
        if not budget.try_spend(solver.operations):
            break
        values, errors = solver.history()
        if values[-1, -1] <= _SPENT + errors[-1, -1]:
            history = History(values[:, :-1], errors[:, :-1])
            unfinished = min(abs(values[-1, -1]), _SPENT)
            return RenewalCycle(history, chain.failure is not None, unfinished)
        horizon *= 2
    return None


def _convolved(first: Floats, second: Floats) -> Floats:
    """The whole convolution. Importing scipy.signal for it would slow every command's start."""
    length = len(first) + len(second) - 1
    size = fft.next_fast_len(length, real=True)
    return np.asarray(fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:length])


def _renewal_sequence(returns: Floats, count: int) -> Floats:
    """The chance of a return at each step: the series 1 / (1 - returns), by Newton's doubling."""
    known = np.ones(1)
    while (done := len(known)) < count:
        crossing = np.zeros(done)
        reached = _convolved(known, returns[: 2 * done])[done : 2 * done]
        crossing[: len(reached)] = reached
        known = np.append(known, _convolved(crossing, known)[:done])
    return known[:count]
