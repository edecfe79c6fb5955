"""What is left of a law that is sometimes 0, given that it is not."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from analytic.law import Floats
from simrel.model.laws.base import Law, as_floats
from simrel.model.laws.composite import Mixture
from simrel.model.laws.discrete import AtomicLaw, Observed
from simrel.model.laws.inversion import InvertedLaw


def is_sometimes_zero(law: Law) -> bool:
    """Tells whether a law can be 0, and can also be more."""
    return bool(law.atom_mass and law.support[0] == 0 < law.support[1] and law.cdf(0.0) > 0)


def positive_part(law: Law) -> Law:
    """Conditions a law on being positive, in the simplest form, so that an exponential shows."""
    if not is_sometimes_zero(law):
        return law
    if isinstance(law, Observed):
        return Observed(tuple(value for value in law.values if value > 0))
    if not isinstance(law, Mixture):
        return PositiveAtoms(law)
    weights: dict[int, float] = {}
    parts: list[Law] = []
    for weight, part in zip(law.weights, law.parts, strict=True):
        if part.support[1] > 0:
            remainder = positive_part(part)
            if remainder not in parts:
                parts.append(remainder)
            place = parts.index(remainder)
            weights[place] = weights.get(place, 0.0) + weight * float(part.sf(0.0))
    total = math.fsum(weights.values())
    shares = tuple(weight / total for weight in weights.values())
    return Mixture(shares, tuple(parts)) if len(parts) > 1 else parts[0]


@dataclass(frozen=True)
class PositiveAtoms(AtomicLaw, InvertedLaw):
    """A law of single values, such as Poisson's, without its 0."""

    law: Law

    @cached_property
    def _kept(self) -> float:
        return float(self.law.sf(0.0))

    @property
    def mean(self) -> float:
        return self.law.mean / self._kept

    @property
    def variance(self) -> float:
        if math.isinf(self.mean):
            return math.inf
        return max((self.law.variance + self.law.mean**2) / self._kept - self.mean**2, 0.0)

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self.atoms(0.5)[0][0]), self.law.support[1]

    @property
    def whole_valued(self) -> bool:
        return self.law.whole_valued

    def atoms(self, tail: float) -> tuple[Floats, Floats]:
        values, probabilities = self.law.atoms(tail * self._kept)
        return values[values > 0], probabilities[values > 0] / self._kept

    def cdf(self, time: ArrayLike) -> Floats:
        if self._kept < 0.5:
            return 1 - self.sf(time)
        return np.clip((self.law.cdf(time) - self.law.cdf(0.0)) / self._kept, 0.0, 1.0)

    def sf(self, time: ArrayLike) -> Floats:
        return np.minimum(self.law.sf(time) / self._kept, 1.0)

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return as_floats(self.ppf(generator.random(size)))
