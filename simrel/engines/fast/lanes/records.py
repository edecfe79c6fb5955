"""The memory that the lane kernel works on."""

from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast.vectors import WIDTH

#: As many as one word has bits, with which the kernel marks those that need attention.
LANES = 64
MAX_SLOTS = 12

# A move's word holds, from the lowest bit: CLOSES; the slots that then run; the law of its draw,
# placed to be an index into the cubics; the slot that it draws for; the other flags; and where the
# row of next moves begins in `move_at`.
RUNNING_SHIFT, LAW_SHIFT, DRAWN_SHIFT, FLAG_SHIFT, ROW_SHIFT = 1, 13, 21, 33, 40
MOST_LAWS = 1 << DRAWN_SHIFT - LAW_SHIFT
#: Slots are marked by clearing their bits, since LLVM makes the shortest code of a test for 0.
NO_SLOTS = sum((1 << MAX_SLOTS) - 1 << shift for shift in (RUNNING_SHIFT, DRAWN_SHIFT))
#: A run ends or, in a Horizon, an outage begins.
CLOSES = 1
#: WAITS: time passes before the next move. TOSSES: a coin may add 1 to the row. ROUNDS: the draw
#: is rounded up. PAUSES: no clock ended, as the period did or none runs. RECOVERS: an outage ends.
IS_EVENT, WAITS, TOSSES, ROUNDS, PAUSES, RECOVERS = (1 << FLAG_SHIFT + flag for flag in range(6))

#: The entries of a move: its word; the factor of its draw or the chance of its coin, as a float's
#: bits; and the columns of the output for the time before it, and for itself.
WORD, NUMBER, STAY, PASSAGE, MOVE_SIZE = range(5)
#: The rows of a lane that has nothing to do, and of one that begins a run.
PARKED, STARTING = 0, 1

#: What each lane has one of, beside the time left in each slot. `left` counts the runs of
#: its row that follow this one, and so wraps below 0 as the row ends.
_PER_LANE = (
    *((name, "f8") for name in ("until", "elapsed", "offset", "factor", "drawn", "outage")),
    *((name, "u8") for name in ("word", "entry", "cell", "left", "output", "stay", "passage")),
    *((name, "i8") for name in ("row", "period", "runs_left")),
)
#: One record, so that the kernel reaches everything from one pointer.
LANE_STATE = np.dtype(
    [
        ("remaining", "f8", (MAX_SLOTS * LANES,)),
        *((name, kind, (LANES,)) for name, kind in _PER_LANE),
        ("generator", "u8", (4 * WIDTH,)),
        ("event_flags", "u8", (WIDTH,)),
        *((name, "i8") for name in ("active", "next_row", "busy_lanes", "events", "outages")),
    ],
    align=True,
)


class Table(NamedTuple):
    slots: int
    #: At a row plus the bits of the slots that end: where the move begins in `moves`.
    move_at: Any
    moves: Any
    #: Whether any move has this flag.
    rounds: bool
    tosses: bool
    #: Whether stays and passages are wanted, or only the time.
    tallies: bool
    #: The output has a stretch for each row and period: stays, passages, points, survivors.
    first_point: int
    width: int


def idle_word(row: int) -> int:
    return row << ROW_SHIFT | NO_SLOTS


def new_lanes(generator: Any) -> Any:
    # Vectors that straddle two cache lines take twice as long to store.
    memory = np.zeros(LANE_STATE.itemsize + 64, dtype=np.uint8)
    first = -memory.ctypes.data % 64
    lanes = memory[first : first + LANE_STATE.itemsize].view(LANE_STATE)[0]
    lanes["generator"], lanes["word"] = generator.reshape(-1), idle_word(PARKED)
    return lanes
