"""Joint draws of a fitted law's parameters, whose spread is what the data leave unknown.

They come from the posterior under a probability-matching prior, so that a range which holds 95% of
the draws is also a 95% confidence interval. For the exponential, Weibull and lognormal laws that
is exact for any quantile, if the data are complete or end at a set number of failures (J. F.
Lawless, Statistical Models and Methods for Lifetime Data, 2nd edition, Wiley, 2003, appendix E).

The first coordinate is drawn from its marginal law, and the second from its law given the first
(M. Rosenblatt, Remarks on a multivariate transformation, Annals of Mathematical Statistics 23,
1952, 470-472).
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy import interpolate, special

from analytic.law import Floats
from simrel.data.sample import Sample
from simrel.errors import NoAnswerError
from simrel.model.fitting import curves
from simrel.model.fitting.density import SCORES, Density
from simrel.model.fitting.families import Axis
from simrel.model.fitting.likelihood import Likelihood

#: Takes normal scores, a row for each draw, to coordinates.
Transform = Callable[[Floats], Floats]

#: If more than this share of the draws would lie beyond an axis's reach, none are made.
_MOST_LOST = 0.01
#: The first of two coordinates is a logarithm, and the second may move as its exponential.
#: A spline follows that over gaps this wide.
_WIDEST_GAP = 0.4


class Fitted(Protocol):
    @property
    def likelihood(self) -> Likelihood: ...


def dimensions(fit: Fitted) -> int:
    """How many uniform numbers one draw takes."""
    return len(fit.likelihood.family.axes)


def points_at(fit: Fitted, uniforms: Floats) -> Floats:
    """Turns each row of numbers in (0, 1) into a draw of the likelihood's coordinates.

    The map is continuous, so quasi-random rows keep their evenness. It raises NoAnswerError if
    the data do not bound the parameters.
    """
    scores = np.clip(special.ndtri(uniforms), SCORES[0], SCORES[-1])
    return _transform(fit.likelihood)(scores) if dimensions(fit) else scores


@lru_cache(maxsize=32)
def _transform(likelihood: Likelihood) -> Transform:
    return (_single if len(likelihood.family.axes) == 1 else _joint)(likelihood)


def _log_prior(likelihood: Likelihood, point: Sequence[float]) -> float:
    """The prior is flat in the logarithms of scale and shape, except for these three laws."""
    free = [axis.parameter for axis in likelihood.family.axes]
    match likelihood.family.curve(*point):
        case curves.InverseGaussian(mean=mean):
            # Flat in 1/mean, which gives the exact interval for the mean from Student's t.
            return -math.log(mean)
        case curves.PositiveNormal(mean=mean, sd=sd):
            # Flat in the mean while it is positive. Far below 0 the laws are all nearly the same
            # exponential, and the prior fades as the distance between them does.
            stretch = math.hypot(1, mean / likelihood.sample.rough_mean) if "mean" in free else 1
            return math.log(stretch) - 4 * math.log(math.hypot(1, min(mean / sd, 0)))
        case curves.Weibull(shape=shape) if "q" in free:
            # The coordinate of q is the shape times the logarithm of the scale.
            return -math.log(shape)
    return 0.0


def _log_posterior(likelihood: Likelihood, *point: float) -> float:
    return likelihood.at(point) + _log_prior(likelihood, point)


def _bounds(axis: Axis) -> tuple[float, float]:
    return axis.start - axis.reach, axis.start + axis.reach


def _first_step(sample: Sample) -> float:
    """A guess at a coordinate's standard error."""
    return min(1 / math.sqrt(max(sample.failures, 1)), _WIDEST_GAP)


def _single(likelihood: Likelihood) -> Transform:
    density = Density.tabulated(
        lambda x: _log_posterior(likelihood, x),
        likelihood.best[0],
        _first_step(likelihood.sample),
        _bounds(likelihood.family.axes[0]),
    )
    _check_bounded(likelihood, density.at_ends)
    quantiles = density.quantiles()
    return lambda scores: np.interp(scores, SCORES, quantiles)


class _Slices:
    """The posterior of the second coordinate, at each value of the first that was asked for."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        self.densities: dict[float, Density] = {}
        self.quantiles: dict[float, Floats] = {}

    def at(self, first: float) -> Density:
        density = Density.tabulated(
            lambda second: _log_posterior(self._likelihood, first, second),
            *self._guess(first),
            _bounds(self._likelihood.family.axes[1]),
        )
        self.densities[first], self.quantiles[first] = density, density.quantiles()
        return density

    def _guess(self, first: float) -> tuple[float, float]:
        """The centre and spread of a new slice, judged from the nearest two."""
        nearest = sorted(self.quantiles, key=lambda x: abs(x - first))[:2]
        if not nearest:
            return self._likelihood.best[1], _first_step(self._likelihood.sample)
        low, centre, high = np.interp([-0.5, 0, 0.5], SCORES, self.quantiles[nearest[0]])
        if len(nearest) == 2:
            near, far = nearest
            centre += (centre - np.median(self.quantiles[far])) * (first - near) / (near - far)
        return float(centre), float(high - low)


def _joint(likelihood: Likelihood) -> Transform:
    slices = _Slices(likelihood)
    marginal = _integrated if _sees_whole_lives(likelihood.sample) else _profiled
    first_quantiles = marginal(likelihood, slices)
    nodes = sorted(slices.quantiles)
    table = np.array([slices.quantiles[x] for x in nodes])
    second = interpolate.RectBivariateSpline(nodes, SCORES, table, kx=3, ky=1)

    def transform(scores: Floats) -> Floats:
        first = np.interp(scores[:, 0], SCORES, first_quantiles)
        return np.column_stack([first, second.ev(first, scores[:, 1])])

    return transform


def _sees_whole_lives(sample: Sample) -> bool:
    """Whether at least half of the failures were watched from new and have a lower bound.

    Other failures do not rule out an endless spread, on which the prior has infinite weight.
    """
    whole = (sample.entry == 0) & (sample.lower > 0) & np.isfinite(sample.upper)
    return bool(2 * sample.count[whole].sum() >= sample.failures)


def _along_first(likelihood: Likelihood, height: Callable[[float], float]) -> Density:
    step, bounds = _first_step(likelihood.sample), _bounds(likelihood.family.axes[0])
    return Density.tabulated(height, likelihood.best[0], step, bounds, _WIDEST_GAP)


def _cut_off(slices: _Slices, grid: Floats) -> Floats:
    """How far the slices along a grid are cut short by the second axis's reach, from 0 to 1."""
    nodes = sorted(slices.densities)
    return np.interp(grid, nodes, [slices.densities[x].at_ends for x in nodes])


def _integrated(likelihood: Likelihood, slices: _Slices) -> Floats:
    """The quantiles of the first coordinate's marginal posterior."""
    marginal = _along_first(likelihood, lambda first: slices.at(first).log_mass)
    cut = np.trapezoid(_cut_off(slices, marginal.grid), marginal.cumulative())
    _check_bounded(likelihood, marginal.at_ends + float(cut))
    return marginal.quantiles()


def _profiled(likelihood: Likelihood, slices: _Slices) -> Floats:
    """The quantiles at which the signed root of the likelihood ratio is a normal score."""
    profile = _along_first(likelihood, lambda first: slices.at(first).top)
    side = np.sign(profile.grid - profile.grid[profile.heights.argmax()])
    roots = np.maximum.accumulate(side * np.sqrt(2 * (profile.top - profile.heights)))
    whole = _cut_off(slices, profile.grid) < _MOST_LOST
    chances = special.ndtr(roots[whole])
    _check_bounded(likelihood, 1 - float(np.ptp(chances)) if whole.any() else 1)
    wanted = chances[0] + np.ptp(chances) * special.ndtr(SCORES)
    return np.interp(wanted, chances, profile.grid[whole])


def _check_bounded(likelihood: Likelihood, lost: float) -> None:
    if lost <= _MOST_LOST:
        return
    names = [axis.parameter for axis in likelihood.family.axes]
    failures = likelihood.sample.failures
    advice = "Fix one of them, or add data." if len(names) > 1 else "Add data."
    raise NoAnswerError(
        f"these data, with {failures} failure{'' if failures == 1 else 's'}, do not bound the "
        f"law's {' and '.join(names)}, so no interval can be given. {advice}"
    )
