"""Gives each timer of a Process a slot, and lists the arcs between arrangements of slots."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, count
from typing import NamedTuple

from analytic.collector import collector_paused
from analytic.process import FRESH, Branch, Process, State, Timer
from simrel.engines.fast.lanes.records import MAX_SLOTS
from simrel.errors import NoAnswerError

#: Larger tables would take longer to build than lanes save, and would not stay in the cache.
_MOST_ARCS, _MOST_ENTRIES = 40_000, 2**22

#: For each timer of a state, the slots of its copies.
Slots = tuple[tuple[int, ...], ...]


class Draw(NamedTuple):
    slot: int
    clock: int
    #: More than 1 where one exponential draw stands for the first of several.
    copies: int


class Node(NamedTuple):
    state: int
    slots: Slots


class Arc(NamedTuple):
    source: int
    #: The slots that end, as bits.
    ended: int
    branch: Branch
    target: int
    draws: tuple[Draw, ...]


@dataclass
class Layout:
    """The nodes and arcs of a Process. Raises NoAnswerError for one too large for lanes."""

    process: Process
    nodes: list[Node] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)

    @collector_paused()
    def __post_init__(self) -> None:
        process = self.process
        self._pooled = [
            clock.law.exponential_rate is not None and not process.discrete
            for clock in process.clocks
        ]
        self._memoryless = [
            pooled or bool(process.discrete and clock.law.geometric_probability)
            for pooled, clock in zip(self._pooled, process.clocks, strict=True)
        ]
        self._medians = [float(clock.law.ppf(0.5)) or 1.0 for clock in process.clocks]
        self._homes = self._colour()
        self.slot_count = 1 + max((max(homes) for homes in self._homes.values()), default=0)
        self._numbers: dict[Node, int] = {}
        for state in range(len(process.states)):
            self.entry(state)
        for source, node in enumerate(self.nodes):
            self.arcs += self._arcs_from(source, node)
            if len(self.arcs) > _MOST_ARCS or len(self.nodes) << self.slot_count > _MOST_ENTRIES:
                raise NoAnswerError("too many arrangements of clocks for lanes.")

    def entry(self, state: int) -> tuple[int, tuple[Draw, ...]]:
        """Returns the node and the draws with which to begin in a state with every timer new."""
        return self._place(state, [()] * len(self.process.states[state].timers))

    def running(self, node: Node) -> int:
        pairs = self._timers(node)
        return sum(1 << slot for timer, slots in pairs if timer.running for slot in slots)

    def memoryless_draws(self, node: Node) -> list[Draw]:
        """Returns the node's memoryless times, whose remainders are as good as new draws."""
        return [
            self._draw(slot, timer)
            for timer, slots in self._timers(node)
            for slot in slots
            if self._memoryless[timer.clock]
        ]

    def rough_rate(self, arc: Arc) -> float:
        """Returns a rate that is good enough to tell a node's common arcs from its rare ones."""
        if arc.ended.bit_count() > 1:
            return 0.0
        slot = arc.ended.bit_length() - 1
        pairs = self._timers(self.nodes[arc.source])
        timer = next(timer for timer, slots in pairs if slot in slots)
        return arc.branch.probability * self._draw(slot, timer).copies / self._medians[timer.clock]

    def _timers(self, node: Node) -> Iterator[tuple[Timer, tuple[int, ...]]]:
        return zip(self.process.states[node.state].timers, node.slots, strict=True)

    def _draw(self, slot: int, timer: Timer) -> Draw:
        return Draw(slot, timer.clock, timer.copies if self._pooled[timer.clock] else 1)

    def _needs(self, state: State) -> Counter[int]:
        needs: Counter[int] = Counter()
        for timer in state.timers:
            needs[timer.clock] += 1 if self._pooled[timer.clock] else timer.copies
        return needs

    def _colour(self) -> dict[int, list[int]]:
        """Returns each clock's slots. Clocks that are never alive together share them."""
        most: Counter[int] = Counter()
        company: dict[int, set[int]] = defaultdict(set)
        for state in self.process.states:
            needs = self._needs(state)
            most |= needs
            for clock in needs:
                company[clock].update(needs)
        homes: dict[int, list[int]] = {}
        for clock in sorted(most, key=lambda clock: -len(company[clock])):
            taken = {slot for other in company[clock] for slot in homes.get(other, ())}
            free = (slot for slot in count() if slot not in taken)
            homes[clock] = [next(free) for _ in range(most[clock])]
            if homes[clock][-1] >= MAX_SLOTS:
                raise NoAnswerError("too many clocks at once for lanes.")
        return homes

    def _place(self, state: int, kept: list[tuple[int, ...]]) -> tuple[int, tuple[Draw, ...]]:
        taken = {slot for slots in kept for slot in slots}
        placed, draws = [], []
        for timer, slots in zip(self.process.states[state].timers, kept, strict=True):
            pooled = self._pooled[timer.clock]
            free = [slot for slot in self._homes[timer.clock] if slot not in taken]
            new = free[: (1 if pooled else timer.copies) - len(slots)]
            taken.update(new)
            draws += [self._draw(slot, timer) for slot in new]
            placed.append(tuple(sorted((*slots, *new))))
        node = Node(state, tuple(placed))
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node], tuple(draws)

    def _arcs_from(self, source: int, node: Node) -> Iterator[Arc]:
        state = self.process.states[node.state]
        for event in state.events:
            masks = [0]
            for timer, copies in event.ended:
                choices = list(combinations(node.slots[timer], copies))
                masks = [mask + sum(1 << slot for slot in c) for mask in masks for c in choices]
            for mask in masks:
                for branch in event.branches:
                    target, draws = self._place(branch.target, self._kept(node, mask, branch))
                    yield Arc(source, mask, branch, target, draws)

    def _kept(self, node: Node, ended: int, branch: Branch) -> list[tuple[int, ...]]:
        """Returns, for each timer of the target, the slots that it takes over without a draw."""
        process = self.process
        reusable = {
            (timer.clock, timer.copies): tuple(slot for slot in slots if not ended >> slot & 1)
            for timer, slots in self._timers(node)
            if self._memoryless[timer.clock]
        }
        timers = zip(process.states[branch.target].timers, branch.origins, strict=True)
        return [
            reusable.get((timer.clock, timer.copies), ()) if origin == FRESH else node.slots[origin]
            for timer, origin in timers
        ]
