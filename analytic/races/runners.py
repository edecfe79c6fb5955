"""The entrants of a race: clocks, each with its number of running copies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.accuracy import ROUNDING, OutOfReachError
from analytic.law import Floats, Law

#: The relative accuracy that a law's own functions are trusted to have.
LAW_ERROR = 32 * ROUNDING

#: For each runner, how many of its copies end.
Finish = tuple[int, ...]

#: About 30 MB of values and their times, for each law.
_MOST_REMEMBERED = 2_000_000


class RememberedLaw:
    """Races that differ in their numbers of copies ask a law for the same values again."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self._values: dict[tuple[str, bytes], Floats] = {}
        self._count = 0

    def at(self, function: str, times: Floats) -> Floats:
        key = function, times.tobytes()
        if key not in self._values:
            if self._count > _MOST_REMEMBERED:
                self._values, self._count = {}, 0
            with np.errstate(all="ignore"):
                self._values[key] = getattr(self.law, function)(times.ravel())
            self._count += times.size
        return self._values[key].reshape(times.shape)

    def log_survival(self, times: Floats) -> Floats:
        """The logarithm of the survival function, accurate in relative terms even next to 0."""
        below, above = self.at("cdf", times), self.at("sf", times)
        # Far in a tail, where one of the two is 1, some laws give NaN for the other.
        below = np.where(above == 1, np.fmax(below, 0), below)
        above = np.fmax(above, 1 - below - 1e-9)
        if np.isnan(above).any():
            raise OutOfReachError("a distribution function is not a number at some times")
        with np.errstate(all="ignore"):
            return np.where(
                below < 0.5, np.log1p(-np.maximum(below, 0)), np.log(np.maximum(above, 0))
            )


class Runner(NamedTuple):
    values: RememberedLaw
    copies: int

    @property
    def law(self) -> Law:
        return self.values.law


def joint_survival(runners: Sequence[Runner], times: Floats) -> Floats:
    return np.exp(np.sum([r.copies * r.values.log_survival(times) for r in runners], axis=0))


def powers_of_two(runners: Sequence[Runner], tail: float, first: int, last: int) -> Floats:
    """Times from well before the race is likely to end until all but `tail` of it has.

    They lie between 2 ** first and 2 ** last, and go on until the rest adds nothing to the mean.
    """
    means = [runner.law.mean for runner in runners if 0 < runner.law.mean < np.inf]
    centre = int(np.clip(np.log2(min(means, default=1.0)), first, last))
    low, high = max(centre - 16, first), min(centre + 4, last)
    while True:
        times = np.ldexp(1.0, np.arange(low, high + 1))
        survival = joint_survival(runners, times)
        areas = times * survival
        over = (survival <= tail) & (areas <= ROUNDING**1.25 * np.maximum.accumulate(areas))
        if survival[0] < 0.99 and low > first:
            low = max(low - 32, first)
        elif over.any():
            return times[: over.argmax() + 1]
        elif high == last:
            raise OutOfReachError(f"it may last beyond the time {times[-1]:.3g}")
        else:
            high = min(high + max(2, (high - centre) // 2), last)


def tail_error(chances: Floats) -> Floats:
    """A small chance is the exponential of a large number, and has that number's error."""
    return LAW_ERROR * chances * (1 - np.log(np.maximum(chances, 1e-308)))
