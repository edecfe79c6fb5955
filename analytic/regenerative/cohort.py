"""Clocks that run on one time axis, each from a known age: when they can end, and how likely."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.chains.chain import Indices
from analytic.law import Floats, listed_atoms
from analytic.races.runners import LAW_ERROR, RememberedLaw, tail_error

#: For each member of a cohort, a number of copies.
Copies = tuple[int, ...]

#: Times this close, in relative terms, may differ by rounding alone.
BLUR = 16 * ROUNDING
#: Multiples of a time at which a tail is read, to see how fast it falls.
_OCTAVES_AHEAD = 2.0 ** np.arange(17)


class ClockLaw:
    """A clock's law, with what every cohort needs to know of it."""

    def __init__(self, values: RememberedLaw) -> None:
        self.values, self.law = values, values.law

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        return listed_atoms(self.law, LEAST_WEIGHT)

    @cached_property
    def spans(self) -> list[tuple[float, float]]:
        """The intervals in which the law has a density, in order."""
        law = self.law
        if law.atom_mass == 1:
            return []
        if not law.atom_mass and set(law.breakpoints) <= set(law.support):
            return [law.support]
        cuts = np.unique([*law.support, *law.breakpoints, *self.atoms[0]])
        lows, highs = cuts[:-1] * (1 + BLUR), np.minimum(cuts[1:] * (1 - BLUR), 1e300)
        first, last = self.values.log_survival(np.stack([lows, np.maximum(lows, highs)]))
        held = (last < first) | (self.values.at("pdf", (lows + highs) / 2) > 0)
        return list(zip(cuts[:-1][held].tolist(), cuts[1:][held].tolist(), strict=True))


class CohortMember(NamedTuple):
    clock_law: ClockLaw
    #: At the cohort's time 0.
    age: float


class Cohort:
    """All times are the cohort's own, and all chances are given survival to its time 0."""

    def __init__(self, members: Sequence[CohortMember], tie_tolerance: float) -> None:
        self.members = members
        self._tie_tolerance = tie_tolerance
        self.ends = np.array([clock_law.law.support[1] - age for clock_law, age in members])
        self._ages = np.array([age for _, age in members])
        firsts, ahead = [], []
        for clock_law, age in members:
            values = clock_law.atoms[0]
            firsts.append(int(np.searchsorted(values, age + self._slack(0), "right")) if age else 0)
            ahead.append(values[firsts[-1] :] - age)
        times = np.unique(np.concatenate(ahead))
        #: When atoms end clocks. Those within the tolerance make one instant, at the last of them.
        self.instants: Floats = times[np.diff(times, append=np.inf) > self._slack(times)]
        self._firsts = firsts
        self._instant_of = [np.searchsorted(self.instants, own) for own in ahead]
        self._log_bases = [0.0] * len(members)
        for at, (clock_law, age) in enumerate(members):
            if age:
                start = self._held(at, np.zeros(1), np.zeros((1, 1)))
                self._log_bases[at] = clock_law.values.log_survival(start).item()
        self.has_density = any(clock_law.law.atom_mass < 1 for clock_law, _ in members)

    def _slack(self, times: Floats | float) -> Floats:
        return np.maximum(self._tie_tolerance, BLUR * (times + self._ages.max()))

    def _held(self, member: int, starts: Floats, times: Floats) -> Floats:
        """Ages at a row of `times` for each start, kept between the atoms either side of it."""
        clock_law, age = self.members[member]
        values = clock_law.atoms[0]
        if not len(values):
            return age + times
        instants_past = np.searchsorted(self.instants, starts, "right")
        past = self._firsts[member] + np.searchsorted(self._instant_of[member], instants_past)
        lows = np.append(0.0, values * (1 + BLUR / 4))[past]
        highs = np.append(values * (1 - BLUR), np.inf)[past]
        return np.clip(age + times, lows[:, None], np.maximum(lows, highs)[:, None])

    def log_survival(self, member: int, starts: Floats, times: Floats) -> Floats:
        """The log survival at each row of times, as if no atom came after the start of the row."""
        values = self.members[member].clock_law.values
        return values.log_survival(self._held(member, starts, times)) - self._log_bases[member]

    def density(self, member: int, times: Floats) -> Floats:
        clock_law, age = self.members[member]
        return clock_law.values.at("pdf", age + times) * math.exp(-self._log_bases[member])

    def noise(self, member: int, log_survival: Floats) -> Floats:
        """The error that rounding leaves in these chances of survival."""
        whole = log_survival + self._log_bases[member]
        errors = tail_error(np.minimum(np.exp(whole), -np.expm1(whole)))
        return errors * math.exp(-self._log_bases[member])

    @cached_property
    def _masses(self) -> Floats:
        masses = np.zeros((len(self.members), len(self.instants)))
        for at, (clock_law, _) in enumerate(self.members):
            np.add.at(masses[at], self._instant_of[at], clock_law.atoms[1][self._firsts[at] :])
        return masses * np.exp(-np.array(self._log_bases))[:, None]

    @cached_property
    def _can_outlast(self) -> NDArray[np.bool_]:
        return self.instants + self._slack(self.instants) < self.ends[:, None]

    @cached_property
    def _outlasting(self) -> Floats:
        times = self.instants
        rows = [self.log_survival(at, times, times[:, None])[:, 0] for at in range(len(self.ends))]
        return np.where(self._can_outlast, np.exp(rows), 0)

    def chances_at_instants(self, alive: Copies, ended: Copies) -> Floats:
        """The chance that given copies end at each instant, and the others alive outlast it."""
        ending = np.array(ended)[:, None]
        lasting = np.array(alive)[:, None] - ending
        return np.prod(self._masses**ending * self._outlasting**lasting, axis=0)

    def possible_instants(self, alive: Copies, ended: Copies, after: float) -> Indices:
        possible = self.instants > (after + self._slack(after) if after else 0)
        for member, (copies, ending) in enumerate(zip(alive, ended, strict=True)):
            if ending:
                possible &= self._masses[member] > 0
            if ending < copies:
                possible &= self._can_outlast[member]
        return np.flatnonzero(possible)

    def last_time(self, alive: Copies) -> float:
        return float(self.ends[np.flatnonzero(alive)].min())

    def earliest_end(self, alive: Copies, member: int, after: float) -> float | None:
        """When the member can first end between atoms with the others alive, if it ever can."""
        clock_law, age = self.members[member]
        last = self.last_time(alive)
        for low, high in clock_law.spans:
            first = max(low - age, after)
            if first + BLUR * (first + self._ages.max()) < min(high - age, last):
                return first
        return None

    def corners(self, last: float) -> Floats:
        """The times up to `last` at which some law is not smooth, from 0 on."""
        kinks = [
            point - age for clock_law, age in self.members for point in clock_law.law.breakpoints
        ]
        times = np.unique(np.concatenate([[0.0, last], kinks, self.instants]))
        return times[(times >= 0) & (times <= last + self._slack(last)) & (times < np.inf)]

    @cached_property
    def rounding(self) -> float:
        """The relative error that the laws' functions, and rounded times, leave in a chance."""
        error = LAW_ERROR * (1 - 2 * min(self._log_bases))
        if self.has_density and len(self.instants):
            for member, (_, age) in enumerate(self.members):
                alive = self._outlasting[member] > LEAST_WEIGHT
                times = self.instants[alive]
                hazards = self.density(member, times) / self._outlasting[member, alive]
                slips = 4 * ROUNDING * (age + times) * hazards
                error += slips[np.isfinite(slips)].max(initial=0)
        return float(error)

    def tails(self, time: float) -> tuple[Floats, Floats]:
        """For each member, the chance of outlasting the time and a bound on the mean time left."""
        times = time * _OCTAVES_AHEAD
        chances, left = np.zeros((2, len(self.members)))
        for member, (clock_law, _) in enumerate(self.members):
            survival = np.exp(self.log_survival(member, times, times[:, None])[:, 0])
            if not survival[0]:
                continue
            chances[member], areas = survival[0], times * (survival / survival[0])
            # Beyond the octaves read, the areas are taken to go on falling as they last did.
            ratio = areas[-1] / areas[-2] if areas[-1] else 0.0
            if ratio < 1:
                left[member] = areas.sum() + 2 * areas[-1] * ratio / (1 - ratio)
            else:
                unconditional = float(survival[0]) * math.exp(self._log_bases[member])
                left[member] = clock_law.law.mean / max(unconditional, 1e-308)
        return chances, left
