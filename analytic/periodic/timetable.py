"""The instants at which fixed times can end, and the states that are possible between them.

A clock that started at such an instant has a known age. One that started at a random moment has
not, and is called spread. Once the same states and known ages recur, the timetable repeats.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from analytic.accuracy import OutOfReachError
from analytic.periodic.durations import SplitLaw
from analytic.process import FRESH, Branch, Rewards
from analytic.scope import Scope, name_clocks

#: In one span, and in all. Each costs about a millisecond.
_MOST_NODES, _MOST_IN_ALL = 600, 8000
#: A clock that may outlive this many times its age at a tick of the calendar is spread from then
#: on, since it would otherwise need states of its own in every period of its life.
_LONG_LIVED = 4


class Unknown(Enum):
    MEMORYLESS = 0
    SPREAD = 1


Age = Fraction | Unknown


class Node(NamedTuple):
    state: int
    #: For each timer. Known ages are those at the start of the span.
    ages: tuple[Age, ...]

    @property
    def is_over(self) -> bool:
        """Whether it is one of the three nodes that stand for no state of the process."""
        return self.state < 0


#: Stands for every state at which the scope ends.
FAILED = Node(-1, ())
#: In a timetable of one cycle: the model was as new at the last instant, or at an earlier one.
RESTARTING, RESTARTED = Node(-2, ()), Node(-3, ())


class SpanMove(NamedTuple):
    source: int
    #: The timer that ends at a random moment; None for a move at an instant.
    timer: int | None
    probability: float
    target: Node
    origins: tuple[int, ...]
    impulse_rewards: Rewards


class Span(NamedTuple):
    """The time from one instant to the next."""

    start: Fraction
    length: Fraction
    #: The first `entries` of them are those in which the span can begin.
    nodes: list[Node]
    entries: int
    moves: list[SpanMove]
    #: The moves at its end, into the entries of the next span.
    jumps: list[SpanMove]


class Timetable:
    """The spans from time 0 until they repeat, pass `latest`, or become too many."""

    def __init__(self, scope: Scope, latest: Fraction, one_cycle: bool = False) -> None:
        """With `one_cycle`, a path is followed only until it is back where it began."""
        self.scope, self._process = scope, scope.process
        self.slack = Fraction(self._process.tie_tolerance)
        clocks, states = self._process.clocks, self._process.states
        self.durations = {c: SplitLaw(law, self.slack) for c, law in scope.laws_with_memory.items()}
        paused = {t.clock for state in scope.states for t in states[state].timers if not t.running}
        self._always_spread = {clock for clock in paused if not clocks[clock].law.atom_mass}
        #: For each spread clock, the (state, timer) whose ends start it; None for an instant.
        self.starters: dict[int, set[tuple[int, int] | None]] = defaultdict(set)
        self.initial = [
            (self._enter(state, [None] * len(states[state].timers), None), chance)
            for state, chance in scope.initial
        ]
        (start, _), *others = self.initial
        is_renewal = not others and Unknown.SPREAD not in start.ages
        self._restart = start if one_cycle and is_renewal else None
        self.spans: list[Span] = []
        #: The span that follows the last one, if the timetable repeats.
        self.repeats: int | None = None
        #: Why the spans stop before `latest`, if they do.
        self.obstacle: OutOfReachError | None = None
        try:
            self._extend(latest)
        except OutOfReachError as obstacle:
            self.obstacle = obstacle

    @property
    def end(self) -> Fraction:
        return self.spans[-1].start + self.spans[-1].length if self.spans else Fraction(0)

    def reaches(self, time: Fraction) -> bool:
        return self.repeats is not None or time + self.slack < self.end

    def _extend(self, latest: Fraction) -> None:
        entries, total = [node for node, _ in self.initial], 0
        seen: dict[frozenset[Node], int] = {}
        while self.end <= latest + self.slack:
            if (key := frozenset(entries)) in seen:
                self.repeats = seen[key]
                return
            seen[key] = len(self.spans)
            self.spans.append(self._span(list(dict.fromkeys(entries)), latest))
            entries = [jump.target for jump in self.spans[-1].jumps]
            if (total := total + len(self.spans[-1].nodes)) > _MOST_IN_ALL:
                raise self.refusal("do not repeat soon enough")

    def _span(self, nodes: list[Node], latest: Fraction) -> Span:
        waits = [wait for node in nodes for wait in self._waits(node)]
        length, entries = min(waits, default=latest + 1 + self.slack), len(nodes)
        found, moves = set(nodes), list[SpanMove]()
        for number, node in enumerate(nodes):
            if self.can_move(node) and not self._waits(node):
                raise self.refusal("fall out of step after a random time")
            for move in self._moves(number, node):
                moves.append(move)
                if move.target not in found:
                    found.add(move.target)
                    nodes.append(move.target)
            if len(nodes) > _MOST_NODES:
                raise self.refusal("combine in too many ways")
        jumps = [jump for at, node in enumerate(nodes) for jump in self._jumps(at, node, length)]
        return Span(self.end, length, nodes, entries, moves, jumps)

    def can_move(self, node: Node) -> bool:
        return not node.is_over and bool(self._process.states[node.state].events)

    def known(self, node: Node) -> Iterator[tuple[int, SplitLaw, Fraction]]:
        """The running timers whose ages are known, each with its law and its age."""
        for index, age in enumerate(node.ages):
            timer = self._process.states[node.state].timers[index]
            if isinstance(age, Fraction) and timer.running:
                yield index, self.durations[timer.clock], age

    def _waits(self, node: Node) -> list[Fraction]:
        waits = (duration.until_atom(age) for _, duration, age in self.known(node))
        return [wait for wait in waits if wait is not None]

    def _moves(self, number: int, node: Node) -> Iterator[SpanMove]:
        if not self.can_move(node):
            return
        state = self._process.states[node.state]
        fixed = {index for index, duration, _ in self.known(node) if not duration.has_density}
        for event in state.events:
            (index, copies), *tied = event.ended
            if tied or copies > 1 or index in fixed:
                continue
            for branch in (branch for branch in event.branches if branch.probability):
                probability, reached, origins, impulses = branch
                target = self._enter(reached, _carried(node.ages, branch), (node.state, index))
                if target != FAILED:
                    self._check(node, index, branch, target)
                yield SpanMove(number, index, probability, target, origins, impulses)

    def _check(self, node: Node, ended: int, branch: Branch, target: Node) -> None:
        """Refuses a random move after which ages would no longer be known, or ties not be seen."""
        before, after = (self._process.states[n.state].timers for n in (node, target))
        for timer, age, origin in zip(after, target.ages, branch.origins, strict=True):
            if isinstance(age, Fraction) and timer.running != before[origin].running:
                raise self.refusal("fall out of step after a pause")
        fresh = sum(branch.origins[index] == FRESH for index in self._spread_atoms(target))
        is_chained = fresh and ended in self._spread_atoms(node)
        if fresh > 1 or (is_chained and len(self._spread_atoms(target)) > 1):
            raise self.refusal("may tie at a random time")

    def _spread_atoms(self, node: Node) -> list[int]:
        timers = self._process.states[node.state].timers
        spread = (index for index, age in enumerate(node.ages) if age is Unknown.SPREAD)
        return [i for i in spread if self._process.clocks[timers[i].clock].law.atom_mass]

    def _jumps(self, number: int, node: Node, length: Fraction) -> Iterator[SpanMove]:
        ages, fates = list(node.ages), {}
        for index, duration, age in self.known(node):
            ages[index] = age + length
            ends, lasts = duration.fates(age, age + length)
            fates[index] = [fate for fate in ((True, ends), (False, lasts)) if fate[1]]
        for outcome in itertools.product(*fates.values()):
            ended = tuple((index, 1) for index, fate in zip(fates, outcome, strict=True) if fate[0])
            chance = math.prod(chance for _, chance in outcome)
            if not ended:
                stays = RESTARTED if node == RESTARTING else Node(node.state, tuple(ages))
                yield SpanMove(number, None, chance, stays, tuple(range(len(ages))), ())
                continue
            event = next(e for e in self._process.states[node.state].events if e.ended == ended)
            for branch in (branch for branch in event.branches if branch.probability):
                if any((origin, 1) in ended for origin in branch.origins):
                    raise self.refusal("can wait with no time left")
                target = self._enter(branch.target, _carried(tuple(ages), branch), None)
                if target == self._restart:
                    target = RESTARTING
                share = chance * branch.probability
                yield SpanMove(number, None, share, target, branch.origins, branch.impulse_rewards)

    def _enter(
        self, state: int, carried: list[Age | None], starter: tuple[int, int] | None
    ) -> Node:
        """The node reached, from the age that each timer comes with, or None for a new one."""
        if self.scope.ends_at(state):
            return FAILED
        ages: list[Age] = []
        for timer, age in zip(self._process.states[state].timers, carried, strict=True):
            if timer.clock not in self.durations:
                ages.append(Unknown.MEMORYLESS)
            elif timer.copies > 1:
                raise self.refusal("run beside clocks that are redrawn together")
            elif self._becomes_spread(timer.clock, age, starter is not None):
                self.starters[timer.clock].add(starter)
                ages.append(Unknown.SPREAD)
            else:
                ages.append(Fraction(0) if age is None else age)
        return Node(state, tuple(ages))

    def _becomes_spread(self, clock: int, age: Age | None, is_random: bool) -> bool:
        if age is None:
            return is_random or clock in self._always_spread
        if is_random or isinstance(age, Unknown):
            return False
        duration = self.durations[clock]
        is_smooth = not duration.law.atom_mass and max(duration.law.breakpoints, default=0) <= age
        return is_smooth and duration.end > _LONG_LIVED * age

    def refusal(self, fault: str) -> OutOfReachError:
        fixed = [clock for clock, duration in self.durations.items() if duration.law.atom_mass]
        return OutOfReachError(f"the fixed times of {name_clocks(self._process, fixed)} {fault}")


def _carried(ages: tuple[Age, ...], branch: Branch) -> list[Age | None]:
    return [None if origin == FRESH else ages[origin] for origin in branch.origins]
