"""One cell of the discontinuous Galerkin method for transport, in its eigenvectors.

On a cell of unit length a polynomial is a sum of modes y, each with y' = inflow - decay * y, and
the outflow is `outflows @ y`. The cell then delays what enters by a Padé approximant of exp(-s),
of order 2 * modes - 1.

See J. S. Hesthaven and T. Warburton, Nodal Discontinuous Galerkin Methods: Algorithms, Analysis,
and Applications, Springer, New York, 2008.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from analytic.law import Floats

Complexes = NDArray[np.complex128]


class Element(NamedTuple):
    """The modes are in order of frequency, so reversing them conjugates them."""

    decays: Complexes
    outflows: Complexes
    #: (degree, mode): each mode in Legendre polynomials shifted to the cell.
    shapes: Complexes

    def at(self, positions: Floats) -> Complexes:
        """The value of each mode, with a row for each of these positions from 0 to 1."""
        return np.asarray(legendre.legvander(2 * positions - 1, len(self.decays) - 1) @ self.shapes)


@cache
def element(modes: int) -> Element:
    degrees = np.arange(modes)
    test, trial = degrees[:, None], degrees[None, :]
    stiffness = np.where((test > trial) & ((test - trial) % 2 == 1), -1.0, 1.0)
    decays, vectors = np.linalg.eig((2 * test + 1) * stiffness)
    order = np.argsort(decays.imag)
    decays, vectors = decays[order].astype(complex), vectors[:, order].astype(complex)
    shapes = vectors * np.linalg.solve(vectors, (2 * degrees + 1) * (-1.0) ** degrees)
    return Element(decays, shapes.sum(axis=0), shapes)
