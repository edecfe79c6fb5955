"""The graph of a diagram's states, and its closed classes."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from simrel.model.resolved import ResolvedDiagram


class ReachabilityGraph:
    """A diagram's states that can be reached from the initial one."""

    def __init__(self, diagram: ResolvedDiagram) -> None:
        self._diagram, self.states = diagram, [diagram.initial]
        #: By state: the clocks that may end there.
        self.exits: dict[str, list[str]] = {}
        #: As (source, clock, target, chance), with the states by their place in `states`.
        self.arrows: list[tuple[int, str, int, float]] = []
        numbers, beaten = {diagram.initial: 0}, _always_beaten(diagram)
        for source, name in enumerate(self.states):
            on = diagram.states[name].on
            self.exits[name] = [clock for clock in on if (name, clock) not in beaten]
            for clock in self.exits[name]:
                for target, chance in on[clock].items():
                    if target not in numbers:
                        numbers[target] = len(self.states)
                        self.states.append(target)
                    self.arrows.append((source, clock, numbers[target], chance))
        #: The states of each closed class, by their places.
        self.classes = self._closed_classes(self.arrows)
        recurrent = set(np.concatenate(self.classes))
        #: The states that a run leaves for good.
        self.transient = [name for place, name in enumerate(self.states) if place not in recurrent]

    @cached_property
    def aged(self) -> set[tuple[str, str]]:
        """The (state, clock) pairs where the clock may bring an age with it."""
        return _aged(self._diagram)

    @cached_property
    def ends_for_sure(self) -> bool:
        """Whether every run enters a closed class, even if arrows that may never fire do not."""
        diagram = self._diagram

        def can_win(source: int, clock: str) -> bool:
            exits = self.exits[self.states[source]]
            rivals = [diagram.clocks[other] for other in exits if other != clock]
            if diagram.is_memoryless(clock) and not diagram.discrete:
                return all(rival.support[1] > 0 for rival in rivals)
            return all(math.isinf(rival.support[1]) for rival in rivals)

        sure = self._closed_classes([arrow for arrow in self.arrows if can_win(*arrow[:2])])
        return set(self.transient).isdisjoint(self.states[place] for place in np.concatenate(sure))

    def _closed_classes(self, arrows: Sequence[tuple[int, str, int, float]]) -> list[np.ndarray]:
        sources, targets = (np.array([arrow[end] for arrow in arrows], int) for end in (0, 2))
        shape = (len(self.states),) * 2
        graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=shape)
        count, labels = csgraph.connected_components(graph, connection="strong")
        leaky = labels[sources[labels[sources] != labels[targets]]]
        return [np.flatnonzero(labels == label) for label in np.setdiff1d(np.arange(count), leaky)]


def _aged(diagram: ResolvedDiagram) -> set[tuple[str, str]]:
    return {
        (target, clock)
        for state in (() if diagram.reset else diagram.states.values())
        for ended, targets in state.on.items()
        for target in targets
        for clock in {*state.on, *state.paused} - {ended} - diagram.states[target].restart
    }


def _always_beaten(diagram: ResolvedDiagram) -> set[tuple[str, str]]:
    """Finds the (state, clock) pairs where the clock never ends, or is new and too slow."""
    beaten = set()
    for name, state in diagram.states.items():
        latest = min((diagram.clocks[clock].support[1] for clock in state.on), default=0.0)
        latest += diagram.tie_tolerance
        beaten |= {(name, clock) for clock in state.on if diagram.clocks[clock].support[0] > latest}
    beaten -= _aged(diagram) if beaten else set()
    return beaten | {
        (name, clock)
        for name, state in diagram.states.items()
        for clock in diagram.never_ending.intersection(state.on)
    }
