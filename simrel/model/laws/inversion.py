"""Quantiles of laws that have only a distribution function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.law import Floats
from simrel.model.laws.base import Law, as_floats


def invert_cdf(law: Law, probability: ArrayLike) -> Floats:
    wanted = as_floats(probability)
    return _least_time(lambda time: law.cdf(time) >= wanted, wanted, law.support)


def invert_sf(law: Law, probability: ArrayLike) -> Floats:
    wanted = as_floats(probability)
    return _least_time(lambda time: law.sf(time) <= wanted, wanted, law.support)


def _least_time(
    reached: Callable[[Floats], NDArray[np.bool_]], like: ArrayLike, support: tuple[float, float]
) -> Floats:
    """For each entry of an array shaped as `like`, the least time at which `reached` holds.

    Bisects the bit patterns of the floats. Unlike scipy's root finders this needs no continuity,
    so it lands exactly on an atom and on the near side of a gap.
    """
    shape = np.shape(like)
    below = np.full(shape, np.float64(support[0] + 0.0).view(np.int64) - 1)
    above = np.full(shape, np.float64(min(support[1], 1e300)).view(np.int64))
    while np.any(above - below > 1):
        middle = np.asarray(above - (above - below) // 2)
        holds = reached(middle.view(np.float64))
        above, below = np.where(holds, middle, above), np.where(holds, below, middle)
    return above.view(np.float64)
