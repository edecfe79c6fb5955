"""Quantiles of laws that have only a distribution function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.law import Floats
from simrel.model.laws.base import Law, as_floats


class InvertedLaw(Law):
    """A law whose quantiles are found by searching its distribution function."""

    def ppf(self, probability: ArrayLike) -> Floats:
        return invert_cdf(self, probability)

    def isf(self, probability: ArrayLike) -> Floats:
        return invert_sf(self, probability)


def invert_cdf(law: Law, probability: ArrayLike) -> Floats:
    wanted = as_floats(probability)
    latest = _beyond(law, 1 - wanted.max(initial=0.0))
    return _least_time(lambda time: law.cdf(time) >= wanted, wanted, law.support[0], latest)


def invert_sf(law: Law, probability: ArrayLike) -> Floats:
    wanted = as_floats(probability)
    latest = _beyond(law, wanted.min(initial=1.0))
    return _least_time(lambda time: law.sf(time) <= wanted, wanted, law.support[0], latest)


def _beyond(law: Law, tail: float) -> float:
    """Finds a time just beyond this tail, as some scipy laws give nonsense much further out."""
    time, survival = max(law.support[0], 1.0), 1.0
    while time < min(law.support[1], 1e300):
        previous, survival = survival, float(law.sf(time))
        if not tail / 2 < survival <= previous + 1e-9:
            break
        time *= 8
    return min(time, law.support[1])


def _least_time(
    reached: Callable[[Floats], NDArray[np.bool_]], like: Floats, earliest: float, latest: float
) -> Floats:
    """For each entry of an array shaped as `like`, the least time at which `reached` holds.

    Bisects the bit patterns of the floats. Unlike scipy's root finders this needs no continuity,
    so it lands exactly on an atom and on the near side of a gap.
    """
    below = np.full(like.shape, np.float64(earliest + 0.0).view(np.int64) - 1)
    above = np.full(like.shape, np.float64(latest).view(np.int64))
    while np.any(above - below > 1):
        middle = np.asarray(above - (above - below) // 2)
        holds = reached(middle.view(np.float64))
        above, below = np.where(holds, middle, above), np.where(holds, below, middle)
    return above.view(np.float64)
