"""Fits the piecewise cubic quantile tables from which the kernels draw every law.

For numerical inversion by piecewise polynomials, see G. Derflinger, W. Hörmann and J. Leydold,
"Random variate generation by numerical inversion when only the density is known", ACM Transactions
on Modeling and Computer Simulation 20(4) (2010).
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from analytic.law import Floats, TooManyAtomsError
from simrel.engines.fast.variates import CELL_BITS, CELL_STRIDE, CELLS, FIRST_CELL, OCTAVES, Tables
from simrel.errors import NoAnswerError
from simrel.model.laws import Law
from simrel.model.laws.continuous import Exponential, ScipyLaw
from simrel.model.laws.discrete import Observed

#: A cubic must give the time, or its tail probability, to this relative error.
TOLERANCE = 1e-7
#: The spacing of the probabilities that can be drawn.
_GRAIN = 2.0**-OCTAVES
#: The most rounding that is put down to a law's own functions, as a probability.
_MOST_NOISE = 1e-11
#: A law that needs more pieces than this is too rough for a table.
_MOST_SPLITS = 500_000
#: With so many steps of the guide for each piece, a search seldom passes more than one.
_STEPS_PER_PIECE = 2
_WIDTH = 2.0**-CELL_BITS
# Chebyshev's nodes for the fit, between the points at which its error peaks.
_POINTS = np.clip((1 - np.cos(np.pi * np.arange(9) / 8)) / 2, 1e-9, 1 - 1e-9)
_POWERS = np.vander(_POINTS, 4, increasing=True)
_TO_CUBIC = np.linalg.inv(_POWERS[1::2])
_Indices = NDArray[np.int64]


def tabulate(laws: Sequence[Law]) -> tuple[Tables, list[int], list[float]]:
    """Returns the tables, and for each law its first cell and the factor for its draws."""
    scaled = [_standardised(law) for law in laws]
    shapes, factors = [shape for shape, _ in scaled], [factor for _, factor in scaled]
    places = {law: index for index, law in enumerate(dict.fromkeys(shapes))}
    cells, pieces, guides = [np.empty((0, 4))], [np.empty((0, 6))], [np.empty(0, np.uint32)]
    for law in places:
        table = _table_of(law)
        cells.append(np.zeros((CELL_STRIDE, 4)))
        cells[-1][FIRST_CELL : FIRST_CELL + CELLS] = table.cubics.reshape(-1, 4)
        cells[-1][np.isnan(cells[-1][:, 0]), 1] += sum(map(len, guides))
        guides.append(table.guide + np.uint32(sum(map(len, pieces))))
        pieces.append(table.pieces)
    tables = Tables(np.concatenate(cells).ravel(), np.concatenate(pieces), np.concatenate(guides))
    return tables, [places[law] * CELL_STRIDE for law in shapes], factors


def _standardised(law: Law) -> tuple[Law, float]:
    """Returns the law to tabulate, and the factor that turns its draws into this one's."""
    if not law.ends:
        return Observed((1.0,)), np.inf
    if law.exponential_rate:
        return Exponential(1.0), 1 / law.exponential_rate
    if type(law) is ScipyLaw and not law.kinks:
        # Lives often differ only in their scale, and one table for all stays in the cache.
        arguments = dict(law.arguments)
        if (scale := arguments.pop("scale", None)) and not arguments.get("loc"):
            return ScipyLaw(law.family, tuple(arguments.items())), scale
    return law, 1.0


def smoothed(law: Law) -> tuple[Law, bool]:
    """Returns the law to fit, and whether its draws must be rounded up, to at least 1."""
    smooth = law.unrounded() if law.whole_valued else law
    return smooth, smooth.atom_mass < law.atom_mass


@lru_cache(maxsize=128)
def _table_of(law: Law) -> Tables:
    smooth, rounds = smoothed(law)
    cell, begin, cubic = _fit(smooth, *_cut_at_jumps(smooth))
    counts = np.bincount(cell, minlength=CELLS)
    first = np.cumsum(counts) - counts
    cells, split = cubic[first], counts > 1
    if rounds:
        ends = np.maximum(np.ceil([cells[:, 0], cells @ _WIDTH ** np.arange(4)]), 1.0)
        split |= ends[0] != ends[1]
        cells = np.outer(ends[0], [1.0, 0.0, 0.0, 0.0])
    # A power of two, so that finding an offset's step is exact.
    steps = 2 ** np.ceil(np.log2(_STEPS_PER_PIECE * counts))
    first_step = np.cumsum(steps) - steps
    first_guided = first_step[cell] + np.ceil(begin * steps[cell] / _WIDTH)
    guided = np.diff(first_guided, append=steps.sum()).astype(np.int64)
    pointers = np.column_stack(np.broadcast_arrays(np.nan, first_step, steps / _WIDTH, rounds))
    return Tables(
        np.where(split[:, None], pointers, cells).ravel(),
        np.column_stack([begin, cubic, _ends(cell, begin)]),
        np.repeat(np.arange(len(cell), dtype=np.uint32), guided),
    )


def _ends(cell: _Indices, begin: Floats) -> Floats:
    """Returns where each piece ends in its cell. The pieces must be in order."""
    return np.where(np.append(cell[1:] != cell[:-1], True), _WIDTH, np.roll(begin, -1))


def _probability(cell: _Indices, offset: Floats) -> Floats:
    rung = cell >> 1
    mantissa = 1 + (rung & (1 << CELL_BITS) - 1) * _WIDTH + offset
    return np.ldexp(mantissa, (rung >> CELL_BITS) - OCTAVES - 1)


def _cut_at_jumps(law: Law) -> tuple[_Indices, Floats, Floats]:
    """Returns the cells, cut wherever the quantile function is known to jump or bend."""
    try:
        values, masses = law.atoms(_GRAIN / 4)
    except TooManyAtomsError as error:
        raise NoAnswerError(f"the fast engine cannot tabulate it: {error}") from None
    times = np.concatenate([values, law.breakpoints])
    masses = np.concatenate([masses, np.zeros(len(law.breakpoints))])
    below, above = law.cdf(times), law.sf(times)
    cells, offsets = [np.arange(CELLS)], [np.zeros(CELLS)]
    lower, upper = [below], [above]
    if law.atom_mass < 1:
        lower.append(below - masses)
        upper.append(above + masses)
    for side, tails in enumerate((np.concatenate(lower), np.concatenate(upper))):
        fraction, exponent = np.frexp(tails[(tails >= _GRAIN / 2) & (tails < 0.5)])
        step, offset = np.divmod(2 * fraction - 1, _WIDTH)
        cells.append(2 * ((exponent + OCTAVES << CELL_BITS) + step.astype(np.int64)) + side)
        offsets.append(offset)
    cell, begin = np.unique([np.concatenate(cells), np.concatenate(offsets)], axis=1)
    return cell.astype(np.int64), begin, _ends(cell, begin) - begin


def _fit(law: Law, cell: _Indices, begin: Floats, width: Floats) -> tuple[_Indices, Floats, Floats]:
    """Halves pieces until each has a good cubic, and returns them in order."""
    done: list[tuple[_Indices, Floats, Floats]] = []
    splits, noise = 0, _GRAIN
    while len(cell):
        cubic, good = _try_cubics(law, cell, begin, width, noise)
        # What halving does not cure is noise in scipy's tail, which no cubic should follow.
        noise = min(16 * noise, _MOST_NOISE)
        done.append((cell[good], begin[good], cubic[good] / width[good, None] ** np.arange(4)))
        cell, begin, width = cell[~good], begin[~good], width[~good] / 2
        cell, begin, width = np.tile(cell, 2), np.append(begin, begin + width), np.tile(width, 2)
        splits += len(cell)
        if splits > _MOST_SPLITS:
            raise NoAnswerError("a law's quantiles are too rough to tabulate for the fast engine.")
    cell, begin, cubic = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.lexsort((begin, cell))
    return cell[order], begin[order], cubic[order]


def _try_cubics(
    law: Law, cell: _Indices, begin: Floats, width: Floats, noise: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """Returns cubics on (0, 1), and which of them will do."""
    cubic = np.zeros((len(cell), 4))
    if law.atom_mass == 1:
        cubic[:, 0] = _quantiles(law, cell, _probability(cell, begin + width / 2))
        return cubic, np.ones(len(cell), dtype=np.bool_)
    tails = _probability(cell[:, None], begin[:, None] + width[:, None] * _POINTS)
    times = _quantiles(law, cell, tails)
    middle = times[:, 4:5]
    cubic = (times - middle)[:, 1::2] @ _TO_CUBIC.T
    cubic[:, :1] += middle
    fitted = cubic @ _POWERS.T
    slack = TOLERANCE * tails[:, 0] + noise
    span = tails[:, -1] - tails[:, 0]
    gentlest = np.min(np.abs(np.diff(times)) / np.diff(_POINTS), axis=1) / np.maximum(span, 1e-300)
    allowed = np.maximum(TOLERANCE * times.min(axis=1), gentlest * slack)
    good = (np.abs(fitted - times).max(axis=1) <= allowed) & (fitted.min(axis=1) >= 0)
    # A piece narrower than the error allowed in probability is served by any of its own times.
    narrow = ~good & (span <= slack)
    cubic[narrow] = middle[narrow] * [1.0, 0.0, 0.0, 0.0]
    return cubic, good | narrow


def _quantiles(law: Law, cell: _Indices, tails: Floats) -> Floats:
    upper = cell % 2 == 1
    times = np.empty_like(tails)
    times[~upper], times[upper] = law.ppf(tails[~upper]), law.isf(tails[upper])
    lost = ~np.isfinite(times)
    if np.any(tails[lost] > 4 * _GRAIN):
        raise NoAnswerError(f"scipy gives no quantile of a law at {tails[lost].max():.1g}.")
    # scipy takes some upper tails as 1 - p, which runs out in the last grains.
    return np.clip(np.where(lost, law.isf(8 * _GRAIN), times), max(law.support[0], 0.0), 1e150)
