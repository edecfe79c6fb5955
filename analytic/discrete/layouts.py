"""Which ages each state must remember, and how one step of time can change them.

Timers that started together and have run together share one age, an axis. In a step, atoms end
first and may tie. Failing that, at most one timer with a density ends. One that loses its turn goes
on as if it had survived; but if its law is bounded it may have no time left, so it is marked
overdue and ends at the next step.
"""

import itertools
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from analytic.accuracy import OutOfReachError
from analytic.numbering import Numbering
from analytic.process import FRESH, Branch, Rewards, State
from analytic.scope import Scope, name_clocks

#: In place of an axis: the timer is memoryless, or paused before it ever ran.
NO_AGE = -1
OVERDUE = -2
#: In place of a target: the scope ends there.
FAILURE = -1
#: Each move costs several calls to NumPy whenever a chain is built.
_MOST_MOVES = 40_000


class Fate(Enum):
    #: The given number of copies end at an atom, and the others do not.
    ATOMS = 0
    #: Given no atom, some copy ends by its density.
    ENDS = 1
    #: Given no atom, no copy ends.
    LASTS = 2
    #: This exponential timer is the one that ends.
    TICKS = 3
    #: No exponential timer ends.
    QUIET = 4


class Condition(NamedTuple):
    fate: Fate
    timer: int = 0
    copies: int = 0


class Layout(NamedTuple):
    state: int
    #: For each timer, its axis, NO_AGE or OVERDUE.
    axes: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return max((*self.axes, NO_AGE)) + 1


class Move(NamedTuple):
    """Its chance is `probability` times the chances of its conditions."""

    conditions: tuple[Condition, ...]
    probability: float
    target: int
    #: For each axis of the target, the axis whose age it carries, or FRESH.
    origins: tuple[int, ...]
    impulse_rewards: Rewards


class Layouts:
    """Every layout that the scope can reach, with its moves. They hold for any size of step."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.process = scope, scope.process
        self.found = Numbering[Layout]()
        self.initial = [
            (self._enter(state, [NO_AGE] * len(self.process.states[state].timers))[0], chance)
            for state, chance in scope.initial
        ]
        self.moves: list[list[Move]] = []
        self.move_count = 0
        for layout in self.found:
            self.moves.append(list(self._moves(layout)))
            self.move_count += len(self.moves[-1])
            if self.move_count > _MOST_MOVES:
                raise OutOfReachError(f"the ages of {self.crowded()} combine in too many ways")

    def crowded(self) -> str:
        """The clocks of the layout with the most ages, in words."""
        layout = max(self.found, key=lambda layout: layout.dimension)
        clocks = [clock for cohort in self.cohorts(layout) for clock in cohort]
        return name_clocks(self.process, clocks or range(len(self.process.clocks)))

    def cohorts(self, layout: Layout) -> list[list[int]]:
        """The clocks on each axis."""
        timers = self.process.states[layout.state].timers
        return [
            [timer.clock for timer, own in zip(timers, layout.axes, strict=True) if own == axis]
            for axis in range(layout.dimension)
        ]

    def _enter(self, state: int, carried: Sequence[int]) -> tuple[int, tuple[int, ...]]:
        """The layout's number and its origins, from the axis that each timer comes with."""
        if self.scope.ends_at(state):
            return FAILURE, ()
        cohorts: dict[tuple[int, bool], int] = {}
        axes = []
        for timer, axis in zip(self.process.states[state].timers, carried, strict=True):
            if self.scope.is_memoryless(timer.clock):
                axes.append(NO_AGE)
            elif axis == OVERDUE or (axis == NO_AGE and not timer.running):
                axes.append(axis)
            else:
                origin = FRESH if axis == NO_AGE else axis
                axes.append(cohorts.setdefault((origin, timer.running), len(cohorts)))
        return self.found.number(Layout(state, tuple(axes))), tuple(origin for origin, _ in cohorts)

    def _moves(self, layout: Layout) -> Iterator[Move]:
        state = self.process.states[layout.state]
        laws = [self.process.clocks[timer.clock].law for timer in state.timers]
        running = [index for index, timer in enumerate(state.timers) if timer.running]
        overdue = [index for index in running if layout.axes[index] == OVERDUE]
        timely = [index for index in running if index not in overdue]
        if self.process.discrete:
            atomic, dense, exponential = timely, [], []
        else:
            atomic = [index for index in timely if laws[index].atom_mass]
            exponential = [index for index in timely if layout.axes[index] == NO_AGE]
            dense = [i for i in timely if laws[i].atom_mass < 1 and i not in exponential]
        bounded = [index for index in dense if laws[index].support[1] < float("inf")]
        dense = bounded + [index for index in dense if index not in bounded]
        no_atom = tuple(Condition(Fate.ATOMS, index) for index in atomic)
        nothing_ends = no_atom + tuple(Condition(Fate.LASTS, index) for index in dense)
        for event in state.events:
            ended, (first, _) = dict(event.ended), event.ended[0]
            ways = []
            if all(index in atomic for index in ended):
                ties = tuple(Condition(Fate.ATOMS, index, ended.get(index, 0)) for index in atomic)
                ways.append((ties, [index for index in bounded if index not in ended]))
            if sum(ended.values()) == 1:
                if overdue[:1] == [first]:
                    ways.append((no_atom, bounded))
                elif first in dense and not overdue:
                    turn = dense.index(first)
                    earlier = nothing_ends[: len(no_atom) + turn]
                    ways.append(((*earlier, Condition(Fate.ENDS, first)), bounded[turn + 1 :]))
                elif first in exponential and not overdue:
                    ways.append(((*nothing_ends, Condition(Fate.TICKS, first)), []))
            for (conditions, passed_over), branch in itertools.product(ways, event.branches):
                if branch.probability:
                    self._check_origins(state, ended, branch)
                    yield from self._along(layout, branch, conditions, passed_over)
        if not overdue:
            own = self.found.number(layout)
            conditions = (*nothing_ends, Condition(Fate.QUIET))
            yield Move(conditions, 1.0, own, tuple(range(layout.dimension)), ())

    def _check_origins(self, state: State, ended: dict[int, int], branch: Branch) -> None:
        if spent := [state.timers[origin].clock for origin in branch.origins if origin in ended]:
            raise OutOfReachError(f"{name_clocks(self.process, spent)} can wait with no time left")

    def _along(
        self,
        layout: Layout,
        branch: Branch,
        conditions: tuple[Condition, ...],
        passed_over: list[int],
    ) -> Iterator[Move]:
        at_risk = [index for index in passed_over if index in branch.origins]
        for fates in itertools.product((Fate.LASTS, Fate.ENDS), repeat=len(at_risk)):
            further = tuple(map(Condition, fates, at_risk))
            late = {timer for fate, timer, _ in further if fate is Fate.ENDS}
            carried = [
                NO_AGE if origin == FRESH else OVERDUE if origin in late else layout.axes[origin]
                for origin in branch.origins
            ]
            target, origins = self._enter(branch.target, carried)
            yield Move(
                conditions + further, branch.probability, target, origins, branch.impulse_rewards
            )
