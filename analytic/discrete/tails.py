"""Lengthens the axes of unbounded clocks until the MTSF and the long run no longer change."""

import math
from collections.abc import Callable, Iterator

from analytic.accuracy import UNDERFLOW, Estimate, OutOfReachError
from analytic.discrete.ages import Boxes
from analytic.discrete.layouts import Layouts
from analytic.question import Quantity

Estimates = dict[Quantity, Estimate]


def shrinking_tails(tolerance: float) -> Iterator[float]:
    tail = min(tolerance, 1e-6) / 100
    while tail > UNDERFLOW:
        yield tail
        tail = tail**1.5
    yield UNDERFLOW


def settle_tails(
    layouts: Layouts, step: float, solve: Callable[[Boxes], Estimates], tolerance: float
) -> tuple[float, Estimates]:
    """The last tail, and its estimates with the change from the tail before as a further error."""
    clocks = layouts.process.clocks
    earlier: Estimates = {}
    shapes, settled = None, None
    for tail in shrinking_tails(tolerance):
        boxes = Boxes(layouts, step, tail, None)
        is_whole = all(
            any(math.isfinite(clocks[clock].law.support[1]) for clock in cohort)
            for layout in layouts.found
            for cohort in layouts.cohorts(layout)
        )
        if boxes.shapes == shapes and tail > UNDERFLOW:
            continue
        try:
            found = solve(boxes)
        except OutOfReachError:
            if settled is None:
                raise
            break
        if is_whole:
            return tail, found
        if earlier:
            changes = {quantity: _change(found[quantity], earlier[quantity]) for quantity in found}
            settled = tail, {q: Estimate(v, e + 2 * changes[q]) for q, (v, e) in found.items()}
            if all(2 * changes[q] <= max(tolerance * v / 2, 4 * e) for q, (v, e) in found.items()):
                break
        earlier, shapes = found, boxes.shapes
    assert settled is not None
    return settled


def _change(found: Estimate, earlier: Estimate) -> float:
    return 0.0 if found.value == earlier.value else abs(found.value - earlier.value)
