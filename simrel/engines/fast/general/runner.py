"""Allocates a world and its timekeeper as arrays, and starts the general kernel on them."""

import dataclasses
from collections import Counter
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from simrel.engines.fast.compiling import compiled_kernel
from simrel.engines.fast.general import binding, heap, kernel, streams, timekeeping
from simrel.engines.fast.schedule import (
    EVENTS_PER_CALL,
    SURVEY,
    UNFINISHED,
    KernelCall,
    random_state,
    schedule_of,
)
from simrel.engines.fast.tabulation import tabulate
from simrel.estimate.engine import (
    Block,
    Cycles,
    Experiment,
    Outcome,
    Pace,
    PilotRun,
    Sums,
    lists_outages,
)
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.rules import crew, diagram, system, timers
from simrel.model.rules import world as worlds
from simrel.model.rules.world import NONE

_HELPERS = crew, diagram, system, timers, worlds, binding, heap, streams, timekeeping


class GeneralRunner:
    """A `paired` one draws common random numbers, which do not serve for cycles."""

    pace = 1.5e7

    def __init__(self, model: ResolvedModel, paired: bool = False) -> None:
        self._model, self._paired = model, paired
        self._tables, first_cells, factors = tabulate(list(model.laws.values()))
        ages = [not model.is_memoryless(name) for name in model.laws]
        own_streams = [index + 1 if paired else 0 for index in range(len(ages))]
        self._clocks = np.array(
            list(zip(factors, first_cells, ages, own_streams, strict=True)), timekeeping.CLOCK
        )
        activities = worlds.activities_of(model)
        self._activity = np.array([activities.get(name, NONE) for name in model.laws], np.int64)
        self._activities = len(activities)
        self._chances = np.array(worlds.chances_of(model), np.float64)
        medians = [median for law in model.laws.values() if (median := law.median) > 0]
        self._rewind_at = 2.0**46 * model.tie_tolerance or 2.0**20 * min(medians, default=1.0)
        self._constants: worlds.Design | worlds.Chart
        if isinstance(model, ResolvedSystem):
            self._constants = worlds.design_of(model)
        else:
            assert isinstance(model, ResolvedDiagram)
            self._constants = worlds.chart_of(model, partial(np.array, dtype=np.int64))

    def pace_of(self, experiment: Experiment) -> Pace:
        return Pace(self.pace)

    def start(self, block: Block) -> KernelCall:
        return self._start(block, np.empty(0, dtype=np.int64))

    def pilot_run(self, seed: np.random.SeedSequence, events: int) -> PilotRun:
        points = np.full(events + 1, NONE)
        job = self._start(Block(Cycles(NONE), seed, 1), points)
        while job.events() < events and job.advance(events - job.events()) == UNFINISHED:
            pass
        late = points[events // 2 :] if job.events() >= events else points[:0]
        visits: Counter[Hashable] = Counter(late[late != NONE].tolist())
        sums = job.outcome().sums
        assert sums is not None
        return PilotRun(visits, float(sums.elapsed[0, 0]), job.events())

    def _start(self, block: Block, points_met: Any) -> KernelCall:
        model = self._model
        schedule = schedule_of(block, model.tie_tolerance, model.discrete)
        if len(points_met):
            schedule = schedule._replace(mode=SURVEY)
        progress = _record(kernel.PROGRESS)
        if isinstance(block.experiment, Cycles):
            progress["point"] = block.experiment.point
        sums = Sums.zeros(
            block, len(model.measures.rate_rewards), len(model.measures.impulse_rewards)
        )
        world = self._world(block.seed)
        keeper = self._timekeeper(len(world.common.timers), block.seed)
        run = compiled_kernel(kernel.run_rules, *_HELPERS)
        room = EVENTS_PER_CALL if lists_outages(block.experiment) else 0
        log = kernel.Log(points_met, np.empty((room, 2)))
        outages = [log.outages[:0]]

        def advance(events: int) -> int:
            progress["outages"] = 0
            status: int = run(world, keeper, progress, schedule, sums, log, events)
            outages.append(log.outages[: progress["outages"]].copy())
            return status

        def outcome() -> Outcome:
            return Outcome(sums, int(progress["events"]), outages=np.concatenate(outages))

        return KernelCall(advance, lambda: int(progress["events"]), outcome)

    def _world(self, seed: np.random.SeedSequence) -> worlds.SystemWorld | worlds.DiagramWorld:
        constants, clocks = self._constants, len(self._clocks)
        count = worlds.timer_count(constants) if isinstance(constants, worlds.Design) else clocks
        common = worlds.Common(
            plant=_records(worlds.Plant, 1)[0],
            timers=_records(worlds.Timer, count),
            ended=np.zeros(count, np.int64),
            touched=np.zeros(count, np.int64),
            busy=np.zeros(clocks, np.int64),
            activity=self._activity,
            activities=self._activities,
            impulse_rewards=np.zeros(len(self._model.measures.impulse_rewards)),
            chances=self._chances,
            dice=random_state(seed, 1 + clocks * self._paired),
        )
        if isinstance(constants, worlds.Chart):
            return worlds.DiagramWorld(common, constants)
        members = _records(worlds.Member, constants.crew_size)
        return worlds.SystemWorld(
            common, _as_record(constants), members, _records(worlds.Job, constants.job_slots)
        )

    def _timekeeper(self, timer_count: int, seed: np.random.SeedSequence) -> timekeeping.Timekeeper:
        model, design = self._model, self._constants
        units, life, standby, spell, rest = 0, NONE, NONE, NONE, NONE
        if isinstance(design, worlds.Design):
            units = design.required if design.standby == NONE else design.units
            life, standby, spell, rest = design.life, design.standby, design.spell, design.rest
        coupling, strength = timekeeping.INDEPENDENT, 0.0
        if isinstance(model, ResolvedSystem) and model.dependence:
            downton = model.dependence.kind == "downton"
            coupling = timekeeping.DOWNTON if downton else timekeeping.GAUSSIAN
            strength = model.dependence.strength
        return timekeeping.Timekeeper(
            ledger=_record(timekeeping.LEDGER),
            clocks=self._clocks,
            tables=self._tables,
            timings=np.zeros(timer_count, timekeeping.TIMING),
            timer_heap=self._heap(timer_count),
            units=np.zeros(units + 1, timekeeping.UNIT),
            unit_heap=self._heap(units + 1),
            life=life,
            standby=standby,
            reset=model.reset,
            spell=spell,
            rest=rest,
            dependence=coupling,
            strength=strength,
            stream_keys=(
                streams.keys_of(seed, model.laws) if self._paired else np.empty(0, np.uint64)
            ),
        )

    def _heap(self, capacity: int) -> heap.Heap:
        head = _record(heap.HEAD)
        head["rewind_at"] = self._rewind_at
        return heap.Heap(head, np.zeros(capacity + 2, heap.ENTRY), np.zeros(capacity, np.int64))


def _record(dtype: np.dtype[Any]) -> Any:
    return np.zeros(1, dtype)[0]


def _as_record(design: worlds.Design) -> Any:
    """numba passes a record as one pointer, where a tuple is copied field by field."""
    fields = [(name, type(value)) for name, value in design._asdict().items()]
    return np.array([tuple(design)], np.dtype(fields, align=True))[0]


def _records(kind: Any, count: int) -> Any:
    """An array of records with the fields and the defaults of a dataclass."""
    fields = dataclasses.fields(kind)
    dtype = np.dtype([(field.name, "?" if field.type is bool else "i8") for field in fields], True)
    return np.repeat(np.array([dataclasses.astuple(kind())], dtype), count)
