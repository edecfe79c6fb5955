"""Values of large chains, step by step (uniformisation), until the rest can be bracketed.

After k steps the iteration holds the mean reward k steps on from every state. Each later value is
an average of those, so it lies between their least and their greatest. Likewise every later hazard
of failure lies between the least and the greatest hazard k steps on.
"""

import math

import numpy as np

from analytic.accuracy import ROUNDING, UNDERFLOW
from analytic.budget import SPARSE_WORK
from analytic.law import Floats
from analytic.poisson import poisson_reach, poisson_weights
from analytic.transient.uniformised import ALIVE, TransientValues, UniformisedChain

#: What one step costs in Python, as multiplications.
_OVERHEAD = 15_000
#: Checking the bounds costs as much as several steps.
_STEPS_PER_CHECK = 32


def stepping_operations(chain: UniformisedChain, steps: float) -> float:
    return steps * ((chain.steps.nnz + chain.size) * (chain.rewards.shape[1] + 1) + _OVERHEAD)


def by_stepping(chain: UniformisedChain, times: Floats, tolerance: float) -> TransientValues:
    """The values by uniformisation. If the work runs out, the errors are the last brackets."""
    last = int(min(chain.most_steps(times.max()), SPARSE_WORK / stepping_operations(chain, 1)))
    ahead = chain.rewards
    if chain.failure is not None:
        # A last column follows the chance of failing at the very next step.
        alive, failed = chain.rewards.T
        ahead = np.column_stack([alive, failed, alive * (chain.steps @ failed)])
    starts = np.flatnonzero(chain.initial)
    history = [chain.initial[starts] @ ahead[starts]]
    while len(history) <= last:
        ahead = chain.steps @ ahead
        history.append(chain.initial[starts] @ ahead[starts])
        if len(history) % _STEPS_PER_CHECK == 0 and _has_settled(chain, ahead, tolerance):
            break
    known = np.array(history)[:, : chain.rewards.shape[1]]
    brackets = np.array([_bracket(chain, known, ahead, time) for time in times])
    low, high = brackets.transpose(1, 2, 0, 3)
    # Roundings within a sum are independent, so they grow as the root of its length.
    error_per_step = chain.error + ROUNDING * (2 + math.sqrt(np.diff(chain.steps.indptr).max()))
    steps = np.array([min(chain.most_steps(time), len(known)) + 16 for time in times])[:, None]
    relative = error_per_step * steps
    if chain.failure is not None:
        # An error in the hazard is magnified by the exponent of the decay.
        relative = relative * (1 - 2 * np.log(np.clip(high[..., [ALIVE]], UNDERFLOW, 1)))
    return TransientValues((low + high) / 2, (high - low) / 2 + high * relative)


def _has_settled(chain: UniformisedChain, ahead: Floats, tolerance: float) -> bool:
    low, high = ahead.min(axis=0), ahead.max(axis=0)
    if chain.failure is None:
        return bool(np.all(high - low <= max(tolerance / 100, 1e-13) * low + UNDERFLOW))
    least, greatest = _hazards(ahead)
    return high[ALIVE] <= UNDERFLOW or greatest - least <= max(tolerance / 1000, 1e-13) * least


def _hazards(ahead: Floats) -> tuple[float, float]:
    alive = ahead[ahead[:, ALIVE] > UNDERFLOW]
    hazards = np.minimum(alive[:, -1] / alive[:, ALIVE], 1)
    return (hazards.min(), hazards.max()) if len(alive) else (0.0, 1.0)


def _bracket(chain: UniformisedChain, known: Floats, ahead: Floats, time: float) -> Floats:
    """Lower and upper bounds, each on the point values and on the totals."""
    count = len(known)
    first, chances = _step_counts(chain, time, count)
    numbers = first + np.arange(len(chances), dtype=np.float64)
    within = int(max(0, min(count - first, len(chances))))
    more = np.append(np.cumsum(chances[::-1])[-2::-1], 0)
    head = int(min(first, count))
    rate = chain.rate or 1.0
    points = chances[:within] @ known[head : head + within]
    totals = (known[:head].sum(axis=0) + more[:within] @ known[head : head + within]) / rate
    later_chance, later_time = chances[within:].sum(), chances @ np.maximum(numbers - count, 0)
    if chain.failure is None:
        ends = ahead.min(axis=0), ahead.max(axis=0)
        return np.array(
            [[points + later_chance * end, totals + later_time / rate * end] for end in ends]
        )
    least, greatest = _hazards(ahead)
    bounds = []
    for hazard, is_lower in ((greatest, True), (least, False)):
        log_survival = math.log1p(-hazard) if hazard < 1 else -math.inf
        if chain.rate is not None and first > count and hazard < 1:
            # The Poisson generating function; the terms that do not belong are taken off.
            lift = -(count - 1) * log_survival
            exponent = min(lift - chain.rate * time * hazard, 0)
            surplus = math.exp(min(lift + math.log(UNDERFLOW), 0)) if is_lower else 0
            survival, loss = max(math.exp(exponent) - surplus, 0), surplus - math.expm1(exponent)
        else:
            further = numbers[within:] - count + 1
            survival = float(chances[within:] @ np.exp(further * log_survival))
            loss = -float(chances[within:] @ np.expm1(further * log_survival))
        alive, failed = known[-1]
        bounds.append(points + np.array([alive * survival, failed * later_chance + alive * loss]))
    # The greatest hazard gives the least survival, and the most failure.
    return np.stack([np.sort(bounds, axis=0)] * 2, axis=1)


def _step_counts(chain: UniformisedChain, time: float, known: int) -> tuple[float, Floats]:
    """The least number of steps by this time that matters, and the chances from there up.

    If all of them are beyond the steps known, their mean stands for them.
    """
    if chain.rate is None:
        return time, np.ones(1)
    mean = chain.rate * time
    first = max(0.0, np.floor(mean - poisson_reach(mean)))
    if first > known:
        return mean, np.ones(1)
    return first, poisson_weights(mean, first, chain.most_steps(time) + 1)
