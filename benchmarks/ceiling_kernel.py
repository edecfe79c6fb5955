"""Draws from one tabulated law as the lane kernel does, and does nothing else."""

from typing import Any

from simrel.engines.fast.lanes import steps
from simrel.engines.fast.lanes.records import LANES
from simrel.engines.fast.variates import Tables, xoshiro
from simrel.engines.fast.vectors import WIDTH, load, store


def draw_batches(lanes: Any, tables: Tables, first_cell: int, batches: int) -> None:
    """The draws are added up in `elapsed`, or the compiler could leave them out."""
    a, b, c, d = steps.load_generator(lanes)
    for _ in range(batches):
        for first in range(0, LANES, WIDTH):
            bits, a, b, c, d = xoshiro(a, b, c, d)
            steps.begin_draws(lanes, first, bits, 4 * first_cell)
        steps.finish_draws(lanes, tables, False)
        for first in range(0, LANES, WIDTH):
            store(lanes.elapsed, first, load(lanes.elapsed, first) + load(lanes.drawn, first))
