"""Starts a block on the weighted kernel, under a plan."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast.compiling import compiled_kernel
from simrel.engines.fast.importance import (
    grid,
    hazards,
    kernel,
    outcomes,
    particles,
    plain_run,
    points,
)
from simrel.engines.fast.importance.aims import aims_of, end_at_failure
from simrel.engines.fast.importance.importance_function import Biasing
from simrel.engines.fast.importance.layout import NONE, Layout
from simrel.engines.fast.importance.particles import FIRST_LEVEL
from simrel.engines.fast.importance.scratch import setting_for
from simrel.engines.fast.schedule import KernelCall, schedule_of
from simrel.estimate.engine import Block, Horizon, Outcome, Renewals, Sums


class Run(NamedTuple):
    """A job, and the parts of its kernel's state that pilots read."""

    job: KernelCall
    progress: Any
    scoring: particles.Scoring
    totals: kernel.Totals


def start(
    layout: Layout, block: Block, plan: Biasing, home: int = NONE, counts_arrivals: bool = False
) -> Run:
    """Particles are sent out at the state `home`, unless the arrivals there are only counted."""
    process, experiment = layout.process, block.experiment
    schedule = schedule_of(block, process.tie_tolerance, process.discrete)
    ends = np.array(experiment.times if isinstance(experiment, Horizon) else [np.inf], float)
    stops = end_at_failure(aims_of(experiment))
    setting = setting_for(plan.net, plan.nodes, ends, stops, block.seed, schedule.slack)
    levels, counts = len(process.rate_rewards), len(process.impulse_rewards)
    scoring = particles.Scoring(
        _arrays(layout.to_levels),
        _arrays(layout.to_counts),
        first_count=FIRST_LEVEL + levels,
        first_point=FIRST_LEVEL + levels + counts,
        importance=plan.importance,
        times=np.zeros(len(plan.net.states)),
        flows=np.zeros(len(plan.net.arcs)),
    )
    opens_rows = isinstance(experiment, Renewals)
    opening = experiment.opening_periods if isinstance(experiment, Horizon) else int(opens_rows)
    course = kernel.Course(layout.initial, home, opening, opens_rows)
    output = np.zeros((block.rows, len(ends) + opens_rows, scoring.first_point + levels))
    arrivals = np.zeros(len(plan.importance) if counts_arrivals else 0)
    totals = kernel.Totals(output, np.zeros(len(plan.net.arcs)), arrivals)
    progress = np.zeros(1, kernel.PROGRESS)[0]
    own_grid = plan.grid._replace(corners=plan.grid.corners.copy())
    helpers = grid, hazards, outcomes, particles, plain_run, points
    run = compiled_kernel(kernel.run_weighted, *helpers)

    def outcome() -> Outcome:
        elapsed, first = np.moveaxis(output[..., :FIRST_LEVEL], -1, 0)
        parts = np.split(output, [FIRST_LEVEL, scoring.first_count, scoring.first_point], -1)
        sums = Sums(elapsed, parts[1], parts[2], parts[3], np.zeros_like(elapsed))
        return Outcome(sums, int(progress["events"]), first_failures=first)

    advance = partial(run, setting, own_grid, scoring, course, schedule, totals, progress)
    job = KernelCall(advance, lambda: int(progress["events"]), outcome)
    return Run(job, progress, scoring, totals)


def _arrays(matrix: Any) -> tuple[Any, Any, Any]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
