"""The loop over the lanes, and the rare steps: beginning and ending runs, rows and periods."""

from typing import Any

import numpy as np
from numpy import uint64

from analytic.law import Floats
from simrel.engines.fast.lanes import steps
from simrel.engines.fast.lanes.records import INDEX_SHIFT, LANES, PAUSES_SHIFT, Table
from simrel.engines.fast.schedule import AT_REST, CYCLES, FINISHED, HORIZON, UNFINISHED, Schedule
from simrel.engines.fast.variates import Tables


def run_lanes(
    lanes: Any,
    pairs: Any,
    table: Table,
    tables: Tables,
    schedule: Schedule,
    output: Floats,
    events: int,
) -> int:
    """Goes on from where the last call stopped, for about this many events."""
    stop, requests = lanes.events + events, uint64(0)
    while lanes.active < LANES and lanes.next_row < len(schedule.delays):
        lane = uint64(lanes.active)
        lanes.active += 1
        lanes.busy_lanes += 1
        begin_row(lanes, table, schedule, lane)
        requests = begin_run(lanes, pairs, table, schedule, lane, requests)
    while True:
        steps.make_draws(lanes, table, tables, requests)
        pack_lanes(lanes, table.slots)
        if lanes.active == 0:
            return FINISHED
        if lanes.events >= stop:
            return UNFINISHED
        steps.find_ends(lanes, table.slots, schedule)
        requests = steps.follow_arcs(lanes, pairs, table, output)
        lanes.events += lanes.active
        for signed_lane in range(lanes.active if steps.count_down(lanes) else 0):
            lane = uint64(signed_lane)
            if lanes.left[lane] == 0:
                paused = lanes.word[lane] & uint64(1 << PAUSES_SHIFT) != 0
                lanes.events -= paused
                if paused and schedule.mode == CYCLES:
                    return AT_REST
                if attend(lanes, table, schedule, output, lane, paused):
                    requests = begin_run(lanes, pairs, table, schedule, lane, requests)


def attend(
    lanes: Any, table: Table, schedule: Schedule, output: Floats, lane: uint64, paused: bool
) -> bool:
    """Closes a period or a row, or notes a failure. Returns whether a run must begin."""
    first, lanes.left[lane] = np.int64(lanes.output[lane]), 1
    if schedule.mode == HORIZON:
        if not paused:
            lanes.failed[lane] = 1
            return False
        stay = table.arcs[lanes.word[lane] >> uint64(INDEX_SHIFT)].stay
        output[first + table.first_point + stay] += 1.0
        output[first + table.width - 1] += 1 - lanes.failed[lane]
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
    # The arc that closes a cycle, or ends a life, has itself begun the next.
    return paused


def begin_row(lanes: Any, table: Table, schedule: Schedule, lane: uint64) -> None:
    runs = min(schedule.runs_per_row, schedule.runs - lanes.next_row * schedule.runs_per_row)
    lanes.row[lane], lanes.runs_left[lane], lanes.elapsed[lane] = lanes.next_row, runs, 0.0
    lanes.left[lane] = 1 if schedule.mode == HORIZON else runs
    lanes.output[lane] = lanes.next_row * len(schedule.periods) * table.width
    lanes.next_row += 1


def begin_run(
    lanes: Any, pairs: Any, table: Table, schedule: Schedule, lane: uint64, requests: uint64
) -> uint64:
    lanes.output[lane] = lanes.row[lane] * len(schedule.periods) * table.width
    lanes.period[lane], lanes.failed[lane] = 0, 0
    lanes.until[lane] = schedule.periods[0] + schedule.delays[lanes.row[lane]]
    return steps.take_arc(lanes, pairs, lane, table.arcs[table.start], requests, True)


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
        lanes.until[lane], lanes.elapsed[lane] = lanes.until[last], lanes.elapsed[last]
        lanes.word[lane], lanes.output[lane] = lanes.word[last], lanes.output[last]
        lanes.left[lane], lanes.runs_left[lane] = lanes.left[last], lanes.runs_left[last]
        lanes.row[lane], lanes.period[lane] = lanes.row[last], lanes.period[last]
        lanes.failed[lane], lanes.word[last] = lanes.failed[last], 0
