"""Draws the times of the general kernel: new, coupled by a copula, or given an age."""

import math
from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast import variates
from simrel.engines.fast.importance import hazards
from simrel.engines.fast.variates import Tables

INDEPENDENT, DOWNTON, GAUSSIAN = range(3)
INLINED = ("draw", "rescaled")

#: A spell that is coupled to a rest has that clock as its `follower`, whose timer lies at
#: `follower_offset` from its own. The last four fields are as `hazards.py` takes them.
CLOCK = np.dtype(
    [
        *((name, "f8") for name in ("factor", "power", "initial_age", "strength")),
        ("stream", "u8"),
        *((name, "i8") for name in ("first_cell", "copula", "follower", "follower_offset")),
        *((name, "i8") for name in ("first_piece", "pieces", "rounds")),
        ("tolerance", "f8"),
    ]
)


class Laws(NamedTuple):
    clocks: Any
    tables: Tables
    #: The cumulative hazards of the lives that may be drawn given an age.
    pieces: Any


def draw(laws: Laws, dice: Any, clock: int) -> float:
    law = laws.clocks[clock]
    return rescaled(law, variates.draw(laws.tables, law.first_cell, dice, law.stream))


def rescaled(law: Any, tabulated: float) -> float:
    return float(law.factor * (tabulated if law.power == 1 else math.pow(tabulated, law.power)))


def draw_given_age(laws: Laws, dice: Any, clock: int, age: float) -> float:
    """The hazard that a life has yet to meet is exponential, whatever its age."""
    law = laws.clocks[clock]
    further = -math.log(variates.uniform(variates.next_bits(dice, law.stream)))
    hazard = hazards.hazard_by(laws.pieces, law, age + law.tolerance) + further
    return max(hazards.age_at(laws.pieces, law, hazard) - age, 0.0)


def draw_coupled(laws: Laws, dice: Any, clock: int) -> tuple[float, float]:
    """Returns a spell and the rest that follows it."""
    spell = laws.clocks[clock]
    x, x_other = normal_pair(dice, spell.stream)
    y, y_other = normal_pair(dice, laws.clocks[spell.follower].stream)
    rho = math.sqrt(spell.strength) if spell.copula == DOWNTON else spell.strength
    y = rho * x + math.sqrt(1 - rho * rho) * y
    y_other = rho * x_other + math.sqrt(1 - rho * rho) * y_other
    return coupled_time(laws, clock, x, x_other), coupled_time(laws, spell.follower, y, y_other)


def normal_pair(dice: Any, stream: int) -> tuple[float, float]:
    radius = math.sqrt(-2 * math.log(variates.uniform(variates.next_bits(dice, stream))))
    angle = 2 * math.pi * variates.uniform(variates.next_bits(dice, stream))
    return radius * math.cos(angle), radius * math.sin(angle)


def coupled_time(laws: Laws, clock: int, normal: float, other: float) -> float:
    law = laws.clocks[clock]
    if law.copula == DOWNTON:
        # Half the squared lengths of two correlated normal pairs are Downton's exponentials.
        hazard = (normal * normal + other * other) / 2
        upper = hazard > math.log(2.0)
        tail = math.exp(-hazard) if upper else -math.expm1(-hazard)
    else:
        upper, tail = normal > 0, math.erfc(abs(normal) / math.sqrt(2.0)) / 2
    return rescaled(law, variates.at_tail(laws.tables, law.first_cell, tail, upper))
