"""The loop over the lanes, and the rare steps: beginning and ending runs, rows and periods."""

from typing import Any

import numpy as np
from numpy import uint64

from analytic.law import Floats
from simrel.engines.fast.lanes import steps
from simrel.engines.fast.lanes.records import (
    LANES,
    PARKED,
    PAUSES,
    STARTING,
    Table,
    idle_word,
)
from simrel.engines.fast.schedule import AT_REST, CYCLES, FINISHED, HORIZON, UNFINISHED, Schedule
from simrel.engines.fast.variates import Tables
from simrel.engines.fast.vectors import lowest_bit

#: In a Horizon no failure ends a run, so `left` only shows whether there has been one.
_UNFAILED = uint64(2**62)


def run_lanes(
    lanes: Any,
    table: Table,
    tables: Tables,
    schedule: Schedule,
    rounds: int,
    output: Floats,
    outages: Floats,
    events: int,
) -> int:
    """Goes on from where the last call stopped, for about this many events or rounds of moves."""
    stop = lanes.events + events
    while lanes.active < LANES and lanes.next_row < len(schedule.delays):
        lane = uint64(lanes.active)
        lanes.active += 1
        lanes.busy_lanes += 1
        begin_row(lanes, table, schedule, lane)
        begin_run(lanes, table, schedule, lane)
    while lanes.active > 0:
        if lanes.events >= stop or rounds == 0:
            return UNFINISHED
        # As many rounds as cannot pass the stop, since a lane has at most one event in each.
        for _ in range(min(max((stop - lanes.events) // LANES, 1), rounds)):
            rounds -= 1
            steps.finish_draws(lanes, tables, table.rounds)
            if schedule.mode == HORIZON:
                steps.pass_time(lanes, table.slots, schedule, True)
            else:
                steps.pass_time(lanes, table.slots, schedule, False)
            if table.tallies:
                any_due = steps.make_moves(lanes, table, True, True)
                if schedule.outages_from < len(schedule.periods):
                    steps.list_outages(lanes, schedule.outages_from, outages)
                steps.tally(lanes, output)
            elif table.tosses:
                any_due = steps.make_moves(lanes, table, False, True)
            else:
                any_due = steps.make_moves(lanes, table, False, False)
            due = steps.due_lanes(lanes) if any_due else uint64(0)
            while due:
                lane = lowest_bit(due)
                due &= due - uint64(1)
                paused = lanes.word[lane] & uint64(PAUSES) != 0
                if paused and schedule.mode == CYCLES:
                    steps.count_events(lanes)
                    return AT_REST
                if attend(lanes, table, schedule, output, lane, paused):
                    begin_run(lanes, table, schedule, lane)
            if lanes.active > lanes.busy_lanes:
                pack_lanes(lanes, table.slots)
                break
        steps.count_events(lanes)
    return FINISHED


def attend(
    lanes: Any, table: Table, schedule: Schedule, output: Floats, lane: uint64, paused: bool
) -> bool:
    """Closes a period or a row. Returns whether a run must begin."""
    first = np.int64(lanes.output[lane])
    if schedule.mode == HORIZON:
        output[lanes.stay[lane] + uint64(table.first_point)] += 1.0
        output[first + table.width - 1] += lanes.left[lane] == _UNFAILED
        lanes.period[lane] += 1
        if lanes.period[lane] < len(schedule.periods):
            lanes.output[lane] += uint64(table.width)
            lanes.until[lane] += schedule.periods[lanes.period[lane]]
            return False
        lanes.runs_left[lane] -= 1
        if lanes.runs_left[lane] > 0:
            return True
    if not table.tallies:
        output[first] += lanes.elapsed[lane]
    if lanes.next_row == len(schedule.delays):
        lanes.row[lane] = -1
        lanes.busy_lanes -= 1
        return False
    begin_row(lanes, table, schedule, lane)
    # The move that closes a cycle, or ends a life, has itself begun the next.
    return paused


def begin_row(lanes: Any, table: Table, schedule: Schedule, lane: uint64) -> None:
    runs = min(schedule.runs_per_row, schedule.runs - lanes.next_row * schedule.runs_per_row)
    lanes.row[lane], lanes.elapsed[lane] = lanes.next_row, 0.0
    lanes.left[lane], lanes.runs_left[lane] = runs - 1, runs
    lanes.output[lane] = lanes.next_row * len(schedule.periods) * table.width
    lanes.next_row += 1


def begin_run(lanes: Any, table: Table, schedule: Schedule, lane: uint64) -> None:
    lanes.output[lane] = lanes.row[lane] * len(schedule.periods) * table.width
    lanes.period[lane], lanes.word[lane] = 0, idle_word(STARTING)
    lanes.until[lane] = schedule.periods[0] + schedule.delays[lanes.row[lane]]
    if schedule.mode == HORIZON:
        lanes.left[lane] = _UNFAILED


def pack_lanes(lanes: Any, slots: int) -> None:
    """Moves the last lanes into those that have no rows left to run."""
    lane = 0
    while lanes.active > lanes.busy_lanes:
        if lanes.row[lane] >= 0:
            lane += 1
            continue
        lanes.active -= 1
        last = lanes.active
        for slot in range(slots):
            lanes.remaining[slot * LANES + lane] = lanes.remaining[slot * LANES + last]
        for times in (lanes.until, lanes.elapsed, lanes.offset, lanes.factor, lanes.outage):
            times[lane] = times[last]
        for bits in (lanes.word, lanes.cell, lanes.left, lanes.output):
            bits[lane] = bits[last]
        for numbers in (lanes.row, lanes.period, lanes.runs_left):
            numbers[lane] = numbers[last]
        lanes.word[last], lanes.left[last] = idle_word(PARKED), 0
