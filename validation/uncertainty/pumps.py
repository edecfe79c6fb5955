"""The tutorial's pair of pumps, with its measures in closed form for many laws at once.

Each life begins when a repair is called for. The repair waits for the fitter, unless it follows a
system failure, when the fitter is still there. The system fails if the life ends first.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analytic.law import Floats

MEASURES = ("mtsf", "unavailability")
CALLOUT = 24.0
SHAPE, SCALE = 3.0, 955.0
#: A lognormal repair time with mean 60 and standard deviation 45.
MU, SIGMA = float(np.log(48)), float(np.sqrt(2 * np.log(1.25)))

#: Normal scores of the repair time. They reach far up, because long repairs cause the failures.
_SCORES = np.arange(-4.5, 7, 0.25)
_SCORE_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
_WAITS, _WAIT_WEIGHTS = special.roots_laguerre(8)


def model_text(life: str, repair: str) -> str:
    return f"""
        [units]
        count = 2
        life = "{life}"
        [repair]
        time = "{repair}"
        [crew]
        arrival = "exponential(mean={CALLOUT})"
    """


def measures(shape: ArrayLike, scale: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> Floats:
    """A row of MEASURES for each Weibull life and lognormal repair time."""
    shape, scale, mu, sigma = (np.reshape(x, (-1, 1)) for x in (shape, scale, mu, sigma))
    repair = np.exp(mu + sigma * _SCORES)
    mean_life = scale * special.gamma(1 + 1 / shape)

    def failed_by(time: Floats) -> Floats:
        return np.asarray(-np.expm1(-((time / scale) ** shape)))

    fails_present = failed_by(repair) @ _SCORE_WEIGHTS
    fails_called = sum(
        weight * failed_by(repair + CALLOUT * wait) @ _SCORE_WEIGHTS
        for wait, weight in zip(_WAITS, _WAIT_WEIGHTS, strict=True)
    )
    lived = mean_life * special.gammainc(1 + 1 / shape, (repair / scale) ** shape)
    down_present = (repair * failed_by(repair) - lived) @ _SCORE_WEIGHTS
    # Taken last, the exponential wait has its whole mean still to run when a life ends in it.
    down_called = down_present + CALLOUT * fails_called
    present = fails_called / (1 - fails_present + fails_called)
    down, up = present * down_present + (1 - present) * down_called, mean_life[:, 0]
    return np.column_stack([up * (1 + 1 / fails_called), down / (up + down)])
