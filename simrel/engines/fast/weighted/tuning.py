"""Finds each state's importance, which clocks to push, and which draws to stretch.

Importance is the chance of an outage before the next closing arc, on the Markov chain whose steps
are those seen in pilot runs. A poor guess costs variance, never bias.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from analytic.law import Floats
from analytic.process import Status
from simrel.engines.fast.weighted.layout import MOST_STRETCHED, Layout, Net
from simrel.engines.fast.weighted.particles import LEAST_SHARE

#: Relative to the state where particles start. Harmless states are still visited now and then.
_LEAST_IMPORTANCE = 0.05
#: A clock that is drawn more often than this on the way to a failure is left as it is.
_MOST_DRAWS = 4
_LEAST_POWER = 0.05
#: The quantile tables give no smaller chance than this.
_TABLE_FLOOR = 2.0**-53


class Tuner:
    """Edits its own copy of the net, in which the closing arcs must have been marked."""

    def __init__(
        self, layout: Layout, net: Net, point: int, horizon: float, down_too: bool
    ) -> None:
        self.net, self._point, self._down_too = net, point, down_too
        self._laws = laws = [clock.law for clock in layout.process.clocks]
        self._size = len(net.states) - 1
        self._event_states = np.repeat(np.arange(self._size), np.diff(net.states["first_event"]))
        self._running = running = net.timers[net.timers["running"] == 1]
        # The first guess takes every law for exponential.
        medians = np.array([max(float(law.ppf(0.63)), 1e-300) for law in laws])
        rates = np.zeros(len(self._event_states))
        np.add.at(rates, running["event"], running["copies"] / medians[running["clock"]])
        leaving = np.bincount(self._event_states, rates, self._size) + 1 / horizon
        self._chances = rates / leaving[self._event_states]
        self._set_importance()
        self._choose_clocks()

    def learn(self, flows: Floats, arrivals: Floats, histories: Floats, stretch: bool) -> None:
        came = arrivals[self._event_states]
        seen = came > 0
        # What the pilot gave no chance keeps a little, in case it only missed it.
        self._chances = np.where(
            seen,
            np.maximum(flows / np.where(seen, came, 1), 1e-3 * self._chances * (flows == 0)),
            self._chances,
        )
        self._set_importance()
        clocks = self.net.clocks
        for clock in np.flatnonzero(clocks["stretch"] >= 0) if stretch else ():
            draws, hazard, failures = histories[:, clocks["stretch"][clock]]
            if draws > 0:
                # The cross-entropy update: make the mean hazard what it is on paths that fail.
                # Going a little further serves the length of the failure too.
                power = (draws / hazard) ** 1.15
                few = draws < _MOST_DRAWS * failures
                clocks["power"][clock] = np.clip(power, _LEAST_POWER, 1) if few else 1.0

    def is_below_tables(self) -> bool:
        """Whether chances too small for the tables could matter to the chance of failing."""
        ageing = self._running[self.net.clocks["exponential"][self._running["clock"]] == 0]
        floors = np.zeros(len(self._chances))
        floors[ageing["event"]] = _TABLE_FLOOR
        failed = self.net.states["status"][:-1] == Status.FAILED
        plain, raised = (self._reach(failed, self._chances + extra) for extra in (0, floors))
        return bool(raised[self._point] > 1.002 * plain[self._point])

    def _reach(self, targets: np.ndarray, chances: Floats) -> Floats:
        """From each state, the chance of entering a target before a closing arc ends the trip."""
        arcs = self.net.arcs
        flows = chances[arcs["event"]] * arcs["probability"]
        hits = targets[arcs["target"]]
        onward = flows * ~hits * (arcs["closes"] == 0) * (1 - 1e-9)
        steps = sparse.csc_array((onward, (arcs["source"], arcs["target"])), (self._size,) * 2)
        matrix = sparse.eye_array(self._size, format="csc") - steps
        # Without pivoting, elimination keeps the digits of small chances.
        solver = linalg.splu(matrix, diag_pivot_thresh=0, options={"SymmetricMode": True})
        return np.clip(solver.solve(np.bincount(arcs["source"], flows * hits, self._size)), 0, 1)

    def _set_importance(self) -> None:
        net, status = self.net, self.net.states["status"][:-1]
        on_leaving, on_entering = np.full((2, self._size), _LEAST_IMPORTANCE)
        outages = [status == Status.FAILED, *([status != Status.UP] * self._down_too)]
        for targets in outages:
            chances = self._reach(targets, self._chances)
            norm = max(chances[self._point], 1e-250) if chances[self._point] else 1.0
            on_leaving = np.maximum(on_leaving, np.where(targets, 1, chances) / norm)
            on_entering = np.maximum(on_entering, targets / norm)
        net.states["importance"][:-1] = on_leaving
        arcs = net.arcs
        ahead = np.where(arcs["closes"], on_entering[arcs["target"]], on_leaving[arcs["target"]])
        scores = arcs["probability"] * np.maximum(ahead, LEAST_SHARE * on_leaving[arcs["source"]])
        net.events["importance"] = np.bincount(arcs["event"], scores, len(net.events))
        arcs["bias"] = scores / net.events["importance"][arcs["event"]]

    def _choose_clocks(self) -> None:
        """A clock is pushed if, by and large, its end brings an outage nearer."""
        net, running = self.net, self._running
        states = self._event_states[running["event"]]
        gains = np.log(
            net.events["importance"][running["event"]] / net.states["importance"][states]
        )
        sound = net.states["status"][states] != Status.FAILED
        votes = np.bincount(running["clock"], np.clip(gains, -1, 1) * sound, len(net.clocks))
        varies = np.array([law.support[0] < law.support[1] for law in self._laws])
        net.clocks["pushed"] = (votes > 1e-6) & varies
        drawn = np.flatnonzero(varies & (net.clocks["pushed"] == 0))
        net.clocks["stretch"][drawn[:MOST_STRETCHED]] = range(min(len(drawn), MOST_STRETCHED))
