"""How long a run must watch several calendars to see them in every phase to each other."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

#: Periods whose ratio needs larger whole numbers than this are taken never to meet again.
_MOST_TURNS = 10**7
#: Beats are sought among so many of the longest periods, and so many harmonics of each.
_MOST_PERIODS, _HARMONICS = 256, 8
#: A stretch of n beats leaves at most 1/(πn) of a beat's swing. These are the aim and the least.
_AMPLE_BEATS, _FEWEST_BEATS = 256, 32
_ROUNDING = 1e-9


class Calendars:
    """Every run has its dates at the same times, so more runs do not even out their phases."""

    def __init__(self, periods: Iterable[float] = ()) -> None:
        self.periods = sorted({period for period in periods if 0 < period < math.inf})

    @cached_property
    def _common_period(self) -> float:
        longest, turns = self.periods[-1], 1
        for period in self.periods:
            ratio = Fraction(period / longest).limit_denominator(_MOST_TURNS)
            turns = math.lcm(turns, ratio.numerator or 1)
            if turns > _MOST_TURNS:
                return math.inf
        return turns * longest

    @cached_property
    def _slowest_beat(self) -> float:
        """The time in which two calendars slip by a whole turn. A harmonic counts for less."""
        periods = np.array(self.periods[-_MOST_PERIODS:])
        shorter, longer = (periods[places] for places in np.triu_indices(len(periods), 1))
        harmonics = np.arange(1, _HARMONICS + 1)[:, None]
        turns = harmonics * longer / shorter
        slips = np.abs(turns - np.round(turns))
        slips[slips < _ROUNDING] = np.inf
        return float((longer / slips / harmonics).max(initial=0.0))

    def stretch(self, least: float, affordable: float) -> float:
        """Returns a length for stretches: whole common periods, if one can be afforded."""
        if not self.periods:
            return least
        period = self._common_period
        if period > max(least, affordable):
            period = self.periods[-1]
            least = max(least, min(_AMPLE_BEATS * self._slowest_beat, affordable))
        return math.ceil(least / period) * period

    def are_evened_out_by(self, stretch: float) -> bool:
        if not self.periods:
            return True
        turns = stretch / self._common_period
        is_whole = round(turns) > 0 and math.isclose(turns, round(turns), rel_tol=_ROUNDING)
        return is_whole or stretch >= _FEWEST_BEATS * self._slowest_beat
