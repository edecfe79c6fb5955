"""Sparse rewards as a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from analytic.process import Rewards


def reward_matrix(rows: Sequence[Rewards], width: int) -> Any:
    entries = [(row, *item) for row, rewards in enumerate(rows) for item in rewards]
    places, columns, amounts = np.reshape(entries, (-1, 3)).T
    indices = places.astype(int), columns.astype(int)
    return sparse.csr_array((amounts, indices), shape=(len(rows), width))
