"""The host of the rules in splitting. In a probe it favours unlikely choices and long delays."""

import math
from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast import variates
from simrel.engines.fast.general import dice
from simrel.model.rules.world import World

#: While `probing`, `odds` gathers the tilted chance of what is drawn over its true chance.
TILT = np.dtype([("odds", "f8"), ("probing", "?"), ("tilted", "?")], align=True)
#: The share of probes that are tilted. The others keep every likelihood ratio below 2.
_TILTED_PROBES = 0.5
#: The share of a tilted choice that treats all possible outcomes alike.
_EVEN_SHARE = 0.7
#: A tilted hazard is exponential with one of two means. The far one reaches tails of 1e-40.
_NEAR_MEAN, _FAR_MEAN, _FAR_SHARE = 6.0, 24.0, 0.25
#: Only `choose` differs from the ordinary host.
choose_count, count, earn = dice.choose_count, dice.count, dice.earn


class TiltedDice(NamedTuple):
    state: Any
    rates: Any
    impulses: Any
    tilt: Any


def random_share(world: World) -> float:
    return float(variates.uniform(variates.next_bits(world.host.state, 0)))


def begin_probe(world: World) -> None:
    tilt = world.host.tilt
    tilt.odds, tilt.probing, tilt.tilted = 1.0, True, random_share(world) < _TILTED_PROBES


def end_probe(world: World) -> float:
    """Returns the likelihood ratio of all that the probe drew."""
    world.host.tilt.probing = False
    return float(1 / (1 - _TILTED_PROBES + _TILTED_PROBES * world.host.tilt.odds))


def draw_hazard(world: World, share: float) -> float:
    """Returns the cumulative hazard at which a delay ends. A tilt applies to `share` of them."""
    tilt, hazard = world.host.tilt, -math.log(random_share(world))
    if tilt.tilted and random_share(world) < share:
        hazard *= _FAR_MEAN if random_share(world) < _FAR_SHARE else _NEAR_MEAN
    near = (1 - _FAR_SHARE) * math.exp(hazard * (1 - 1 / _NEAR_MEAN)) / _NEAR_MEAN
    far = _FAR_SHARE * math.exp(hazard * (1 - 1 / _FAR_MEAN)) / _FAR_MEAN
    tilt.odds *= 1 - share + share * (near + far)
    return hazard


def choose(world: World, first: int, stop: int) -> int:
    tilt, possible = world.host.tilt, 0
    for index in range(first, stop):
        possible += int(world.chances[index] > 0)
    even = _EVEN_SHARE if tilt.probing and tilt.tilted else 0.0
    left, chosen = random_share(world), first
    for index in range(first, stop):
        if world.chances[index] > 0 and left >= 0:
            left -= (1 - even) * world.chances[index] + even / possible
            chosen = index
    if tilt.probing:
        tilt.odds *= 1 - _EVEN_SHARE + _EVEN_SHARE / possible / world.chances[chosen]
    return chosen
