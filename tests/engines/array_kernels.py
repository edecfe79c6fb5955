from typing import Any, NamedTuple

import numpy as np

from analytic.compiling.references import by_reference


class Inner(NamedTuple):
    cube: Any
    records: Any


class Arrays(NamedTuple):
    inner: Inner
    flags: Any
    strided: Any
    scale: float


def exercise(arrays, row, column):
    arrays = by_reference(arrays)
    cube = arrays.inner.cube
    cube[1, row, column] += len(cube) + 10 * len(cube[0]) + 100 * len(cube[0, 0])
    rotate(cube[0, np.uint64(row)])
    cube[0][0][0] = arrays.flags[column] * arrays.scale + arrays.strided[-1]
    arrays.flags[column] = not arrays.flags[column]
    record = arrays.inner.records[row]
    record.count += column


def rotate(values):
    first = values[0]
    for place in range(1, len(values)):
        values[place - 1] = values[place]
    values[len(values) - 1] = first
