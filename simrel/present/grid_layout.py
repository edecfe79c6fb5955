"""Places the states of a small diagram on a grid, and its labels along the arrows.

Graphviz would need an extra, and its curves would be hard to edit in a paper. The search is
simulated annealing, as in R. Davidson and D. Harel, Drawing graphs nicely using simulated
annealing, ACM Transactions on Graphics 15 (1996), 301-331. A point is a complex number.
"""

import math
import random
from collections.abc import Collection, Mapping, Sequence
from itertools import product

import numpy as np

Pair = tuple[int, int]

#: In steps of the grid: an arrow that passes this near another state seems to end there.
_CLEARANCE = 0.3
#: What each fault costs, in squared lengths of arrows.
_THROUGH_A_STATE, _CROSSING, _START_AWAY = 40.0, 8.0, 0.3
_TRIES_PER_STATE, _HOTTEST, _COLDEST = 500, 12.0, 0.2
#: No more fit across a page.
_MOST_COLUMNS = 5


def on_grid(count: int, arrows: Collection[Pair], start: int) -> list[complex]:
    """Gives each state a point whose parts are whole numbers. Rows go downward."""
    columns = min(_MOST_COLUMNS, math.isqrt(count) + 2)
    rows = math.ceil(1.5 * count / columns)
    cells = np.array([complex(x, -y) for y, x in product(range(rows), range(columns))])
    lines = np.array(sorted({(min(own), max(own)) for own in arrows if own[0] != own[1]}))
    if not len(lines):
        return list(cells[:count])
    draw, tries = random.Random(0), _TRIES_PER_STATE * count
    best, least = cells, _cost(cells[:count], lines, start)
    cost = least
    for temperature in np.geomspace(_HOTTEST, _COLDEST, tries):
        swap, other = [draw.randrange(count), draw.randrange(len(cells))], cells.copy()
        other[swap] = cells[swap[::-1]]
        new = _cost(other[:count], lines, start)
        if new - cost < temperature * draw.expovariate(1):
            cells, cost = other, new
            if cost < least:
                best, least = cells, cost
    corner = complex(best[:count].real.min(), best[:count].imag.max())
    return [complex(point - corner) for point in best[:count]]


def _cost(points: np.ndarray, lines: np.ndarray, start: int) -> float:
    tails = points[lines[:, 0], None]
    spans = points[lines[:, 1], None] - tails
    # Each state as seen from each line, which then runs from 0 to 1.
    seen, lengths = (points - tails) / spans, abs(spans)
    near = abs(seen.imag) * lengths < _CLEARANCE
    through = near & (abs(seen.real - 0.5) < 0.499)
    straddles = seen.imag[:, lines[:, 0]] * seen.imag[:, lines[:, 1]] < -1e-9
    return float(
        (lengths**2).sum()
        + _THROUGH_A_STATE * through.sum()
        + _CROSSING * (straddles & straddles.T).sum() / 2
        + _START_AWAY * abs(points[start])
    )


def clearest(
    choices: Sequence[complex], size: complex, obstacles: Mapping[complex, complex]
) -> int:
    """Chooses the first centre for a box that overlaps least with boxes, given by their centres."""

    def overlap(centre: complex) -> float:
        total = 0.0
        for other, extent in obstacles.items():
            gap, reach = centre - other, (size + extent) / 2
            total += max(0, reach.real - abs(gap.real)) * max(0, reach.imag - abs(gap.imag))
        return total

    return min(range(len(choices)), key=lambda index: overlap(choices[index]))
