"""What follows from a model's arrows, without running it."""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from analytic.process import Status
from analytic.question import Kind, Quantity
from simrel.model.dead_ends import dead_ends, may_stay_down, unstarted
from simrel.model.measures import FAILED_SHARE, FAILURES
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.rules.world import chances_of

_OF_FAILURES = (FAILED_SHARE, FAILURES)


class StateGraph:
    """A diagram's states that can be reached from the initial one."""

    def __init__(self, diagram: ResolvedDiagram) -> None:
        self.states = [diagram.initial]
        numbers, arrows = {diagram.initial: 0}, []
        medians = {name: law.median for name, law in diagram.clocks.items()}
        beaten = _always_beaten(diagram)
        for source, name in enumerate(self.states):
            for clock, targets in diagram.states[name].on.items():
                for target, chance in () if (name, clock) in beaten else targets.items():
                    if target not in numbers:
                        numbers[target] = len(self.states)
                        self.states.append(target)
                    arrows.append((source, numbers[target], medians[clock] / chance))
        #: As rows: the source, the target, and roughly how long the arrow takes to be followed.
        self._arrows = np.reshape(arrows, (-1, 3)).T
        self.closed_classes, recurrent = self._closed_classes(math.inf)
        #: The states that a run leaves for good.
        self.transient = [name for name, ok in zip(self.states, recurrent, strict=True) if not ok]

    def _closed_classes(self, slowest: float) -> tuple[int, np.ndarray]:
        sources, targets = self._arrows[:2, self._arrows[2] <= slowest].astype(int)
        shape = (len(self.states),) * 2
        graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=shape)
        count, labels = csgraph.connected_components(graph, connection="strong")
        leaky = np.unique(labels[sources[labels[sources] != labels[targets]]])
        return count - len(leaky), ~np.isin(labels, leaky)

    def slowest_link(self) -> float:
        """The time of the slowest arrow without which the diagram would fall into more parts."""
        times = [0.0, *np.unique(self._arrows[2])]
        enough = bisect.bisect(
            times, False, key=lambda time: self._closed_classes(time)[0] == self.closed_classes
        )
        return float(times[enough])


def _always_beaten(diagram: ResolvedDiagram) -> set[tuple[str, str]]:
    """The (state, clock) pairs where the clock never ends, or is always new and too slow."""
    beaten = set()
    for name, state in diagram.states.items():
        latest = min((diagram.clocks[clock].support[1] for clock in state.on), default=0.0)
        latest += diagram.tie_tolerance
        beaten |= {(name, clock) for clock in state.on if diagram.clocks[clock].support[0] > latest}
    for state in diagram.states.values() if beaten and not diagram.reset else ():
        for ended, targets in state.on.items():
            for target in targets:
                kept = {*state.on, *state.paused} - {ended} - diagram.states[target].restart
                beaten -= {(target, clock) for clock in kept}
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


def certain_values(model: ResolvedModel, quantities: Sequence[Quantity]) -> dict[Quantity, float]:
    """Those of the quantities that no run is needed for, or that no finite run could show."""
    certain: dict[Quantity, float] = {}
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
        if may_stay_down(model):
            certain |= {quantity: math.inf for quantity in quantities if quantity.kind is Kind.MTSF}
    certain |= {quantity: 0.0 for quantity in quantities if quantity.reward in zero}
    return certain | {q: 0.0 for q in quantities if q.kind is Kind.CUMULATIVE and not q.time}
