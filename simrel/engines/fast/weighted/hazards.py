"""Kernel code that goes between times and cumulative hazards, by the quantile tables alone."""

import math
from typing import Any

import numpy as np

from simrel.engines.fast import variates
from simrel.engines.fast.variates import Tables
from simrel.engines.fast.vectors import as_float

_LEAST_BITS = np.float64(2.0**-variates.OCTAVES).view(np.int64)
_MOST_BITS = np.float64(1 - 2.0**-variates.OCTAVES).view(np.int64)
#: Within this many bit patterns a smooth quantile function is a straight line, to about 1e-10.
_STRAIGHT = 1 << 37


def time_at_hazard(tables: Tables, clock: Any, hazard: float) -> float:
    upper = hazard > math.log(2.0)
    tail = math.exp(-hazard) if upper else -math.expm1(-hazard)
    return variates.at_tail(tables, clock.first_cell, tail, upper)


def hazard_by(tables: Tables, clock: Any, time: float) -> float:
    """-log P(T > time), found by bisecting the bit patterns of the tail probability."""
    upper = time >= variates.at_tail(tables, clock.first_cell, 0.5, True)
    rare, common = _LEAST_BITS, _MOST_BITS
    at_rare, at_common = (
        time_at_bits(tables, clock, rare, upper),
        time_at_bits(tables, clock, common, upper),
    )
    if (at_rare <= time) == upper:
        return math.inf if upper else 0.0
    if (at_common <= time) != upper:
        return math.log(2.0)
    while common - rare > (_STRAIGHT if clock.smooth else 1):
        middle = (rare + common) >> 1
        at_middle = time_at_bits(tables, clock, middle, upper)
        if (at_middle <= time) == upper:
            common, at_common = middle, at_middle
        else:
            rare, at_rare = middle, at_middle
    low, high = np.int64(rare).view(np.float64), np.int64(common).view(np.float64)
    tail = (low + (high - low) * (time - at_rare) / (at_common - at_rare)) / 2
    return -math.log(tail) if upper else -math.log1p(-tail)


def time_at_bits(tables: Tables, clock: Any, bits: Any, upper: bool) -> float:
    return variates.at_tail(tables, clock.first_cell, as_float(bits) / 2, upper)
