"""Steps a table-driven process in many lanes at once.

A lone run waits at every event for a mispredicted branch and a chain of dependent loads. Here each
stage of an event is done for all lanes before the next, so the search for the next clock and the
random bits are vector code, and the table look-ups of different lanes overlap without branching.
Indices are unsigned because numba checks signed ones for wrap-around.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from analytic.law import Floats
from simrel.engines.fast.schedule import (
    AT_REST,
    CYCLES,
    FINISHED,
    FIRST_FAILURE,
    HORIZON,
    UNFINISHED,
    Schedule,
)
from simrel.engines.fast.variates import Tables, locate, next_bits, quantile, uniform

LANE_BITS = 7
LANES = 1 << LANE_BITS
MAX_SLOTS = 12
#: Draws that are copied for every arc whether it needs them or not, to spare a branch.
INLINE_DRAWS = 4
#: In `ARC.closes`: no clock ended, because the period did or because none runs.
PAUSE = 1 << 60
_MOST_DRAWS = LANES * MAX_SLOTS

#: One outcome of one set of clocks ending in one state.
ARC = np.dtype(
    [
        #: The arc is taken if a uniform number is at most this; otherwise the next one is tried.
        ("threshold", "f8"),
        #: What it takes off a lane's `left`. A lane that reaches 0 needs attention.
        ("closes", "i8"),
        #: Where the target's row of `Table.first_arc` begins, and its running slots as bits.
        ("target", "u8"),
        ("running", "u8"),
        #: Columns of the output for the time spent in the source, and for this passage.
        ("stay", "u4"),
        ("passage", "u4"),
        ("draw_count", "u8"),
        #: Indices into `Table.draws`, shifted to leave room for the lane.
        ("draws", "u4", (MAX_SLOTS,)),
    ],
    align=True,
)
DRAW = np.dtype([("factor", "f8"), ("first_cell", "u8"), ("slot", "u8")], align=True)

#: One record, so that the compiler can see that no two arrays overlap.
LANE_STATE = np.dtype(
    [
        ("remaining", "f8", (MAX_SLOTS * LANES,)),
        *((name, "f8", (LANES,)) for name in ("step", "until", "chance")),
        *((name, "u8", (LANES,)) for name in ("state", "running", "ended", "output")),
        *((name, "i8", (LANES,)) for name in ("left", "row", "period", "runs_left", "failed")),
        ("attention", "u8", (2, LANES)),
        ("generator", "u8", (4, LANES)),
        ("offset", "f8", (_MOST_DRAWS + LANES,)),
        ("cell", "u8", (_MOST_DRAWS + LANES,)),
        ("requests", "u4", (_MOST_DRAWS + 4 * INLINE_DRAWS,)),
        *((name, "i8") for name in ("spare", "active", "next_row", "busy_lanes", "events")),
    ],
    align=True,
)


class Table(NamedTuple):
    slots: int
    #: At a state's row plus the bits of the slots that end: the first arc to try.
    first_arc: Any
    arcs: Any
    draws: Any
    #: The arc that begins a run.
    start: int
    branches: bool
    #: The output has a stretch for each row and period: stays, passages, points, survivors.
    first_point: int
    width: int


def run_lanes(
    lanes: Any, table: Table, tables: Tables, schedule: Schedule, output: Floats, events: int
) -> int:
    """Goes on from where the last call stopped, for about this many events."""
    stop = lanes.events + events
    requests = uint64(0)
    while lanes.active < LANES and lanes.next_row < len(schedule.delays):
        lane = uint64(lanes.active)
        lanes.active += 1
        lanes.busy_lanes += 1
        begin_row(lanes, table, schedule, lane)
        requests = begin_run(lanes, table, schedule, lane, requests)
    while True:
        make_draws(lanes, table, tables, requests)
        pack_lanes(lanes, table.slots)
        if lanes.active == 0:
            return FINISHED
        if lanes.events >= stop:
            return UNFINISHED
        find_ends(lanes, table.slots, schedule)
        requests, waiting = follow_arcs(lanes, table, output)
        lanes.events += lanes.active
        for position in range(waiting):
            lane, arc = lanes.attention[0, position], table.arcs[lanes.attention[1, position]]
            lanes.events -= arc.closes == PAUSE
            if arc.closes == PAUSE and schedule.mode == CYCLES:
                return AT_REST
            if attend(lanes, table, schedule, output, lane, arc):
                requests = begin_run(lanes, table, schedule, lane, requests)


def find_ends(lanes: Any, slots: int, schedule: Schedule) -> None:
    """Moves every lane to its next event, or to the end of its period if that comes first."""
    tolerance, slack = schedule.tolerance, schedule.slack
    for lane in range(LANES):
        lanes.step[lane] = np.inf
        lanes.ended[lane] = 0
    for slot in range(slots):
        bit, first = uint64(1) << uint64(slot), uint64((slot & 15) * LANES)
        for lane in range(LANES):
            time = lanes.remaining[first + uint64(lane)]
            sooner = (lanes.running[lane] & bit != 0) & (time < lanes.step[lane])
            lanes.step[lane] = time if sooner else lanes.step[lane]
    if schedule.mode == HORIZON:
        for lane in range(LANES):
            until = lanes.until[lane]
            if lanes.step[lane] > until + slack:
                lanes.step[lane] = max(until, 0.0)
            lanes.until[lane] = until - lanes.step[lane]
    for slot in range(slots):
        bit, first = uint64(1) << uint64(slot), uint64((slot & 15) * LANES)
        for lane in range(LANES):
            runs = lanes.running[lane] & bit
            time = lanes.remaining[first + uint64(lane)] - (lanes.step[lane] if runs else 0.0)
            lanes.remaining[first + uint64(lane)] = time
            lanes.ended[lane] |= runs if time <= tolerance else uint64(0)


def follow_arcs(lanes: Any, table: Table, output: Floats) -> tuple[uint64, int]:
    """Returns the number of draws requested, and of lanes that need attention."""
    if table.branches:
        for stream in range(LANES):
            lanes.chance[stream] = uniform(next_bits(lanes.generator, stream))
    requests, waiting = uint64(0), 0
    for signed_lane in range(lanes.active):
        lane = uint64(signed_lane)
        index = uint64(table.first_arc[lanes.state[lane] + lanes.ended[lane]])
        while lanes.chance[lane] > table.arcs[index].threshold:
            index += uint64(1)
        arc = table.arcs[index]
        output[lanes.output[lane] + arc.stay] += lanes.step[lane]
        output[lanes.output[lane] + arc.passage] += 1.0
        requests = take_arc(lanes, lane, arc, requests)
        lanes.left[lane] -= arc.closes
        if lanes.left[lane] <= 0:
            lanes.attention[0, waiting], lanes.attention[1, waiting] = lane, index
            waiting += 1
    return requests, waiting


def take_arc(lanes: Any, lane: uint64, arc: Any, requests: uint64) -> uint64:
    lanes.state[lane], lanes.running[lane] = arc.target, arc.running
    a, b, c, d = arc.draws[0], arc.draws[1], arc.draws[2], arc.draws[3]
    lanes.requests[requests] = a + lane
    lanes.requests[requests + uint64(1)] = b + lane
    lanes.requests[requests + uint64(2)] = c + lane
    lanes.requests[requests + uint64(3)] = d + lane
    extra = uint64(INLINE_DRAWS)
    while extra < arc.draw_count:
        lanes.requests[requests + extra] = arc.draws[extra] + lane
        extra += uint64(1)
    return uint64(requests + arc.draw_count)


def make_draws(lanes: Any, table: Table, tables: Tables, requests: uint64) -> None:
    """Serves the requests from the end of a stock of random cells, topped up a vector at a time."""
    while lanes.spare < requests:
        first = uint64(lanes.spare & 2047)
        for lane in range(LANES):
            bits = next_bits(lanes.generator, lane)
            cell, offset = locate(uniform(bits), bits & uint64(1))
            lanes.cell[first + uint64(lane)], lanes.offset[first + uint64(lane)] = cell, offset
        lanes.spare += LANES
    lanes.spare -= np.int64(requests)
    first = uint64(lanes.spare)
    for position in range(requests):
        request = uint64(lanes.requests[position])
        draw, stock = table.draws[request >> uint64(LANE_BITS)], first + uint64(position)
        time = quantile(tables, draw.first_cell + lanes.cell[stock], lanes.offset[stock])
        lanes.remaining[draw.slot + (request & uint64(LANES - 1))] = time * draw.factor


def attend(
    lanes: Any, table: Table, schedule: Schedule, output: Floats, lane: uint64, arc: Any
) -> bool:
    """Closes a period or a row, or notes a failure. Returns whether a run must begin."""
    paused = arc.closes == PAUSE
    if schedule.mode == HORIZON:
        lanes.left[lane] = 1
        if not paused:
            lanes.failed[lane] = 1
            return False
        first = np.int64(lanes.output[lane])
        output[first + table.first_point + arc.stay] += 1.0
        output[first + table.width - 1] += 1 - lanes.failed[lane]
        lanes.period[lane] += 1
        if lanes.period[lane] < len(schedule.periods):
            lanes.output[lane] += uint64(table.width)
            lanes.until[lane] += schedule.periods[lanes.period[lane]]
            return False
        lanes.runs_left[lane] -= 1
        if lanes.runs_left[lane] > 0:
            return True
    if lanes.next_row == len(schedule.delays):
        lanes.row[lane] = -1
        lanes.busy_lanes -= 1
        return False
    begin_row(lanes, table, schedule, lane)
    if paused:
        return True
    # The arc that closes a cycle, or ends a life, has itself begun the next.
    aim_at_row(lanes, table, schedule, lane)
    return False


def begin_row(lanes: Any, table: Table, schedule: Schedule, lane: uint64) -> None:
    runs = min(schedule.runs_per_row, schedule.runs - lanes.next_row * schedule.runs_per_row)
    lanes.row[lane], lanes.runs_left[lane] = lanes.next_row, runs
    lanes.left[lane] = runs if schedule.mode in (FIRST_FAILURE, CYCLES) else 1
    lanes.next_row += 1


def aim_at_row(lanes: Any, table: Table, schedule: Schedule, lane: uint64) -> None:
    lanes.output[lane] = lanes.row[lane] * len(schedule.periods) * table.width


def begin_run(
    lanes: Any, table: Table, schedule: Schedule, lane: uint64, requests: uint64
) -> uint64:
    aim_at_row(lanes, table, schedule, lane)
    lanes.period[lane], lanes.failed[lane] = 0, 0
    lanes.until[lane] = schedule.periods[0] + schedule.delays[lanes.row[lane]]
    return take_arc(lanes, lane, table.arcs[table.start], requests)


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
        lanes.until[lane], lanes.state[lane] = lanes.until[last], lanes.state[last]
        lanes.running[lane], lanes.output[lane] = lanes.running[last], lanes.output[last]
        lanes.left[lane], lanes.runs_left[lane] = lanes.left[last], lanes.runs_left[last]
        lanes.row[lane], lanes.period[lane] = lanes.row[last], lanes.period[last]
        lanes.failed[lane], lanes.running[last] = lanes.failed[last], 0
