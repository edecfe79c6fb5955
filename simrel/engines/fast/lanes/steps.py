"""The stages of one event, each done for all lanes before the next.

A lone run waits at every event for a mispredicted branch and a chain of dependent loads. Here the
search for the next clock and the random bits are vector code, and the table look-ups of different
lanes overlap without branching. Indices are unsigned because numba checks signed ones for wrap.
"""

from typing import Any

import numpy as np
from numpy import uint64

from analytic.law import Floats
from simrel.engines.fast.lanes.records import (
    CLOSES_SHIFT,
    FACTOR_SHIFT,
    LANES,
    LAW_SHIFT,
    PAUSES_SHIFT,
    REQUEST_BITS,
    STOCK,
    STREAMS,
    TARGET_SHIFT,
    Table,
)
from simrel.engines.fast.schedule import HORIZON, Schedule
from simrel.engines.fast.variates import Tables, locate, next_bits, quantile, uniform

_BOTH_HALVES = uint64(1 + (1 << REQUEST_BITS))
_LAW = uint64((1 << FACTOR_SHIFT) - (1 << LAW_SHIFT))
_PLACE = uint64((1 << LAW_SHIFT) - 1)


def bits_of(word: uint64, low: int, high: int) -> uint64:
    return uint64(uint64(word) >> uint64(low)) & uint64((1 << high - low) - 1)


def find_ends(lanes: Any, slots: int, schedule: Schedule) -> None:
    """Moves every lane to its next event, or to the end of its period if that comes first."""
    tolerance, slack = schedule.tolerance, schedule.slack
    for lane in range(LANES):
        lanes.step[lane] = lanes.remaining[lane] if lanes.word[lane] & uint64(1) else np.inf
        lanes.entry[lane] = bits_of(lanes.word[lane], TARGET_SHIFT, CLOSES_SHIFT)
    for slot in range(1, slots):
        # The mask tells the compiler that the slot is small, and so overlaps nothing.
        bit, first = uint64(1) << uint64(slot), uint64((slot & 15) * LANES)
        for lane in range(LANES):
            time = lanes.remaining[first + uint64(lane)]
            sooner = (lanes.word[lane] & bit != 0) & (time < lanes.step[lane])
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
            runs = lanes.word[lane] & bit
            time = lanes.remaining[first + uint64(lane)] - (lanes.step[lane] if runs else 0.0)
            lanes.remaining[first + uint64(lane)] = time
            lanes.entry[lane] |= runs if time <= tolerance else uint64(0)


def follow_arcs(lanes: Any, pairs: Any, table: Table, output: Floats) -> uint64:
    """Returns the number of draws requested."""
    if table.branches:
        for first in range(0, LANES, STREAMS):
            for stream in range(STREAMS):
                lanes.chance[first + stream] = uniform(next_bits(lanes.generator, stream))
    # Constant flags give each case a loop of its own.
    if table.tallies:
        return follow(lanes, pairs, table, output, True, True)
    if table.branches:
        return follow(lanes, pairs, table, output, True, False)
    return follow(lanes, pairs, table, output, False, False)


def follow(
    lanes: Any, pairs: Any, table: Table, output: Floats, branches: bool, tallies: bool
) -> uint64:
    requests = uint64(0)
    for signed_lane in range(lanes.active):
        lane = uint64(signed_lane)
        index = uint64(table.first_arc[lanes.entry[lane]])
        while branches and lanes.chance[lane] > table.arcs[index].threshold:
            index += uint64(1)
        arc = table.arcs[index]
        if tallies:
            first, stay, passage = lanes.output[lane], arc.stay, arc.passage
            output[first + stay] += lanes.step[lane]
            output[first + passage] += 1.0
        requests = take_arc(lanes, pairs, lane, arc, requests, table.many_draws)
    return requests


def take_arc(
    lanes: Any, pairs: Any, lane: uint64, arc: Any, requests: uint64, many: bool
) -> uint64:
    """Two requests, or four, are copied whether the arc needs them or not, to spare a branch."""
    both, count = lane * _BOTH_HALVES, arc.request_count
    lanes.word[lane] = arc.word
    pairs[requests] = arc.requests[0] + both
    if many:
        pairs[requests + uint64(2)] = arc.requests[1] + both
        extra = uint64(4)
        while extra < count:
            pairs[requests + extra] = arc.requests[extra >> uint64(1)] + both
            extra += uint64(2)
    return uint64(requests + count)


def count_down(lanes: Any) -> bool:
    """Takes each closing arc off its lane's `left`. Returns whether any lane needs attention."""
    signs = 0
    for lane in range(LANES):
        word = lanes.word[lane]
        left = lanes.left[lane] - np.int64(bits_of(word, CLOSES_SHIFT, PAUSES_SHIFT))
        lanes.left[lane] = 0 if word & uint64(1 << PAUSES_SHIFT) else left
        lanes.elapsed[lane] += lanes.step[lane]
        signs |= lanes.left[lane] - 1
    return signs < 0


def make_draws(lanes: Any, table: Table, tables: Tables, requests: uint64) -> None:
    """Serves the requests from a stock of random cells, which is refilled whole when it is out."""
    served = uint64(0)
    while served < requests:
        if lanes.spare == 0:
            refill(lanes)
        count = min(uint64(requests - served), uint64(lanes.spare))
        serve(lanes, table, tables, served, uint64(STOCK - lanes.spare), count)
        lanes.spare -= np.int64(count)
        served += count


def refill(lanes: Any) -> None:
    for first in range(0, STOCK, STREAMS):
        for stream in range(STREAMS):
            bits = next_bits(lanes.generator, stream)
            cell, lanes.offset[first + stream] = locate(uniform(bits), bits & uint64(1))
            lanes.cell[first + stream] = cell << uint64(2)
    lanes.spare = STOCK


def serve(
    lanes: Any, table: Table, tables: Tables, first: uint64, stocked: uint64, count: uint64
) -> None:
    cubics, total = tables.cubics, 0.0
    for signed_index in range(count):
        request, cell, offset = request_at(
            lanes, first + uint64(signed_index), stocked + uint64(signed_index)
        )
        time = cubics[cell + uint64(3)] * offset + cubics[cell + uint64(2)]
        time = (time * offset + cubics[cell + uint64(1)]) * offset + cubics[cell]
        total += time
        lanes.remaining[request & _PLACE] = time * table.factors[request >> uint64(FACTOR_SHIFT)]
    # The few cells that are in pieces have given NaN.
    for signed_index in range(count if np.isnan(total) else 0):
        request, cell, offset = request_at(
            lanes, first + uint64(signed_index), stocked + uint64(signed_index)
        )
        if np.isnan(cubics[cell]):
            time = quantile(tables, cell >> uint64(2), offset)
            lanes.remaining[request & _PLACE] = (
                time * table.factors[request >> uint64(FACTOR_SHIFT)]
            )


def request_at(lanes: Any, position: uint64, stocked: uint64) -> tuple[uint64, uint64, float]:
    request = uint64(lanes.requests[position])
    return request, (request & _LAW) + lanes.cell[stocked], lanes.offset[stocked]
