"""A law split into its atoms, at exact times, and its continuous part."""

import bisect
import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from analytic.accuracy import OutOfReachError
from analytic.deterministic import as_written
from analytic.law import Floats, Law, listed_atoms

#: A clock is followed until it survives with no more than this chance.
TAIL = 1e-30
#: Each atom of a clock with a known start is an instant of the timetable.
_MOST_ATOMS = 1000
#: A survival function is smooth on the scale of the gaps between these quantiles.
_LOWER_CHANCES = np.array([1e-4, 1e-2, 0.1, 0.3, 0.5])
_UPPER_CHANCES = np.append(0.3, np.geomspace(0.1, TAIL, 20))


class SplitLaw:
    def __init__(self, law: Law, slack: Fraction) -> None:
        self.law, self._slack = law, slack
        self.values, self.masses = listed_atoms(law, TAIL)
        if len(self.values) > _MOST_ATOMS:
            raise OutOfReachError(f"a timetable takes laws of up to {_MOST_ATOMS:,} values")
        self._instants = [as_written(value) for value in self.values.tolist()]
        self._from_atom = np.append(np.cumsum(self.masses[::-1])[::-1], 0)
        self.has_density = law.atom_mass < 1
        #: The age by which it has ended.
        self.end = float(law.support[1] if math.isfinite(law.support[1]) else law.isf(TAIL))

    def _passed(self, age: Fraction) -> int:
        return bisect.bisect(self._instants, age + self._slack)

    def until_atom(self, age: Fraction) -> Fraction | None:
        """The time from this age to the next atom, if there is one."""
        index = self._passed(age)
        return self._instants[index] - age if index < len(self._instants) else None

    def atoms_after(self, age: Fraction) -> float:
        return float(self._from_atom[self._passed(age)])

    def fates(self, start: Fraction, end: Fraction) -> tuple[float, float]:
        """For a clock alive just before the age `end`: the chances that it ends then, and not."""
        ending = float(self.masses[self._passed(start) : self._passed(end)].sum())
        lasting = self.atoms_after(end)
        if self.has_density and end < self.end:
            lasting += float(self.continuous_survival(float(end)))
        total = ending + lasting
        return (ending / total, lasting / total) if total else (0.0, 0.0)

    def continuous_survival(self, ages: ArrayLike) -> Floats:
        """The chance of ending after each age, other than at an atom."""
        if not self.has_density:
            return np.zeros(np.shape(ages))
        atoms = self._from_atom[np.searchsorted(self.values, ages, side="right")]
        return np.asarray(np.maximum(self.law.sf(ages) - atoms, 0))

    def continuous_mass(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """The chance of ending between two ages, other than at an atom, with its small digits."""
        late = self.continuous_survival(starts) - self.continuous_survival(ends)
        if self.law.atom_mass:
            return late
        before = self.law.cdf(starts)
        return np.where(before < 0.5, self.law.cdf(ends) - before, late)

    @cached_property
    def marks(self) -> Floats:
        """Ages, from 0 to `end`, between any two of which a polynomial follows the survival."""
        law = self.law
        marks = np.concatenate([law.ppf(_LOWER_CHANCES), law.isf(_UPPER_CHANCES), law.breakpoints])
        if math.isfinite(law.support[1]):
            # Quantiles crowd against a bound, where a coarser approach is enough.
            marks = marks[marks < self.end - 1e-5 * (self.end - law.support[0])]
        return np.unique([0, *marks[marks < self.end], self.end])
