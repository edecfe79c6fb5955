"""The Poisson probabilities with which uniformisation weights the steps of a chain.

They are built outwards from the mode and then normalised, as in B. L. Fox and P. W. Glynn,
Computing Poisson probabilities, Communications of the ACM 31 (1988) 440-445.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from analytic.accuracy import UNDERFLOW
from analytic.law import Floats


def poisson_weights(means: ArrayLike, first: float, stop: float) -> Floats:
    """The chances of the counts from `first` to just before `stop`, along a new last axis.

    These counts must hold all but a rounding of the probability, for every mean.
    """
    # Ratios of neighbours keep their digits, as the logarithm of a factorial does not.
    mean, counts = np.asarray(means)[..., None], np.arange(first + 1, stop)
    larger = np.maximum(mean, counts)
    weights = np.ones((*larger.shape[:-1], len(counts) + 1))
    weights[..., 1:] = np.cumprod(mean / larger, axis=-1)
    weights[..., :-1] *= np.cumprod((counts / larger)[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def poisson_reach(mean: float) -> float:
    """How far below its mean a Poisson count falls with a chance of about `UNDERFLOW`."""
    return math.sqrt(-2 * math.log(UNDERFLOW)) * math.sqrt(mean)
