"""Tunes the weighted kernel for each experiment, and runs blocks on it."""

from collections import Counter
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from analytic.law import Floats
from analytic.process import Status
from analytic.question import Kind, Quantity
from simrel.engines.fast.importance.aims import Aim, aims_of, marks_of
from simrel.engines.fast.importance.grid import empty_grid
from simrel.engines.fast.importance.hazard_tables import LEAST_CHANCE
from simrel.engines.fast.importance.importance_function import Biasing
from simrel.engines.fast.importance.jobs import start
from simrel.engines.fast.importance.layout import NONE, Layout
from simrel.engines.fast.importance.particles import ELAPSED
from simrel.engines.fast.importance.points import NODE
from simrel.engines.fast.importance.tuning import Tuner
from simrel.engines.fast.schedule import AT_REST, UNFINISHED, finish
from simrel.errors import NoAnswerError
from simrel.estimate.engine import (
    Block,
    Cycles,
    Experiment,
    Horizon,
    NoRouteError,
    Outcome,
    Pace,
    PilotRun,
    Renewals,
)
from simrel.model.lowering import lower
from simrel.model.resolved import ResolvedModel

#: A few seconds of listing states.
_MOST_LOWERING_EFFORT = 150_000
#: A plain pilot has this many events, or up to the second number if that finishes two runs.
_PILOT_EVENTS, _MOST_PILOT_EVENTS = 20_000, 3_000_000
_PARTICLE_PILOT_EVENTS = 200_000
#: Below this, what the tables leave out of a law's tails could matter.
_LEAST_FORECAST = 1e5 * LEAST_CHANCE
#: Pilots have a seed of their own, so every run of a model is tuned alike.
_SEED = np.random.SeedSequence(0)


class _Pilots(NamedTuple):
    layout: Layout
    block: Block
    home: int

    def arrivals(self, plan: Biasing) -> Floats:
        run = start(self.layout, self.block, plan, self.home, counts_arrivals=True)
        status = run.job.advance(_PILOT_EVENTS)
        while status == UNFINISHED and run.progress["run"] < 2:
            if run.job.events() > _MOST_PILOT_EVENTS:
                break
            status = run.job.advance(_PILOT_EVENTS)
        return run.totals.arrivals / max(int(run.progress["run"]), 1)

    def exposure(self, plan: Biasing) -> tuple[Floats, Floats]:
        run = start(self.layout, self.block, plan, self.home)
        run.job.advance(_PARTICLE_PILOT_EVENTS)
        return run.scoring.times, run.scoring.flows


class ImportanceEngine:
    """Raises NoAnswerError for a model whose states cannot be listed."""

    name = "fast"
    #: Each outcome that a particle lists counts as an event.
    pace = 4e6
    threaded = True

    def __init__(self, model: ResolvedModel) -> None:
        self.model = model
        self._layout = layout = Layout(lower(model, _MOST_LOWERING_EFFORT))
        self._unsteered = Biasing.unsteered(layout.net, np.zeros(1, NODE), empty_grid(1))
        #: By experiment: its plan, and the state at which particles are sent out.
        self._plans: dict[Experiment, tuple[Biasing, int]] = {}
        # Compiles the kernel now, before threads ask for it.
        self.pilot_run(_SEED, 2)

    def run(self, block: Block, should_stop: Callable[[], bool]) -> Outcome:
        self.prepare(block.experiment)
        run = start(self._layout, block, *self._plans[block.experiment])
        return finish(run.job, block, should_stop)

    def pilot_run(self, seed: np.random.SeedSequence, events: int) -> PilotRun:
        run = start(self._layout, Block(Cycles(NONE), seed, 1), self._unsteered)
        run.job.advance(events // 2)
        run.totals.passes[:] = 0
        rests, net = run.job.advance(events // 2) == AT_REST, self._layout.net
        sound = net.states["status"][net.arcs["target"]] != Status.FAILED
        counts = np.bincount(net.arcs["target"], run.totals.passes * net.arcs["renews"] * sound)
        visits: Counter[Hashable] = Counter({s: int(n) for s, n in enumerate(counts) if n})
        elapsed = float(run.totals.output[0, 0, ELAPSED])
        return PilotRun(Counter() if rests else visits, elapsed, run.job.events())

    def prepare(self, experiment: Experiment) -> Pace:
        if experiment not in self._plans:
            self._plans[experiment] = self._tune(experiment)
        return Pace(self.pace)

    def grain(self, experiment: Experiment, quantity: Quantity) -> float | None:
        plan, _ = self._plans[experiment]
        if forecast := plan.forecasts.get(Aim.of(quantity, marks_of(experiment))):
            return forecast.instant_grain if quantity.kind is Kind.POINT else forecast.grain
        return None

    def _tune(self, experiment: Experiment) -> tuple[Biasing, int]:
        layout, net = self._layout, self._layout.net.copy()
        if isinstance(experiment, Horizon):
            home = self._commonest_state(experiment.times[-1])
            net.arcs["closes"] = net.arcs["target"] == home
        else:
            assert isinstance(experiment, Cycles | Renewals) and isinstance(experiment.point, int)
            home = experiment.point
            net.arcs["closes"] = (net.arcs["target"] == home) & (net.arcs["renews"] == 1)
        if Quantity(Kind.MTSF) in experiment.aims and layout.lingers_away_from(home):
            raise NoAnswerError(
                "a life may pass for good into other states, so it has no one settled rate of "
                "failure. Use solve."
            )
        pilots = _Pilots(layout, Block(experiment, _SEED, _PILOT_EVENTS, _PILOT_EVENTS), home)
        plan = Tuner(layout, net, aims_of(experiment), marks_of(experiment), pilots).plan()
        if not plan.forecasts:
            raise NoRouteError
        if len(net.pieces) and min(f.per_run for f in plan.forecasts.values()) < _LEAST_FORECAST:
            raise NoAnswerError(f"it gives no chance below {_LEAST_FORECAST:g} under these laws.")
        return plan, home

    def _commonest_state(self, horizon: float) -> int:
        """Over a mission too short to leave it, that is the initial state."""
        block = Block(Horizon((horizon,)), _SEED, _PILOT_EVENTS, _PILOT_EVENTS)
        run, net = start(self._layout, block, self._unsteered), self._layout.net
        run.job.advance(_PILOT_EVENTS)
        visits = np.bincount(net.arcs["target"], run.totals.passes, len(net.states))
        visits[self._layout.initial] += _PILOT_EVENTS - run.totals.passes.sum()
        return int(np.argmax(visits * (net.states["status"] == Status.UP) + (visits > 0)))
