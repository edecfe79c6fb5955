"""The posterior of one or two coordinates of a likelihood, tabulated so that it can be inverted.

The first coordinate is drawn from its marginal law, and the second from its law given the first
(M. Rosenblatt, Remarks on a multivariate transformation, Annals of Mathematical Statistics 23,
1952, 470-472).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from analytic.law import Floats
from simrel.model.fitting.density import SCORES, Density
from simrel.model.fitting.likelihood import Likelihood

#: The first of two coordinates is a logarithm, and the second may move as its exponential.
#: A spline follows that over gaps this wide.
WIDEST_GAP = 0.4
#: A slice holds its peak if its density at the end of the axis is below this share of the peak's.
_HOLDS_PEAK = 0.01


class Marginal(NamedTuple):
    """The law of the first coordinate."""

    #: The quantile at each of SCORES.
    quantiles: Floats
    #: The logarithm of the weight of the whole posterior.
    log_mass: float
    #: About what share of it lies beyond the reach of the axes.
    lost: float


class Posterior:
    """The posterior of a law. If `profiled`, the first of two coordinates follows its profile."""

    def __init__(
        self, law: str, likelihood: Likelihood, start: Sequence[float], profiled: bool
    ) -> None:
        self._law, self._likelihood, self._start = law, likelihood, start
        self._names = [axis.parameter for axis in likelihood.family.axes]
        self._bounds = [axis.bounds for axis in likelihood.family.axes]
        #: A guess at a coordinate's standard error.
        self._step = min(1 / math.sqrt(likelihood.sample.failures), WIDEST_GAP)
        #: The law of the second coordinate, and its quantiles, at each value of the first so far.
        self._slices: dict[float, Density] = {}
        self._quantiles: dict[float, Floats] = {}
        if len(self._names) == 1:
            density = self._along_first(self._log_density, math.inf)
            self.marginal = Marginal(density.quantiles(), density.log_mass, density.at_ends)
        else:
            self.marginal = self._profiled() if profiled else self._integrated()

    def points(self, scores: Floats) -> Floats:
        """Returns the coordinates at each row of normal scores."""
        first = np.interp(scores[:, 0], SCORES, self.marginal.quantiles)
        if not self._slices:
            return first[:, None]
        nodes = sorted(self._slices)
        table = [self._quantiles[x] for x in nodes]
        second = interpolate.RectBivariateSpline(nodes, SCORES, table, kx=3, ky=1)
        return np.column_stack([first, second.ev(first, scores[:, 1])])

    def _log_density(self, *point: float) -> float:
        return self._likelihood.at(point) + self._log_prior(point)

    def _log_prior(self, point: Sequence[float]) -> float:
        """The prior is flat in the coordinates, except for these three laws."""
        free = dict(zip(self._names, point, strict=True))
        match self._law:
            case "inverse_gaussian":
                # Flat in 1/mean, which gives the mean its interval from Student's t.
                return -free.get("mean", 0.0)
            case "discrete_weibull" if "q" in free:
                # The coordinate of q is the shape times the logarithm of the scale.
                return -free.get("shape", 0.0)
            case "normal":
                # Flat in the mean, whose coordinate is an inverse sinh, while it is positive. Far
                # below 0 the laws are all nearly one exponential, and the prior fades as the
                # distance between them does.
                flat = math.log(math.cosh(free.get("mean", 0.0)))
                if len(free) == 1:
                    return flat
                values = self._likelihood.family.values(point)
                return flat - 4 * math.log(math.hypot(1, min(values["mean"] / values["sd"], 0)))
        return 0.0

    def _along_first(self, height: Callable[[float], float], widest_gap: float) -> Density:
        return Density.tabulated(height, self._start[0], self._step, self._bounds[0], widest_gap)

    def _slice(self, first: float) -> Density:
        density = Density.tabulated(
            lambda second: self._log_density(first, second), *self._guess(first), self._bounds[1]
        )
        self._slices[first], self._quantiles[first] = density, density.quantiles()
        return density

    def _guess(self, first: float) -> tuple[float, float]:
        """Judges the centre and spread of a new slice from the nearest two."""
        nearest = sorted(self._slices, key=lambda x: abs(x - first))[:2]
        if not nearest:
            return self._start[1], self._step
        low, centre, high = np.interp([-0.5, 0, 0.5], SCORES, self._quantiles[nearest[0]])
        if len(nearest) == 2:
            near, far = nearest
            centre += (centre - np.median(self._quantiles[far])) * (first - near) / (near - far)
        return float(centre), float(high - low)

    def _cut_off(self, grid: Floats) -> Floats:
        """Says how far the second axis's reach cuts short the slices along a grid, from 0 to 1."""
        nodes = sorted(self._slices)
        return np.interp(grid, nodes, [self._slices[x].at_ends for x in nodes])

    def _integrated(self) -> Marginal:
        density = self._along_first(lambda first: self._slice(first).log_mass, WIDEST_GAP)
        cut = float(np.trapezoid(self._cut_off(density.grid), density.cumulative()))
        return Marginal(density.quantiles(), density.log_mass, density.at_ends + cut)

    def _profiled(self) -> Marginal:
        """Gives the marginal law in which the signed root of the likelihood ratio is normal."""
        profile = self._along_first(lambda first: self._slice(first).top, WIDEST_GAP)
        peak = profile.heights.argmax()
        side = np.sign(profile.grid - profile.grid[peak])
        roots = np.maximum.accumulate(side * np.sqrt(2 * (profile.top - profile.heights)))
        kept = self._cut_off(profile.grid) < _HOLDS_PEAK
        kept[peak] = True
        chances = special.ndtr(roots[kept])
        held = float(np.ptp(chances))
        wanted = chances[0] + held * special.ndtr(SCORES)
        return Marginal(np.interp(wanted, chances, profile.grid[kept]), profile.top, 1 - held)
