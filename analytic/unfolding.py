"""Rewrites a process with states that also record what is known of their timers' ages."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Generic, TypeVar

from analytic.law import Law
from analytic.numbering import Numbering
from analytic.process import State
from analytic.scope import Scope

Node = TypeVar("Node")


class Unfolding(ABC, Generic[Node]):
    """A node is a state with that knowledge, and becomes a state of the new process."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._process = scope, scope.process
        self._nodes = Numbering[Node]()
        #: Each new clock is an old one, and the time from which `_law` makes its law.
        self._clocks = Numbering[tuple[int, float]]()

    @abstractmethod
    def _start(self, state: int) -> int:
        """The number of the node for this state with every timer new."""

    @abstractmethod
    def _state(self, node: Node) -> State:
        """The node as a state, whose targets and clocks have their new numbers."""

    @abstractmethod
    def _law(self, clock: int, time: float) -> Law:
        """The law of what is left of the clock."""

    def _clock(self, clock: int, time: float) -> int:
        return len(self._process.clocks) + self._clocks.number((clock, time))

    def unfold(self, most_states: int) -> Scope | None:
        """The scope of the new process, or None if it would have too many states."""
        process, states = self._process, list[State]()
        initial = tuple((self._start(state), chance) for state, chance in process.initial)
        for node in self._nodes:
            states.append(self._state(node))
            if len(self._nodes) > most_states:
                return None
        added = (replace(process.clocks[c], law=self._law(c, time)) for c, time in self._clocks)
        clocks = (*process.clocks, *added)
        whole = replace(process, clocks=clocks, states=tuple(states), initial=initial)
        return Scope(whole, self._scope.until_failure)
