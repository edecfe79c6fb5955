"""Lists the sets of timers that can end together in a state."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from simrel.model.lowering.situation import Group, Handle, Live


class Ending(NamedTuple):
    timers: Sequence[Live]
    #: How many sets of timers it stands for, all with the same future.
    ways: int

    @property
    def handles(self) -> list[Handle]:
        return [timer.handle for timer in self.timers]


def count_ties(groups: Sequence[Group], has_atoms: Sequence[bool]) -> int:
    """A bound on the number of ties, cheap enough to ask before listing them."""
    total = 1
    for group in groups:
        subsets = 2 ** min(len(_can_tie(group.actors[0], has_atoms)), 64)
        total *= math.comb(group.size + subsets - 1, min(group.size, subsets - 1))
    return total


def single_endings(groups: Sequence[Group]) -> Iterator[Ending]:
    for group in groups:
        for timer in group.actors[0]:
            if timer.running:
                yield Ending([timer], group.size)


def tied_endings(groups: Sequence[Group], has_atoms: Sequence[bool]) -> Iterator[Ending]:
    for parts in product(*(list(_within(group, has_atoms)) for group in groups)):
        timers = [timer for part in parts for timer in part.timers]
        if len(timers) > 1:
            yield Ending(timers, math.prod(part.ways for part in parts))


def _can_tie(actor: Sequence[Live], has_atoms: Sequence[bool]) -> list[Live]:
    return [timer for timer in actor if timer.running and has_atoms[timer.clock]]


def _within(group: Group, has_atoms: Sequence[bool]) -> Iterator[Ending]:
    actors = [_can_tie(actor, has_atoms) for actor in group.actors]
    roles = range(len(actors[0]))
    subsets = [subset for size in roles for subset in combinations(roles, size + 1)]

    def share_out(subset: int, used: int) -> Iterator[Ending]:
        """Picks how many of the remaining actors have this subset end, then the next subsets."""
        if subset == len(subsets) or used == group.size:
            yield Ending([], 1)
            return
        timers: list[Live] = []
        for taken in range(group.size - used + 1):
            ways = math.comb(group.size - used, taken)
            for rest in share_out(subset + 1, used + taken):
                yield Ending([*timers, *rest.timers], ways * rest.ways)
            timers += [actors[(used + taken) % len(actors)][role] for role in subsets[subset]]

    return share_out(0, 0)
