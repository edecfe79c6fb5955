"""Richardson extrapolation to a step of zero, and interpolation between a lattice's points.

See L. F. Richardson and J. A. Gaunt, The deferred approach to the limit, Philosophical Transactions
of the Royal Society of London A 226 (1927) 299-361.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from analytic.lattice.corners import sums_of
from analytic.law import Floats

#: Lattices in one extrapolation. Fewer give no error estimate, and more magnify rounding.
FEWEST_LEVELS = 4
MOST_LEVELS = 8
#: Points in one interpolation, limited for the same reasons.
MOST_NODES = 9
_FEWEST_NODES = 5
#: Safety factors on the change from the last lattice, from lower orders and from cruder readings.
_MARGINS = np.array([6, 2, 4])


class Limit(NamedTuple):
    value: float
    #: What finer lattices would reduce.
    drift: float
    #: What they would not: rounding and truncated tails.
    noise: float

    @property
    def error(self) -> float:
        return self.drift + self.noise


class Extrapolation:
    def __init__(self, onsets: list[float]) -> None:
        #: Whether curves leave their corners with whole powers only.
        self.is_polynomial = not onsets
        self._curve_powers = tuple(sums_of(onsets, MOST_NODES))
        # The lattice misplaces an end only if a second end, or the time asked for, is close by.
        pairs = {round(a + b, 4) for a in (1, *onsets) for b in (1, *onsets)}
        sums = {round(pair + more, 4) for pair in pairs for more in sums_of(onsets, MOST_LEVELS)}
        self._error_powers = tuple(sorted({0.0, 1.0, *sums}))

    def limit(self, divisions: Sequence[int], values: Floats, noise: Floats) -> Limit:
        """The limit from lattices with these numbers of steps in a span, coarsest first.

        The first column of `values` is extrapolated. Any others are cruder readings of the same
        value, and their distance from it counts as error.
        """
        steps = tuple(divisions[0] / count for count in divisions)
        changes = values - values[-1, 0]

        def using(part: slice) -> Floats:
            return _weights(steps[part], self._error_powers, 0.0) @ changes[part]

        best, earlier = using(slice(None)), using(slice(-1))[0]
        # Either difference can vanish by chance, but they do so independently.
        lower_orders = abs(using(slice(1, None))[0] - using(slice(2, None))[0])
        last, readings = abs(best[0] - earlier), np.abs(best - best[0]).max()
        drift = _MARGINS @ (last, lower_orders, readings)
        amplified = np.abs(_weights(steps, self._error_powers, 0.0)) @ noise
        return Limit(float(values[-1, 0] + best[0]), float(drift), float(amplified))

    def stencil(self, place: float, last: int) -> tuple[list[int], Floats] | None:
        """Nodes among 0 to `last`, and a column of weights for each of three falling degrees."""
        if abs(place - round(place)) < 1e-13 * place or place == 0:
            return [round(place)], np.ones((1, 1))
        if last + 1 < _FEWEST_NODES:
            return None
        around = range(max(int(place) - MOST_NODES, 0), min(int(place) + MOST_NODES, last) + 1)
        nodes = sorted(around, key=lambda node: abs(node - place))[:MOST_NODES]
        weights = np.zeros((len(nodes), 3))
        for column in range(3):
            used = np.array(nodes[: len(nodes) - column], dtype=np.float64)
            if 0 in nodes:
                # A curve leaves a corner with the same powers as the densities do.
                points, powers, target = used / MOST_NODES, self._curve_powers, place / MOST_NODES
            else:
                points, powers, target = (used - place) / 4, tuple(range(MOST_NODES)), 0.0
            weights[: len(used), column] = _weights.__wrapped__(tuple(points), powers, target)
        return nodes, weights


@cache
def _weights(points: tuple[float, ...], powers: tuple[float, ...], target: float) -> Floats:
    """Weights that read, at the target, a sum of the first powers fitted to the points."""
    exponents = np.array(powers[: len(points)], dtype=np.float64)
    return np.linalg.solve(np.array(points) ** exponents[:, None], target**exponents)
