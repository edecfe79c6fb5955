"""What the rules ask of whoever runs them: random choices, and a place for the rewards.

The bodies here serve the lowering. A simulation puts its own in their place, through `contract.py`.
"""

from simrel.model.rules import replay
from simrel.model.rules.world import World

OVERLOADED = ("choose", "choose_count", "count", "earn")


def choose(world: World, first: int, stop: int) -> int:
    """Returns an index from `first` to before `stop`, by `World.chances`."""
    return replay.choose(world, first, stop)


def choose_count(world: World, trials: int, chance: int) -> int:
    """Returns the successes in so many trials. `chance` is followed by its complement."""
    return replay.choose_count(world, trials, chance)


def count(world: World, reward: int, amount: int) -> None:
    """Adds to an impulse reward, unless that is NONE."""
    replay.count(world, reward, amount)


def earn(world: World, reward: int, amount: float) -> None:
    """Adds to a rate reward."""
    replay.earn(world, reward, amount)
