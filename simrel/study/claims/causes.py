"""Tries the usual slips, alone and in pairs, for one that gives back the refuted numbers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats
from simrel.errors import InputError
from simrel.study.claims.claim import Claim, Point
from simrel.study.claims.omissions import Omission, Omissions
from simrel.study.claims.reference_values import Oracle, ReferenceValue, describe

_RESET = 'every clock is redrawn at every event (memory = "reset")'
_CONSTANTS = {
    "√(π/2)": math.sqrt(math.pi / 2),
    "√π": math.sqrt(math.pi),
    "√π/2": math.sqrt(math.pi) / 2,
    "π": math.pi,
    "√2": math.sqrt(2),
    "√3": math.sqrt(3),
    "e": math.e,
    "ln 2": math.log(2),
}
_ROUND_FACTORS = (2, 3, 4, 10, 24, 60, 100, 1000)
#: A slip counts only if it would fit by luck less often than this, over all that were tried.
_LUCK = 0.01
#: A table may have a misprint as well as a slip.
_ENOUGH = 0.9
#: Pairs of slips are tried only if they are fewer than this, as more would fit by luck.
_MOST_PAIRS = 2000
#: The cells on which slips that are slow to work out are tried first.
_TRIAL_CELLS = 4
#: On the tolerance, for the error of our own values.
_LEEWAY = 1.05
#: A table is split into at most this many cases, each with enough cells to rule out luck.
_MOST_PARTS, _FEWEST_CELLS = 3, 5
#: About how many round factors are tried, each of which may fit by luck.
_FACTORS_TRIED = 20

#: A refuted claim, and the value that refutes it.
Cell = tuple[Claim, ReferenceValue]


class Cause(NamedTuple):
    measure: str
    slips: list[str]
    #: How many of the refuted numbers it gives back, out of how many.
    reproduced: int
    refuted: int
    #: The part of the table, if it is not all of it.
    where: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"description": "; and ".join(self.slips)}


class _Reading(NamedTuple):
    """One way of getting the claims' numbers."""

    slips: tuple[str, ...]
    values: Floats


class Diagnosis:
    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self._omissions: dict[Point, Omissions] = {}

    def causes(self, refuted: Sequence[Cell]) -> list[Cause]:
        by_measure: dict[str, list[Cell]] = defaultdict(list)
        for claim, reference in refuted:
            if math.isfinite(claim.claimed) and math.isfinite(reference.value):
                by_measure[claim.key.measure].append((claim, reference))
        causes = []
        for cells in by_measure.values():
            whole = self._explain(cells)
            causes += [whole] if whole else self._explain_in_parts(cells)
        return causes

    def _explain_in_parts(self, cells: list[Cell]) -> list[Cause]:
        """Explains the cases of a table apart, since each is often derived on its own."""
        for name in dict(cells[0][0].point):
            parts = defaultdict(list)
            for cell in cells:
                parts[dict(cell[0].point).get(name)].append(cell)
            if 1 < len(parts) <= _MOST_PARTS and min(map(len, parts.values())) >= _FEWEST_CELLS:
                found = {value: self._explain(part) for value, part in parts.items()}
                if any(found.values()):
                    return [c._replace(where=describe({name: v})) for v, c in found.items() if c]
        return []

    def _explain(self, cells: list[Cell]) -> Cause | None:
        claims = [claim for claim, _ in cells]
        claimed, reference = np.array([(claim.claimed, ours.value) for claim, ours in cells]).T
        allowed = np.array([claim.allowed(ours.value) for claim, ours in cells])
        measure, size = claims[0].key.measure, len(cells)
        cut = np.abs(reference) - np.abs(claimed)
        if all(claim.printed and claim.absolute for claim in claims) and np.all(
            (cut > 0) & (cut < 2 * allowed)
        ):
            return Cause(measure, ["the last digit is cut off, not rounded"], size, size)
        # For each distinct point: how likely a number about as wrong is to match by luck.
        chances = np.minimum(allowed / np.abs(claimed - reference), 1.0)
        places = [(claim.point, claim.key) for claim in claims]
        luck = np.sort(list(dict(zip(places, chances, strict=True)).values()))
        for tried, (slips, values) in enumerate(self._readings(cells), 1):
            fits = int(np.sum(np.abs(values - claimed) <= _LEEWAY * allowed))
            if slips and fits >= _ENOUGH * size and tried * np.prod(luck[size - fits :]) < _LUCK:
                return Cause(measure, list(slips), fits, size)
            factor, fits = _common_factor(claimed, allowed, values)
            # A factor that is free to be anything uses up one of the numbers.
            free = not any(_is_factor(factor, number) for number in _ROUND_FACTORS)
            unlikely = _FACTORS_TRIED * tried * np.prod(luck[free + size - fits :]) < _LUCK
            if len(slips) < 2 and fits >= _ENOUGH * size and unlikely:
                return Cause(measure, [*slips, _name_factor(factor)], fits, size)
        return None

    def _readings(self, cells: list[Cell]) -> Iterator[_Reading]:
        """Yields ways to get the numbers, the simplest first, starting with no slip at all."""
        claims = [claim for claim, _ in cells]
        reference = np.array([ours.value for _, ours in cells])
        unslipped, own_points = _Reading((), reference), [claim.point for claim in claims]
        bases = [(unslipped, own_points)]
        yield unslipped
        if (redrawn := self._redrawn(claims)) is not None:
            bases.append((redrawn, [(*claim.point, ("memory", "reset")) for claim in claims]))
            yield redrawn
        # Solving every state's share everywhere is slow, so a few points must first show promise.
        stride = len(cells) // _TRIAL_CELLS
        if stride > 1 and not any(self._explain(cells[first::stride]) for first in (0, 1)):
            return
        for base, points in bases:
            for omission, values in self._omitted(claims, points, base.values).items():
                yield _Reading((*base.slips, _name_omission(omission)), values)
        omitted = self._omitted(claims, own_points, reference)
        partial = {slip: values for slip, values in omitted.items() if not slip.from_total}
        if len(partial) ** 2 < 2 * _MOST_PAIRS:
            for (first, one), (second, other) in combinations(partial.items(), 2):
                slips = _name_omission(first), _name_omission(second)
                yield _Reading(slips, one + other - reference)

    def _redrawn(self, claims: list[Claim]) -> _Reading | None:
        values, differs = [], False
        for claim in claims:
            model, point = self._oracle.model_at(claim.point), (*claim.point, ("memory", "reset"))
            differs |= not model.reset and not all(map(model.is_memoryless, model.laws))
            try:
                solved = self._oracle.solved(point, [claim])
            except InputError:
                return None
            values.append(solved[claim.key].value if solved else math.nan)
        return _Reading((_RESET,), np.array(values)) if differs else None

    def _omitted(
        self, claims: list[Claim], points: list[Point], values: Floats
    ) -> dict[Omission, Floats]:
        omitted: dict[Omission, Floats] = defaultdict(values.copy)
        for index, (claim, point) in enumerate(zip(claims, points, strict=True)):
            if point not in self._omissions:
                self._omissions[point] = Omissions(self._oracle.model_at(point))
            for omission, value in self._omissions[point].of(claim.key, values[index]).items():
                omitted[omission][index] = value
        return omitted


def _name_omission(omission: Omission) -> str:
    also = ", and out of the total time" if omission.from_total else ""
    return f"the time in the state '{omission.state}' is left out{also}"


def _common_factor(
    claimed: Floats, allowed: Floats, values: Floats
) -> tuple[tuple[float, float], int]:
    """Returns the range of factors that fits the most numbers, and how many it fits."""
    with np.errstate(all="ignore"):
        lows, highs = np.sort(
            [(claimed + side * _LEEWAY * allowed) / values for side in (-1, 1)], axis=0
        )
    inside = (lows[:, None] >= lows) & (lows[:, None] <= highs) & np.isfinite(lows)
    best = inside[np.argmax(inside.sum(axis=1))]
    return (lows[best].max(initial=-np.inf), highs[best].min(initial=np.inf)), int(best.sum())


def _is_factor(factor: tuple[float, float], number: float) -> bool:
    return any(factor[0] <= candidate <= factor[1] for candidate in (number, 1 / number))


def _name_factor(factor: tuple[float, float]) -> str:
    low, high = factor
    for number in _ROUND_FACTORS:
        if _is_factor(factor, number):
            return f"it is {'multiplied' if low > 1 else 'divided'} by {number}"
    digits = next(
        (n for n in range(1, 13) if low <= float(f"{(low + high) / 2:.{n}g}") <= high), 12
    )
    words = f"it is multiplied by the constant factor {(low + high) / 2:.{digits}g}"
    for places in range(1, 6):
        for name, constant in _CONSTANTS.items():
            rounded = round(constant, places)
            if (
                _is_factor(factor, rounded / constant)
                and high - low < abs(rounded / constant - 1) / 20
            ):
                return f"{words}, as if {name} were rounded to {rounded}"
    return words
