"""Chooses how to estimate long-run measures: by cycles if the model regenerates, else stretches."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import combinations

import numpy as np

from analytic.question import Kind, Quantity
from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.engine import Cycles, Engine, NoRouteError, PilotRun
from simrel.estimate.estimators import LONGEST_STRETCH, SHORTEST_STRETCH, RegenerationCycles
from simrel.estimate.sampler import Sampler, stream
from simrel.estimate.settling import PILOT_SECONDS, Watcher, drifts
from simrel.model.dead_ends import dead_ends, is_short_of_dead_end
from simrel.model.laws import Law
from simrel.model.mixing import RoughChain
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.structure import StateGraph

__all__ = ["LONGER", "LongRun", "drifts", "settled_warm_up", "unsettled_after"]

#: Past this many events a cycle is no better than a stretch.
_LONGEST_CYCLE = 400
_FEWEST_WARM_UP_EVENTS = 60
#: A warm-up that proves too short is made this many times longer.
LONGER = 4
#: At the nominal pace: the pilots that choose a warm-up, and those that only vouch for one.
_CHOOSING_SECONDS, _VOUCHING_SECONDS = 0.3, 0.002
#: A survey cannot be interrupted, so it must be brief.
_LONGEST_SURVEY, _SURVEY_SECONDS = 2_000_000, 0.5
#: In a diagram's mean times to reach its hubs: the shortest survey, and the shortest warm-up.
_SURVEYED_PASSAGES, _WARM_UP_PASSAGES = 4, 12
_CHEAP_RUN_SECONDS = 25e-6
_MOST_ATTEMPTS = 200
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
        self._until_failure, self._warm_up = until_failure, 0.0
        self._watcher: Watcher | None = None
        self._points: list[Hashable | None] = []
        units = model.count if isinstance(model, ResolvedSystem) else 0
        self._most_events = _SURVEY_SECONDS * engine.pace
        events = int(min(max(8000 if engine.threaded else 3000, 40 * units), self._most_events))
        self._events, self._surveys = events, self._survey(events)
        self.come_to_rest = all(pilot_run.events < events // 2 for pilot_run in self._surveys)
        self._time_per_event = float(np.mean([s.elapsed / max(s.events, 1) for s in self._surveys]))
        # What follows a failure does not matter to the time before it.
        self._graph, passage = None, 0.0
        if isinstance(model, ResolvedDiagram) and not until_failure:
            self._graph = StateGraph(model)
            passage = RoughChain(model, self._graph).time_to_hubs
        self._least_warm_up = (
            max(_FEWEST_WARM_UP_EVENTS * self._time_per_event, _WARM_UP_PASSAGES * passage) or 1.0
        )
        self._has_dead_end = not until_failure and bool(dead_ends(model))
        self._saw_all = events >= 20 * units and all(
            s.elapsed > _SURVEYED_PASSAGES * passage for s in self._surveys
        )

    def _survey(self, events: int) -> list[PilotRun]:
        count = 8 if self._engine.threaded else 2
        return [self._surveyor.pilot_run(stream(_SEED, 0, index), events) for index in range(count)]

    def _watch(self, budget: Budget) -> Watcher:
        with budget.excused():
            self._watcher = self._watcher or Watcher(self._engine)
        return self._watcher

    def regeneration_point(self, budget: Budget) -> Hashable | None:
        """Cycles show only the part of the model that they run in, so that must be all of it.

        Raises NoAnswerError if the budget ends before that is known.
        """
        if not self._points:
            self._points.append(self._find_point(budget))
        return self._points[0]

    def _find_point(self, budget: Budget) -> Hashable | None:
        point, graph = _commonest_point(self._surveys), self._graph
        if point is None or not self._saw_all or (graph and graph.closed_classes > 1):
            return None
        if self._has_dead_end:
            return None
        if not self._until_failure and (point := self._settled_point(budget)) is None:
            return None
        if shares := _transient_shares(graph):
            estimator = RegenerationCycles(self._model.measures, shares, point)
            estimator.experiment = Cycles(point, tuple(shares))
            pilot = Sampler(self._surveyor, estimator, stream(_SEED, 2))
            try:
                pilot.open(2, PILOT_SECONDS * self._surveyor.pace, budget)
            except NoRouteError:
                return point
            if pilot.stalled or any(pilot.tally.mean(share) for share in shares):
                return None
        return point

    def _settled_point(self, budget: Budget) -> Hashable | None:
        """The commonest point of surveys that outlast every drift: others may be left for good."""
        most = min(_LONGEST_SURVEY, self._most_events, _SURVEY_SECONDS * self._surveyor.pace)
        events = LONGER * _FEWEST_WARM_UP_EVENTS
        while events <= max(most, self._events):
            warm_up, seed = events * self._time_per_event, stream(_SEED, 3, events)
            pilot = self._watch(budget).pilot(warm_up, seed, budget, _VOUCHING_SECONDS)
            if pilot and pilot.settled:
                longer = events > self._events
                return _commonest_point(self._survey(events) if longer else self._surveys)
            events *= LONGER
            self._least_warm_up = max(self._least_warm_up, LONGER * warm_up)
        return None

    def warm_up(self, budget: Budget, threads: int = 1) -> float:
        """Raises NoAnswerError if none that can be afforded is long enough."""
        if math.isinf(self._least_warm_up):
            raise NoAnswerError(
                "some states of the diagram are so seldom left that no run could settle into the "
                "long run. Use solve."
            )
        if not self._warm_up:
            self._warm_up = _find_warm_up(
                self._watch(budget), self._model, self._graph, self._least_warm_up, budget, threads
            )
        return self._warm_up

    def stretch_length(self, warm_up: float) -> int:
        """In warm-ups. A longer one wastes less and has less bias, where runs stay cheap."""
        affordable = _CHEAP_RUN_SECONDS * self._surveyor.pace * self._time_per_event / warm_up
        return int(min(max(affordable, SHORTEST_STRETCH), LONGEST_STRETCH))


def settled_warm_up(engine: Engine, warm_up: float, budget: Budget) -> float:
    """A warm-up that was found for a like model, made longer if this one needs it.

    Raises NoAnswerError if none that can be afforded is long enough.
    """
    watcher = Watcher(engine)
    for attempt in range(_MOST_ATTEMPTS):
        pilot = watcher.pilot(warm_up, stream(_SEED, 4, attempt), budget, _VOUCHING_SECONDS)
        if pilot is None:
            break
        if pilot.settled:
            return warm_up
        warm_up *= LONGER
    raise NoAnswerError(unsettled_after(warm_up))


def unsettled_after(warm_up: float) -> str:
    return f"the model had not settled into its long run after a warm-up of {warm_up:.3g}."


def _commonest_point(pilot_runs: list[PilotRun]) -> Hashable | None:
    """The point that is met most often, if every run keeps coming back to it."""
    visits: Counter[Hashable] = sum((pilot_run.visits for pilot_run in pilot_runs), Counter())
    enough = sum(pilot_run.events for pilot_run in pilot_runs) / 2 / _LONGEST_CYCLE
    for point, count in visits.most_common():
        if count >= enough and all(pilot_run.visits[point] for pilot_run in pilot_runs):
            return point
    return None


def _transient_shares(graph: StateGraph | None) -> list[Quantity]:
    return [Quantity(Kind.LONG_RUN, f"share_{name}") for name in (graph.transient if graph else ())]


def _find_warm_up(
    watcher: Watcher,
    model: ResolvedModel,
    graph: StateGraph | None,
    warm_up: float,
    budget: Budget,
    threads: int,
) -> float:
    shares = _transient_shares(graph)
    if isinstance(model, ResolvedSystem):
        warm_up = max(warm_up, *_system_memory(model))
    for attempt in range(_MOST_ATTEMPTS):
        seed, fewest = stream(_SEED, 1, attempt), 8 if shares else 2
        pilot = watcher.pilot(warm_up, seed, budget, _CHOOSING_SECONDS, fewest, threads)
        if pilot is None:
            break
        means = pilot.means
        needed = max(_worn_memory(model, means), default=0.0)
        unabsorbed = any(means[str(q.reward)] or pilot.drifts[str(q.reward)] for q in shares)
        if unabsorbed or is_short_of_dead_end(model, means) or not pilot.settled:
            warm_up *= LONGER
        elif needed > 1.5 * warm_up:
            warm_up = min(needed, 16 * warm_up)
        else:
            # The pilot is too small to see the last runs that linger in transient states.
            return max(needed, warm_up) * (6 if shares or dead_ends(model) else 1)
    raise NoAnswerError(unsettled_after(warm_up))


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
    if system.standby_life and not system.is_memoryless("units.standby"):
        # A standby ages for as long as it takes to reach the head of the line.
        turn = _memory(system.life) * (system.count - system.required) / system.required
        yield min(_memory(system.standby_life), turn)
    longest_repair = _memory(system.limit) if system.limit and system.limit.ends else math.inf
    for law in system.stages.values():
        yield min(_memory(law), longest_repair)
    for name in ("replacement", "arrival", "crew.failure.wait", "treatment", "rest", "switch"):
        if name in system.laws:
            yield _memory(system.laws[name])
    yield 0.0


def _time_for_members_to_fall_out_of_step(system: ResolvedSystem, worn: str, duty: float) -> float:
    """Members who share the work wear out, or tire, together until chance has set them apart."""
    law = system.laws[worn]
    away = ("rest",) if worn == "crew.rest.after" else ("crew.failure.wait", "treatment")
    job = sum(stage.mean for stage in system.stages.values())
    # Each job that one member takes, and another does not, sets them apart by its length.
    unshared = (
        law.mean / job * sum(stage.variance for stage in system.stages.values()) if job else 0
    )
    absences = sum(system.laws[name].variance for name in away if name in system.laws)
    variance = (law.variance + unshared) / duty**2 + absences
    return _time_to_fall_out_of_step(system, law.mean / duty, variance) if variance > 0 else 0.0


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
            if share and name in model.finite_laws and not model.is_memoryless(name):
                yield _memory(model.laws[name]) / share
                if model.crew_size > 1:
                    yield _time_for_members_to_fall_out_of_step(model, name, share)
        if 0 < means["availability"] < 0.5 and not model.is_memoryless("units.life"):
            yield _memory(model.life) / (1.0 if model.run_when_stopped else means["availability"])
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
