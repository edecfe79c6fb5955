"""The stages of one move, each done for all lanes before the next.

A lone run waits at every event for a mispredicted branch and a chain of dependent loads. Here
eight runs share each instruction, and the look-ups of different lanes overlap without branching.
Indices are unsigned because numba checks signed ones for wrap.
"""

from typing import Any

import numpy as np
from numpy import uint64

from analytic.law import Floats
from simrel.engines.fast.lanes.records import (
    CLOSES,
    DRAWN_SHIFT,
    FLAG_SHIFT,
    IS_EVENT,
    LANES,
    LAW_SHIFT,
    MAX_SLOTS,
    PAUSES,
    ROUNDS,
    ROW_SHIFT,
    TOSSES,
    WAITS,
    Table,
)
from simrel.engines.fast.schedule import HORIZON, Schedule
from simrel.engines.fast.variates import CELL_STRIDE, Tables, locate, quantile, uniform, xoshiro
from simrel.engines.fast.vectors import (
    WIDTH,
    Vector,
    as_float,
    ceil,
    gather,
    gather_fours,
    gather_pairs,
    load,
    lowest_bit,
    packed,
    store,
    where,
)

_DRAWS = (1 << MAX_SLOTS) - 1 << DRAWN_SHIFT
_LAWS = (1 << ROW_SHIFT - LAW_SHIFT) - 1


def pass_time(lanes: Any, slots: int, schedule: Schedule) -> None:
    """Puts each lane's draw in its slot, and goes on to the next event or the end of the period."""
    # A constant number of slots keeps them in registers.
    if slots <= 2:
        pass_time_in(lanes, 2, schedule)
    elif slots == 3:
        pass_time_in(lanes, 3, schedule)
    elif slots == 4:
        pass_time_in(lanes, 4, schedule)
    elif slots <= 6:
        pass_time_in(lanes, 6, schedule)
    else:
        pass_time_in(lanes, slots, schedule)


def pass_time_in(lanes: Any, slots: int, schedule: Schedule) -> None:
    for first in range(0, lanes.active, WIDTH):
        word, drawn = load(lanes.word, first), load(lanes.drawn, first)
        step = where(word & WAITS != 0, np.inf, 0.0)
        for slot in range(slots):
            time = time_left(lanes, first, word, drawn, slot)
            step = where(word & 1 << slot != 0, where(time < step, time, step), step)
        if schedule.mode == HORIZON:
            until = load(lanes.until, first)
            step = where(step > until + schedule.slack, where(until > 0.0, until, 0.0), step)
            store(lanes.until, first, until - step)
        entry = word >> ROW_SHIFT
        for slot in range(slots):
            time, runs = time_left(lanes, first, word, drawn, slot), word & 1 << slot != 0
            time = where(runs, time - step, time)
            store(lanes.remaining, slot * LANES + first, time)
            entry = where(runs & (time <= schedule.tolerance), entry + (1 << slot), entry)
        store(lanes.entry, first, entry)
        store(lanes.elapsed, first, load(lanes.elapsed, first) + step)


def time_left(lanes: Any, first: int, word: Vector, drawn: Vector, slot: int) -> Vector:
    kept = load(lanes.remaining, slot * LANES + first)
    return where(word & 1 << DRAWN_SHIFT + slot != 0, drawn, kept)


def finish_draws(lanes: Any, table: Table, tables: Tables) -> None:
    in_pieces = uint64(0)
    for first in range(0, lanes.active, WIDTH):
        offset = load(lanes.offset, first)
        constant, linear, square, cube = gather_fours(tables.cubics, load(lanes.cell, first))
        time = ((cube * offset + square) * offset + linear) * offset + constant
        store(lanes.drawn, first, time * load(lanes.factor, first))
        # The few cells that are in pieces give NaN.
        in_pieces |= packed(time != time) << uint64(first)
    while in_pieces:
        lane = lowest_bit(in_pieces)
        in_pieces &= in_pieces - uint64(1)
        time_drawn = quantile(tables, lanes.cell[lane] >> uint64(2), lanes.offset[lane])
        lanes.drawn[lane] = time_drawn * lanes.factor[lane]
    for first in range(0, lanes.active if table.rounds else 0, WIDTH):
        time, rounds = load(lanes.drawn, first), load(lanes.word, first) & ROUNDS != 0
        store(lanes.drawn, first, where(rounds, where(time > 1.0, ceil(time), 1.0), time))


def make_moves(lanes: Any, table: Table, tallies: bool) -> uint64:
    """Looks up each lane's move and begins its draw. Returns the lanes that need attention."""
    state, due = lanes.generator, uint64(0)
    a, b, c, d = load(state, 0), load(state, WIDTH), load(state, 2 * WIDTH), load(state, 3 * WIDTH)
    events = load(lanes.event_counts, 0)
    for first in range(0, lanes.active, WIDTH):
        move = gather(table.move_at, load(lanes.entry, first))
        if tallies:
            word, number, stay, passage = gather_fours(table.moves, move)
            store(lanes.stay, first, load(lanes.output, first) + stay)
            store(lanes.passage, first, load(lanes.output, first) + passage)
        else:
            word, number = gather_pairs(table.moves, move)
        bits, a, b, c, d = xoshiro(a, b, c, d)
        u, factor = uniform(bits), as_float(number)
        cell, offset = locate(u, bits & 1)
        store(lanes.cell, first, cell + (word >> LAW_SHIFT & _LAWS) * CELL_STRIDE << 2)
        store(lanes.offset, first, offset)
        store(lanes.factor, first, factor)
        heads = (word & TOSSES != 0) & (u < factor)
        store(lanes.word, first, where(heads, word + (1 << ROW_SHIFT), word))
        events += word & IS_EVENT
        left = load(lanes.left, first)
        left = where(word & CLOSES != 0, left - 1, left)
        store(lanes.left, first, left)
        due |= packed((left == 0) | (word & PAUSES != 0)) << uint64(first)
    store(state, 0, a)
    store(state, WIDTH, b)
    store(state, 2 * WIDTH, c)
    store(state, 3 * WIDTH, d)
    store(lanes.event_counts, 0, events)
    return due


def count_events(lanes: Any) -> None:
    for place in range(WIDTH):
        lanes.events += np.int64(lanes.event_counts[place] >> uint64(FLAG_SHIFT))
        lanes.event_counts[place] = 0


def tally(lanes: Any, output: Floats) -> None:
    for signed_lane in range(lanes.active):
        lane = uint64(signed_lane)
        output[lanes.stay[lane]] += lanes.elapsed[lane]
        output[lanes.passage[lane]] += 1.0
    for first in range(0, LANES, WIDTH):
        store(lanes.elapsed, first, 0.0)
