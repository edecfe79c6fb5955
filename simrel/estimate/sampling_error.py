"""The sampling error of an estimate, and the intervals and tests that follow from it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from analytic.law import Floats

#: How far an estimate's skewness may be off, times its degrees of freedom. With less, the means of
#: 20 to 100 lognormal times stray past their margins at 0.1% more often than that.
_SKEWNESS_DOUBT = 4.0


@dataclass(frozen=True)
class SamplingError:
    stderr: float
    #: Of the estimate, not of one run.
    skewness: float = 0.0
    #: How well `stderr` is known, as Student's degrees of freedom.
    freedom: float = math.inf
    #: Of a ratio: the share by which its divisor falls, for each unit that the ratio rises.
    curvature: float = 0.0

    @classmethod
    def of_bins(cls, influence: Floats) -> "SamplingError":
        bins, largest = len(influence), float(np.abs(influence).max())
        if bins < 2:
            return cls(math.inf, freedom=0.0)
        if largest == 0:
            return cls(0.0)
        scaled = influence / largest
        squares = scaled * scaled
        second, third, fourth = squares.sum(), (squares * scaled).sum(), (squares * squares).sum()
        # Satterthwaite: heavy tails, or a few events among many runs, leave the variance vague.
        freedom = 2 / max(fourth / second**2 - 1 / bins, 2 / (bins - 1))
        stderr = largest * math.sqrt(second * bins / (bins - 1))
        return cls(stderr, float(third / second**1.5), float(freedom))

    @classmethod
    def of_sum(cls, independent: Iterable["SamplingError"]) -> "SamplingError":
        parts = [part for part in independent if part.stderr]
        if not parts:
            return cls(0.0)
        stderr = math.hypot(*(part.stderr for part in parts))
        if math.isinf(stderr):
            return cls(stderr, freedom=0.0)
        shares = [(part.stderr / stderr, part) for part in parts]
        vagueness = sum(share**4 / part.freedom for share, part in shares)
        skewness = sum(share**3 * part.skewness for share, part in shares)
        curvature = sum(share**4 * part.curvature for share, part in shares)
        return cls(stderr, skewness, 1 / vagueness if vagueness else math.inf, curvature)

    def __neg__(self) -> "SamplingError":
        return SamplingError(self.stderr, -self.skewness, self.freedom, -self.curvature)

    def critical(self, tail: float) -> float:
        return -float(special.stdtrit(min(self.freedom, 1e9), tail))

    def margins(self, tail: float) -> tuple[float, float]:
        """How far the truth may lie below and above the estimate, but for `tail` on each side."""
        if not 0 < self.stderr < math.inf:
            return self.stderr, self.stderr
        critical = self.critical(tail)
        below, above = self.stderr * self._unskew(critical), -self.stderr * self._unskew(-critical)
        return _bent(below, -self.curvature), _bent(above, self.curvature)

    def widest_margins(self, tail: float) -> tuple[float, float]:
        """The same for far tails, where it matters that the skewness is itself an estimate.

        Runs that missed the long times have both too low a mean and too little skewness.
        """
        doubt = _SKEWNESS_DOUBT / self.freedom
        plausible = (0.0, self.skewness - doubt, self.skewness, self.skewness + doubt)
        below, above = zip(
            *(replace(self, skewness=skewness).margins(tail) for skewness in plausible), strict=True
        )
        return max(below), max(above)

    def _unskew(self, score: float) -> float:
        """The inverse of Hall's (1992) cubic, which takes the skewness out of a t statistic."""
        bend, centred = self.skewness / 3, score - self.skewness / 6
        root = math.cbrt(1 + 3 * bend * centred)
        # The same as (root - 1) / bend, without its cancellation when there is no skewness.
        return 3 * centred / (root * root + root + 1)


def _bent(margin: float, curvature: float) -> float:
    """A ratio's margin on the side where its divisor falls: infinite if that may reach 0."""
    left = 1 - curvature * margin
    return margin / left if left > 0 else math.inf
