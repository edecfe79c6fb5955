"""Chooses how a lattice reaches its times: through every step, or by doubling one cycle."""

import math
from collections.abc import Callable, Collection
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analytic.budget import WorkBudget
from analytic.chains.chain import EmbeddedChain
from analytic.discrete.ages import Boxes
from analytic.lattice.cycles import RenewalCycle, first_cycle, squaring_operations
from analytic.lattice.histories import History, HistorySolver
from analytic.law import Floats

#: A cycle is followed for this many times the length expected of it.
_CYCLE_MARGIN = 1.25
#: Doubling is used for times at least this many cycles late.
_FEWEST_CYCLES = 3
#: Going through every step keeps more digits, so it is preferred while it costs less than this.
_CHEAP = 2e7

#: From a column of the rewards and whether it is to be summed: the curve at these steps.
Reader = Callable[[int, bool, slice], History]


class Routes:
    def __init__(self, budget: WorkBudget) -> None:
        self._budget = budget
        #: The length of a cycle in time, as last seen. It is infinite if there are no cycles.
        self._cycle_time: float | None = None

    def reader(
        self,
        boxes: Boxes,
        chain: EmbeddedChain,
        is_new: NDArray[np.bool_],
        rewards: Floats,
        needs: Collection[slice],
        reserve: float,
    ) -> Reader | None:
        """A reader of the curves, or None unless the budget holds `reserve` times the cost.

        The last column of the rewards counts the paths that outlive an axis.
        """
        budget, steps = self._budget, max(needed.stop for needed in needs)
        solver = HistorySolver(chain, is_new, rewards, steps)
        length = _CYCLE_MARGIN * (self._cycle_time or _typical_cycle(boxes)) / boxes.step
        if _FEWEST_CYCLES * length < steps and solver.operations > _CHEAP:
            starts = [needed.start for needed in needs]
            squaring = squaring_operations(math.ceil(length), starts)
            if squaring < solver.operations and squaring * reserve < budget.left:
                cycle = first_cycle(chain, is_new, rewards, math.ceil(length), budget)
                self._cycle_time = math.inf if cycle is None else cycle.length * boxes.step
                if cycle is not None and budget.try_spend(
                    squaring_operations(cycle.length, starts)
                ):
                    return _from_cycle(cycle, rewards.max(axis=0), boxes.step)
        if not budget.try_spend(solver.operations, reserve):
            return None
        return _from_history(solver.history(), rewards.max(axis=0), boxes.step)


def _typical_cycle(boxes: Boxes) -> float:
    """A first guess: one run of each clock that has an age."""
    laws = (boxes.layouts.process.clocks[clock].law for clock in boxes.lengths)
    return max(sum(float(law.isf(0.01)) for law in laws), boxes.step)


def _from_history(history: History, most: Floats, step: float) -> Reader:
    # A path that outlived an axis might have earned anything from then on.
    dropped = np.cumsum(np.abs(history.values[:, -1]))

    @cache
    def whole(column: int, is_total: bool) -> History:
        values = history.values[:, column]
        errors = history.errors[:, column] + dropped * most[column]
        if not is_total:
            return History(values / step, errors / step)
        totals = _compensated_cumsum(values)
        return History(np.append(0, totals), np.append(0, np.cumsum(errors)))

    def read(column: int, is_total: bool, steps: slice) -> History:
        values, errors = whole(column, is_total)
        return History(values[steps].copy(), errors[steps].copy())

    return read


def _compensated_cumsum(values: Floats) -> Floats:
    """Adds back what each addition rounds away, since `np.longdouble` is only a double on Windows.

    This is Sum2 of T. Ogita, S. M. Rump and S. Oishi, Accurate sum and dot product, SIAM Journal on
    Scientific Computing 26, 2005, 1955-1988.
    """
    sums = np.cumsum(values)
    before = np.append(0.0, sums)[:-1]
    added = sums - before
    return sums + np.cumsum((before - (sums - added)) + (values - added))


def _from_cycle(cycle: RenewalCycle, most: Floats, step: float) -> Reader:
    def read(column: int, is_total: bool, steps: slice) -> History:
        values, errors = cycle.curve(column, is_total, steps)
        outlived = abs(cycle.curve(len(most) - 1, True, steps).values[-1])
        dropped = (outlived + cycle.abandoned(steps.start)) * most[column]
        if is_total:
            return History(values, errors + dropped * steps.stop)
        return History(values / step, (errors + dropped) / step)

    return read
