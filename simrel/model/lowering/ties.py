"""Lists the sets of timers that can end together in a state."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple


class Live(NamedTuple):
    """A running timer."""

    index: int  # type: ignore[assignment]
    #: Its position among the timers of the listed state.
    position: int
    has_atoms: bool


class Actor(NamedTuple):
    """Units, members or items that can swap places without changing the future."""

    copies: int
    timers: Sequence[Live]


class Ending(NamedTuple):
    #: Each part is a number of copies of one actor, and the timers that end in each of them.
    parts: Sequence[tuple[int, Sequence[Live]]]
    #: How many sets of timers it stands for, all with the same future.
    ways: int

    @property
    def ended(self) -> tuple[tuple[int, int], ...]:
        """The positions of its timers, in order, each with the copies that end."""
        copies: dict[int, int] = {}
        for count, timers in self.parts:
            for timer in timers:
                copies[timer.position] = copies.get(timer.position, 0) + count
        return tuple(sorted(copies.items()))

    @property
    def as_numbers(self) -> list[int]:
        """The ending as `rounds.Batch` takes it."""
        numbers = [len(self.parts)]
        for count, timers in self.parts:
            numbers += count, len(timers), *(timer.index for timer in timers)
        return numbers


def count_ties(actors: Sequence[Actor]) -> int:
    """Returns a bound on the number of ties, which is cheap enough to ask before listing them."""
    total = 1
    for actor in actors:
        subsets = 2 ** min(sum(timer.has_atoms for timer in actor.timers), 64)
        total *= math.comb(actor.copies + subsets - 1, min(actor.copies, subsets - 1))
    return total


def single_endings(actors: Sequence[Actor]) -> list[Ending]:
    return [Ending([(1, [timer])], actor.copies) for actor in actors for timer in actor.timers]


def tied_endings(actors: Sequence[Actor]) -> Iterator[Ending]:
    for endings in product(*(list(_within(actor)) for actor in actors)):
        parts = [part for ending in endings for part in ending.parts]
        if sum(count * len(timers) for count, timers in parts) > 1:
            yield Ending(parts, math.prod(ending.ways for ending in endings))


def _within(actor: Actor) -> Iterator[Ending]:
    timers = [timer for timer in actor.timers if timer.has_atoms]
    subsets = [subset for size in range(len(timers)) for subset in combinations(timers, size + 1)]

    def share_out(first: int, left: int) -> Iterator[Ending]:
        """Picks the next subset that ends in any of the copies left, and in how many."""
        yield Ending([], 1)
        for subset in reversed(range(first, len(subsets) if left else 0)):
            for taken in range(1, left + 1):
                ways = math.comb(left, taken)
                for rest in share_out(subset + 1, left - taken):
                    yield Ending([(taken, subsets[subset]), *rest.parts], ways * rest.ways)

    return share_out(0, actor.copies)
