"""Chooses how to find the time-dependent values of a Markov chain."""

from collections.abc import Iterator, Sequence

import numpy as np

from analytic.accuracy import ROUNDING, UNDERFLOW, WORST_RELATIVE_ERROR, Estimate, OutOfReachError
from analytic.budget import DENSE_WORK
from analytic.chains.chain import Chain
from analytic.law import Floats
from analytic.method import Outcomes
from analytic.question import Kind, Quantity
from analytic.transient.squaring import by_squaring, squaring_operations
from analytic.transient.stepping import by_stepping, stepping_operations
from analytic.transient.walk import ALIVE, FAILED, Curves, Walk, walk_of

#: Up to this size, squaring is quick at any time.
_SMALL = 200

#: Dense products run about this much faster than sparse ones.
_DENSE_ADVANTAGE = 40
_CONFINED_SIZES = (200, 600, 1500)
#: Steps per unit time, times a time, must stay well inside floating point.
_MOST_STEPS = 1e100
_FEWEST_STEPS = 1e-200


def values_in_time(
    chain: Chain, discrete: bool, quantities: Sequence[Quantity], tolerance: float
) -> Outcomes:
    walk = walk_of(chain, discrete)
    outcomes: Outcomes = {}
    places = {}
    for quantity in quantities:
        time = float(np.floor(quantity.time or 0) if discrete else quantity.time or 0)
        if quantity.reward is None:
            column = FAILED if quantity.kind is Kind.UNRELIABILITY else ALIVE
        else:
            column = chain.reward_names.index(quantity.reward)
        is_total = quantity.kind is Kind.CUMULATIVE
        if (evident := _evident(walk, is_total, time, column)) is not None:
            outcomes[quantity] = evident
        elif not _FEWEST_STEPS < time * (walk.rate or 1) < _MOST_STEPS:
            outcomes[quantity] = OutOfReachError(f"the time {time:g} is too extreme for the rates")
        else:
            places[quantity] = int(is_total), time, column
    if not places:
        return outcomes
    times = np.unique([time for _, time, _ in places.values()])
    best = dict.fromkeys(places, Estimate(0.0, np.inf))
    for values, errors in _attempts(walk, times, tolerance):
        values, underflow = np.minimum(values, walk.most_earned(times)), walk.underflow(times)
        for quantity, (layer, time, column) in places.items():
            place = layer, int(np.searchsorted(times, time)), column
            error = errors[place] + (0 if _cannot_underflow(walk, time) else underflow[place])
            if error < best[quantity].error:
                best[quantity] = Estimate(values[place], error).flushed()
        if all(found.within(tolerance) for found in best.values()):
            break
    for quantity, found in best.items():
        if not found.within(WORST_RELATIVE_ERROR):
            outcomes[quantity] = OutOfReachError(
                f"a Markov chain of {walk.size:,} states is too large to square, "
                f"and too slow to settle to be followed until the time {quantity.time:g}"
            )
    return best | outcomes


def _evident(walk: Walk, is_total: bool, time: float, column: int) -> Estimate | None:
    """The value, if no time passes or the reward is the same everywhere."""
    rewards = walk.rewards[:, column]
    if time and rewards.min() < rewards.max():
        return None
    value = float(walk.initial @ rewards) * (time if is_total else 1)
    return Estimate(value, value * (walk.error + ROUNDING * np.count_nonzero(walk.initial)))


def _cannot_underflow(walk: Walk, time: float) -> bool:
    if walk.rate is not None:
        return False
    least_reward = walk.rewards[walk.rewards > 0].min()
    return time * np.log(walk.steps.data.min()) + np.log(least_reward) > np.log(UNDERFLOW)


def _attempts(walk: Walk, times: Floats, tolerance: float) -> Iterator[Curves]:
    """Ever more costly ways to the values, for as long as the caller wants better ones."""
    stepping = _DENSE_ADVANTAGE * stepping_operations(walk, walk.most_steps(times.max()))
    squaring = squaring_operations(walk, times, walk.size)
    cheaper = min(stepping, squaring, DENSE_WORK)
    sizes = [size for size in _CONFINED_SIZES if 2 * size < walk.size]
    sizes = [size for size in sizes if squaring_operations(walk, times, size) < cheaper / 2]
    if sizes:
        order = walk.likeliest_first()
        for size in sizes:
            yield _by_confining(walk, walk.confined(np.sort(order[:size])), times)
    if walk.size > _SMALL and (stepping < squaring or squaring > DENSE_WORK):
        yield by_stepping(walk, times, tolerance)
    if squaring <= DENSE_WORK:
        yield by_squaring(walk, times)


def _by_confining(whole: Walk, confined: Walk, times: Floats) -> Curves:
    """A path that has strayed from the states kept earns anything from nothing to the most."""
    values, errors = by_squaring(confined, times)
    unknown = (values[..., -1:] + errors[..., -1:]) * whole.rewards.max(axis=0)
    return Curves(values[..., :-1], errors[..., :-1] + unknown)
