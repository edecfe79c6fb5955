"""What follows for a diagram from its arrows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from analytic.process import Status
from analytic.question import Kind, Quantity
from simrel.model.analysis.general import Analysis, Stay
from simrel.model.analysis.reachability import ReachabilityGraph
from simrel.model.analysis.rough_chain import RoughChain
from simrel.model.measures import FAILED_SHARE
from simrel.model.resolved import ResolvedDiagram

_STATUS_REWARDS = {
    Status.UP: ("availability",),
    Status.DOWN: ("unavailability",),
    Status.FAILED: ("unavailability", FAILED_SHARE),
}


class DiagramAnalysis(Analysis):
    model: ResolvedDiagram
    relapse_time = 0.0
    #: The arrows say where a diagram stops.
    dead_ends = frozenset()

    @cached_property
    def _graph(self) -> ReachabilityGraph:
        return ReachabilityGraph(self.model)

    @cached_property
    def _chain(self) -> RoughChain:
        return RoughChain(self.model, self._graph)

    @cached_property
    def _statuses(self) -> np.ndarray:
        return np.array([self.model.states[name].status for name in self._graph.states])

    @property
    def transient_rewards(self) -> Sequence[str]:
        return [f"share_{name}" for name in self._graph.transient]

    @cached_property
    def class_chances(self) -> Sequence[float] | None:
        return list(self._chain.class_chances) if len(self._graph.classes) > 1 else None

    @property
    def passage_time(self) -> float:
        return self._chain.time_to_hubs

    @cached_property
    def recovery_time(self) -> float:
        return self._chain.time_on_the_way(list(self._statuses != Status.UP))

    @property
    def never_fails(self) -> bool:
        return Status.FAILED not in self._statuses

    @property
    def may_never_fail(self) -> bool:
        graph, failed = self._graph, self._statuses == Status.FAILED
        safe = (states for states in graph.classes if not failed[states].any())
        return any(graph.exits[graph.states[place]] for states in safe for place in states)

    @property
    def failures_are_final(self) -> bool:
        graph, failed = self._graph, self._statuses == Status.FAILED
        recoveries = {graph.states[a] for a, _, b, _ in graph.arrows if failed[a] and not failed[b]}
        if not recoveries:
            return bool(failed.any())
        only_early = recoveries <= set(graph.transient) and graph.ends_for_sure
        return only_early and any(failed[states].all() for states in graph.classes)

    def known_values(self, quantities: Sequence[Quantity]) -> dict[Quantity, float]:
        """Gives the long-run values, if every run comes to rest and they are the same wherever."""
        diagram, graph = self.model, self._graph
        if not (wanted := [quantity for quantity in quantities if quantity.kind is Kind.LONG_RUN]):
            return {}
        ends = [graph.states[place] for place in np.concatenate(graph.classes)]
        if any(graph.exits[name] for name in ends) or not graph.ends_for_sure:
            return {}
        earned = [
            {
                f"share_{name}",
                *_STATUS_REWARDS[state.status],
                *(f"busy_{clock}" for clock in state.on),
            }
            for name in ends
            for state in [diagram.states[name]]
        ]
        values = {q: {float(q.reward in rewards) for rewards in earned} for q in wanted}
        return {quantity: found.pop() for quantity, found in values.items() if len(found) == 1}

    def memory(self) -> Iterator[float]:
        """The passage time covers the clocks that can be reached."""
        return iter(())

    def long_stays(
        self, longest: Mapping[str, float], events: float, time: float
    ) -> Iterator[Stay]:
        """A stay in a state lasts until the first of its clocks leads out of it."""
        diagram = self.model
        endings = {
            name: min(time / law.median if law.median else math.inf, events)
            for name, law in diagram.clocks.items()
        }
        entries: dict[str, float] = defaultdict(float, {diagram.initial: math.inf})
        for state in diagram.states.values():
            for clock, targets in state.on.items():
                for target, chance in targets.items():
                    entries[target] += chance * endings[clock]
        for name, state in diagram.states.items():
            exits = [
                longest[clock]
                for clock, targets in state.on.items()
                if list(targets) != [name] and clock not in diagram.never_ending
            ]
            rewards = [f"share_{name}", *(f"busy_{clock}" for clock in state.on)]
            if state.status != Status.UP:
                rewards += ["availability", *_STATUS_REWARDS[state.status]]
            if exits:
                yield Stay(min(exits), entries[name], [(reward, 1.0) for reward in rewards])
