"""Groups the timers of each state into cohorts, each of which needs one axis of age."""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from analytic.process import FRESH, Branch, Event
from analytic.scope import Scope

#: Stands for the time since the start in a pair of timers.
_TIME = -2
Pair = tuple[int, int]


class TimerGroup(NamedTuple):
    """Timers with memory that always start, pause and stop together."""

    timers: tuple[int, ...]
    running: bool


class Cohorts:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._states = scope.process.states
        self._remembering = {
            state: [
                index
                for index, timer in enumerate(self._states[state].timers)
                if not scope.is_memoryless(timer.clock)
            ]
            for state in scope.states
        }
        bound = self._bound_pairs()
        self.of_state = {state: self._group(state, bound[state]) for state in scope.states}

    def _bound_pairs(self) -> dict[int, set[Pair]]:
        """Begins by supposing all pairs bound, and parts those that any move tells apart."""
        bound = {}
        for state, indices in self._remembering.items():
            timers = self._states[state].timers
            pairs = combinations(indices, 2)
            bound[state] = {(i, j) for i, j in pairs if timers[i].running == timers[j].running}
        changed = True
        while changed:
            changed = False
            for state, _, (_, target, origins, _) in self.scope.inner_transitions():
                becomes = {origin: index for index, origin in enumerate(origins) if origin != FRESH}
                arriving = {
                    (i, j)
                    for i, j in bound[target]
                    if origins[i] == origins[j] == FRESH
                    or _ordered(origins[i], origins[j]) in bound[state]
                }
                leaving = {
                    (i, j)
                    for i, j in bound[state]
                    if (i not in becomes and j not in becomes)
                    or _ordered(becomes.get(i, FRESH), becomes.get(j, FRESH)) in bound[target]
                }
                changed |= arriving != bound[target] or leaving != bound[state]
                bound[target] &= arriving
                bound[state] &= leaving
        return bound

    def _group(self, state: int, bound: set[Pair]) -> list[TimerGroup]:
        groups: list[list[int]] = []
        for index in self._remembering[state]:
            group = next((group for group in groups if (group[0], index) in bound), None)
            if group is None:
                groups.append([index])
            else:
                group.append(index)
        timers = self._states[state].timers
        return [TimerGroup(tuple(group), timers[group[0]].running) for group in groups]

    @cached_property
    def _locked(self) -> dict[int, set[Pair]]:
        """Pairs of timers with atoms whose ages may differ by exactly some fixed time."""
        with_atoms = [clock.law.atom_mass > 0 for clock in self.scope.process.clocks]
        atomic = {
            state: [_TIME, *(i for i in indices if with_atoms[self._states[state].timers[i].clock])]
            for state, indices in self._remembering.items()
        }
        locked = {
            state: set(combinations(atomic[state], 2))
            for state, _ in self.scope.process.initial
            if state in atomic
        }
        changed = any(len(indices) > 1 for indices in atomic.values())
        while changed:
            changed = False
            for state, event, branch in self.scope.inner_transitions():
                target = branch.target
                ties = combinations((timer for timer, _ in event.ended), 2)
                # A tie of timers that are not locked has no chance, so it locks nothing.
                if state not in locked or not locked[state].issuperset(ties):
                    continue
                pairs = combinations(atomic[target], 2)
                found = {p for p in pairs if self._locks(state, event, branch, p, locked[state])}
                if target not in locked or not found <= locked[target]:
                    locked[target] = locked.get(target, set()) | found
                    changed = True
        return locked

    def _locks(
        self, state: int, event: Event, branch: Branch, pair: Pair, locked: set[Pair]
    ) -> bool:
        _, target, origins, _ = branch
        timers = self._states[state].timers
        first, second = (_TIME if timer == _TIME else origins[timer] for timer in pair)
        if FRESH not in (first, second) and _ordered(first, second) in locked:
            return True
        # A paused age may be exact, and then it is as good as a new one when the timer resumes.
        starts = [
            origin == FRESH or (origin != _TIME and not timers[origin].running)
            for origin in (first, second)
        ]
        if FRESH not in (first, second) and not all(
            timer == _TIME or self._states[target].timers[timer].running for timer in pair
        ):
            return False
        if all(starts):
            return True
        carried = second if starts[0] else first
        return any(starts) and any(_ordered(carried, ended) in locked for ended, _ in event.ended)

    def tying_clocks(self) -> set[int]:
        """Clocks of different cohorts that may end at the very same instant."""
        clocks = set()
        for state, pairs in self._locked.items():
            timers = self._states[state].timers
            together = [set(cohort.timers) for cohort in self.of_state[state]]
            for i, j in pairs:
                apart = i != _TIME and not any({i, j} <= cohort for cohort in together)
                if apart and timers[i].running and timers[j].running:
                    clocks |= {timers[i].clock, timers[j].clock}
        return clocks

    def curves_may_jump(self) -> bool:
        """Whether some clock may end at a fixed time from the start."""
        return any(first == _TIME for pairs in self._locked.values() for first, _ in pairs)


def _ordered(first: int, second: int) -> Pair:
    return min(first, second), max(first, second)
