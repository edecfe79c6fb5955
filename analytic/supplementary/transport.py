"""The kernel that solves for the ages within one state."""

from typing import Any

import numpy as np


def carry(values: Any, shape: Any, modes: int, decays: Any, onward: Any, rate: complex) -> None:
    """Turns sources into occupancies, in place, where everything is also lost at `rate`.

    The operator is a Kronecker sum of triangular ones, so one pass in row order solves it.
    `values` is flat; `decays` and `onward` have a row for each axis, which is 0 if it is paused.
    """
    outer, length = len(shape) - 1, shape[-1]
    strides = np.ones(len(shape), np.int64)
    for axis in range(outer - 1, -1, -1):
        strides[axis] = strides[axis + 1] * shape[axis + 1]
    arriving = np.zeros((outer, strides[0]), np.complex128)
    leaving = np.zeros((outer, strides[0]), np.complex128)
    for first in range(0, len(values), length):
        row, loss = values[first : first + length], rate
        for axis in range(outer):
            index, offset = first // strides[axis] % shape[axis], first % strides[axis]
            loss += decays[axis, index]
            inflow, outflow = arriving[axis, offset:], leaving[axis, offset:]
            if index % modes == 0:
                for position in range(length):
                    inflow[position] = outflow[position] if index else 0.0
                    outflow[position] = 0.0
            for position in range(length):
                row[position] += inflow[position]
        flux = 0j
        for cell in range(0, length, modes):
            entering, flux = flux, 0j
            for position in range(cell, cell + modes):
                total = loss + decays[outer, position]
                inverse = 1.0 / (total.real * total.real + total.imag * total.imag)
                row[position] = (row[position] + entering) * (total.conjugate() * inverse)
                flux += onward[outer, position] * row[position]
        for axis in range(outer):
            weight = onward[axis, first // strides[axis] % shape[axis]]
            outflow = leaving[axis, first % strides[axis] :]
            for position in range(length):
                outflow[position] += weight * row[position]
