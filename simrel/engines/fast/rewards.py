"""Reads from a Process what both kernels that run on its tables need."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from analytic.process import Process, Rewards, Status
from simrel.errors import NoAnswerError


def sole_start(process: Process) -> int:
    """Returns the state in which every run begins, or raises NoAnswerError."""
    (initial, _), *others = process.initial
    if others or process.states[initial].status == Status.FAILED:
        raise NoAnswerError("it needs a model that starts in one state, which has not failed.")
    return initial


def reward_matrix(rows: Sequence[Rewards], width: int) -> Any:
    entries = [(row, *item) for row, rewards in enumerate(rows) for item in rewards]
    places, columns, amounts = np.reshape(entries, (-1, 3)).T
    indices = places.astype(int), columns.astype(int)
    return sparse.csr_array((amounts, indices), shape=(len(rows), width))
