"""Where the data lie on a probability plot, estimated without any law."""

import numpy as np

from analytic.law import Floats
from simrel.data.sample import Sample

_MOST_ROUNDS = 20_000


def plotting_positions(sample: Sample, in_steps: bool = False) -> tuple[Floats, Floats]:
    """Times, and the share failed by each: at an exact time, the middle of the estimate's step."""
    sample = sample.in_steps() if in_steps else sample
    has_intervals = sample.failures > sample.kinds["exact"].size
    starts, ends, masses = _turnbull(sample) if has_intervals else _kaplan_meier(sample)
    shares = np.cumsum(masses) - np.where(starts == ends, masses / 2, 0)
    shown = np.isfinite(ends) & (masses > 1e-3 / sample.size) & (shares < 1 - 1e-3 / sample.size)
    return ends[shown], shares[shown]


def _kaplan_meier(sample: Sample) -> tuple[Floats, Floats, Floats]:
    # The rows are in order, with a failure before a unit censored at the same time.
    exact = sample.lower == sample.upper
    at_risk = np.cumsum(sample.count[::-1])[::-1]
    surviving = np.cumprod(1 - (sample.count / at_risk)[exact])
    return sample.lower[exact], sample.lower[exact], -np.diff(surviving, prepend=1.0)


def _turnbull(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """The innermost intervals, and the masses on them that are consistent with themselves."""
    times = np.unique(np.concatenate([sample.lower, sample.upper]))
    # Even places are the times themselves, and odd ones the gaps between them.
    opens = 2 * np.searchsorted(times, sample.lower) + (sample.lower < sample.upper)
    closes = 2 * np.searchsorted(times, sample.upper)
    ends = np.unique(closes)
    openings = np.unique(opens)
    starts, nearest = np.unique(
        openings[np.searchsorted(openings, ends, side="right") - 1], return_index=True
    )
    ends = ends[nearest]
    first, past = np.searchsorted(starts, opens), np.searchsorted(ends, closes, side="right")
    masses = np.full(ends.size, 1 / ends.size)
    for _ in range(_MOST_ROUNDS):
        below = np.concatenate([[0], np.cumsum(masses)])
        weights = sample.count / sample.size / (below[past] - below[first])
        entering = np.bincount(first, weights, below.size) - np.bincount(past, weights, below.size)
        growth = np.cumsum(entering)[:-1]
        masses = masses * growth
        if growth.max() < 1 + 1e-6:
            break
    return times[starts // 2], times[ends // 2], masses
