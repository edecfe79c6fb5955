"""Judges from a trial whether a quantity is too rare for plain runs."""

import math

from analytic.question import Kind, Quantity
from simrel.estimate.sampler import Sampler
from simrel.estimate.sampling_error import SamplingError

#: Weighting takes a moment to set up, so it is not tried for less.
_PATIENCE_SECONDS = 1.5
_FEWEST_DEGREES = 6


def seconds_to_one_percent(sampler: Sampler, quantity: Quantity) -> float:
    """At the engine's nominal pace, so that the choice does not depend on the machine's load."""
    if sampler.stalled or sampler.runs < 2:
        return math.inf
    value, slopes = sampler.estimator.estimate(quantity, sampler.tally)
    if math.isinf(value):
        return 0.0
    scale = abs(value)
    if quantity.reward == "availability" or quantity.kind is Kind.RELIABILITY:
        whole = quantity.time or 0.0 if quantity.kind is Kind.CUMULATIVE else 1.0
        scale = sampler.tally.mean(quantity) if sampler.estimator.weighted else whole - value
    spread = SamplingError.of_bins(sampler.tally.influence(slopes))
    too_few = (
        spread.freedom < min(_FEWEST_DEGREES, sampler.runs - 1) and not sampler.estimator.weighted
    )
    if not scale > 0 or too_few:
        return math.inf
    return sampler.runs * sampler.events_per_run / sampler.pace * (200 * spread.stderr / scale) ** 2


def is_worth_weighting(sampler: Sampler, quantity: Quantity, precision: float) -> bool:
    if quantity.time == 0:
        return False
    return seconds_to_one_percent(sampler, quantity) * (0.01 / precision) ** 2 > _PATIENCE_SECONDS
