"""Fits piecewise quadratics to the cumulative hazard of a law, far into both tails."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats, TooManyAtomsError
from simrel.errors import NoAnswerError
from simrel.model.laws import Law

#: The tables hold no smaller probability, in either tail.
LEAST_CHANCE = 1e-50
#: Over a piece, the hazard is `hazard + rise * (x + bend * x * (x - 1))`, for x from 0 to 1. An
#: atom is a jump from the end of one piece to the start of the next.
PIECE = np.dtype([(name, "f8") for name in ("start", "width", "hazard", "rise", "bend")])


class Accuracy(NamedTuple):
    #: The misfit allowed: a share of a piece's rise, plus an amount. The hazard rate is right to
    #: about ten times that share.
    of_rise: float
    absolute: float
    #: Pieces that begin above this hazard need not fit.
    most_hazard: float


_ACCURACY = Accuracy(1e-5, LEAST_CHANCE, -np.log(LEAST_CHANCE))
#: Relative rounding in a law's own functions, which no piece should follow.
_NOISE = 1e-13
#: These end the halving of a law too rough to fit. A float has no digits left for more halvings.
_MOST_PIECES, _MOST_HALVINGS = 100_000, 60
_TAILS = np.geomspace(LEAST_CHANCE, 0.5, 51)


@lru_cache(maxsize=128)
def hazard_table(law: Law) -> Any:
    """Returns the pieces in order. The last one starts where the hazard becomes infinite."""
    return fitted_pieces(partial(cumulative_hazard, law), *first_knots(law), _ACCURACY)


def fitted_pieces(
    hazard: Callable[[Floats], Floats], knots: Floats, atoms: Floats, accuracy: Accuracy
) -> Any:
    """Halves the intervals between the knots until a quadratic fits each."""
    starts, ends = knots[:-1], knots[1:]
    done: list[Any] = []
    for halvings in range(_MOST_HALVINGS + 1):
        pieces, good = _fit(hazard, starts, ends, np.isin(ends, atoms), accuracy)
        good |= halvings == _MOST_HALVINGS or sum(map(len, done)) + 2 * len(starts) > _MOST_PIECES
        done.append(pieces[good])
        middles = (starts + (ends - starts) / 2)[~good]
        starts, ends = np.append(starts[~good], middles), np.append(middles, ends[~good])
        if not len(starts):
            break
    return closed(np.sort(np.concatenate(done), order="start"))


def closed(table: Any) -> Any:
    """Ends the pieces with one that starts where the hazard becomes infinite."""
    table = table[np.isfinite(table["hazard"])]
    table["hazard"] = np.maximum.accumulate(table["hazard"])
    last = table["start"][-1] + table["width"][-1] if len(table) else 0.0
    return np.append(table, np.array((last, 1.0, np.inf, 0.0, 0.0), PIECE))


def cumulative_hazard(law: Law, times: Floats) -> Floats:
    with np.errstate(all="ignore"):
        below = law.cdf(times)
        return np.where(below < 0.5, -np.log1p(-below), -np.log(law.sf(times)))


def first_knots(law: Law) -> tuple[Floats, Floats]:
    """Returns times that cut the law into smooth parts, and those of them that are atoms."""
    try:
        atoms, _ = law.atoms(LEAST_CHANCE)
    except TooManyAtomsError as error:
        raise NoAnswerError(f"a law cannot be tabulated: {error}") from None
    times = [np.array([0.0, *law.breakpoints]), atoms]
    if law.atom_mass < 1:
        with np.errstate(all="ignore"):
            times += [law.ppf(_TAILS), law.isf(_TAILS)]
    knots = np.unique(np.concatenate(times))
    return knots[(knots >= 0) & np.isfinite(knots)], atoms


def _fit(
    hazard: Callable[[Floats], Floats],
    starts: Floats,
    ends: Floats,
    at_atom: Any,
    accuracy: Accuracy,
) -> tuple[Any, Any]:
    """Returns a piece for each interval, and which of the pieces are close enough."""
    widths = ends - starts
    before_end = np.where(at_atom, np.maximum(ends * (1 - _NOISE), starts), ends)
    times = np.stack([starts, *(starts + widths * x for x in (0.25, 0.5, 0.75)), before_end])
    first, quarter, middle, third, last = hazard(times)
    with np.errstate(all="ignore"):
        rise = np.maximum(last - first, 0.0)
        bend = np.clip(np.nan_to_num(2 - 4 * (middle - first) / rise), -1, 1)
        misfit = np.maximum(
            np.abs(first + rise * (0.25 - bend * 3 / 16) - quarter),
            np.abs(first + rise * (0.75 - bend * 3 / 16) - third),
        )
        good = misfit <= accuracy.of_rise * rise + _NOISE * last + accuracy.absolute
    # The hazard of a bounded law rises to infinity, and its last piece leaves that to a jump.
    good &= np.isfinite(last)
    good |= (widths <= 10 * _NOISE * ends) | (first >= accuracy.most_hazard)
    columns = np.column_stack([starts, widths, first, np.nan_to_num(rise, posinf=0), bend])
    return columns.view(PIECE)[:, 0], good
