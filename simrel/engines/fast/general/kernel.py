"""The event loop over the compiled rules."""

from typing import Any, NamedTuple

import numpy as np

from analytic.compiling.references import by_reference
from simrel.engines.fast.general import regeneration, streams, timekeeping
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
from simrel.model.rules import contract
from simrel.model.rules.world import FAILED, NONE, World

PROGRESS = np.dtype(
    [
        ("until", "f8"),
        # The length so far of the stay in failed, and how many are logged.
        ("outage", "f8"),
        ("outages", "i8"),
        *((name, "i8") for name in ("events", "run", "row", "period", "point")),
        # `counting` is off at time 0, and before the first cycle.
        *((name, "?") for name in ("under_way", "counting", "failed")),
    ],
    align=True,
)


class Log(NamedTuple):
    #: In a pilot run: each event's regeneration point, or NONE.
    points: Any
    #: As (row, length): the stays in failed that ended during this call.
    outages: Any


def run_rules(
    world: World,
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
    # Large rounds, and runs in which nothing happens, must not keep the caller waiting either.
    stop, effort = progress.events + events, 0
    while progress.run < schedule.runs:
        if progress.events + (effort >> 4) >= stop:
            return UNFINISHED
        if progress.under_way:
            step = 0.0
            if world.head.timeless == NONE:
                step = timekeeping.time_to_next(keeper, world)
                if step > schedule.tolerance or schedule.tolerance == 0:
                    step = hold(world, keeper, progress, schedule, sums, log, step)
                    if not progress.under_way:
                        continue
                    if step == np.inf:
                        return AT_REST
            timekeeping.end_clocks(keeper, world, step, schedule.tolerance)
            progress.events += 1
        else:
            begin_run(world, keeper, progress, schedule)
            effort += len(world.values) + 16 * len(schedule.periods)
        contract.advance(world)
        if world.common.reset:
            timekeeping.redraw_all(world)
        effort += world.head.touched
        timekeeping.update_timers(keeper, world)
    return FINISHED


def begin_run(world: World, keeper: Timekeeper, progress: Any, schedule: Schedule) -> None:
    streams.reseed(world.host.state, keeper.stream_keys, progress.run)
    timekeeping.clear(keeper, world)
    contract.reset(world)
    progress.under_way, progress.counting, progress.failed = True, False, False
    progress.period = 0
    progress.until = schedule.periods[0] + schedule.delays[progress.row]


def hold(
    world: World,
    keeper: Timekeeper,
    progress: Any,
    schedule: Schedule,
    sums: Sums,
    log: Log,
    step: float,
) -> float:
    """Accounts for a status held for `step`, and returns the time left to the next event."""
    head, ledger, mode = world.head, keeper.ledger, schedule.mode
    if head.status == FAILED and head.held_status != FAILED:
        progress.failed, progress.outage = True, 0.0
    recovers = head.status != FAILED and head.held_status == FAILED
    if recovers and progress.period >= schedule.outages_from:
        log.outages[progress.outages, 0] = progress.row
        log.outages[progress.outages, 1] = progress.outage
        progress.outages += 1
    progress.outage += step
    contract.conclude(world)
    if mode == FIRST_FAILURE:
        if not progress.failed:
            sums.elapsed[progress.row, 0] += step
        if progress.failed or step == np.inf:
            end_run(progress, schedule)
    elif mode == HORIZON:
        if not progress.counting:
            close_totals(world, progress, sums)
    elif ledger.old == 0 and (mode == SURVEY or regeneration.may_be_at(world, progress.point)):
        point = regeneration.key_of(world)
        if mode == SURVEY:
            log.points[progress.events] = point
        elif point == progress.point:
            end_cycle(world, progress, schedule, sums)
    ledger.old, ledger.young = ledger.old + ledger.young, 0
    if mode == SURVEY and step < np.inf:
        sums.elapsed[0, 0] += step
    while progress.under_way and progress.counting and mode in (CYCLES, HORIZON):
        ends_period = step > progress.until + schedule.slack
        span = max(progress.until, 0.0) if ends_period else step
        sums.elapsed[progress.row, progress.period] += span
        contract.accrue(world, span)
        head.now += span
        if head.now > keeper.steady.head.rewind_at:
            integrate(world)
        if mode == HORIZON:
            progress.until -= span
        if not ends_period:
            break
        end_period(world, progress, schedule, sums)
        timekeeping.pass_time(keeper, world, span)
        step = timekeeping.time_to_next(keeper, world)
    return step


def end_cycle(world: World, progress: Any, schedule: Schedule, sums: Sums) -> None:
    closes_cycle = progress.counting
    last_of_row = min((progress.row + 1) * schedule.runs_per_row, schedule.runs) - 1
    if not closes_cycle or progress.run == last_of_row:
        close_totals(world, progress, sums)
    if closes_cycle:
        end_run(progress, schedule)
        progress.under_way = progress.run < schedule.runs


def end_period(world: World, progress: Any, schedule: Schedule, sums: Sums) -> None:
    close_totals(world, progress, sums)
    contract.accrue(world, 1.0)
    contract.accrue_integrated(world, 1.0)
    hand_over(world.host.rates, sums.points[progress.row, progress.period], True)
    sums.survivors[progress.row, progress.period] += not progress.failed
    progress.period += 1
    if progress.period == len(schedule.periods):
        end_run(progress, schedule)
    else:
        progress.until += schedule.periods[progress.period]


def integrate(world: World) -> None:
    """Earns the integrated rewards, and sets their time back to 0 to keep its digits."""
    contract.accrue_integrated(world, world.head.now)
    integrated = world.common.integrated
    for position in range(len(integrated)):
        world.host.rates[integrated[position].reward] += world.areas[integrated[position].slot]
    for position in range(len(integrated)):
        world.areas[integrated[position].slot] = 0.0
    world.head.now = 0.0


def close_totals(world: World, progress: Any, sums: Sums) -> None:
    """Adds the totals so far to the present period, or drops them if counting begins only now."""
    integrate(world)
    row, period = progress.row, progress.period
    hand_over(world.host.rates, sums.rate_rewards[row, period], progress.counting)
    hand_over(world.host.impulses, sums.impulse_rewards[row, period], progress.counting)
    progress.counting = True


def hand_over(totals: Any, target: Any, is_wanted: bool) -> None:
    for reward in range(len(totals)):
        if is_wanted:
            target[reward] += totals[reward]
        totals[reward] = 0.0


def end_run(progress: Any, schedule: Schedule) -> None:
    progress.under_way = False
    progress.run += 1
    if progress.run == (progress.row + 1) * schedule.runs_per_row:
        progress.row += 1
