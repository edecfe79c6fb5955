"""A world in Python objects, which the lowering can copy, advance and describe."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import NamedTuple, Self

from simrel.model.lowering.clocks import Clocks
from simrel.model.resolved import ResolvedModel
from simrel.model.rules.world import (
    NONE,
    OFF,
    RUNNING,
    Common,
    Plant,
    Timer,
    activities_of,
    chances_of,
)

#: Tells a situation which timer ends: its index in the world, or a negative number for a unit.
Handle = int
_PLANT_FIELDS = attrgetter(*(field.name for field in fields(Plant)))


class Live(NamedTuple):
    """A live timer of an actor."""

    handle: Handle
    clock: int
    running: bool
    #: The handle that it had before the last instant, or None if it was drawn then.
    was: Handle | None


class Group(NamedTuple):
    """Actors, such as units or members, who can swap places without changing the future."""

    size: int
    #: The live timers of each. One entry stands for all if their handles are the same, or if
    #: they cannot end together.
    actors: Sequence[Sequence[Live]]


class Dice:
    """Makes the rules' random choices every possible way, one replay after another."""

    def __init__(self) -> None:
        self._script: list[int] = []
        self._position = 0
        self._pending: list[list[int]] = []
        self.probability = 1.0

    def replays(self) -> Iterator[None]:
        self._pending = [[]]
        while self._pending:
            self._script, self._position, self.probability = self._pending.pop(), 0, 1.0
            yield

    def choose(self, chances: Sequence[float], first: int, stop: int) -> int:
        if self._position == len(self._script):
            choice, *others = (index for index in range(first, stop) if chances[index] > 0)
            self._pending += [[*self._script, other] for other in reversed(others)]
            self._script.append(choice)
        choice = self._script[self._position]
        self._position += 1
        self.probability *= chances[choice]
        return choice


class Situation(ABC):
    common: Common

    def __init__(self, model: ResolvedModel, clocks: Clocks) -> None:
        activities = activities_of(model)
        self.clocks, self.ages, self._reset = clocks, clocks.ages, model.reset
        #: The timers drawn in the last round. Kept only if some law is sometimes 0.
        self._drawn: list[Handle] = []
        self.common = Common(
            plant=Plant(),
            timers=defaultdict(Timer),
            ended=(),
            touched={},
            busy=defaultdict(int),
            activity=[activities.get(name, NONE) for name in model.laws],
            activities=len(activities),
            impulse_rewards=defaultdict(float),
            chances=chances_of(model),
            dice=None,
        )

    def after(self, ended: Sequence[Handle], dice: Dice, same_instant: bool = False) -> Self:
        """A copy, advanced by one round in which these timers end."""
        old = self.common
        timers = defaultdict(Timer)
        for index, timer in old.timers.items():
            if timer.mode != OFF:
                timers[index] = Timer(timer.clock, timer.mode, False, False, timer.due)
        plant = Plant(*_PLANT_FIELDS(old.plant))
        own = [handle for handle in ended if handle >= 0]
        plant.ended, plant.touched = len(own), 0
        counts = old.impulse_rewards.copy() if same_instant else defaultdict(float)
        successor = object.__new__(type(self))
        successor.__dict__ = self.__dict__.copy()
        successor.common = Common(
            plant, timers, own, {}, old.busy.copy(), old.activity, old.activities, counts,
            old.chances, dice,
        )  # fmt: skip
        successor._advance([handle for handle in ended if handle < 0], same_instant)
        if self.clocks.zero_chances:
            successor._drawn = [i for i, timer in timers.items() if timer.fresh or self._reset]
        if same_instant:
            for index, timer in timers.items():
                timer.fresh |= index in old.timers and old.timers[index].fresh
        return successor

    def untried(self) -> list[tuple[int, list[Handle]]]:
        """The timers that have just begun to run and may be 0, as clocks with like handles."""
        timers, chances = self.common.timers, self.clocks.zero_chances
        return [
            (timer.clock, [index])
            for index in self._drawn
            if (timer := timers[index]).mode == RUNNING and timer.clock in chances and not timer.due
        ]

    def ending_groups(self) -> list[Group]:
        """The groups without the timers that never end, which show only in the rewards."""
        groups, ending = self.groups(), self.clocks.numbers
        if len(ending) == len(self.clocks.listed):
            return groups
        return [
            Group(size, [[timer for timer in actor if timer.clock in ending] for actor in actors])
            for size, actors in groups
        ]

    def overdue(self) -> list[Handle]:
        """Running timers that ended with others, and have yet to act."""
        timers = self.common.timers.items()
        return [index for index, timer in timers if timer.due and timer.mode == RUNNING]

    @abstractmethod
    def _advance(self, failed_units: list[Handle], same_instant: bool) -> None:
        """Copies whatever else it shares with its predecessor, and applies the rules."""

    @abstractmethod
    def key(self) -> Hashable:
        """Equal for situations whose futures differ only through the ages of their timers."""

    @abstractmethod
    def groups(self) -> list[Group]:
        """In an order that is the same for every situation with this key."""

    @abstractmethod
    def rate_rewards(self) -> dict[int, float]: ...

    @abstractmethod
    def name(self) -> str: ...
