"""The law of the square of a time, whose means are the second moments of the time itself."""

import math

import numpy as np
from numpy.typing import ArrayLike

from analytic.law import Floats, Law


class SquaredLaw:
    """Squaring keeps the order of times, so it also squares each of their order statistics."""

    exponential_rate = geometric_probability = None
    #: It would need the fourth moment, which a law does not tell.
    variance = math.nan

    def __init__(self, law: Law) -> None:
        self._law, self.atom_mass = law, law.atom_mass
        self.mean = law.variance + law.mean**2
        self.support = law.support[0] ** 2, law.support[1] ** 2
        self.breakpoints = tuple(time**2 for time in law.breakpoints)

    def atoms(self, tail: float) -> tuple[Floats, Floats]:
        values, masses = self._law.atoms(tail)
        return values**2, masses

    def pdf(self, time: ArrayLike) -> Floats:
        root = np.sqrt(time)
        with np.errstate(all="ignore"):
            return np.asarray(self._law.pdf(root) / (2 * root))

    def cdf(self, time: ArrayLike) -> Floats:
        return self._law.cdf(np.sqrt(time))

    def sf(self, time: ArrayLike) -> Floats:
        return self._law.sf(np.sqrt(time))

    def ppf(self, probability: ArrayLike) -> Floats:
        return self._law.ppf(probability) ** 2

    def isf(self, probability: ArrayLike) -> Floats:
        return self._law.isf(probability) ** 2
