"""The part of a process that a group of quantities depends on."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from analytic.process import FRESH, Process, Status


@dataclass(frozen=True)
class Scope:
    process: Process
    #: Whether everything from the first failed state on is left out.
    until_failure: bool

    def ends_at(self, state: int) -> bool:
        return self.until_failure and self.process.states[state].status == Status.FAILED

    @cached_property
    def states(self) -> list[int]:
        """Those that can be reached, nearest first."""
        found = {state for state, chance in self.process.initial if chance > 0}
        reached = [state for state in sorted(found) if not self.ends_at(state)]
        for state in reached:
            for event in self.process.states[state].events:
                for probability, target, _, _ in event.branches:
                    if target not in found and probability > 0:
                        found.add(target)
                        if not self.ends_at(target):
                            reached.append(target)
        return reached

    def is_memoryless(self, clock: int) -> bool:
        law = self.process.clocks[clock].law
        parameter = law.geometric_probability if self.process.discrete else law.exponential_rate
        return parameter is not None

    @cached_property
    def clocks_with_memory(self) -> set[int]:
        """The clocks that run somewhere and whose law is not memoryless."""
        states = self.process.states
        running = {t.clock for state in self.states for t in states[state].timers if t.running}
        return {clock for clock in running if not self.is_memoryless(clock)}

    @cached_property
    def carried_clocks(self) -> dict[int, int]:
        """The clocks with memory that carry an age into some state, with the first such state."""
        states, carried = self.process.states, dict[int, int]()
        for state in self.states:
            for event in states[state].events:
                for probability, target, origins, _ in event.branches:
                    if probability == 0 or self.ends_at(target):
                        continue
                    for timer, origin in zip(states[target].timers, origins, strict=True):
                        if origin != FRESH and timer.clock in self.clocks_with_memory:
                            carried.setdefault(timer.clock, target)
        return carried


def name_clocks(process: Process, clocks: Iterable[int]) -> str:
    """As in "the clocks 'life' and 'repair'"."""
    *others, last = dict.fromkeys(repr(process.clocks[clock].name) for clock in sorted(clocks))
    return f"the clocks {', '.join(others)} and {last}" if others else f"the clock {last}"
