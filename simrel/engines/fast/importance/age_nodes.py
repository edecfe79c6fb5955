"""Chooses the ages, and the times in a mission, at which importance is worked out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analytic.law import Floats
from simrel.engines.fast.importance.points import NODE

#: Ages are compared by the time in which they gather this much more hazard.
_FURTHER_HAZARD = 0.5
#: Importance seldom varies beyond this cumulative hazard, a chance of 4e-31.
_LAST_HAZARD = 70.0
#: How much the orders of magnitude in a law's lower tail count, and where they stop counting.
_LOWER_TAIL_WEIGHT, _LOWER_TAIL_END = 0.1, 1e-9
#: The length of a clock's path is cut to this, as laws with many atoms make it grow without use.
_LONGEST_PATH = 40.0
#: So much hazard between two nodes never counts as steep.
_SLIGHT_HAZARD = 1.0
#: A node lies this little before an atom, or after a mark, relative to the time.
_BESIDE = 1e-7
#: The most atoms of a law, and times of a mission, that nodes close in on. Each adds many cells.
_MOST_APPROACHED, _MOST_MARKS = 3, 8
#: Nodes are chosen among so many ages toward each cliff, and so many over all orders of magnitude
#: from this share of the shortest time.
_APPROACHING_AGES, _GROWING_AGES, _YOUNGEST = 300, 1000, 1 / 20


class AgePath:
    """Measures the distance between a clock's ages by how much its prospects differ there.

    `shortest` is the shortest time that matters in the model. With `whole`, ages are whole numbers.
    """

    def __init__(self, table: Any, shortest: float, whole: bool) -> None:
        pieces = table[:-1][table["hazard"][:-1] < _LAST_HAZARD]
        ends = pieces["start"] + pieces["width"]
        times = np.column_stack([pieces["start"], ends]).ravel()
        hazards = np.column_stack([pieces["hazard"], pieces["hazard"] + pieces["rise"]]).ravel()
        jumps = table["hazard"][1 : len(pieces) + 1] - hazards[1::2]
        steepest = np.argsort(-jumps)[:_MOST_APPROACHED]
        median = np.interp(np.log(2), hazards, times)
        cliffs = np.append(ends[steepest[jumps[steepest] > _FURTHER_HAZARD]], median)
        approaches = np.outer(cliffs, 1 - np.geomspace(_BESIDE, 1, _APPROACHING_AGES)).ravel()
        growing = np.geomspace(min(shortest * _YOUNGEST, times[-1]), times[-1], _GROWING_AGES)
        ages = np.concatenate([[0.0], pieces["start"], approaches, growing])
        ages = ages[ages <= times[-1] * (1 - _BESIDE)]
        self._ages = ages = np.unique(np.floor(ages) if whole else ages)
        self._hazards = survived = np.interp(ages, times, hazards)
        left = np.maximum(np.interp(survived + _FURTHER_HAZARD, hazards, times) - ages, 0)
        prospects = (
            np.log(ages + shortest),
            np.log(left + shortest),
            np.log1p(survived),
            _LOWER_TAIL_WEIGHT * np.log(survived + _LOWER_TAIL_END),
        )
        distances = np.append(0, np.cumsum(np.abs(np.diff(prospects)).sum(axis=0)))
        self._distances = distances * _LONGEST_PATH / max(distances[-1], _LONGEST_PATH)

    def nodes(self, spacing: float) -> Any:
        """Returns ages about this far apart, with one on each side of any wider gap."""
        crossings = np.flatnonzero(np.diff(self._distances // spacing))
        gaps = np.flatnonzero(np.diff(self._distances) > min(spacing, 1.0))
        chosen = np.concatenate([[0, len(self._ages) - 1], crossings + 1, gaps, gaps + 1])
        chosen = np.unique(chosen)
        return _as_nodes(self._ages[chosen], self._hazards[chosen])


def mission_marks(times: Sequence[float]) -> Floats:
    """Returns the last time and a few earlier ones, spread over their orders of magnitude."""
    asked = np.unique([time for time in times if time > 0] or [0.0])
    if len(asked) <= _MOST_MARKS:
        return asked
    ideal = np.geomspace(asked[0], asked[-1], _MOST_MARKS)
    return np.unique(asked[np.minimum(np.searchsorted(asked, ideal), len(asked) - 1)])


def mission_nodes(marks: Floats, shortest: float, spacing: float, whole: bool) -> Any:
    """Returns times that close in on each mark, since what can still happen before it shrinks."""
    nodes = [np.zeros(1), marks, marks[:-1] + 1 if whole else marks[:-1] * (1 + _BESIDE)]
    for previous, mark in zip(np.append(0, marks[:-1]), marks, strict=True):
        span = mark - previous
        least = min(shortest, span / 4) or 1.0
        left = least * np.expm1(np.arange(0, np.log1p(span / least), spacing))
        nodes.append(np.ceil(mark - left) if whole else mark - left)
    return _as_nodes(np.unique(np.concatenate(nodes)), 0.0)


def _as_nodes(ages: Floats, hazards: Floats | float) -> Any:
    nodes = np.zeros(len(ages), NODE)
    nodes["age"], nodes["hazard"] = ages, hazards
    rises, widths = np.diff(nodes["hazard"]), np.diff(ages)
    foreseen = np.append(0, rises / widths)[:-1] * widths + _SLIGHT_HAZARD
    nodes["steepness"][:-1] = np.maximum(rises - foreseen, 0) / np.maximum(rises, _SLIGHT_HAZARD)
    return nodes
