"""Moves a law onto a lattice.

Atoms stay where they are. The mass of each cell is shared between its ends so as to keep its mean,
except just after a corner: nothing may end at a corner that really ends after it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from analytic.discrete.hazards import Hazards, hazards_from
from analytic.gauss import gauss_rule
from analytic.lattice.corners import ATOM_TAIL, onset
from analytic.law import Floats, Law, listed_atoms

#: Gauss nodes in each cell.
_NODES = 8
#: A rule of few nodes agrees this well with the full one only if the cells resolve the density.
_FEW_NODES = 3
_ROUGHNESS = 1e-4
#: A lattice that loses more probability than this has missed a peak of the density.
_MISSING_MASS = 1e-11
#: Half a cell may hold this many times the share that the density's onset explains.
_CROWDING = 1.2


class TooCoarseError(Exception):
    """The density changes too much within a cell for the error to follow powers of the step."""


def lattice_hazards(law: Law, length: int, step: float) -> Hazards:
    values, masses = listed_atoms(law, ATOM_TAIL)
    places = np.rint(np.minimum(values / step, length + 2)).astype(np.intp)
    atoms = np.bincount(places, masses, length + 3).astype(np.float64)
    early, late = np.zeros((2, length + 1))
    beyond = math.fsum(atoms[length + 1 :])
    if law.atom_mass < 1:
        early, late = _cell_masses(law, length + 1, step, values, masses)
        end = (length + 1) * step
        beyond = float(law.sf(end)) + atoms[length + 1 :].sum() - masses[values > end].sum()
        beyond = max(beyond, 0) + late[-1]
    atoms, dense = atoms[1 : length + 1], late[:-1] + early[1:]
    if abs(beyond + atoms.sum() + dense.sum() - 1) > _MISSING_MASS:
        raise TooCoarseError
    is_bounded = math.isfinite(law.support[1])
    if law.support[1] < (length + 1e-6) * step:
        beyond = 0.0
    survival = np.cumsum(np.append(beyond, (atoms + dense)[:0:-1]))[::-1]
    return hazards_from(atoms, dense, survival, is_bounded)


def _cell_masses(
    law: Law, cells: int, step: float, values: Floats, masses: Floats
) -> tuple[Floats, Floats]:
    """What each cell gives to its start and to its end."""
    starts = np.arange(cells) * step
    early, late = _shares(law, starts, step, _NODES)
    roughness = np.abs(np.add(*_shares(law, starts, step, _FEW_NODES)) - early - late)
    for corner in {0.0, *law.breakpoints}:
        if (cell := round(corner / step)) >= cells:
            continue
        if abs(corner / step - cell) > 1e-6:
            # Such a corner lies beyond every time asked for.
            continue
        middle = corner + step / 2
        if law.cdf(corner) < 0.5:
            first = float(law.cdf(middle) - law.cdf(corner))
        else:
            first = float(law.sf(corner) - law.sf(middle))
        first -= masses[(values > corner) & (values <= middle)].sum()
        second = float(np.add(*_shares(law, [middle], step / 2, _NODES))[0])
        if early[cell] + late[cell] == 0 and first < 1e-15:
            first = 0.0
        # Mass crowded into the first cell would pass for a delay that vanishes with the step.
        if first > _CROWDING * 2 ** -min(onset(law, corner), 1) * (first + second) + 1e-14:
            raise TooCoarseError
        early[cell], late[cell], roughness[cell] = 0, max(first, 0) + second, 0
    if roughness.sum() > _ROUGHNESS:
        raise TooCoarseError
    return early, late


def _shares(law: Law, starts: ArrayLike, width: float, count: int) -> tuple[Floats, Floats]:
    nodes, weights = gauss_rule(count)
    densities = law.pdf(np.asarray(starts)[:, None] + width * nodes) * width
    return densities @ (weights * (1 - nodes)), densities @ (weights * nodes)
