"""The compiled version of `rounds.play_all`. Importing this imports numba."""

from analytic.compiling.references import by_reference
from simrel.model.lowering import keys, rounds
from simrel.model.rules.compiling import compiled_with_rules
from simrel.model.rules.world import World


def play_all(world: World, batch: rounds.Batch) -> None:
    rounds.play_all(by_reference(world), by_reference(batch))


KERNEL = compiled_with_rules(play_all, keys, rounds)
