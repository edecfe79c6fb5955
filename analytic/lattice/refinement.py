"""The sequence of lattices, the work that they may take, and the best limit that they give."""

import math
from collections.abc import Iterator, Sequence

from analytic.accuracy import OutOfReachError
from analytic.discrete.ages import MOST_ENTRIES, Boxes
from analytic.discrete.layouts import Layouts
from analytic.lattice.extrapolation import FEWEST_LEVELS, MOST_LEVELS, Limit

#: Multiplications, or their worth in other work: about 8 seconds.
_BUDGET = 8e9
_PER_ENTRY = 120
_PER_MOVE = 80_000
_PER_AGE = 1200
_MOST_DIVISIONS = 2**40
#: The most chance of an exponential event in one step.
_MOST_TICKS = 0.5
_NEAR_FLOOR = 30

UNKNOWN = Limit(0.0, math.inf, 0.0)


class Budget:
    def __init__(self) -> None:
        self.left = _BUDGET

    def spend(self, operations: float) -> bool:
        """False, at no cost, if there is not enough left."""
        if operations > self.left:
            return False
        self.left -= operations
        return True


def building_operations(boxes: Boxes) -> float:
    if boxes.entries > MOST_ENTRIES:
        return math.inf
    ages = sum(boxes.lengths.values())
    return _PER_ENTRY * boxes.entries + _PER_MOVE * boxes.layouts.move_count + _PER_AGE * ages


def divisions_of(layouts: Layouts, span: float) -> Iterator[int]:
    """Steps in a span: 2, 3… 8, 10, 12, 14, 16, 20…, from the first that the rates allow."""
    process = layouts.process
    fastest = max(
        sum(
            (process.clocks[timer.clock].law.exponential_rate or 0) * timer.copies
            for timer in process.states[layout.state].timers
            if timer.running
        )
        for layout in layouts.found
    )
    count = 2
    while count < _MOST_DIVISIONS:
        if fastest * span / count <= _MOST_TICKS:
            yield count
        count += grain(count)


def grain(count: int) -> int:
    """The gap to the next number of divisions."""
    return max(2 ** (count.bit_length() - 3), 1) if count >= 8 else 1


def windows(divisions: Sequence[int]) -> Iterator[list[int]]:
    """Sets of lattices that end with the finest; sparser sets share more of their points."""
    seen = set()
    for spacing in (32, 16, 8, 4):
        shared = max(2 ** (divisions[-1] - 1).bit_length() // spacing, 1)
        chosen = [count for count in divisions if count % shared == 0]
        for levels in range(FEWEST_LEVELS, min(len(chosen), MOST_LEVELS) + 1):
            window = tuple(chosen[-levels:])
            if window[-1] == divisions[-1] and window not in seen:
                seen.add(window)
                yield list(window)


def better(known: Limit, candidates: Sequence[Limit]) -> Limit:
    """The least of many errors may be a fluke, so the change from the limit known is added."""
    found = min(candidates, key=lambda limit: limit.error, default=UNKNOWN)
    if math.isinf(found.error) or math.isinf(known.error) or found.value == known.value:
        return min(found, known, key=lambda limit: limit.error)
    gap = abs(found.value - known.value)
    widened = found._replace(drift=found.drift + gap)
    contradicts = gap > found.error + known.error
    return widened if contradicts or widened.error < known.error else known


def is_final(limit: Limit, candidates: Sequence[Limit], tolerance: float) -> bool:
    """Noise sets a floor, but lower orders amplify it less and may yet do better."""
    floor = min((other.noise for other in candidates if other.error < math.inf), default=0)
    is_at_floor = limit.drift <= limit.noise <= _NEAR_FLOOR * floor
    return is_at_floor or limit.error <= tolerance * abs(limit.value)


def shows_every_path(layouts: Layouts, divisions: int) -> bool:
    """A step holds one event, so a coarse lattice can make the possible look impossible."""
    process = layouts.process
    with_densities = sum(
        any(t.running and process.clocks[t.clock].law.atom_mass < 1 for t in state.timers)
        for state in map(process.states.__getitem__, layouts.scope.states)
    )
    return not with_densities or divisions >= 2 * with_densities + 8


def too_costly(layouts: Layouts) -> OutOfReachError:
    return OutOfReachError(f"a lattice fine enough for {layouts.crowded()} would be too large")
