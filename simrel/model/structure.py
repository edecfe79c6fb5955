"""What follows from a model's arrows, without running it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from analytic.process import Status
from analytic.question import Kind, Quantity
from simrel.model.dead_ends import dead_ends, may_stay_down, runs_out_of_units, unstarted
from simrel.model.measures import FAILED_SHARE, FAILURES
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.rules.world import chances_of

_OF_FAILURES = (FAILED_SHARE, FAILURES)
_STATUS_REWARDS = {
    Status.UP: ("availability",),
    Status.DOWN: ("unavailability",),
    Status.FAILED: ("unavailability", FAILED_SHARE),
}


class StateGraph:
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
        self.closed_classes, recurrent = len(self.classes), set(np.concatenate(self.classes))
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
    """The (state, clock) pairs where the clock never ends, or is always new and too slow."""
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


def is_deterministic(model: ResolvedModel) -> bool:
    fixed = all(law.support[0] == law.support[1] for law in model.laws.values())
    return fixed and all(chance in (0, 1) for chance in chances_of(model))


def _never_fails(model: ResolvedModel) -> bool:
    if isinstance(model, ResolvedSystem):
        return not model.life.ends
    assert isinstance(model, ResolvedDiagram)
    return all(model.states[name].status != Status.FAILED for name in StateGraph(model).states)


def least_load(model: ResolvedModel) -> float:
    """The work that a running system gives its crew at least, over what the crew can do.

    It is 0 where that is not known: for a diagram, or where repairs may be cut short.
    """
    if not isinstance(model, ResolvedSystem) or model.limit or model.reset or model.restart:
        return 0.0
    work = model.required * sum(law.mean for law in model.stages.values()) / model.crew_size
    return work / model.life.mean if 0 < model.life.mean < math.inf else 0.0


def _repairs_stop(system: ResolvedSystem) -> bool:
    """True only if, sooner or later, no unit is repaired any more while units go on failing."""
    ends = dead_ends(system)
    if (system.operator and "rest" in ends) or (
        "switch" in ends and system.switch_outage is Status.DOWN
    ):
        return False
    # Fixed times may keep a run from a dead end that only some repairs meet.
    unbounded = all(math.isinf(law.support[1]) for law in system.stages.values())
    return not system.stages or bool(ends if unbounded else ends & {*system.stages, "arrival"})


def failures_are_final(model: ResolvedModel) -> bool:
    """Whether the model can fail, and in the long run no stay in failed ever ends."""
    if isinstance(model, ResolvedSystem):
        return model.life.ends and _repairs_stop(model)
    assert isinstance(model, ResolvedDiagram)
    graph = StateGraph(model)
    failed = np.array([model.states[name].status == Status.FAILED for name in graph.states])
    recoveries = {graph.states[a] for a, _, b, _ in graph.arrows if failed[a] and not failed[b]}
    if not recoveries:
        return bool(failed.any())
    only_early = recoveries <= set(graph.transient) and graph.ends_for_sure
    return only_early and any(failed[states].all() for states in graph.classes)


def _final_values(
    diagram: ResolvedDiagram, quantities: Sequence[Quantity]
) -> dict[Quantity, float]:
    """The long-run values, if every run comes to rest and they are the same wherever it does."""
    if not (wanted := [quantity for quantity in quantities if quantity.kind is Kind.LONG_RUN]):
        return {}
    graph = StateGraph(diagram)
    ends = [graph.states[place] for place in np.concatenate(graph.classes)]
    if any(graph.exits[name] for name in ends) or not graph.ends_for_sure:
        return {}
    earned = [
        {f"share_{name}", *_STATUS_REWARDS[state.status], *(f"busy_{clock}" for clock in state.on)}
        for name in ends
        for state in [diagram.states[name]]
    ]
    values = {q: {float(q.reward in rewards) for rewards in earned} for q in wanted}
    return {quantity: found.pop() for quantity, found in values.items() if len(found) == 1}


def certain_values(model: ResolvedModel, quantities: Sequence[Quantity]) -> dict[Quantity, float]:
    """Those of the quantities that no run is needed for, or that no finite run could show."""
    certain = _final_values(model, quantities) if isinstance(model, ResolvedDiagram) else {}
    if _never_fails(model):
        for quantity in quantities:
            if quantity.kind in (Kind.MTSF, Kind.RELIABILITY):
                certain[quantity] = math.inf if quantity.kind is Kind.MTSF else 1.0
            elif quantity.kind is Kind.UNRELIABILITY or quantity.reward in _OF_FAILURES:
                certain[quantity] = 0.0
    elif isinstance(model, ResolvedSystem) and not model.stages and not dead_ends(model):
        for quantity in quantities:
            if quantity.kind is Kind.LONG_RUN:
                certain[quantity] = float(quantity.reward in ("unavailability", FAILED_SHARE))
    zero = {f"rate_{name}" for name in model.never_ending}
    if isinstance(model, ResolvedSystem):
        idle = unstarted(model)
        zero |= {f"{kind}_{name}" for kind in ("busy", "rate", "starts") for name in idle}
        if not model.life.ends and (not model.operator or "rest" in idle):
            zero.add("unavailability")
            always_up = (quantity for quantity in quantities if quantity.reward == "availability")
            certain |= {q: model.measures.ceiling_of(q) for q in always_up}
        if runs_out_of_units(model):
            long_run = [quantity for quantity in quantities if quantity.kind is Kind.LONG_RUN]
            final = {"availability": 0.0, "unavailability": 1.0, FAILED_SHARE: 1.0, FAILURES: 0.0}
            certain |= {q: final[q.reward] for q in long_run if q.reward in final}
        if may_stay_down(model):
            certain |= {quantity: math.inf for quantity in quantities if quantity.kind is Kind.MTSF}
    certain |= {quantity: 0.0 for quantity in quantities if quantity.reward in zero}
    return certain | {q: 0.0 for q in quantities if q.kind is Kind.CUMULATIVE and not q.time}
