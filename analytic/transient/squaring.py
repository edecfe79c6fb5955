"""Values at any time, however late, from repeated squares of a dense matrix.

Nothing is subtracted, so tiny entries keep their digits. Each square has its rows scaled to add up
to 1: otherwise the rounding error would double with every square.

This is scaling and squaring; see C. Moler and C. Van Loan, Nineteen dubious ways to compute the
exponential of a matrix, twenty-five years later, SIAM Review 45 (2003) 3-49.
"""

import math

import numpy as np

from analytic.accuracy import ROUNDING
from analytic.law import Floats
from analytic.poisson import poisson_weights
from analytic.transient.uniformised import TransientValues, UniformisedChain

#: The first span is so short that even the busiest path has a step in only one of this many.
_SPANS_PER_STEP = 16
#: Then a step has this many others in its span with a chance of 1e-23, far below a rounding.
_TERMS = 12
#: From here on every float is an even number.
_ALL_EVEN = 2.0**53


def squaring_operations(chain: UniformisedChain, times: Floats, size: int) -> float:
    return 2.0 * size**3 * _squarings(_first_span(chain, times), times)


def by_squaring(chain: UniformisedChain, times: Floats) -> TransientValues:
    chances, totals = advance(chain, np.tile(chain.initial, (len(times), 1)), times)
    values = np.stack([chances @ chain.rewards, totals])
    squarings = _squarings(_first_span(chain, times), times)
    return TransientValues(values, values * _relative_errors(chain, times, values, squarings))


def advance(chain: UniformisedChain, chances: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Returns each row of chances after its own time, and what it earns until then."""
    chances, totals = chances.copy(), np.zeros((len(times), chain.rewards.shape[1]))
    if not times.any():
        return chances, totals
    span = _first_span(chain, times[times > 0])
    if chain.rate is None:
        matrix, earned = chain.steps.toarray(), chain.rewards
    else:
        chances, spent = _short_advance(chain, chain.rate, chances, np.fmod(times, span))
        totals = spent @ chain.rewards
        matrix, spent = _short_advance(chain, chain.rate, np.eye(chain.size), np.array([span]))
        earned = spent @ chain.rewards
    for level in range(_squarings(span, times)):
        if level:
            earned, matrix, span = earned + matrix @ earned, matrix @ matrix, 2 * span
        matrix /= matrix.sum(axis=1, keepdims=True)
        # The span is a power of two, so this reads one binary digit of each time exactly.
        spans = (np.minimum(times, span * _ALL_EVEN) / span).astype(np.int64)
        if len(chosen := np.flatnonzero(spans & 1)):
            rows = chances[chosen]
            totals[chosen] += rows @ earned
            chances[chosen] = rows @ matrix
    return chances, totals


def _first_span(chain: UniformisedChain, times: Floats) -> float:
    if chain.rate is None:
        return 1.0
    shortest = times.min() / chain.most_steps(times.min())
    return 2.0 ** math.floor(math.log2(shortest / _SPANS_PER_STEP))


def _squarings(span: float, times: Floats) -> int:
    return math.frexp(times.max())[1] - math.frexp(span)[1] + 1


def _short_advance(
    chain: UniformisedChain, rate: float, rows: Floats, spans: Floats
) -> tuple[Floats, Floats]:
    """The chances of each state after the spans, and the time spent in each."""
    exactly = poisson_weights(rate * spans, 0, _TERMS + 2)
    more = np.cumsum(exactly[:, ::-1], axis=1)[:, -2::-1]
    steps = chain.steps.toarray() if chain.size < 100 else chain.steps
    after, spent = np.zeros_like(rows), np.zeros_like(rows)
    for count in range(_TERMS + 1):
        after += exactly[:, count, None] * rows
        spent += more[:, count, None] * rows
        rows = rows @ steps
    return after, spent / rate


def _relative_errors(
    chain: UniformisedChain, times: Floats, values: Floats, squarings: int
) -> Floats:
    """Each square errs as if the rates did, by a rounding.

    An error in the rates is magnified by the number of states that a path must pass, and by the
    exponent of a value that has decayed.
    """
    steps = np.array([chain.most_steps(time) for time in times])[:, None]
    decay = np.log(chain.most_earned(times) + 1e-300) - np.log(values + 1e-300)
    magnification = 4 + np.minimum(chain.size, steps) + np.abs(decay)
    return 2 * magnification * (chain.error + ROUNDING * (squarings + _TERMS))
