"""The lowering's host: it makes the random choices every possible way, one replay after another."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simrel.model.rules.faults import FULL, stop_for
from simrel.model.rules.world import NONE, Indexed, World


@dataclass(slots=True)
class Choice:
    option: int = 0
    is_last: bool = False
    #: Its probability is a binomial term: the chance came up `hits` times, and not `misses` times.
    chance: int = NONE
    hits: int = 0
    misses: int = 0


@dataclass(slots=True)
class Progress:
    #: The choices made in this replay, and those that it repeats from the last.
    made: int = 0
    scripted: int = 0
    probability: float = 1.0
    #: The rewards in `Replay.listed`.
    rewards: int = 0


class Replay(NamedTuple):
    progress: Progress
    choices: Indexed
    #: By reward: what has been added since the last look. `listed` has those that are not 0.
    amounts: Indexed
    listed: Indexed


def begin(world: World) -> None:
    world.host.progress.made, world.host.progress.probability = 0, 1.0


def turn_to_next(world: World) -> bool:
    """Prepares the next replay, and returns whether there is one."""
    progress, choices = world.host.progress, world.host.choices
    progress.scripted = progress.made
    while progress.scripted > 0 and choices[progress.scripted - 1].is_last:
        progress.scripted -= 1
    if progress.scripted > 0:
        choices[progress.scripted - 1].option += 1
    return bool(progress.scripted > 0)


def choose(world: World, first: int, stop: int) -> int:
    return first + pick(world, first, stop - first, NONE)


def choose_count(world: World, trials: int, chance: int) -> int:
    return pick(world, chance, trials + 1, trials)


def pick(world: World, chance: int, options: int, trials: int) -> int:
    """Takes the first possible option that earlier replays have not used up."""
    progress = world.host.progress
    if progress.made == len(world.host.choices):
        stop_for(world, FULL, NONE, 0.0)
    choice = world.host.choices[progress.made]
    if progress.made >= progress.scripted:
        choice.option = 0
    progress.made += 1
    while probability_of(world, chance, choice.option, trials) == 0:
        choice.option += 1
    progress.probability *= probability_of(world, chance, choice.option, trials)
    following = choice.option + 1
    while following < options and probability_of(world, chance, following, trials) == 0:
        following += 1
    choice.is_last = following == options
    if trials == NONE:
        choice.chance, choice.hits, choice.misses = chance + choice.option, 1, 0
    else:
        choice.chance, choice.hits, choice.misses = chance, choice.option, trials - choice.option
    return int(choice.option)


def probability_of(world: World, chance: int, option: int, trials: int) -> float:
    if trials == NONE:
        return float(world.chances[chance + option])
    hit, miss, misses = world.chances[chance], world.chances[chance + 1], trials - option
    if option == 0 or misses == 0 or hit == 0 or miss == 0:
        return math.pow(hit, float(option)) * math.pow(miss, float(misses))
    ways = math.lgamma(trials + 1.0) - math.lgamma(option + 1.0) - math.lgamma(misses + 1.0)
    return math.exp(ways + option * math.log(hit) + misses * math.log(miss))


def count(world: World, reward: int, amount: int) -> None:
    if reward != NONE:
        earn(world, reward, float(amount))


def earn(world: World, reward: int, amount: float) -> None:
    host = world.host
    if amount != 0:
        if host.amounts[reward] == 0:
            host.listed[host.progress.rewards] = reward
            host.progress.rewards += 1
        host.amounts[reward] += amount
