"""The law of a clock that never ends."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic.law import Floats
from simrel.model.laws.base import Law, as_floats


@dataclass(frozen=True)
class Never(Law):
    """An infinite time. Its clock starts, runs and counts as busy like any other."""

    @property
    def ends(self) -> bool:
        return False

    @property
    def mean(self) -> float:
        return math.inf

    @property
    def variance(self) -> float:
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        return math.inf, math.inf

    @property
    def whole_valued(self) -> bool:
        return True

    def pdf(self, time: ArrayLike) -> Floats:
        return np.zeros_like(as_floats(time))

    def cdf(self, time: ArrayLike) -> Floats:
        return np.zeros_like(as_floats(time))

    def sf(self, time: ArrayLike) -> Floats:
        return np.ones_like(as_floats(time))

    def ppf(self, probability: ArrayLike) -> Floats:
        return np.full_like(as_floats(probability), math.inf)

    def isf(self, probability: ArrayLike) -> Floats:
        return self.ppf(probability)

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return np.full(size, math.inf)
