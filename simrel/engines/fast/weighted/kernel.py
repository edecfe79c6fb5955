"""The loop over a plain run and the particles that it sends out."""

from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats
from simrel.engines.fast.references import by_reference
from simrel.engines.fast.schedule import AT_REST, FINISHED, HORIZON, UNFINISHED, Schedule
from simrel.engines.fast.weighted import particles
from simrel.engines.fast.weighted.layout import MOST_STRETCHED
from simrel.engines.fast.weighted.particles import NONE, UNDECIDED, Setting
from simrel.model.rules.world import FAILED

# The first columns of the output: the plain run's time, and the particles' failures that are the
# first of their run, and the first since they were sent out.
ELAPSED, FIRST_FAILURES, EPISODES, FIRST_LEVEL = range(4)

PROGRESS = np.dtype([(name, "i8") for name in ("events", "run", "row", "depth", "under_way")])


class Aim(NamedTuple):
    initial: int
    #: The state at which particles are sent out, or NONE to send none.
    point: int
    #: Cycles end at a failure too, and each row begins with a run from new, in period 0.
    stops_at_failure: bool
    #: The rewards of each state and of each arc, as the three arrays of a CSR matrix.
    levels: Any
    counts: Any
    first_count: int
    first_point: int


class Totals(NamedTuple):
    #: (row, period, column)
    output: Floats
    #: By arc: how often the plain run took it.
    passes: Floats
    #: The particles' histories, and in the last row 1, summed over their failures by weight.
    histories: Floats


def run_weighted(
    setting: Setting, aim: Aim, schedule: Schedule, progress: Any, totals: Totals, events: int
) -> int:
    """Goes on from where the last call stopped, for about this many events."""
    setting, aim, schedule = by_reference(setting), by_reference(aim), by_reference(schedule)
    totals, stop = by_reference(totals), progress.events + events
    while progress.run < schedule.runs:
        if progress.events >= stop:
            return UNFINISHED
        if not progress.under_way:
            begin_run(setting, aim, schedule, progress)
        particle, plain = setting.stack[progress.depth], progress.depth == 0
        if plain:
            particles.open_window(setting, particle, False)
        elif particle.choice == UNDECIDED:
            last = particle.period == len(schedule.periods) - 1
            progress.depth = particles.decide(setting, progress.depth, last)
            continue
        progress.events += 1
        state = particle.state
        step, event = particles.next_event(setting, particle, plain)
        if step == np.inf:
            if plain:
                return AT_REST
            progress.depth -= 1
            continue
        row = totals.output[progress.row, particle.period]
        if plain:
            row[ELAPSED] += step
        else:
            add(row, FIRST_LEVEL, aim.levels, state, particle.weight * particle.ratio * step)
        particle.until, particle.choice = particle.until - step, UNDECIDED
        if event == NONE:
            end_period(setting, aim, schedule, progress, row)
        else:
            follow(setting, aim, schedule, progress, totals, event)
    return FINISHED


def add(row: Floats, first: int, rewards: Any, index: int, amount: float) -> None:
    starts, columns, amounts = rewards
    for entry in range(starts[index], starts[index + 1]):
        row[first + columns[entry]] += amount * amounts[entry]


def begin_run(setting: Setting, aim: Aim, schedule: Schedule, progress: Any) -> None:
    plain = setting.stack[0]
    opens_row = progress.run == progress.row * schedule.runs_per_row
    from_new = schedule.mode == HORIZON or aim.point == NONE
    from_new |= aim.stops_at_failure and opens_row and plain.period != NONE
    particles.enter(setting.net, plain, aim.initial if from_new else aim.point)
    plain.period = int(aim.stops_at_failure and not from_new)
    plain.until, plain.failed = schedule.periods[0] + schedule.delays[progress.row], 0
    progress.under_way = 1
    send_particle(setting, aim, progress)


def send_particle(setting: Setting, aim: Aim, progress: Any) -> None:
    if aim.point != NONE:
        plain = setting.stack[0]
        plain.weight, plain.ratio, plain.choice, plain.failed_since = 1.0, 1.0, UNDECIDED, 0
        plain.scale = 1 / setting.net.states[plain.state].importance
        particles.copy_particle(setting, 0, 1)
        progress.depth = 1


def end_period(setting: Setting, aim: Aim, schedule: Schedule, progress: Any, row: Floats) -> None:
    particle = setting.stack[progress.depth]
    if progress.depth:
        add(row, aim.first_point, aim.levels, particle.state, particle.weight * particle.ratio)
    particle.period += 1
    if particle.period < len(schedule.periods):
        particle.until += schedule.periods[particle.period]
    elif progress.depth:
        progress.depth -= 1
    else:
        end_run(schedule, progress)


def follow(
    setting: Setting, aim: Aim, schedule: Schedule, progress: Any, totals: Totals, event: int
) -> None:
    net, particle, plain = setting.net, setting.stack[progress.depth], progress.depth == 0
    index = particles.take_arc(setting, particle, event, plain)
    arc, row = net.arcs[index], totals.output[progress.row, particle.period]
    fails = net.states[arc.target].status == FAILED and net.states[arc.source].status != FAILED
    ends = arc.closes or (fails and aim.stops_at_failure)
    if plain:
        totals.passes[index] += 1
    else:
        weight = particle.weight * particle.ratio
        add(row, aim.first_count, aim.counts, index, weight)
        row[FIRST_FAILURES] += weight * (fails and not particle.failed)
        if fails and not particle.failed_since:
            row[EPISODES] += weight
            for column in range(MOST_STRETCHED):
                totals.histories[0, column] += weight * particle.history[0, column]
                totals.histories[1, column] += weight * particle.history[1, column]
                totals.histories[2, column] += weight
    particle.failed |= fails
    particle.failed_since |= fails
    if not ends:
        return
    if not plain:
        progress.depth -= 1
    elif schedule.mode == HORIZON:
        send_particle(setting, aim, progress)
    elif aim.stops_at_failure and particle.period == 0:
        # The run from new is no cycle. Its period is marked, so that the next run is one.
        particle.period, progress.under_way = NONE, 0
    else:
        end_run(schedule, progress)


def end_run(schedule: Schedule, progress: Any) -> None:
    progress.under_way = 0
    progress.run += 1
    if progress.run == (progress.row + 1) * schedule.runs_per_row:
        progress.row += 1
