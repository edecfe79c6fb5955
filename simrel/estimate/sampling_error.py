"""The sampling error of an estimate, and the intervals and tests that follow from it.

Intervals are corrected for skewness as in P. Hall, "On the removal of skewness by transformation",
Journal of the Royal Statistical Society B 54 (1992), 221-228. Their degrees of freedom are those of
F. E. Satterthwaite, "An approximate distribution of estimates of variance components", Biometrics
Bulletin 2(6) (1946), 110-114.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from analytic.law import Floats

#: How far an estimate's skewness may be off, times its degrees of freedom. With less, the means of
#: 20 to 100 lognormal times stray past their margins at 0.1% more often than that.
_SKEWNESS_DOUBT = 4.0
#: With so many degrees of freedom, Student's law is the normal one.
_MOST_FREEDOM = 1e9


@dataclass(frozen=True)
class SamplingError:
    """Describes the law of an estimate's error. It is no exception."""

    stderr: float
    #: The skewness of the estimate, not of one run.
    skewness: float = 0.0
    #: How well `stderr` is known, as Student's degrees of freedom.
    freedom: float = math.inf
    #: For a ratio, the share by which its divisor falls, for each unit that the ratio rises.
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
        return -float(special.stdtrit(min(self.freedom, _MOST_FREEDOM), tail))

    def margins(self, tail: float) -> tuple[float, float]:
        """Returns how far the truth may lie below and above, but for `tail` on each side."""
        if not 0 < self.stderr < math.inf:
            return self.stderr, self.stderr
        critical = self.critical(tail)
        below, above = self.stderr * self._unskew(critical), -self.stderr * self._unskew(-critical)
        return _bent(below, -self.curvature), _bent(above, self.curvature)

    def widest_margins(self, tail: float) -> tuple[float, float]:
        """Returns margins for far tails, where it matters that the skewness is an estimate.

        Runs that missed the long times have both too low a mean and too little skewness.
        """
        doubt = _SKEWNESS_DOUBT / self.freedom
        plausible = (0.0, self.skewness - doubt, self.skewness, self.skewness + doubt)
        margins = (replace(self, skewness=skewness).margins(tail) for skewness in plausible)
        below, above = zip(*margins, strict=True)
        return max(below), max(above)

    def _unskew(self, score: float) -> float:
        """Inverts Hall's cubic, which takes the skewness out of a t statistic."""
        bend, centred = self.skewness / 3, score - self.skewness / 6
        root = math.cbrt(1 + 3 * bend * centred)
        # The same as (root - 1) / bend, without its cancellation when there is no skewness.
        return 3 * centred / (root * root + root + 1)


def _bent(margin: float, curvature: float) -> float:
    """Returns a ratio's margin where its divisor falls: infinite if that may reach 0."""
    left = 1 - curvature * margin
    return margin / left if left > 0 else math.inf
