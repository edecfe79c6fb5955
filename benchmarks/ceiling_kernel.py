"""Draws from one tabulated law, and does nothing else."""

from typing import Any

import numpy as np

from simrel.engines.fast.variates import Tables, locate, next_bits, quantile, uniform

STREAMS = 128
#: One record, so that the compiler can see that no two arrays overlap.
WORKSPACE = np.dtype(
    [
        ("generator", "u8", (4, STREAMS)),
        ("cell", "u8", (STREAMS,)),
        ("offset", "f8", (STREAMS,)),
        ("total", "f8", (STREAMS,)),
    ],
    align=True,
)


def draw_batches(work: Any, tables: Tables, first_cell: int, batches: int) -> None:
    """The draws are added up, or the compiler could leave them out."""
    for _ in range(batches):
        # Apart from the look-ups, so that this loop is vector code.
        for stream in range(STREAMS):
            bits = next_bits(work.generator, stream)
            work.cell[stream], work.offset[stream] = locate(uniform(bits), bits & np.uint64(1))
        for stream in range(STREAMS):
            cell = np.uint64(first_cell) + work.cell[stream]
            work.total[stream] += quantile(tables, cell, work.offset[stream])
