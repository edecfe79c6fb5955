"""Kernel code that goes between a clock's age and its cumulative hazard."""

import math
from typing import Any

import numpy as np

#: Stands for the hazard of a clock that rounding has carried past its end, so that it ends at once.
_SPENT = 1e3


def hazard_by(pieces: Any, clock: Any, age: float) -> float:
    """Returns -log P(T > age)."""
    if clock.rounds:
        age = np.floor(age)
    if age <= 0:
        return 0.0
    index, count = clock.first_piece, clock.pieces
    while count > 1:
        half = count >> 1
        index += half if pieces[index + half].start <= age else 0
        count -= half
    piece = pieces[index]
    x = min((age - piece.start) / piece.width, 1.0) if piece.rise else 0.0
    return float(piece.hazard + piece.rise * x * (1 + piece.bend * (x - 1)))


def hazard_survived(pieces: Any, clock: Any, age: float) -> float:
    """Returns the hazard that a clock of this age has outlived, with any atom that ties with it."""
    return min(hazard_by(pieces, clock, age + clock.tolerance), _SPENT) if age else 0.0


def age_at(pieces: Any, clock: Any, hazard: float) -> float:
    """Returns the least age whose cumulative hazard is at least this."""
    index, count = clock.first_piece, clock.pieces
    while count > 1:
        half = count >> 1
        index += half if pieces[index + half].hazard < hazard else 0
        count -= half
    piece = pieces[index]
    age = piece.start
    if hazard > piece.hazard + piece.rise:
        age = pieces[index + 1].start
    elif hazard > piece.hazard:
        share, slope = (hazard - piece.hazard) / piece.rise, 1 - piece.bend
        root = math.sqrt(max(slope * slope + 4 * piece.bend * share, 0.0))
        age += piece.width * 2 * share / (slope + root)
    return float(max(np.ceil(age), 1.0) if clock.rounds else age)
