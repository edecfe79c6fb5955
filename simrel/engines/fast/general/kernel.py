"""The event loop over the compiled rules."""

from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast.compiling.references import by_reference
from simrel.engines.fast.general import binding, streams, timekeeping
from simrel.engines.fast.general.timekeeping import Timekeeper
from simrel.engines.fast.schedule import (
    AT_REST,
    CYCLES,
    FINISHED,
    FIRST_FAILURE,
    HORIZON,
    SURVEY,
    UNFINISHED,
    Schedule,
)
from simrel.estimate.engine import Sums
from simrel.model.rules.world import FAILED, UP

_FAILURES = 0

PROGRESS = np.dtype(
    [
        ("until", "f8"),
        # The length so far of the stay in failed, and how many are logged.
        ("outage", "f8"),
        ("outages", "i8"),
        *((name, "i8") for name in ("events", "run", "row", "period", "last_status", "point")),
        # `counting` is off at time 0, and before the first cycle.
        *((name, "?") for name in ("under_way", "counting", "failed")),
    ],
    align=True,
)


class Log(NamedTuple):
    #: In a survey: each event's regeneration point, or NONE.
    points: Any
    #: As (row, length): the stays in failed that ended during this call.
    outages: Any


def run_rules(
    world: Any,
    keeper: Timekeeper,
    progress: Any,
    schedule: Schedule,
    sums: Sums,
    log: Log,
    events: int,
) -> int:
    """Goes on from where the last call stopped, for about this many events."""
    world, keeper, schedule = by_reference(world), by_reference(keeper), by_reference(schedule)
    sums, log = by_reference(sums), by_reference(log)
    common, stop = world.common, progress.events + events
    work = 0
    while progress.run < schedule.runs:
        # Runs in which nothing happens must not keep the caller waiting either.
        if progress.events + work >= stop:
            return UNFINISHED
        failed_operating = failed_standby = 0
        if progress.under_way:
            step = timekeeping.time_to_next(keeper, common)
            if step > schedule.tolerance or schedule.tolerance == 0:
                step = hold(world, keeper, progress, schedule, sums, log, step)
                if not progress.under_way:
                    continue
                if step == np.inf:
                    return AT_REST
            failed_operating, failed_standby = timekeeping.end_clocks(
                keeper, common, step, schedule.tolerance
            )
            progress.events += 1
        else:
            begin_run(world, keeper, progress, schedule)
            work += len(keeper.units) + len(schedule.periods)
        binding.advance(world, failed_operating, failed_standby)
        if keeper.reset:
            timekeeping.redraw_all(keeper, common)
            work += len(keeper.units)
        timekeeping.update_timers(keeper, common)
        timekeeping.update_units(keeper, common)
    return FINISHED


def begin_run(world: Any, keeper: Timekeeper, progress: Any, schedule: Schedule) -> None:
    plant = world.common.plant
    streams.reseed(world.common.dice, keeper.stream_keys, progress.run)
    timekeeping.clear(keeper, world.common)
    plant.operating = plant.standby = plant.ended = plant.displaced = plant.at_facility = 0
    plant.queued_switch = plant.queued_repairs = plant.queued_replacements = 0
    plant.switch_broken, plant.switch_trusted = False, True
    binding.renew(world)
    progress.under_way, progress.counting, progress.failed = True, False, False
    progress.period, progress.last_status = 0, UP
    progress.until = schedule.periods[0] + schedule.delays[progress.row]


def hold(
    world: Any,
    keeper: Timekeeper,
    progress: Any,
    schedule: Schedule,
    sums: Sums,
    log: Log,
    step: float,
) -> float:
    """Accounts for a status held for `step`, and returns the time left to the next event."""
    common, ledger, mode = world.common, keeper.ledger, schedule.mode
    if common.plant.status == FAILED and progress.last_status != FAILED:
        common.impulse_rewards[_FAILURES] += 1
        progress.failed, progress.outage = True, 0.0
    recovers = common.plant.status != FAILED and progress.last_status == FAILED
    if recovers and progress.period >= schedule.outages_from:
        log.outages[progress.outages, 0] = progress.row
        log.outages[progress.outages, 1] = progress.outage
        progress.outages += 1
    progress.outage += step
    progress.last_status = common.plant.status
    if mode == FIRST_FAILURE:
        if not progress.failed:
            sums.elapsed[progress.row, 0] += step
        if progress.failed or step == np.inf:
            end_run(progress, schedule)
    elif mode == HORIZON:
        if not progress.counting:
            close_counts(common, progress, sums)
    elif ledger.old == 0:
        point = binding.plain_state(world)
        if mode == SURVEY:
            log.points[progress.events] = point
        elif point == progress.point:
            closes_cycle = progress.counting
            close_counts(common, progress, sums)
            if closes_cycle:
                end_run(progress, schedule)
                progress.under_way = progress.run < schedule.runs
    ledger.instant, ledger.old, ledger.young = ledger.instant + 1, ledger.old + ledger.young, 0
    if mode == SURVEY and step < np.inf:
        sums.elapsed[0, 0] += step
    while progress.under_way and progress.counting and mode in (CYCLES, HORIZON):
        ends_period = step > progress.until + schedule.slack
        span = max(progress.until, 0.0) if ends_period else step
        sums.elapsed[progress.row, progress.period] += span
        binding.accrue(world, sums.rate_rewards[progress.row, progress.period], span)
        if mode == HORIZON:
            progress.until -= span
        if not ends_period:
            break
        end_period(world, progress, schedule, sums)
        timekeeping.pass_time(keeper, common, span)
        step = timekeeping.time_to_next(keeper, common)
    return step


def end_period(world: Any, progress: Any, schedule: Schedule, sums: Sums) -> None:
    close_counts(world.common, progress, sums)
    binding.accrue(world, sums.points[progress.row, progress.period], 1.0)
    sums.survivors[progress.row, progress.period] += not progress.failed
    progress.period += 1
    if progress.period == len(schedule.periods):
        end_run(progress, schedule)
    else:
        progress.until += schedule.periods[progress.period]


def close_counts(common: Any, progress: Any, sums: Sums) -> None:
    for column in range(len(common.impulse_rewards)):
        if progress.counting:
            sums.impulse_rewards[progress.row, progress.period, column] += common.impulse_rewards[
                column
            ]
        common.impulse_rewards[column] = 0.0
    progress.counting = True


def end_run(progress: Any, schedule: Schedule) -> None:
    progress.under_way = False
    progress.run += 1
    if progress.run == (progress.row + 1) * schedule.runs_per_row:
        progress.row += 1
