"""Judges from trial runs whether a quantity is too rare for plain runs."""

import math
from collections.abc import Iterable

from analytic.question import Quantity
from simrel.estimate.estimators import TTF_SD, rare_complement
from simrel.estimate.sampler import Sampler
from simrel.estimate.sampling_error import SamplingError

#: Weights are tried where plain runs would be slow to reach this relative precision.
USUAL_PRECISION = 0.02
#: More runs than this would tell a trial nothing new.
MOST_TRIAL_RUNS = 20_000
#: Weighting takes a moment to set up, so it is not tried for less.
_PATIENCE_SECONDS = 1.5
#: A second way of weighting has to be compiled and tuned too, so it is not tried for less.
LONG_PATIENCE_SECONDS = 20.0
#: With fewer degrees of freedom, plain runs have met too few events to know their variance.
_FEWEST_DEGREES = 6
#: The half-width of a 95% interval, in standard errors.
_HALF_WIDTH = 2


def seconds_to_reach(precision: float, trial: Sampler, quantity: Quantity) -> float:
    """Forecasts the time at the nominal pace, so that no choice depends on the machine's load."""
    if trial.stalled or trial.runs < 2:
        return math.inf
    value, slopes = trial.estimator.estimate(quantity, trial.tally)
    if math.isinf(value):
        return 0.0
    scale, weighted = abs(value), trial.estimator.weighted
    if complement := rare_complement(quantity):
        scale = trial.tally.mean(quantity) if weighted else complement.whole - value
    error = SamplingError.of_bins(trial.tally.influence(slopes))
    if not scale > 0 or (error.freedom < min(_FEWEST_DEGREES, trial.runs - 1) and not weighted):
        return math.inf
    return trial.runs / trial.runs_in(1) * (_HALF_WIDTH * error.stderr / scale / precision) ** 2


def rare_among(
    plain: Sampler, wanted: Iterable[Quantity], precision: float, seconds: float = _PATIENCE_SECONDS
) -> list[Quantity]:
    """Returns the quantities that plain runs would be slow to estimate, and weights can."""
    later = (quantity for quantity in wanted if quantity.time != 0 and quantity != TTF_SD)
    return [q for q in later if seconds_to_reach(precision, plain, q) > seconds]


def better_served(
    weighted: Sampler, plain: Sampler, rare: Iterable[Quantity], gain: float = 1.0
) -> list[Quantity]:
    """Returns the quantities that weighted runs would estimate at least `gain` times faster."""
    return [
        q for q in rare if gain * seconds_to_reach(1, weighted, q) < seconds_to_reach(1, plain, q)
    ]
