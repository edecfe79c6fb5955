"""Chooses how to find the time-dependent values of a Markov chain."""

from collections.abc import Iterator, Sequence

import numpy as np

from analytic.accuracy import ROUNDING, UNDERFLOW, WORST_RELATIVE_ERROR, Estimate, OutOfReachError
from analytic.budget import DENSE_WORK
from analytic.chains.chain import EmbeddedChain
from analytic.law import Floats
from analytic.method import Outcomes
from analytic.question import Kind, Quantity
from analytic.transient.squaring import by_squaring, squaring_operations
from analytic.transient.stepping import by_stepping, stepping_operations
from analytic.transient.uniformised import TransientValues, UniformisedChain, uniformised

#: Up to this size, squaring is quick at any time.
_SMALL = 200

#: Dense products run about this much faster than sparse ones.
_DENSE_ADVANTAGE = 40
#: A large chain is first tried on so many of its likeliest states, which can be squared.
_CONFINED_SIZES = (200, 600, 1500)
#: Steps per unit time, times a time, must stay well inside floating point.
_MOST_STEPS = 1e100
_FEWEST_STEPS = 1e-200


def values_in_time(
    embedded: EmbeddedChain, discrete: bool, quantities: Sequence[Quantity], tolerance: float
) -> Outcomes:
    chain = uniformised(embedded, discrete)
    # A chain that stops at failure has the columns `ALIVE` and `FAILED`.
    columns = embedded.reward_names or (Kind.RELIABILITY, Kind.UNRELIABILITY)
    outcomes: Outcomes = {}
    places = {}
    for quantity in quantities:
        time = float(np.floor(quantity.time or 0) if discrete else quantity.time or 0)
        column = columns.index(quantity.reward or quantity.kind)
        is_total = quantity.kind is Kind.CUMULATIVE
        if (evident := _evident(chain, is_total, time, column)) is not None:
            outcomes[quantity] = evident
        elif not _FEWEST_STEPS < time * (chain.rate or 1) < _MOST_STEPS:
            outcomes[quantity] = OutOfReachError(f"the time {time:g} is too extreme for the rates")
        else:
            places[quantity] = int(is_total), time, column
    if not places:
        return outcomes
    times = np.unique([time for _, time, _ in places.values()])
    best = dict.fromkeys(places, Estimate(0.0, np.inf))
    for values, errors in _attempts(chain, times, tolerance):
        values, underflow = np.minimum(values, chain.most_earned(times)), chain.underflow(times)
        for quantity, (layer, time, column) in places.items():
            place = layer, int(np.searchsorted(times, time)), column
            error = errors[place] + (0 if _cannot_underflow(chain, time) else underflow[place])
            if error < best[quantity].error:
                best[quantity] = Estimate(values[place], error).flushed()
        if all(found.within(tolerance) for found in best.values()):
            break
    for quantity, found in best.items():
        if not found.within(WORST_RELATIVE_ERROR):
            outcomes[quantity] = OutOfReachError(
                f"a Markov chain of {chain.size:,} states is too large to square, "
                f"and too slow to settle to be followed until the time {quantity.time:g}"
            )
    return best | outcomes


def _evident(chain: UniformisedChain, is_total: bool, time: float, column: int) -> Estimate | None:
    """The value, if no time passes or the reward is the same everywhere."""
    rewards = chain.rewards[:, column]
    if time and rewards.min() < rewards.max():
        return None
    value = float(chain.initial @ rewards) * (time if is_total else 1)
    return Estimate(value, value * (chain.error + ROUNDING * np.count_nonzero(chain.initial)))


def _cannot_underflow(chain: UniformisedChain, time: float) -> bool:
    if chain.rate is not None:
        return False
    least_reward = chain.rewards[chain.rewards > 0].min()
    return time * np.log(chain.steps.data.min()) + np.log(least_reward) > np.log(UNDERFLOW)


def _attempts(
    chain: UniformisedChain, times: Floats, tolerance: float
) -> Iterator[TransientValues]:
    """Ever more costly ways to the values, for as long as the caller wants better ones."""
    stepping = _DENSE_ADVANTAGE * stepping_operations(chain, chain.most_steps(times.max()))
    squaring = squaring_operations(chain, times, chain.size)
    cheaper = min(stepping, squaring, DENSE_WORK)
    sizes = [size for size in _CONFINED_SIZES if 2 * size < chain.size]
    sizes = [size for size in sizes if squaring_operations(chain, times, size) < cheaper / 2]
    if sizes:
        order = chain.likeliest_first()
        for size in sizes:
            yield _by_confining(chain, chain.confined(np.sort(order[:size])), times)
    if chain.size > _SMALL and (stepping < squaring or squaring > DENSE_WORK):
        yield by_stepping(chain, times, tolerance)
    if squaring <= DENSE_WORK:
        yield by_squaring(chain, times)


def _by_confining(
    whole: UniformisedChain, confined: UniformisedChain, times: Floats
) -> TransientValues:
    """A path that has strayed from the states kept earns anything from nothing to the most."""
    values, errors = by_squaring(confined, times)
    unknown = (values[..., -1:] + errors[..., -1:]) * whole.rewards.max(axis=0)
    return TransientValues(values[..., :-1], errors[..., :-1] + unknown)
