"""The exponential law, and scipy's continuous laws."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic.global_state import warnings_ignored
from analytic.law import Floats
from simrel.model.laws.base import Law, as_floats
from simrel.model.laws.inversion import invert_cdf, invert_sf


@dataclass(frozen=True)
class Exponential(Law):
    """The exponential law, written out so that a Markov model never waits for `scipy.stats`."""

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


#: Families whose own quantile functions can take minutes far in a tail.
_SLOW_QUANTILES = ("invgauss", "wald")
_SOUND_QUANTILES = ("weibull_min", "gamma", "lognorm", "uniform", "triang")
#: The relative error that a sound quantile may have, and the absolute error of an upper tail that
#: scipy computes as 1 - cdf.
_QUANTILE_ERROR, _COMPLEMENT_ERROR = 1e-9, 1e-15
_NEW_STYLE_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}


@dataclass(frozen=True)
class ScipyLaw(Law):
    """A scipy distribution: a family with its arguments, or a new-style object."""

    family: Any
    #: Passed on each call, since freezing a family costs more than solving a small model.
    arguments: tuple[tuple[str, float], ...] = ()
    kinks: tuple[float, ...] = field(default=(), compare=False)

    def call(self, method: str, *values: ArrayLike) -> Floats:
        if not hasattr(self.family, "rvs"):
            method = _NEW_STYLE_NAMES.get(method, method)
        # Far in the tails scipy overflows on the way to a correct 0 or 1.
        with np.errstate(all="ignore"), warnings_ignored():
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
        value = float(self.call(method))
        return value if value >= 0 else math.inf

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.call("support")
        return float(low), float(high)

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(sorted({*super().breakpoints, *self.kinks}))

    def pdf(self, time: ArrayLike) -> Floats:
        return self.call("pdf", time)

    def cdf(self, time: ArrayLike) -> Floats:
        return self.call("cdf", time)

    def sf(self, time: ArrayLike) -> Floats:
        return self.call("sf", time)

    def ppf(self, probability: ArrayLike) -> Floats:
        if self._searches_slowly:
            return invert_cdf(self, probability)
        return self._checked(self.call("ppf", probability), as_floats(probability), upper=False)

    def isf(self, probability: ArrayLike) -> Floats:
        if self._searches_slowly or (self._lacks("_isf") and not self._lacks("_sf")):
            return invert_sf(self, probability)
        return self._checked(self.call("isf", probability), as_floats(probability), upper=True)

    def _checked(self, times: Floats, tails: Floats, upper: bool) -> Floats:
        """Corrects the quantiles that scipy gets wrong when its search gives up far in a tail."""
        if getattr(self.family, "name", "") in _SOUND_QUANTILES:
            return times
        tail_at = self.sf if upper else self.cdf
        near = tail_at(np.multiply.outer([1 - _QUANTILE_ERROR, 1 + _QUANTILE_ERROR], times))
        slack = _QUANTILE_ERROR * tails + (_COMPLEMENT_ERROR if upper else 0.0)
        wrong = (tails < near.min(axis=0) - slack) | (tails > near.max(axis=0) + slack)
        if wrong.any():
            times = times.copy()
            times[wrong] = (invert_sf if upper else invert_cdf)(self, tails[wrong])
        return times

    @property
    def _searches_slowly(self) -> bool:
        return self._lacks("_ppf") or getattr(self.family, "name", "") in _SLOW_QUANTILES

    def _lacks(self, method: str) -> bool:
        """Whether scipy would fall back on a search point by point, or on 1 - p."""
        implementation = getattr(type(self.family), method, None)
        owner = getattr(implementation, "__qualname__", "").partition(".")[0]
        return owner in ("rv_generic", "rv_continuous")

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        if not hasattr(self.family, "rvs"):
            return as_floats(self.family.sample(size, rng=generator))
        return as_floats(self.family.rvs(size=size, random_state=generator, **dict(self.arguments)))
