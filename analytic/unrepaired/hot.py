"""Units that all age from the start: the system's lifetime is an order statistic of their lives.

Its integrals use the tanh-sinh rule of H. Takahasi and M. Mori, Double exponential formulas for
numerical integration, Publications of the Research Institute for Mathematical Sciences 9 (1974)
721-741.
"""

import math

import numpy as np
from scipy import integrate, special

from analytic.accuracy import ROUNDING, UNDERFLOW, OutOfReachError
from analytic.law import Floats, Law, listed_atoms
from analytic.races.tails import WholeTailLaw
from analytic.unrepaired.lifetime import FAILED, UP, Sides, totals_before

#: Relative, in a law's functions and the beta function, for each unit of their logarithm.
_FUNCTION_ERROR = 2e-14
#: Panels end where the system has failed, or has survived, with these chances.
_TAIL_CHANCES = np.append(np.linspace(0.5, 0.1, 5), 10.0 ** -np.arange(2, 31, 2))
#: Atoms that hold less than this in all are left inside the panels.
_ATOM_TAIL = 1e-30
#: No panel but the first ends later than this many times its start.
_PANEL_RATIO = 4.0
#: The tail of the mean is followed until about here, well short of overflow.
_LATEST = 1e280
#: The quadrature aims at this relative error, and is never trusted beyond ten times it.
_AIM = 1e-13


class HotLifetime:
    """The time at which fewer than `required` of `count` units are left."""

    method = "order statistic"

    def __init__(self, life: Law, count: int, required: int, tie_tolerance: float) -> None:
        self._life, self._values, self._slack = life, WholeTailLaw(life), tie_tolerance
        self._required, self._fatal = required, count - required + 1

    def chances(self, times: Floats) -> Sides:
        # An atom that ties with the time has ended by then.
        values = self._at(times + self._slack if self._life.atom_mass else times)
        errors = self._errors(times + self._slack, values)
        if 0 < self._life.atom_mass < 1:
            # The density, unlike the atoms, must be read at the time itself.
            density = np.nan_to_num(self._life.pdf(times))
            errors += self._slack * density * (self._required + self._fatal)
        return Sides(values, errors)

    def durations(self, times: Floats) -> Sides:
        edges = self._edges(times)
        starts, ends = edges[:-1], edges[1:]
        middles = self._at((starts + ends) / 2)
        if self._life.atom_mass == 1:
            values, errors = middles * (ends - starts), np.zeros_like(middles)
        else:
            values, errors = np.stack([self._areas(s, starts, ends) for s in (UP, FAILED)], axis=1)
        errors = errors + self._errors((starts + ends) / 2, middles) * (ends - starts)
        errors += (10 * _AIM + ROUNDING * len(edges)) * values
        totals = totals_before(times, edges, Sides(values, errors))
        if math.isinf(times[-1]):
            totals.values[UP, -1] += (rest := self._beyond(float(edges[-1]), values[UP].sum()))
            totals.errors[UP, -1] += rest if math.isfinite(rest) else 0.0
        return totals

    def _at(self, times: Floats) -> Floats:
        """Binomial tails, each from whichever of a unit's two chances is the smaller."""
        good, bad = (np.clip(self._values.at(name, times), 0, 1) for name in ("sf", "cdf"))
        # Far in a tail, where one of the two is 1, some laws give NaN for the other.
        good, bad = np.where(np.isnan(good), 1 - bad, good), np.where(np.isnan(bad), 1 - good, bad)
        needed, fatal = self._required, self._fatal
        early = special.betaincc(fatal, needed, bad), special.betainc(fatal, needed, bad)
        late = special.betainc(needed, fatal, good), special.betaincc(needed, fatal, good)
        return np.where(bad < good, early, late)

    def _errors(self, times: Floats, values: Floats) -> Floats:
        """Many units magnify the error of one unit's chance, and rounding moves the time."""
        smaller = values.min(axis=0)
        rarity = 1 - np.log(np.maximum(smaller, UNDERFLOW))
        errors = _FUNCTION_ERROR * (self._required + self._fatal) * rarity * smaller
        errors = errors + 4 * ROUNDING * values + np.where(times > 0, UNDERFLOW, 0)
        if self._life.atom_mass:
            return np.asarray(errors)
        early, late = (self._at(times * (1 + 8 * ROUNDING * side)) for side in (-1, 1))
        return np.asarray(errors + np.abs(late - early))

    def _edges(self, times: Floats) -> Floats:
        """Times between which the reliability is smooth, and changes on no much finer scale."""
        life, needed, fatal = self._life, self._required, self._fatal
        with np.errstate(all="ignore"):
            early = life.ppf(special.betaincinv(fatal, needed, _TAIL_CHANCES))
            late = life.isf(special.betaincinv(needed, fatal, _TAIL_CHANCES))
        atoms, _ = listed_atoms(life, _ATOM_TAIL)
        marks = np.concatenate([early, late, atoms, life.breakpoints, times])
        marks = marks[(marks > 0) & (marks < math.inf)]
        if math.isinf(times[-1]):
            marks = np.append(marks, self._end_of_tail(float(marks.max())))
        else:
            marks = marks[marks <= times[-1]]
        if not len(marks):
            return np.array([0.0, 1.0])
        count = math.ceil((math.log(marks.max()) - math.log(marks.min())) / math.log(_PANEL_RATIO))
        return np.unique([0, *marks, *np.geomspace(marks.min(), marks.max(), count + 1)[1:-1]])

    def _end_of_tail(self, start: float) -> float:
        """A time after which little of the mean is left, if there is one."""
        end, median = start, float(self._life.ppf(0.5 / (self._required + self._fatal)))
        while end < _LATEST and end * self._reliability(end) > ROUNDING**1.5 * median:
            end *= _PANEL_RATIO**4
        return end

    def _reliability(self, time: float) -> float:
        return float(self._at(np.array([time]))[UP, 0])

    def _beyond(self, end: float, before: float) -> float:
        """What a tail that goes on falling as a power adds to the mean."""
        # Underflow may have cut off a tail that still mattered, so look back to before it.
        while (last := self._reliability(end)) < UNDERFLOW and end > before / ROUNDING:
            end /= _PANEL_RATIO
        if end * last <= ROUNDING * before:
            return 0.0
        power = math.log(self._reliability(end / _PANEL_RATIO) / last, _PANEL_RATIO)
        return end * last / (power - 1) if power > 1 + 1e-9 else math.inf

    def _areas(self, side: int, starts: Floats, ends: Floats) -> Floats:
        """The integral over each panel, and its error."""
        widths = ends - starts

        def integrand(share: Floats, start: Floats, width: Floats) -> Floats:
            # An atom at the panel's end is not part of it.
            times = np.minimum(start + share * width, (start + width) * (1 - 4 * ROUNDING))
            return np.asarray(self._at(times)[side])

        found = integrate.tanhsinh(
            integrand, 0.0, 1.0, args=(starts, widths), minlevel=4, rtol=_AIM, atol=UNDERFLOW
        )
        if not np.isfinite(found.integral).all():
            raise OutOfReachError("the distribution function of the life is not always a number")
        return np.stack([found.integral, 10 * found.error]) * widths
