"""Chooses how to estimate long-run measures: by cycles if the model regenerates, else stretches."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import combinations

import numpy as np

from analytic.question import Kind, Quantity
from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.designs import (
    LONGEST_STRETCH,
    SHORTEST_STRETCH,
    Drift,
    RegenerationCycles,
    Stretches,
)
from simrel.estimate.engine import Engine, Survey
from simrel.estimate.execution import run_to
from simrel.estimate.sampler import Sampler, stream
from simrel.estimate.spread import Spread
from simrel.model.dead_ends import dead_ends, is_short_of_dead_end
from simrel.model.laws import Law
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.structure import StateGraph

#: Past this many events a cycle is no better than a stretch.
_LONGEST_CYCLE = 400
_FEWEST_WARM_UP_EVENTS = 60
#: No pilot run may take longer than this, at the engine's nominal pace.
_PILOT_SECONDS = 20
_CHEAP_RUN_SECONDS = 25e-6
_DRIFT_SCORE = 4.5
#: Pilots have a seed of their own, so that a model is estimated the same way under every seed.
_SEED = np.random.SeedSequence(0)


class LongRun:
    """Pilot runs, and what they say of how to reach the long run.

    `surveyor` is the engine that will run the cycles, and so must name their point.
    """

    def __init__(
        self, engine: Engine, surveyor: Engine, model: ResolvedModel, until_failure: bool = False
    ) -> None:
        self._engine, self._surveyor, self._model = engine, surveyor, model
        self._warm_up = 0.0
        units = model.count if isinstance(model, ResolvedSystem) else 0
        events = int(min(max(8000 if engine.threaded else 3000, 40 * units), engine.pace / 2))
        self._surveys = [
            surveyor.survey(stream(_SEED, 0, index), events)
            for index in range(8 if engine.threaded else 2)
        ]
        self.come_to_rest = all(survey.events < events // 2 for survey in self._surveys)
        self._time_per_event = float(np.mean([s.elapsed / max(s.events, 1) for s in self._surveys]))
        # What follows a failure does not matter to the time before it.
        self._graph = None
        if isinstance(model, ResolvedDiagram) and not until_failure:
            self._graph = StateGraph(model)
        self._has_dead_end = not until_failure and bool(dead_ends(model))
        self._link = self._graph.slowest_link() if self._graph else 0.0
        self._saw_all = events >= 20 * units and all(
            s.elapsed > 4 * self._link for s in self._surveys
        )

    def regeneration_point(self, budget: Budget) -> Hashable | None:
        """Cycles show only the part of the model that they run in, so that must be all of it."""
        point, graph = _commonest_point(self._surveys), self._graph
        if point is None or not self._saw_all or (graph and graph.closed_classes > 1):
            return None
        if self._has_dead_end:
            return None
        if shares := _transient_shares(graph):
            design = RegenerationCycles(self._model.measures, shares, point)
            pilot = Sampler(self._surveyor, design, stream(_SEED, 2))
            pilot.open(2, _PILOT_SECONDS * self._surveyor.pace, budget)
            if pilot.stalled or any(pilot.tally.mean(share) for share in shares):
                return None
        return point

    def warm_up(self, budget: Budget, threads: int = 1) -> float:
        """Raises NoAnswerError if none that can be afforded is long enough."""
        least = max(_FEWEST_WARM_UP_EVENTS * self._time_per_event, 12 * self._link) or 1.0
        if not self._warm_up:
            self._warm_up = _find_warm_up(
                self._engine, self._model, self._graph, least, budget, threads
            )
        return self._warm_up

    def stretch_length(self, warm_up: float) -> int:
        """In warm-ups. A longer one wastes less and has less bias, where runs stay cheap."""
        affordable = _CHEAP_RUN_SECONDS * self._surveyor.pace * self._time_per_event / warm_up
        return int(min(max(affordable, SHORTEST_STRETCH), LONGEST_STRETCH))


def drifts(sampler: Sampler) -> bool:
    """Whether some reward was still on its way when the stretches began."""
    tally = sampler.tally
    for column in tally.columns:
        if isinstance(column, Drift) and sampler.runs > 1:
            drift, spread = abs(tally.mean(column)), Spread.of_bins(tally.influence({column: 1.0}))
            above_rounding = drift > 1e-9 * abs(tally.mean(column.quantity))
            if above_rounding and drift > _DRIFT_SCORE * spread.stderr:
                return True
    return False


def _commonest_point(surveys: list[Survey]) -> Hashable | None:
    """The point that is met most often, if every run keeps coming back to it."""
    visits: Counter[Hashable] = sum((survey.visits for survey in surveys), Counter())
    enough = sum(survey.events for survey in surveys) / 2 / _LONGEST_CYCLE
    for point, count in visits.most_common():
        if count >= enough and all(survey.visits[point] for survey in surveys):
            return point
    return None


def _transient_shares(graph: StateGraph | None) -> list[Quantity]:
    return [Quantity(Kind.LONG_RUN, f"share_{name}") for name in (graph.transient if graph else ())]


def _find_warm_up(
    engine: Engine,
    model: ResolvedModel,
    graph: StateGraph | None,
    warm_up: float,
    budget: Budget,
    threads: int,
) -> float:
    rewards = (*model.measures.levels, *model.measures.counts)
    watched = [Quantity(Kind.LONG_RUN, name) for name in rewards if not name.startswith("share_")]
    shares = _transient_shares(graph)
    if isinstance(model, ResolvedSystem):
        warm_up = max(warm_up, *_system_memory(model))
    for attempt in range(200):
        design = Stretches(model.measures, watched + shares, warm_up, model.discrete)
        pilot = Sampler(engine, design, stream(_SEED, 1, attempt))
        pilot.open(2, _PILOT_SECONDS * engine.pace, budget)
        affordable = 0.3 * engine.pace / pilot.events_per_run
        run_to({pilot: int(min(max(affordable, 8 if shares else 2), 256))}, threads, budget)
        if pilot.stalled and budget.spent():
            raise NoAnswerError(
                "the time ran out while pilot runs were testing whether the model settles into its "
                f"long run within {warm_up:.3g}. Raise --max-seconds."
            )
        if pilot.stalled:
            break
        means = {str(quantity.reward): pilot.tally.mean(quantity) for quantity in watched}
        needed = max(_worn_memory(model, means), default=0.0)
        unabsorbed = any(pilot.tally.mean(c) for share in shares for c in (share, Drift(share)))
        if unabsorbed or is_short_of_dead_end(model, means) or drifts(pilot):
            warm_up *= 4
        elif needed > 1.5 * warm_up:
            warm_up = min(needed, 16 * warm_up)
        else:
            # The pilot is too small to see the last runs that linger in transient states.
            return max(needed, warm_up) * (6 if shares or dead_ends(model) else 1)
    raise NoAnswerError(
        "the model has no frequent regeneration point, and had not settled into its long run "
        f"after a warm-up of {warm_up:.3g}."
    )


def _memory(law: Law) -> float:
    """How long renewals by this law remember when they began."""
    if not law.ends:
        return 0.0
    tail = float(law.isf(1e-3))
    return tail if math.isinf(law.mean) else max(8 * law.mean, tail)


def _time_to_fall_out_of_step(model: ResolvedModel, period: float, variance: float) -> float:
    """For nearly fixed cycles that start together. Each adds `variance` to their difference."""
    if not variance:
        variance = min((law.variance for law in model.laws.values() if law.variance), default=0.0)
    return period**3 / variance / 4 if variance and math.isfinite(period) else 0.0


def _system_memory(system: ResolvedSystem) -> Iterator[float]:
    if not system.is_memoryless("units.life"):
        yield _memory(system.life)
        if system.required > 1 or system.hot_standby:
            cycle = [system.life, *system.stages.values()]
            period, variance = sum(law.mean for law in cycle), sum(law.variance for law in cycle)
            yield _time_to_fall_out_of_step(system, period, variance)
    longest_repair = _memory(system.limit) if system.limit and system.limit.ends else math.inf
    for law in system.stages.values():
        yield min(_memory(law), longest_repair)
    for name in ("replacement", "arrival", "crew.failure.wait", "treatment", "rest", "switch"):
        if name in system.laws:
            yield _memory(system.laws[name])
    yield 0.0


def _worn_memory(model: ResolvedModel, means: dict[str, float]) -> Iterator[float]:
    """The same for clocks whose pace depends on how much they run."""
    if model.reset:
        return
    if isinstance(model, ResolvedSystem):
        jobs = ["repair", "switch", *([] if model.by_facility else ["replacement"])]
        duty = sum(means.get(f"busy_{job}", 0.0) for job in jobs) / model.crew_size
        worn = {"crew.failure.life": 0.0 if model.renewed_each_job else duty}
        worn["crew.rest.after"] = means["availability"] if model.operator else duty
        for name, share in worn.items():
            if share and name in model.laws and not model.is_memoryless(name):
                yield _memory(model.laws[name]) / share
        return
    assert isinstance(model, ResolvedDiagram)
    paused = {clock for state in model.states.values() for clock in state.paused}
    steady = []
    for name, law in model.clocks.items():
        busy, starts = means[f"busy_{name}"], means[f"starts_{name}"]
        if busy and not model.is_memoryless(name):
            # A clock that is usually forgotten early carries less of the past than its law allows.
            running = min(_memory(law), 1e2 * busy / starts if starts else math.inf)
            yield running / busy if name in paused else running
            if busy > 0.3 and running == _memory(law):
                steady.append(law)
    for first, second in combinations(steady, 2):
        period = min(first.mean, second.mean)
        yield _time_to_fall_out_of_step(model, period, first.variance + second.variance)
