"""The stages of one move, each done for all lanes before the next.

A lone run waits at every event for a mispredicted branch and a chain of dependent loads. Here
eight runs share each instruction, and the look-ups of different lanes overlap without branching.
Callers give the flags as constants, so that each case has a loop of its own. Indices are unsigned
because numba checks signed ones for wrap.
"""

from typing import Any

import numpy as np
from numpy import uint64

from analytic.law import Floats
from simrel.engines.fast.lanes.records import (
    CLOSES,
    DRAWN_SHIFT,
    IS_EVENT,
    LANES,
    LAW_SHIFT,
    MOST_LAWS,
    PAUSES,
    RECOVERS,
    ROUNDS,
    ROW_SHIFT,
    RUNNING_SHIFT,
    TOSSES,
    WAITS,
    Table,
)
from simrel.engines.fast.schedule import Schedule
from simrel.engines.fast.variates import Tables, locate, quantile, uniform, xoshiro
from simrel.engines.fast.vectors import (
    WIDTH,
    Vector,
    as_bits,
    as_float,
    ceil,
    gather,
    gather_fours,
    gather_pairs,
    least,
    load,
    lowest_bit,
    packed,
    store,
    where,
)


def pass_time(lanes: Any, slots: int, schedule: Schedule, has_periods: bool) -> None:
    """Puts each lane's draw in its slot, and goes on to the next event or the end of the period."""
    # A constant number of slots keeps them in registers.
    if slots <= 2:
        pass_time_in(lanes, 2, schedule, has_periods)
    elif slots == 3:
        pass_time_in(lanes, 3, schedule, has_periods)
    elif slots == 4:
        pass_time_in(lanes, 4, schedule, has_periods)
    elif slots <= 6:
        pass_time_in(lanes, 6, schedule, has_periods)
    else:
        pass_time_in(lanes, slots, schedule, has_periods)


def pass_time_in(lanes: Any, slots: int, schedule: Schedule, has_periods: bool) -> None:
    for first in range(0, lanes.active, WIDTH):
        word, drawn = load(lanes.word, first), load(lanes.drawn, first)
        soonest = as_bits(where(word & WAITS != 0, np.inf, 0.0))
        for slot in range(slots):
            time, runs = read_slot(lanes, first, slot, word, drawn)
            # Times that are not negative compare as whole numbers do, which is quicker.
            soonest = where(runs, least(as_bits(time), soonest), soonest)
        step = as_float(soonest)
        if has_periods:
            until = load(lanes.until, first)
            step = where(step > until + schedule.slack, where(until > 0.0, until, 0.0), step)
            store(lanes.until, first, until - step)
        entry = word >> ROW_SHIFT
        for slot in range(slots):
            time, runs = read_slot(lanes, first, slot, word, drawn)
            time = where(runs, time - step, time)
            store(lanes.remaining, slot * LANES + first, time)
            entry = where(runs & (time <= schedule.tolerance), entry + (1 << slot), entry)
        store(lanes.entry, first, entry)
        store(lanes.elapsed, first, load(lanes.elapsed, first) + step)


def read_slot(
    lanes: Any, first: int, slot: int, word: Vector, drawn: Vector
) -> tuple[Vector, Vector]:
    """Returns the time that a slot has left, and whether its clock runs."""
    kept = load(lanes.remaining, slot * LANES + first)
    time = where(word & 1 << DRAWN_SHIFT + slot == 0, drawn, kept)
    return time, word & 1 << RUNNING_SHIFT + slot == 0


def make_moves(lanes: Any, table: Table, tallies: bool, tosses: bool) -> bool:
    """Looks up each lane's move and begins its draw. Returns whether any lane needs attention."""
    (a, b, c, d), events = load_generator(lanes), load(lanes.event_flags, 0)
    any_word = any_left = events & 0
    for first in range(0, lanes.active, WIDTH):
        move = gather(table.move_at, load(lanes.entry, first))
        if tallies:
            word, number, stay, passage = gather_fours(table.moves, move)
            store(lanes.stay, first, load(lanes.output, first) + stay)
            store(lanes.passage, first, load(lanes.output, first) + passage)
        else:
            word, number = gather_pairs(table.moves, move)
        bits, a, b, c, d = xoshiro(a, b, c, d)
        begin_draws(lanes, first, bits, word & MOST_LAWS - 1 << LAW_SHIFT)
        store(lanes.factor, first, as_float(number))
        if tosses:
            heads = (word & TOSSES != 0) & (uniform(bits) < as_float(number))
            word = where(heads, word + (1 << ROW_SHIFT), word)
        store(lanes.word, first, word)
        events += word & IS_EVENT
        left = load(lanes.left, first) - (word & CLOSES)
        store(lanes.left, first, left)
        any_word, any_left = any_word | word, any_left | left
    store(lanes.generator, 0, a)
    store(lanes.generator, WIDTH, b)
    store(lanes.generator, 2 * WIDTH, c)
    store(lanes.generator, 3 * WIDTH, d)
    store(lanes.event_flags, 0, events)
    return bool(need_attention(any_word, any_left))


def need_attention(word: Vector, left: Vector) -> uint64:
    return packed((word & PAUSES != 0) | (left >> 63 != 0))


def due_lanes(lanes: Any) -> uint64:
    due = uint64(0)
    for first in range(0, lanes.active, WIDTH):
        due |= need_attention(load(lanes.word, first), load(lanes.left, first)) << uint64(first)
    return due


def load_generator(lanes: Any) -> tuple[Vector, Vector, Vector, Vector]:
    state = lanes.generator
    return load(state, 0), load(state, WIDTH), load(state, 2 * WIDTH), load(state, 3 * WIDTH)


def begin_draws(lanes: Any, first: int, bits: Vector, first_cubic: Any) -> None:
    """Stores each lane's cell, which comes back from memory as an address most cheaply."""
    cell, offset = locate(uniform(bits), bits & 1)
    store(lanes.cell, first, cell << 2 | first_cubic)
    store(lanes.offset, first, offset)


def finish_draws(lanes: Any, tables: Tables, rounds: bool) -> None:
    total = load(lanes.offset, 0)
    for first in range(0, lanes.active, WIDTH):
        offset = load(lanes.offset, first)
        constant, linear, square, cube = gather_fours(tables.cubics, load(lanes.cell, first))
        time = ((cube * offset + square) * offset + linear) * offset + constant
        store(lanes.drawn, first, time * load(lanes.factor, first))
        total += time
    # The few cells that are in pieces give NaN.
    if packed(total != total):
        draw_from_pieces(lanes, tables)
    for first in range(0, lanes.active if rounds else 0, WIDTH):
        time, whole = load(lanes.drawn, first), load(lanes.word, first) & ROUNDS != 0
        store(lanes.drawn, first, where(whole, where(time > 1.0, ceil(time), 1.0), time))


def draw_from_pieces(lanes: Any, tables: Tables) -> None:
    in_pieces = uint64(0)
    for first in range(0, lanes.active, WIDTH):
        time = load(lanes.drawn, first)
        in_pieces |= packed(time != time) << uint64(first)
    while in_pieces:
        lane = lowest_bit(in_pieces)
        in_pieces &= in_pieces - uint64(1)
        unscaled = quantile(tables, lanes.cell[lane] >> uint64(2), lanes.offset[lane])
        lanes.drawn[lane] = unscaled * lanes.factor[lane]


def list_outages(lanes: Any, first_period: int, outages: Floats) -> None:
    """Adds the row and the length of each outage that has just ended."""
    recovered = uint64(0)
    for first in range(0, lanes.active, WIDTH):
        word = load(lanes.word, first)
        length = load(lanes.outage, first) + load(lanes.elapsed, first)
        store(lanes.outage, first, where(word & CLOSES != 0, 0.0, length))
        recovered |= packed(word & RECOVERS != 0) << uint64(first)
    while recovered:
        lane = lowest_bit(recovered)
        recovered &= recovered - uint64(1)
        outages[2 * lanes.outages] = lanes.row[lane]
        outages[2 * lanes.outages + 1] = lanes.outage[lane]
        lanes.outages += lanes.period[lane] >= first_period


def tally(lanes: Any, output: Floats) -> None:
    for signed_lane in range(lanes.active):
        lane = uint64(signed_lane)
        output[lanes.stay[lane]] += lanes.elapsed[lane]
        output[lanes.passage[lane]] += 1.0
    for first in range(0, LANES, WIDTH):
        store(lanes.elapsed, first, 0.0)


def count_events(lanes: Any) -> None:
    for place in range(WIDTH):
        lanes.events += np.int64(lanes.event_flags[place] // uint64(IS_EVENT))
    store(lanes.event_flags, 0, uint64(0))
