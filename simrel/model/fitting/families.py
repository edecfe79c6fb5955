"""The laws that can be fitted, each in coordinates that are free to take any value."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from math import exp

from simrel.data.sample import Sample
from simrel.model.fitting import curves

CONTINUOUS = (
    "exponential",
    "weibull",
    "gamma",
    "lognormal",
    "inverse_gaussian",
    "normal",
    "rayleigh",
    "lindley",
)
DISCRETE = ("geometric", "discrete_weibull")
FITTABLE = (*CONTINUOUS, "erlang", *DISCRETE)


@dataclass(frozen=True)
class Axis:
    parameter: str
    start: float
    #: The parameter at a coordinate.
    value: Callable[[float], float] = exp
    #: How far from the start a search may go. Beyond it the parameter counts as unbounded.
    reach: float = 300
    #: The parameter at the coordinates minus and plus infinity.
    limits: tuple[float, float] = (0, math.inf)

    def ends_near(self, coordinate: float) -> bool:
        return abs(coordinate - self.start) > self.reach - 1


@dataclass(frozen=True)
class Family:
    #: If a parameter can run off to a limit, it is the first.
    axes: tuple[Axis, ...]
    curve: Callable[..., curves.Curve]


def family(law: str, sample: Sample) -> Family:
    mean = sample.rough_mean
    log_mean, log_spread = math.log(mean), math.log(sample.rough_spread)
    weibull_shape = Axis("shape", -log_spread, reach=25)
    real_line = -math.inf, math.inf
    families = {
        "exponential": Family((Axis("rate", -log_mean),), lambda rate: curves.Weibull(1, -rate)),
        "weibull": Family(
            (weibull_shape, Axis("scale", log_mean)),
            lambda shape, scale: curves.Weibull(exp(shape), scale),
        ),
        "gamma": Family(
            (Axis("shape", -2 * log_spread, reach=25), Axis("scale", log_mean + 2 * log_spread)),
            lambda shape, scale: curves.Gamma(exp(shape), exp(scale)),
        ),
        "lognormal": Family(
            (Axis("sigma", log_spread, reach=25), Axis("mu", log_mean, float, limits=real_line)),
            lambda sigma, mu: curves.Lognormal(mu, exp(sigma)),
        ),
        "inverse_gaussian": Family(
            (Axis("mean", log_mean, reach=30), Axis("shape", log_mean - 2 * log_spread, reach=60)),
            lambda mean, shape: curves.InverseGaussian(exp(mean), exp(shape)),
        ),
        "normal": Family(
            (
                Axis("sd", log_mean + log_spread, reach=25),
                Axis("mean", math.asinh(1), lambda x: mean * math.sinh(x), 70, real_line),
            ),
            lambda sd, x: curves.PositiveNormal(mean * math.sinh(x), exp(sd)),
        ),
        "rayleigh": Family(
            (Axis("scale", log_mean),), lambda scale: curves.Weibull(2, scale + math.log(2) / 2)
        ),
        "lindley": Family((Axis("theta", -log_mean),), lambda theta: curves.Lindley(exp(theta))),
        "geometric": Family(
            (Axis("p", -log_mean, lambda x: -math.expm1(-exp(x)), limits=(0, 1)),),
            lambda rate: curves.Weibull(1, -rate),
        ),
        "discrete_weibull": Family(
            (weibull_shape, Axis("q", log_mean, lambda x: exp(-exp(-x)), limits=(0, 1))),
            lambda shape, x: curves.Weibull(exp(shape), x / exp(shape)),
        ),
    }
    return families[law]


def erlang(stages: int, sample: Sample) -> Family:
    scale = Axis("scale", math.log(sample.rough_mean / stages))
    return Family((scale,), lambda scale: curves.Gamma(stages, exp(scale)))
