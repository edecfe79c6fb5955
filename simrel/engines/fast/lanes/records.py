"""The memory that the lane kernel works on."""

from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats

LANES = 128
MAX_SLOTS = 12
#: Generators that run side by side, and the draws that they make ahead.
STREAMS, STOCK = 32, 256

# An arc's word holds, from the lowest bit: the slots that then run; where the target's row of
# `Table.first_arc` begins; whether it closes a run; whether no clock ended, because the period did
# or because none runs; and its own index.
TARGET_SHIFT, CLOSES_SHIFT, PAUSES_SHIFT, INDEX_SHIFT = MAX_SLOTS, 36, 37, 38
# A request for a draw holds the place in `remaining`, where the law's cubics begin, and the index
# of a factor.
LAW_SHIFT, FACTOR_SHIFT, REQUEST_BITS = 13, 20, 32

#: One outcome of one set of clocks ending in one state.
ARC = np.dtype(
    [
        ("word", "u8"),
        #: The arc is taken if a uniform number is at most this; otherwise the next one is tried.
        ("threshold", "f8"),
        #: Requests for lane 0, two to an entry.
        ("requests", "u8", (MAX_SLOTS // 2,)),
        ("request_count", "u8"),
        #: Columns of the output for the time spent in the source, and for this passage.
        ("stay", "u4"),
        ("passage", "u4"),
    ],
    align=True,
)

#: One record, so that the compiler can see that no two arrays overlap.
LANE_STATE = np.dtype(
    [
        ("remaining", "f8", (MAX_SLOTS * LANES,)),
        *((name, "f8", (LANES,)) for name in ("step", "until", "elapsed", "chance")),
        *((name, "u8", (LANES,)) for name in ("word", "entry", "output")),
        *((name, "i8", (LANES,)) for name in ("left", "row", "period", "runs_left", "failed")),
        ("generator", "u8", (4, STREAMS)),
        ("offset", "f8", (STOCK,)),
        ("cell", "u8", (STOCK,)),
        ("requests", "u4", ((MAX_SLOTS * 2 + 1) * LANES,)),
        *((name, "i8") for name in ("spare", "active", "next_row", "busy_lanes", "events")),
    ],
    align=True,
)


class Table(NamedTuple):
    slots: int
    #: At a state's row plus the bits of the slots that end: the first arc to try.
    first_arc: Any
    arcs: Any
    factors: Floats
    #: The arc that begins a run.
    start: int
    branches: bool
    #: Whether any arc asks for more than two draws.
    many_draws: bool
    #: Whether stays and passages are wanted, or only the time.
    tallies: bool
    #: The output has a stretch for each row and period: stays, passages, points, survivors.
    first_point: int
    width: int


def new_lanes(generator: Any) -> tuple[Any, Any]:
    """The record, and its requests seen in overlapping pairs, so that two are stored at once."""
    # Vectors that straddle two cache lines take twice as long to store.
    memory = np.zeros(LANE_STATE.itemsize + 64, dtype=np.uint8)
    first = -memory.ctypes.data % 64
    lanes = memory[first : first + LANE_STATE.itemsize].view(LANE_STATE)[0]
    lanes["generator"], lanes["left"] = generator, 1
    requests = lanes["requests"]
    return lanes, np.ndarray(len(requests) - 1, np.uint64, requests, strides=requests.strides)
