"""Tunes the weighted kernel for each experiment, and runs blocks on it."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from analytic.process import Status
from simrel.engines.fast import schedule as schedule_module
from simrel.engines.fast.compiling import compiled_kernel
from simrel.engines.fast.schedule import Job, finish, random_state, schedule_of
from simrel.engines.fast.weighted import hazards, kernel, particles
from simrel.engines.fast.weighted.layout import MOST_STRETCHED, MOST_TIMERS, Layout, Net
from simrel.engines.fast.weighted.particles import NONE
from simrel.engines.fast.weighted.tuning import Tuner
from simrel.errors import NoAnswerError
from simrel.estimate.engine import (
    Block,
    Cycles,
    Experiment,
    Horizon,
    Outcome,
    Pace,
    Renewals,
    Sums,
    Survey,
)
from simrel.model.lowering import lower
from simrel.model.resolved import ResolvedModel

#: A few seconds of listing states.
_MOST_LOWERING_EFFORT = 150_000
_STACK = 4096
_PILOTS, _PILOTS_THAT_STRETCH, _PILOT_EVENTS = 6, 4, 40_000
_SURVEY_EVENTS = 20_000


class _Plan(NamedTuple):
    net: Net
    point: int


class _Run(NamedTuple):
    job: Job
    setting: particles.Setting
    totals: kernel.Totals


class WeightedEngine:
    """Raises NoAnswerError for a model whose states cannot be listed."""

    name = "fast"
    pace = 3e6
    threaded = True

    def __init__(self, model: ResolvedModel) -> None:
        self.model = model
        process = lower(model, _MOST_LOWERING_EFFORT)
        (self._initial, _), *others = process.initial
        if others or process.states[self._initial].status == Status.FAILED:
            raise NoAnswerError("it needs a model that starts in one state, which has not failed.")
        self._layout = Layout(process)
        self._plans: dict[Experiment, _Plan] = {}
        # Compiles the kernel now, before threads ask for it.
        self._plain_run(np.random.SeedSequence(0), 2)

    def run(self, block: Block, should_stop: Callable[[], bool]) -> Outcome:
        self.prepare(block.experiment)
        return finish(self._start(block, self._plans[block.experiment]).job, block, should_stop)

    def survey(self, seed: np.random.SeedSequence, events: int) -> Survey:
        passes, elapsed, made = self._plain_run(seed, events)
        net = self._layout.net
        renewing = (net.arcs["renews"] == 1) & (
            net.states["status"][net.arcs["target"]] != Status.FAILED
        )
        counts = np.bincount(net.arcs["target"], passes * renewing)
        visits: Counter[Hashable] = Counter({s: int(n) for s, n in enumerate(counts) if n})
        return Survey(visits, elapsed, made)

    def _plain_run(self, seed: np.random.SeedSequence, events: int) -> tuple[Any, float, int]:
        """The passes of each arc in the second half of the events, the time, and the events."""
        run = self._start(Block(Cycles(NONE), seed, 1), _Plan(self._layout.net, NONE))
        run.job.advance(events // 2)
        run.totals.passes[:] = 0
        rests = run.job.advance(events // 2) == schedule_module.AT_REST
        elapsed = float(run.totals.output[0, 0, kernel.ELAPSED])
        return run.totals.passes * (not rests), elapsed, run.job.events()

    def prepare(self, experiment: Experiment) -> Pace:
        if experiment not in self._plans:
            self._plans[experiment] = self._tune(experiment)
        return Pace(self.pace)

    def _tune(self, experiment: Experiment) -> _Plan:
        """Pilots have a seed of their own, so every run of a model is tuned alike."""
        net, horizon = self._layout.net.copy(), np.inf
        if isinstance(experiment, Horizon):
            point, horizon = (
                self._commonest_state(experiment.times[-1]),
                experiment.times[-1] or 1.0,
            )
            net.arcs["closes"] = net.arcs["target"] == point
        else:
            assert isinstance(experiment, Cycles | Renewals) and isinstance(experiment.point, int)
            point = experiment.point
            net.arcs["closes"] = (net.arcs["target"] == point) & (net.arcs["renews"] == 1)
        tuner = Tuner(self._layout, net, point, horizon, not isinstance(experiment, Renewals))
        events = _PILOT_EVENTS + 200 * len(net.states)
        for pilot in range(_PILOTS):
            block = Block(experiment, np.random.SeedSequence(pilot), events, events)
            job, setting, totals = self._start(block, _Plan(net, point))
            job.advance(events)
            tuner.learn(
                setting.flows, setting.arrivals, totals.histories, pilot < _PILOTS_THAT_STRETCH
            )
        if tuner.is_below_tables():
            raise NoAnswerError("a step toward failure has a chance below 1e-13, or none at all.")
        return _Plan(net, point)

    def _commonest_state(self, horizon: float) -> int:
        """Over a mission too short to leave it, that is the initial state."""
        block = Block(
            Horizon((horizon,)), np.random.SeedSequence(0), _SURVEY_EVENTS, _SURVEY_EVENTS
        )
        net = self._layout.net
        run = self._start(block, _Plan(net, NONE))
        run.job.advance(_SURVEY_EVENTS)
        visits = np.bincount(net.arcs["target"], run.totals.passes, len(net.states))
        visits[self._initial] += _SURVEY_EVENTS - run.totals.passes.sum()
        return int(np.argmax(visits * (net.states["status"] == Status.UP) + (visits > 0)))

    def _start(self, block: Block, plan: _Plan) -> _Run:
        model, layout, net = self.model, self._layout, plan.net
        schedule = schedule_of(block, model.tie_tolerance, model.discrete)
        levels, counts = len(model.measures.levels), len(model.measures.counts)
        aim = kernel.Aim(
            initial=self._initial,
            point=plan.point,
            stops_at_failure=isinstance(block.experiment, Renewals),
            levels=_arrays(layout.to_levels),
            counts=_arrays(layout.to_counts),
            first_count=kernel.FIRST_LEVEL + levels,
            first_point=kernel.FIRST_LEVEL + levels + counts,
        )
        setting = particles.Setting(
            net,
            layout.tables,
            random_state(block.seed, 1),
            schedule.tolerance,
            schedule.slack,
            np.zeros(_STACK, particles.PARTICLE),
            chances=np.zeros(MOST_TIMERS + 1),
            scores=np.zeros(MOST_TIMERS + 1),
            flows=np.zeros(len(net.events) - 1),
            arrivals=np.zeros(len(net.states) - 1),
        )
        periods = 2 if aim.stops_at_failure else len(schedule.periods)
        output = np.zeros((block.rows, periods, aim.first_point + levels))
        totals = kernel.Totals(output, np.zeros(len(net.arcs)), np.zeros((3, MOST_STRETCHED)))
        progress = np.zeros(1, kernel.PROGRESS)[0]
        run = compiled_kernel(kernel.run_weighted, particles, hazards)

        def outcome() -> Outcome:
            elapsed, first, episodes = np.moveaxis(output[..., : kernel.FIRST_LEVEL], -1, 0)
            rewards = np.split(output, [kernel.FIRST_LEVEL, aim.first_count, aim.first_point], -1)
            sums = Sums(elapsed, rewards[1], rewards[2], rewards[3], np.zeros_like(elapsed))
            return Outcome(sums, int(progress["events"]), first_failures=first, episodes=episodes)

        advance = partial(run, setting, aim, schedule, progress, totals)
        return _Run(Job(advance, lambda: int(progress["events"]), outcome), setting, totals)


def _arrays(matrix: Any) -> tuple[Any, Any, Any]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
