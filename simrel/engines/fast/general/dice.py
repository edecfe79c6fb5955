"""The host of the rules in a simulation: real random choices, and running totals of the rewards."""

from typing import Any, NamedTuple

from simrel.engines.fast import variates
from simrel.model.rules import host
from simrel.model.rules.world import NONE, World

INLINED = ("count", "earn")


class Dice(NamedTuple):
    #: The generator's state, shaped (4, streams). Stream 0 serves the choices.
    state: Any
    #: By reward, since the totals were last taken.
    rates: Any
    impulses: Any


def choose(world: World, first: int, stop: int) -> int:
    left = variates.uniform(variates.next_bits(world.host.state, 0))
    for index in range(first, stop - 1):
        left -= world.chances[index]
        if left < 0:
            return index
    return stop - 1


def choose_count(world: World, trials: int, chance: int) -> int:
    successes = 0
    for _ in range(trials):
        successes += int(host.choose(world, chance, chance + 2) == chance)
    return successes


def count(world: World, reward: int, amount: int) -> None:
    if reward != NONE:
        world.host.impulses[reward] += amount


def earn(world: World, reward: int, amount: float) -> None:
    world.host.rates[reward] += amount
