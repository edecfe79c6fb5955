"""Each timer as a small linear system, like the phases of a phase-type law but with signs.

A spread clock is the density of its remaining time, carried towards zero by the discontinuous
Galerkin method of J. S. Hesthaven and T. Warburton, Nodal Discontinuous Galerkin Methods:
Algorithms, Analysis, and Applications, Springer, New York, 2008. A clock of known age is the Taylor
coefficients of its survival function.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from analytic.accuracy import OutOfReachError
from analytic.gauss import gauss_rule
from analytic.law import Floats
from analytic.periodic.durations import SplitLaw

#: With more cells, the polynomials would leave too few unknowns for the rest of the model.
_MOST_CELLS = 60
#: A cell follows a front whose standard deviation is this many times less than its width.
_FRONT_WIDTHS = 3
#: A fixed time puts a kink into the curves, which a single cell would blur.
_CELLS_BEFORE_ATOM = 4
#: Up to this many atoms lie on the edges of cells.
_FEW_ATOMS = 6
#: The panels of the rule that integrates over a cell, graded for a density that starts steeply.
_PANELS = np.append(0, 4.0 ** np.arange(-10, 1))
_NODES_PER_PANEL = 20
#: A panel shorter than this share of its span would overflow the derivatives.
_SHORTEST = 1e-18
#: A cell may be stretched by this factor to reach a corner.
_STRETCH = 1.2


class Phases(NamedTuple):
    """A row of amounts changes at the rate `amounts @ rates` while the timer runs."""

    rates: Floats
    #: `amounts @ exits` is the rate at which it ends, and `amounts @ masses` its probability.
    exits: Floats
    masses: Floats


def memoryless(rate: float) -> Phases:
    return Phases(np.array([[-rate]]), np.array([rate]), np.ones(1))


def derivatives(degree: int, scale: float) -> Phases:
    """The survival function and its derivatives, with time in units of `scale`."""
    units = np.eye(degree + 1)
    return Phases(np.eye(degree + 1, k=-1) / scale, -units[1] / scale, units[0])


def survival_derivatives(
    duration: SplitLaw, age: Fraction, panel: tuple[float, float], degree: int, scale: float
) -> Floats:
    """The amounts at the start of a panel, given as (start, width) from the known `age` on."""
    start, width = float(age) + panel[0], panel[1]
    amounts = np.zeros(degree + 1)
    alive = float(duration.continuous_survival(start)) + duration.atoms_after(age)
    if alive <= 0 or start >= duration.end:
        return amounts
    amounts[0] = 1
    if width > _SHORTEST * scale:
        orders = np.arange(1, degree + 1)
        # Chebyshev's points include both ends, so the panel's probability is exact.
        shares = np.sin(np.pi / 2 * orders / degree) ** 2
        ended = duration.continuous_mass(start, start + width * shares) / alive
        powers = np.linalg.solve(shares[:, None] ** orders, -ended)
        amounts[1:] = powers * special.factorial(orders) * (scale / width) ** orders
    return amounts


def cell_edges(duration: SplitLaw, sharpness: float) -> Floats:
    """Cells for the remaining time of a clock whose start has this standard deviation.

    Whatever is sharp must stay so on its whole way to zero, so no cell before it may be wider.
    """
    law, front = duration.law, _FRONT_WIDTHS * sharpness
    places = duration.values
    widths = np.minimum(front, places / _CELLS_BEFORE_ATOM)
    first = duration.end
    if duration.has_density:
        quantiles = law.ppf(np.linspace(0.02, 0.98, 25))
        with np.errstate(divide="ignore"):
            widths = np.append(widths, np.maximum(1 / law.pdf(quantiles), front))
        places, first = np.append(places, quantiles), max(quantiles[1], quantiles[12] / 1000)
    corners = {*law.breakpoints, duration.end}
    corners.update(duration.values if len(duration.values) <= _FEW_ATOMS else ())
    edges = [0.0]
    while (left := edges[-1]) < duration.end:
        width = min(max(first, left), widths[places > left].min(initial=np.inf))
        corner = min(corner for corner in corners if corner > left)
        # A sliver before a corner would only make the equations stiff.
        edges.append(corner if corner - left < _STRETCH * width else left + width)
        if len(edges) > _MOST_CELLS:
            raise OutOfReachError("a time that starts at random is too sharp or too long to follow")
    return np.array(edges)


@cache
def _basis(degree: int) -> tuple[Floats, Floats, Floats]:
    """Gauss's nodes and weights on (-1, 1), and a Legendre series for each Lagrange polynomial."""
    nodes, weights = legendre.leggauss(degree + 1)
    return nodes, weights, np.asarray(np.linalg.inv(legendre.legvander(nodes, degree)))


def transport(edges: Floats, degree: int) -> Phases:
    """The amounts are the probabilities at the Gauss nodes of each cell."""
    nodes, weights, series = _basis(degree)
    left, right = legendre.legval([-1, 1], series).T
    outflow, slopes = left / weights, legendre.legval(nodes, legendre.legder(series)).T
    speeds = 2 / np.diff(edges)
    rates = np.kron(np.diag(speeds), -np.outer(outflow, left) - slopes)
    rates += np.kron(np.diag(speeds[1:], k=-1), np.outer(outflow, right))
    exits = np.zeros(len(rates))
    exits[: degree + 1] = speeds[0] * outflow
    return Phases(rates, exits, np.ones(len(rates)))


def remaining_time(duration: SplitLaw, age: float, edges: Floats, degree: int) -> Floats:
    """The amounts of `transport` for a clock of this age, which is 0 if its law has atoms."""
    _, _, series = _basis(degree)
    nodes, weights = gauss_rule(_NODES_PER_PANEL)
    shares = (_PANELS[:-1, None] + np.diff(_PANELS)[:, None] * nodes).ravel()
    weights = 2 * np.outer(np.diff(_PANELS), weights).ravel()
    starts, widths = age + edges[:-1, None], np.diff(edges)[:, None]
    # By parts, so that an infinite density needs no care.
    later = duration.continuous_mass(starts + widths * shares, starts + widths)
    amounts = (later * weights) @ legendre.legval(2 * shares - 1, legendre.legder(series)).T
    amounts += duration.continuous_mass(starts, starts + widths) * legendre.legval(-1, series)
    cells = np.clip(np.searchsorted(edges, duration.values) - 1, 0, len(widths) - 1)
    places = 2 * (duration.values - edges[cells]) / widths[cells, 0] - 1
    np.add.at(amounts, cells, (legendre.legval(places, series) * duration.masses).T)
    return np.asarray(amounts.ravel() / amounts.sum())
