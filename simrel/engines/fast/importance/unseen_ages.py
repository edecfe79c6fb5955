"""Timers whose ages the grid leaves out, where too many overlap.

The chain takes such a timer for exponential. The particles still follow its true law, so this can
only misjudge importance. That is tolerable unless the timer holds off failure and has a long tail.
"""

import numpy as np
from numpy.typing import NDArray

from analytic.law import Floats, Law
from simrel.engines.fast.importance.importance_function import Biasing
from simrel.engines.fast.importance.layout import Layout, Net

#: A law has a long tail if, in one of these tails, so many means pass before the tail falls by e.
_TAILS, _LONG_TAIL = np.geomspace(0.3, 1e-9, 21), 2.0
#: States with less than this share of the particles' traffic do not matter.
_NEGLIGIBLE_TRAFFIC = 1e-3
#: A mean counts only up to the time with this tail, since an infinite one would give a rate of 0.
_SCALE_TAIL = 0.01


class UnseenAges:
    """Keeps at most `most_ages` in each state on the grid: those of the shortest clocks."""

    def __init__(self, layout: Layout, most_ages: int) -> None:
        self._layout, timers, clocks = layout, layout.net.timers, layout.process.clocks
        self._scales = np.array([min(c.law.mean, float(c.law.isf(_SCALE_TAIL))) for c in clocks])
        ages = np.array([clock.ages for clock in clocks], bool)[timers["clock"]]
        order = np.lexsort((self._scales[timers["clock"]], ~ages, layout.owners))
        ranks = np.argsort(order) - layout.net.states["first_timer"][layout.owners]
        self.on_grid = ages & (ranks < most_ages)
        self.unseen = ages & ~self.on_grid & (timers["running"] == 1)
        self._rates = 1 / self._scales[timers["clock"]]

    def as_exponential(self, net: Net) -> Net:
        net = net.copy()
        net.timers["rate"][self.unseen] = self._rates[self.unseen]
        net.timers["tabulated"][self.unseen] = net.timers["code"][self.unseen] = 0
        net.states["rate"] = np.bincount(self._layout.owners, net.timers["rate"], len(net.states))
        return net

    def learn(self, plan: Biasing, times: Floats, flows: Floats) -> None:
        """Raises the rates of timers that lead toward failure to what a pilot's particles met."""
        ends, exposure = self._by_timer(flows), times[self._layout.owners]
        met = np.divide(ends, exposure, out=np.zeros_like(ends), where=exposure > 0)
        self._rates = np.where(self._harmful(plan), np.maximum(self._rates, met), self._rates)

    def uncovered(self, plan: Biasing) -> str | None:
        """Returns the name of a clock whose rare long times the particles could miss."""
        layout, clocks = self._layout, self._layout.net.timers["clock"]
        doubtful = self.unseen & ~self._harmful(plan)
        for index in np.unique(clocks[doubtful]):
            states = np.unique(layout.owners[doubtful & (clocks == index)])
            matters = plan.traffic[states].sum() > _NEGLIGIBLE_TRAFFIC * plan.traffic.max()
            if matters and _has_long_tail((clock := layout.process.clocks[index]).law):
                return clock.name
        return None

    def _harmful(self, plan: Biasing) -> NDArray[np.bool_]:
        """Returns, by timer, whether the end of its clock raises importance, by and large."""
        arcs, clocks = plan.net.arcs, plan.net.timers["clock"]
        rises = np.sign(plan.in_state[arcs["target"]] - plan.in_state[arcs["source"]])
        flows = arcs["probability"] * plan.traffic[arcs["source"]]
        votes = np.where(arcs["fails"], 1, rises) * flows
        return np.bincount(clocks, self._by_timer(votes))[clocks] > 0

    def _by_timer(self, by_arc: Floats) -> Floats:
        events = self._layout.net.events
        leaders = np.repeat(events["leader"][:-1], np.diff(events["first_arc"]))
        return np.asarray(np.bincount(leaders, by_arc, len(self._rates)), float)


def _has_long_tail(law: Law) -> bool:
    return bool(np.any(law.isf(_TAILS / np.e) - law.isf(_TAILS) > _LONG_TAIL * law.mean))
