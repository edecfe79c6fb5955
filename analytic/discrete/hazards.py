"""The chances that a clock ends in the next step, by its age in steps."""

import math
from typing import NamedTuple

import numpy as np

from analytic.accuracy import UNDERFLOW
from analytic.law import Floats, Law, listed_atoms

#: Keeps an age possible whose chance underflows.
_BARELY = 1e-30


class Hazards(NamedTuple):
    """Each chance comes with its complement, so that nothing need be subtracted."""

    atom: Floats
    no_atom: Floats
    #: Given no atom.
    dense: Floats
    no_dense: Floats


def hazards_from(atoms: Floats, dense: Floats, survival: Floats, is_bounded: bool) -> Hazards:
    """The hazards, from the masses that end at steps 1, 2, 3… and the masses that outlast them."""
    free = dense + survival
    alive = atoms + free
    with np.errstate(all="ignore"):
        hazards = Hazards(atoms / alive, free / alive, dense / free, survival / free)
    hazards.dense[free == 0], hazards.no_dense[free == 0] = 0, 1
    spent, lasts = alive < UNDERFLOW, 0.0 if is_bounded else _BARELY
    at_the_end = (0.0, 1.0, 1.0, lasts) if dense.any() else (1.0, lasts, 0.0, 1.0)
    for chances, last in zip(hazards, at_the_end, strict=True):
        chances[spent] = last
    return hazards


def discrete_hazards(law: Law, length: int) -> Hazards:
    survival = law.sf(np.arange(length + 1.0))
    values, masses = listed_atoms(law, max(float(survival[-1]) / 1000, UNDERFLOW))
    # Listed masses keep their digits, as differences of the survival function may not.
    listed = np.rint(values[values <= length]).astype(np.intp)
    atoms = np.maximum(-np.diff(survival), 0)
    known = min(round(values[-1]), length)
    atoms[:known] = np.bincount(listed, masses[: len(listed)], known + 1)[1:]
    return hazards_from(atoms, np.zeros(length), survival[1:], math.isfinite(law.support[1]))
