"""Prepares the lane kernel's tables for each experiment, and reads its output."""

from collections import Counter
from collections.abc import Hashable, Iterable
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from analytic.compiling import compiled
from analytic.process import FRESH, Process, Rewards, Status
from simrel.engines.fast import schedule as schedule_module
from simrel.engines.fast import variates
from simrel.engines.fast.lanes import kernel
from simrel.engines.fast.lanes.layout import Arc, Draw, Layout
from simrel.engines.fast.schedule import Job, random_state, schedule_of
from simrel.engines.fast.tabulation import tabulate
from simrel.errors import NoAnswerError
from simrel.estimate.engine import (
    Block,
    Cycles,
    Experiment,
    FirstFailure,
    Horizon,
    Outcome,
    Sums,
    Survey,
)
from simrel.model.resolved import ResolvedModel


class _Prepared(NamedTuple):
    table: kernel.Table
    #: From the columns of stays to levels, and from those of passages to counts.
    to_levels: Any
    to_counts: Any


class LaneRunner:
    """Raises NoAnswerError for a Process that does not suit lanes."""

    pace = 1.5e8

    def __init__(self, model: ResolvedModel, process: Process) -> None:
        (self._initial, _), *others = process.initial
        if others or process.states[self._initial].status == Status.FAILED:
            raise NoAnswerError("lanes begin in one state that has not failed.")
        self._model, self._process = model, process
        self._layout = Layout(process)
        self._tables, self._first_cells, self._factors = tabulate(list(model.laws.values()))
        self._prepared: dict[Hashable, _Prepared] = {}

    def start(self, block: Block) -> Job:
        experiment = block.experiment
        key = Horizon if isinstance(experiment, Horizon) else experiment
        if key not in self._prepared:
            self._prepared[key] = self._prepare(experiment)
        prepared, model = self._prepared[key], self._model
        schedule = schedule_of(block, model.tie_tolerance, model.discrete)
        output = np.zeros((block.rows, len(schedule.periods), prepared.table.width))
        lanes = _new_lanes(block.seed)
        run = compiled(kernel.run_lanes, variates, schedule_module, allocates=False)
        return Job(
            advance=partial(run, lanes, prepared.table, self._tables, schedule, output.reshape(-1)),
            events=lambda: int(lanes["events"]),
            outcome=lambda: Outcome(_read(block, prepared, output), int(lanes["events"])),
        )

    def survey(self, seed: np.random.SeedSequence, events: int) -> Survey:
        """One lane on a horizon without end, in which passages count arrivals at each point."""
        if Survey not in self._prepared:
            self._prepared[Survey] = self._prepare(None)
        table, model = self._prepared[Survey].table, self._model
        schedule = schedule_of(Block(Cycles(None), seed, 1), model.tie_tolerance, model.discrete)
        lanes, halves = _new_lanes(seed), np.zeros((2, table.width))
        run = compiled(kernel.run_lanes, variates, schedule_module, allocates=False)
        for half in halves:
            if run(lanes, table, self._tables, schedule, half, events // 2):
                halves[1, 2:] = 0
                break
        visits: Counter[Hashable] = Counter(
            {state: int(count) for state, count in enumerate(halves[1, 3:-1]) if count}
        )
        return Survey(visits, float(halves[:, 0].sum()), int(lanes["events"]))

    def _regenerates(self, arc: Arc) -> bool:
        return all(origin == FRESH for origin in arc.branch.origins)

    def _closes(self, experiment: Experiment | None, arc: Arc) -> bool:
        if isinstance(experiment, Cycles):
            return arc.branch.target == experiment.point and self._regenerates(arc)
        failed = self._process.states[arc.branch.target].status == Status.FAILED
        was_failed = self._process.states[self._layout.nodes[arc.source].state].status
        return experiment is not None and failed and was_failed != Status.FAILED

    def _prepare(self, experiment: Experiment | None) -> _Prepared:
        """None stands for a survey."""
        layout, process = self._layout, self._process
        states = [process.states[node.state] for node in layout.nodes]
        tallied = isinstance(experiment, Cycles | Horizon)
        stay_kinds = _number(state.levels if tallied else () for state in states)
        passage_kinds = _number([(), *(arc.branch.counts for arc in layout.arcs if tallied)])
        stays = [stay_kinds[state.levels if tallied else ()] for state in states]
        passages = [
            len(stay_kinds) + passage_kinds.get(arc.branch.counts, 0) for arc in layout.arcs
        ]
        first_point = len(stay_kinds) + len(passage_kinds)
        width = first_point + len(stay_kinds) + 1
        if experiment is None:
            # Column 1 takes the endless stay of a run at rest, and column 2 other passages.
            passages = [
                3 + arc.branch.target if self._regenerates(arc) else 2 for arc in layout.arcs
            ]
            width = 4 + len(process.states)
        start = layout.entry(experiment.point if isinstance(experiment, Cycles) else self._initial)  # type: ignore[arg-type]
        draws = _number([*start[1], *(draw for arc in layout.arcs for draw in arc.draws)])
        running = [layout.running(node) for node in layout.nodes]

        def record(
            threshold: float, closes: int, stay: int, passage: int, to: tuple[int, tuple[Draw, ...]]
        ) -> tuple[Any, ...]:
            requests = [draws[draw] << kernel.LANE_BITS for draw in to[1]]
            padded = requests + [0] * (kernel.MAX_SLOTS - len(requests))
            row = to[0] << layout.slot_count
            return threshold, closes, row, running[to[0]], stay, passage, len(requests), padded

        first_arc = np.full((len(states), 1 << layout.slot_count), -1)
        first_arc[:, 0] = range(len(states))
        records = [
            record(2.0, kernel.PAUSE, stay if experiment else 1, len(stay_kinds), (node, ()))
            for node, stay in enumerate(stays)
        ]
        numbered = zip(layout.arcs, passages, strict=True)
        for (source, ended), group in groupby(numbered, key=lambda item: item[0][:2]):
            first_arc[source, ended] = len(records)
            # The likeliest first, so that the search seldom goes on.
            arcs = sorted(group, key=lambda item: -item[0].branch.probability)
            thresholds = [*np.cumsum([arc.branch.probability for arc, _ in arcs[:-1]]), 2.0]
            for threshold, (arc, passage) in zip(thresholds, arcs, strict=True):
                closes = self._closes(experiment, arc)
                to = start if closes and isinstance(experiment, FirstFailure) else arc[3:]
                records.append(record(threshold, closes, stays[source], passage, to))
        records.append(record(2.0, 0, 0, 0, start))
        table = kernel.Table(
            slots=layout.slot_count,
            first_arc=_with_accidental_ties(first_arc),
            arcs=np.array(records, dtype=kernel.ARC),
            draws=np.array([self._draw_record(draw) for draw in draws], dtype=kernel.DRAW),
            start=len(records) - 1,
            branches=any(arc.branch.probability < 1 for arc in layout.arcs),
            first_point=first_point,
            width=width,
        )
        return _Prepared(
            table,
            _matrix(stay_kinds, len(process.levels)),
            _matrix(passage_kinds, len(process.counts)),
        )

    def _draw_record(self, draw: Draw) -> tuple[float, int, int]:
        factor = self._factors[draw.clock] / draw.copies
        return factor, self._first_cells[draw.clock], draw.slot * kernel.LANES


def _number(items: Iterable[Any]) -> dict[Any, int]:
    return {item: index for index, item in enumerate(dict.fromkeys(items))}


def _with_accidental_ties(first_arc: Any) -> Any:
    """Where clocks with densities meet by rounding, the lowest slot ends now and the other next."""
    ended = np.arange(first_arc.shape[1])
    filled = np.where(first_arc < 0, first_arc[:, ended & -ended], first_arc)
    return np.maximum(filled, 0).astype(np.uint32).reshape(-1)


def _matrix(kinds: Iterable[Rewards], width: int) -> Any:
    entries = [(row, *item) for row, rewards in enumerate(kinds) for item in rewards]
    rows, columns, amounts = np.reshape(entries, (-1, 3)).T
    shape = len(list(kinds)), width
    return sparse.csr_array((amounts, (rows.astype(int), columns.astype(int))), shape=shape)


def _new_lanes(seed: np.random.SeedSequence) -> Any:
    # Vectors that straddle two cache lines take twice as long to store.
    memory = np.zeros(kernel.LANE_STATE.itemsize + 64, dtype=np.uint8)
    first = -memory.ctypes.data % 64
    lanes = memory[first : first + kernel.LANE_STATE.itemsize].view(kernel.LANE_STATE)[0]
    lanes["generator"] = random_state(seed, kernel.LANES)
    return lanes


def _read(block: Block, prepared: _Prepared, output: Any) -> Sums:
    stay_count, first_point = prepared.to_levels.shape[0], prepared.table.first_point
    sums = Sums.zeros(block, prepared.to_levels.shape[1], prepared.to_counts.shape[1])
    sums.elapsed[:] = output[..., :stay_count].sum(axis=2)
    sums.survivors[:] = output[..., -1]
    for totals, columns, matrix in (
        (sums.levels, output[..., :stay_count], prepared.to_levels),
        (sums.counts, output[..., stay_count:first_point], prepared.to_counts),
        (sums.points, output[..., first_point:-1], prepared.to_levels),
    ):
        if totals.size:
            totals[:] = (columns.reshape(-1, matrix.shape[0]) @ matrix).reshape(totals.shape)
    return sums
