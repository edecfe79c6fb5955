"""Laws built from other laws."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic.law import Floats
from simrel.model.laws.base import Law, as_floats
from simrel.model.laws.discrete import Observed
from simrel.model.laws.inversion import InvertedLaw
from simrel.model.laws.never import Never


@dataclass(frozen=True)
class Shifted(Law):
    law: Law
    shift: float

    @property
    def mean(self) -> float:
        return self.law.mean + self.shift

    @property
    def variance(self) -> float:
        return self.law.variance

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.law.support
        return low + self.shift, high + self.shift

    @property
    def atom_mass(self) -> float:
        return self.law.atom_mass

    @property
    def whole_valued(self) -> bool:
        return self.law.whole_valued and self.shift % 1 == 0

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(point + self.shift for point in self.law.breakpoints)

    def unrounded(self) -> Law:
        return Shifted(self.law.unrounded(), self.shift)

    def atoms(self, tail: float) -> tuple[Floats, Floats]:
        values, probabilities = self.law.atoms(tail)
        return values + self.shift, probabilities

    def _unshifted(self, time: ArrayLike) -> Floats:
        time = as_floats(time)
        inner = time - self.shift
        if self.atom_mass:
            # (atom + shift) - shift may round to just below the atom.
            inner = np.where(np.isfinite(time) & (inner >= 0), inner + np.spacing(time), inner)
        return inner

    def pdf(self, time: ArrayLike) -> Floats:
        return self.law.pdf(as_floats(time) - self.shift)

    def cdf(self, time: ArrayLike) -> Floats:
        return self.law.cdf(self._unshifted(time))

    def sf(self, time: ArrayLike) -> Floats:
        return self.law.sf(self._unshifted(time))

    def ppf(self, probability: ArrayLike) -> Floats:
        return self.law.ppf(probability) + self.shift

    def isf(self, probability: ArrayLike) -> Floats:
        return self.law.isf(probability) + self.shift

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return self.law.sample(generator, size) + self.shift


@dataclass(frozen=True)
class Mixture(InvertedLaw):
    weights: tuple[float, ...]
    parts: tuple[Law, ...]

    def _average(self, of: Callable[[Law], ArrayLike]) -> Floats:
        pairs = zip(self.weights, self.parts, strict=True)
        return as_floats(sum(weight * as_floats(of(part)) for weight, part in pairs))

    @property
    def mean(self) -> float:
        return float(self._average(lambda part: part.mean))

    @property
    def variance(self) -> float:
        mean = self.mean
        if math.isinf(mean):
            return mean
        return float(self._average(lambda part: part.variance + (part.mean - mean) ** 2))

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support for part in self.parts), strict=True)
        return min(lows), max(highs)

    @property
    def atom_mass(self) -> float:
        if all(part.atom_mass == 1 for part in self.parts):
            return 1.0
        return float(self._average(lambda part: part.atom_mass))

    @property
    def whole_valued(self) -> bool:
        return all(part.whole_valued for part in self.parts)

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(sorted({point for part in self.parts for point in part.breakpoints}))

    def unrounded(self) -> Law:
        return Mixture(self.weights, tuple(part.unrounded() for part in self.parts))

    def atoms(self, tail: float) -> tuple[Floats, Floats]:
        values, probabilities = zip(*(part.atoms(tail) for part in self.parts), strict=True)
        distinct, place = np.unique(np.concatenate(values), return_inverse=True)
        weighted = [weight * p for weight, p in zip(self.weights, probabilities, strict=True)]
        return distinct, as_floats(np.bincount(place, np.concatenate(weighted)))

    def pdf(self, time: ArrayLike) -> Floats:
        return self._average(lambda part: part.pdf(time))

    def cdf(self, time: ArrayLike) -> Floats:
        return self._average(lambda part: part.cdf(time))

    def sf(self, time: ArrayLike) -> Floats:
        return self._average(lambda part: part.sf(time))

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        chosen = generator.choice(len(self.parts), size, p=self.weights)
        draws = np.empty(size)
        for index, part in enumerate(self.parts):
            draws[chosen == index] = part.sample(generator, int(np.sum(chosen == index)))
        return draws


def shifted(law: Law, shift: float) -> Law:
    """Adds a fixed time to a law, and returns the simplest kind of law that results."""
    if math.isinf(shift) or not law.ends:
        return Never()
    if not shift:
        return law
    if isinstance(law, Observed):
        return Observed(tuple(value + shift for value in law.values))
    return Shifted(law, shift)
