"""Starts the lane kernel on a block, and reads its output."""

import sys
from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from analytic.process import Process
from simrel.engines.fast import vectors
from simrel.engines.fast.compiling import compiled_kernel
from simrel.engines.fast.lanes import kernel, records, steps
from simrel.engines.fast.lanes.layout import Layout
from simrel.engines.fast.lanes.tables import ELAPSED, FIRST_POINT, Prepared, prepare, sources_of
from simrel.engines.fast.rewards import sole_start
from simrel.engines.fast.schedule import EVENTS_PER_CALL, KernelCall, random_state, schedule_of
from simrel.estimate.engine import (
    Block,
    Cycles,
    Experiment,
    Horizon,
    Outcome,
    Pace,
    PilotRun,
    Sums,
    lists_outages,
    never,
    period_count,
)
from simrel.model.resolved import ResolvedModel

#: Rounds measure a call's time better than events: a lane may have none, or be alone.
_ROUNDS_PER_CALL = 2**16
#: Lines of output whose transpose stays in the processor's cache.
_READ_TOGETHER = 512
#: Lanes fall idle as a block ends, so each needs several runs.
_FEWEST_RUNS = 4 * records.LANES
#: Outages may be half the events, and each costs more to keep and to sort than to simulate.
_PACE_WITH_OUTAGES = 2e7


class LaneRunner:
    """Runs a Process on the lane kernel. Raises NoAnswerError for one that does not suit lanes."""

    pace = 2e8

    def __init__(self, model: ResolvedModel, process: Process) -> None:
        sole_start(process)
        layout = Layout(process)
        self._tables, sources = sources_of([clock.law for clock in process.clocks])  # type: ignore[misc]
        self._model, self._maker = model, partial(prepare, layout, sources)
        self._prepared: dict[Hashable, Prepared] = {}

    def _prepare(self, experiment: Experiment | None) -> Prepared:
        key = Horizon if isinstance(experiment, Horizon) else experiment
        if key not in self._prepared:
            self._prepared[key] = self._maker(experiment)
        return self._prepared[key]

    def _kernel_for(self, block: Block, table: records.Table) -> tuple[Any, Any]:
        """Returns the lanes, and the kernel with all its arguments but the last four."""
        schedule = schedule_of(block, self._model.tie_tolerance, self._model.discrete)
        lanes = records.new_lanes(random_state(block.seed, vectors.WIDTH))
        run = compiled_kernel(kernel.run_lanes, steps, records)
        return lanes, partial(run, lanes, table, self._tables, schedule)

    def pace_of(self, experiment: Experiment) -> Pace:
        pace = _PACE_WITH_OUTAGES if lists_outages(experiment) else self.pace
        # The output has a column for each set of rewards that a state or an arc has.
        return Pace(pace, _FEWEST_RUNS, self._prepare(experiment).table.width)

    def start(self, block: Block) -> KernelCall:
        prepared, periods = self._prepare(block.experiment), period_count(block.experiment)
        output = np.zeros((block.rows, periods, prepared.table.width))
        lanes, run = self._kernel_for(block, prepared.table)
        listing, outages = lists_outages(block.experiment), [np.empty((0, 2))]

        def advance(events: int) -> int:
            # A call may overshoot by a round, and finish moves that the last one began.
            log, lanes["outages"] = np.empty((events + 2 * records.LANES if listing else 0, 2)), 0
            status: int = run(_ROUNDS_PER_CALL, output.reshape(-1), log.reshape(-1), events)
            outages.append(log[: lanes["outages"]].copy())
            return status

        def outcome() -> Outcome:
            if not prepared.table.tallies:
                # Rows that are still under way, if the block was given up.
                active = slice(lanes["active"])
                output[lanes["row"][active], 0, ELAPSED] = lanes["elapsed"][active]
            sums = _read(prepared, output)
            return Outcome(sums, int(lanes["events"]), outages=np.concatenate(outages))

        events_per_call = EVENTS_PER_CALL if listing else _ROUNDS_PER_CALL * records.LANES
        return KernelCall(advance, lambda: int(lanes["events"]), outcome, events_per_call)

    def pilot_run(
        self, seed: np.random.SeedSequence, events: int, should_stop: Callable[[], bool] = never
    ) -> PilotRun:
        """Runs one lane on a cycle without end, and counts its arrivals at each point."""
        table = self._prepare(None).table
        lanes, run = self._kernel_for(Block(Cycles(None), seed, 1), table)
        halves = np.zeros((2, table.width))
        for half in halves:
            if run(sys.maxsize, half, np.empty(0), events // 2):
                halves[1, FIRST_POINT:] = 0
                break
        arrivals = enumerate(halves[1, FIRST_POINT:])
        visits: Counter[Hashable] = Counter({state: int(n) for state, n in arrivals if n})
        return PilotRun(visits, float(halves[:, ELAPSED].sum()), int(lanes["events"]))


def _read(prepared: Prepared, output: Any) -> Sums:
    """Returns the sums as views of one array, since fresh memory costs more than the product."""
    rows, periods, width = output.shape
    flat = np.empty((rows * periods, prepared.to_sums.shape[0]))
    for first in range(0, len(flat), _READ_TOGETHER):
        part = slice(first, first + _READ_TOGETHER)
        flat[part] = (prepared.to_sums @ output.reshape(-1, width)[part].T).T
    fields = np.split(flat.reshape(rows, periods, -1), prepared.field_starts, axis=2)
    elapsed, rates, impulses, points, survivors = fields
    return Sums(elapsed[..., 0], rates, impulses, points, survivors[..., 0])
