"""The times at which laws jump or bend, the span that divides them all, and how densities begin."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from analytic.accuracy import ROUNDING, OutOfReachError
from analytic.law import Law, listed_atoms
from analytic.scope import Scope, name_clocks

#: Atoms that hold less than this in all are left out.
ATOM_TAIL = 1e-40
#: Corners with no coarser common step than this share of the longest need too fine a lattice.
_MOST_SPANS = 100_000
#: Densities that begin more flatly than this power leave no trace on the extrapolation.
_FLAT = 8


def has_corners(law: Law) -> bool:
    return law.atom_mass > 0 or any(point > 0 for point in law.breakpoints)


def common_span(scope: Scope, latest: float) -> float:
    """The longest time, at most `latest`, that divides every corner up to twice as late."""
    process, corners = scope.process, set[float]()
    for law in scope.laws_with_memory.values():
        points = np.concatenate([listed_atoms(law, ATOM_TAIL)[0], law.breakpoints])
        corners.update(points[(points > 0) & (points <= 2.001 * latest)].tolist())
    if not corners:
        return latest
    longest, spans = max(corners), 1
    slack = max(process.tie_tolerance / 100, 64 * ROUNDING * longest)
    for corner in sorted(corners):
        ratio = Fraction(corner / longest).limit_denominator(_MOST_SPANS)
        spans = math.lcm(spans, ratio.denominator)
        if spans > _MOST_SPANS or not ratio or abs(ratio * longest - corner) > slack:
            blamed = [clock for clock, law in scope.laws_with_memory.items() if has_corners(law)]
            raise OutOfReachError(
                f"the fixed times and bounds of {name_clocks(process, blamed)} share no lattice"
            )
    span = longest / spans
    return span / max(math.ceil(span / latest), 1)


def onset(law: Law, corner: float, side: int = 1) -> float:
    """The power of the distance with which mass gathers on that side of a corner."""
    distance = 1e-9 * corner if corner else 1e-30 * float(law.ppf(0.5))
    near, far = law.pdf(corner + side * distance * np.array([1.0, 2.0]))
    if not (0 < near < math.inf and 0 < far < math.inf):
        return math.inf
    return round(1 + math.log2(far / near), 5)


def fractional_onsets(scope: Scope) -> list[float]:
    """The onsets that are not whole numbers: they put such powers into curves and errors."""
    onsets = set()
    for clock, law in scope.laws_with_memory.items():
        if law.atom_mass == 1:
            continue
        onsets.update(_fractional(onset(law, corner) for corner in {0.0, *law.breakpoints}))
        endings = _fractional(onset(law, corner, -1) for corner in law.breakpoints if corner)
        if endings or min(onsets, default=1) < 0.2:
            name = name_clocks(scope.process, [clock])
            raise OutOfReachError(f"the density of {name} is too steep at a bound for a lattice")
    return sorted(onsets)


def sums_of(onsets: list[float], count: int) -> list[float]:
    """The least sums of onsets and ones, from 0 up."""
    sums = [0.0]
    for _ in range(count):
        grown = {round(total + term, 4) for total in sums for term in (0, 1, *onsets)}
        sums = sorted(grown)[:count]
    return sums


def _fractional(powers: Iterable[float]) -> list[float]:
    return [power for power in powers if power < _FLAT and abs(power - round(power)) > 1e-4]
