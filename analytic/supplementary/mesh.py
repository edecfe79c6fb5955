"""Chooses the cells along an axis of age, and a rule for integrating over them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from analytic.accuracy import OutOfReachError
from analytic.law import Floats, Law
from analytic.races.tails import WholeTailLaw

#: Up to this many atoms and kinks lie on the edges of cells. More would need too many cells.
_MOST_CORNERS = 8
#: Each atom of clocks that run together costs a panel of quadrature.
_MOST_ATOM_PANELS = 5000
_SCORES = np.linspace(-3, 9, 49)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)
#: Panels are halved this often, and this many at a time, where a rule misses their share of a law.
_HALVINGS, _MOST_HALVED = 16, 40
THINNEST_TAIL = 1e-30
#: A grid smears an age, so its axis must reach this many times as far as the age can.
_BEYOND_HORIZON = 4.0
#: For each factor of e in age. They keep that smear out of ages where the hazard is far greater.
_CELLS_AT_HORIZON = 3.0


class Resolution(NamedTuple):
    """Each level refines everything, so that the change between levels shows every error."""

    level: int
    modes: int
    #: Cells, relative to the coarsest mesh.
    density: float
    #: The share of a law, and of its mean, that lies beyond the last cell.
    tail: float
    #: The most cells, before `density`, that may be spent on carrying a narrow peak to its age.
    front_cells: float = 1.5


LEVELS = tuple(
    Resolution(level, *pair, max(10.0 ** -(4 + 1.5 * level), 1e-17))
    for level, pair in enumerate(
        [(2, 0.8), (3, 0.9), (4, 1.0), (5, 1.2), (5, 1.7), (6, 2.1), (6, 3), (6, 4.3), (6, 6.2)]
        + [(6, 9 * 1.45**step) for step in range(7)]
    )
)


def quantiles(law: Law) -> Floats:
    times = np.concatenate(
        [law.ppf(special.ndtr(_SCORES[_SCORES < 0])), law.isf(special.ndtr(-_SCORES[_SCORES >= 0]))]
    )
    return np.asarray(times[np.isfinite(times)])


def roughness_at_zero(law: Law, shortest: float) -> float:
    """0 if the density is smooth at 0; otherwise more, the lower the power that it follows."""
    near, nearer = law.cdf(np.array([2e-6, 1e-6]) * shortest)
    power = math.log2(near / nearer) if nearer > 0 else math.inf
    return 1 / max(power, 0.4) if power < 3 and abs(power - round(power)) > 1e-3 else 0.0


def _smooth_panels(law: Law, ages: Floats) -> Floats:
    """Quantiles leave the foot of a narrow peak in a panel far wider than itself."""
    values, masses = law.atoms(1e-17)
    in_atoms = np.append(0, np.cumsum(masses))
    for _ in range(_HALVINGS if law.atom_mass < 1 else 0):
        halves = np.diff(ages) / 2
        with np.errstate(all="ignore"):
            summed = law.pdf(ages[:-1, None] + halves[:, None] * (1 + _NODES)) @ _WEIGHTS * halves
        exact = np.diff(law.cdf(ages) - in_atoms[np.searchsorted(values, ages, side="right")])
        # What a misplaced share does to the mean grows with the panel.
        misses = np.nan_to_num(np.abs(summed - exact)) * np.minimum(halves / law.ppf(0.5), 1)
        worst = np.argsort(misses)[-_MOST_HALVED:]
        if not len(worst := worst[misses[worst] > 1e-14]):
            break
        ages = np.union1d(ages, ages[worst] + halves[worst])
    return ages


class AgeRange:
    """The ages that a cohort of laws can reach.

    `shortest` is the model's briefest time of note, and `roughest` the most roughness at 0 of any
    of its laws: a race against a rough law needs small cells too. No cells are spent on ages far
    beyond `horizon`, the latest time of interest.
    """

    def __init__(
        self, laws: Sequence[Law], shortest: float, roughest: float, horizon: float = math.inf
    ) -> None:
        self._laws, self._shortest, self._horizon = laws, shortest, horizon
        self._quantiles = np.unique(np.concatenate([quantiles(law) for law in laws]))
        self.atoms = [law.atoms(1e-17) for law in laws]
        self.breakpoints = np.unique([time for law in laws for time in law.breakpoints])
        self._bound = min(law.support[1] for law in laws)
        # A geometric ladder from far below the shortest time to far into the tail.
        top = min(self._bound, 1e24 * self._quantiles[-1])
        rungs = int(4 * math.log(top / shortest) + 220)
        ladder = np.geomspace(1e-24 * shortest, top, max(rungs, 2))
        self._ages = np.unique(np.concatenate([[0.0, top], ladder, self._quantiles]))
        self._ages = self._ages[self._ages <= top]
        self._survival = np.prod([WholeTailLaw(law).at("sf", self._ages) for law in laws], axis=0)
        own = max(roughness_at_zero(law, shortest) for law in laws)
        self._roughness = max(own, min(roughest, 1.0) * 0.7, 0.3)
        self._smooth = np.unique(np.concatenate([_smooth_panels(law, self._ages) for law in laws]))

    def dropped(self, tail: float) -> float:
        """The chance of outliving the last age."""
        return float(self._survival[np.searchsorted(self._ages, self.last_age(tail))])

    def last_age(self, tail: float) -> float:
        areas = self._ages * self._survival
        over = (self._survival <= tail) & (areas <= tail * np.maximum.accumulate(areas))
        if not over.any():
            raise OutOfReachError("the tail of a law is too heavy for a grid of ages")
        return float(self._ages[over.argmax()])

    def edges(self, resolution: Resolution) -> Floats:
        last = self.last_age(resolution.tail)
        ages = self._ages[self._ages <= last]
        last = min(last, _BEYOND_HORIZON * self._horizon)
        finest = self._shortest * 3.0 ** (-self._roughness * resolution.level)
        bulk = ages[np.argmax(self._survival[: len(ages)] <= 0.1)]
        # Cells may grow with age, but must also follow each density, and carry sharp fronts.
        spread = bulk - ages[np.argmax(self._survival[: len(ages)] <= 0.9)]
        fronts = min(max(bulk / spread / 8, 1.5), resolution.front_cells) if spread else 1.5
        needs = [np.log1p(ages / finest) / 1.5, np.minimum(ages / bulk, 1) * fronts]
        for law in self._laws:
            if law.atom_mass < 1 and law.support[1] == math.inf:
                needs.append(np.clip(-special.ndtri(law.sf(ages)), -2, 12) / 2.2)
        needs.append(np.log1p(ages / self._horizon) * _CELLS_AT_HORIZON)
        cells = np.append(0, np.cumsum(np.diff(needs).max(axis=0))) * resolution.density
        corners = np.unique(np.concatenate([self.breakpoints, *(v for v, _ in self.atoms)]))
        corners = corners[(corners > finest / 4) & (corners < last * (1 - 1e-9))]
        if len(corners) > _MOST_CORNERS:
            corners = corners[:0]
        corners = corners[np.diff(corners, prepend=0.0) > 1e-6 * corners]
        edges = [0.0]
        for end in (*corners, last):
            low, high = np.interp([edges[-1], end], ages, cells)
            inner = np.linspace(low, high, max(math.ceil(high - low), 1) + 1)[1:-1]
            edges += [*np.interp(inner, cells, ages), end]
        return np.array(edges)

    def panels(self, edges: Floats, last: float) -> Floats:
        """Finer edges up to `last`, between which every density and survival function is smooth."""
        steps = 3.0 ** -np.arange(1, 30)
        towards = [
            point * (1 + side * steps) for point in self.breakpoints[:50] for side in (-1, 1)
        ]
        atoms = np.concatenate([values for values, _ in self.atoms])
        if len(self._laws) == 1:
            atoms = atoms[:0]
        elif len(atoms) > _MOST_ATOM_PANELS:
            raise OutOfReachError("clocks that run together have too many values between them")
        points = np.concatenate([edges, [last], self._smooth, self.breakpoints, atoms, *towards])
        return np.asarray(np.unique(points[points <= last]))
