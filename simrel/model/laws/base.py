"""The interface of a law: `analytic.law.Law`, plus what the simulators need."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from analytic.law import Floats


def as_floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


class Law(ABC):
    """The distribution of a time. The defaults describe a law with a smooth density."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abstractmethod
    def pdf(self, time: ArrayLike) -> Floats: ...

    @abstractmethod
    def cdf(self, time: ArrayLike) -> Floats: ...

    @abstractmethod
    def sf(self, time: ArrayLike) -> Floats: ...

    @abstractmethod
    def ppf(self, probability: ArrayLike) -> Floats: ...

    @abstractmethod
    def isf(self, probability: ArrayLike) -> Floats: ...

    @abstractmethod
    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        """Draws by NumPy's and scipy's own methods, which the fast engine never uses."""

    @property
    def ends(self) -> bool:
        """Whether the time is finite."""
        return True

    @property
    def exponential_rate(self) -> float | None:
        return None

    @property
    def geometric_probability(self) -> float | None:
        return None

    @property
    def atom_mass(self) -> float:
        return 0.0

    @property
    def whole_valued(self) -> bool:
        return False

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(end for end in self.support if np.isfinite(end))

    @property
    def median(self) -> float:
        return float(self.ppf(0.5))

    def atoms(self, tail: float) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def unrounded(self) -> "Law":
        """Gives a law with as few atoms as possible that rounds up to this whole-valued one."""
        return self
