"""The exponential law, and every law that scipy provides."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic.law import Floats, TooManyAtomsError
from simrel.model.laws.base import Law, as_floats
from simrel.model.laws.discrete import MAX_ATOMS
from simrel.model.laws.inversion import invert_cdf, invert_sf


@dataclass(frozen=True)
class Exponential(Law):
    """Kept apart from scipy so that a Markov model never waits for `scipy.stats` to load."""

    rate: float

    @property
    def mean(self) -> float:
        return 1 / self.rate

    @property
    def variance(self) -> float:
        return self.mean * self.mean

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def exponential_rate(self) -> float:
        return self.rate

    def pdf(self, time: ArrayLike) -> Floats:
        return np.where(as_floats(time) < 0, 0.0, self.rate * self.sf(time))

    def cdf(self, time: ArrayLike) -> Floats:
        return -np.expm1(-self.rate * np.maximum(time, 0.0))

    def sf(self, time: ArrayLike) -> Floats:
        return np.exp(-self.rate * np.maximum(time, 0.0))

    def ppf(self, probability: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log1p(-as_floats(probability)) / self.rate

    def isf(self, probability: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log(as_floats(probability)) / self.rate

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return generator.exponential(self.mean, size)


_NEW_STYLE_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}


@dataclass(frozen=True)
class ScipyLaw(Law):
    """A scipy distribution: a family with its arguments, or a new-style object."""

    family: Any
    #: Passed on each call, since freezing a family costs more than solving a small model.
    arguments: tuple[tuple[str, float], ...] = ()
    discrete: bool = False
    kinks: tuple[float, ...] = field(default=(), compare=False)

    def _call(self, method: str, *values: ArrayLike) -> Floats:
        if not hasattr(self.family, "rvs"):
            method = _NEW_STYLE_NAMES.get(method, method)
        # Far in the tails scipy overflows on the way to a correct 0 or 1.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            function = getattr(self.family, method)
            return as_floats(function(*map(as_floats, values), **dict(self.arguments)))

    @cached_property
    def mean(self) -> float:
        return self._moment("mean")

    @cached_property
    def variance(self) -> float:
        return self._moment("var")

    def _moment(self, method: str) -> float:
        # scipy reports a moment that diverges as NaN for some families.
        value = float(self._call(method))
        return value if value >= 0 else math.inf

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self._call("support")
        return float(low), float(high)

    @property
    def atom_mass(self) -> float:
        return float(self.discrete)

    @cached_property
    def whole_valued(self) -> bool:
        if not self.discrete:
            return False
        listed = self._listed_values()
        return bool(np.all(listed % 1 == 0)) if len(listed) else self.support[0] % 1 == 0

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return () if self.discrete else tuple(sorted({*super().breakpoints, *self.kinks}))

    def _listed_values(self) -> Floats:
        return as_floats(getattr(self.family, "xk", ())) + dict(self.arguments).get("loc", 0.0)

    def atoms(self, tail: float) -> tuple[Floats, Floats]:
        if not self.discrete:
            return super().atoms(tail)
        values = self._listed_values()
        if not len(values):
            low, high = self.support
            span = 64
            while low + span < high and self.sf(low + span) > tail:
                span *= 2
                if span > MAX_ATOMS:
                    raise TooManyAtomsError(f"a discrete law has more than {MAX_ATOMS:,} values.")
            values = low + np.arange(min(span, high - low) + 1)
        probabilities = self._call("pmf", values)
        return values[probabilities > 0], probabilities[probabilities > 0]

    def pdf(self, time: ArrayLike) -> Floats:
        return np.zeros_like(as_floats(time)) if self.discrete else self._call("pdf", time)

    def cdf(self, time: ArrayLike) -> Floats:
        return self._call("cdf", self._on_lattice(time))

    def sf(self, time: ArrayLike) -> Floats:
        return self._call("sf", self._on_lattice(time))

    def _on_lattice(self, time: ArrayLike) -> ArrayLike:
        # New-style discrete laws interpolate between their values.
        return np.floor(time) if self.whole_valued else time

    def ppf(self, probability: ArrayLike) -> Floats:
        if self._lacks("_ppf"):
            return invert_cdf(self, probability)
        return self._call("ppf", probability)

    def isf(self, probability: ArrayLike) -> Floats:
        if self._lacks("_ppf") or (self._lacks("_isf") and not self._lacks("_sf")):
            return invert_sf(self, probability)
        return self._call("isf", probability)

    def _lacks(self, method: str) -> bool:
        """Whether scipy would fall back on a slow search point by point, or on 1 - p."""
        implementation = getattr(type(self.family), method, None)
        owner = getattr(implementation, "__qualname__", "").partition(".")[0]
        return not self.discrete and owner in ("rv_generic", "rv_continuous")

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        if not hasattr(self.family, "rvs"):
            return as_floats(self.family.sample(size, rng=generator))
        arguments = dict(self.arguments)
        # scipy truncates the draws of a discrete law to integers after adding `loc`.
        shift = arguments.pop("loc", 0.0) if self.discrete else 0.0
        return shift + as_floats(self.family.rvs(size=size, random_state=generator, **arguments))
