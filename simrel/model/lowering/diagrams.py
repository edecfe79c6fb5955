"""A diagram's situations."""

from collections import defaultdict
from collections.abc import Hashable

from simrel.model.lowering.clocks import Clocks
from simrel.model.lowering.situation import Group, Handle, Live, Situation
from simrel.model.resolved import ResolvedDiagram
from simrel.model.rules import diagram as rules
from simrel.model.rules.world import OFF, PAUSED, RUNNING, DiagramWorld, chart_of


class DiagramSituation(Situation):
    """As made, it is the moment before time 0."""

    def __init__(self, diagram: ResolvedDiagram, clocks: Clocks) -> None:
        super().__init__(diagram, clocks)
        self._chart = chart_of(diagram, list)
        self._names = list(diagram.states)
        rules.renew(DiagramWorld(self.common, self._chart))

    def _advance(self, failed_units: list[Handle], same_instant: bool) -> None:
        rules.advance(DiagramWorld(self.common, self._chart), 0, 0)
        if self._reset:
            for timer in self.common.timers.values():
                timer.due &= timer.mode == RUNNING

    def key(self) -> Hashable:
        paused = [(i, timer.due) for i, timer in self.common.timers.items() if timer.mode == PAUSED]
        return self.common.plant.state, *sorted(paused)

    def groups(self) -> list[Group]:
        return [
            Group(1, [[Live(index, index, timer.mode == RUNNING, None if timer.fresh else index)]])
            for index, timer in sorted(self.common.timers.items())
            if timer.mode != OFF and not timer.due
        ]

    def rate_rewards(self) -> dict[int, float]:
        levels: dict[int, float] = defaultdict(float)
        rules.accrue(DiagramWorld(self.common, self._chart), levels, 1.0)
        return levels

    def name(self) -> str:
        return self._names[self.common.plant.state]
