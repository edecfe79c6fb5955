"""`sweep`: the measures over a grid of values."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from simrel.errors import InputError, NoAnswerError
from simrel.model.loading import ModelSource
from simrel.model.measures import Key
from simrel.study import arguments
from simrel.study.decisions.appraising import Appraiser, unanswered
from simrel.study.decisions.axes import Vary, extremes, grid, read_axes
from simrel.study.decisions.family import Family
from simrel.study.decisions.rows import Decision, Point

_DEFAULT_COUNT = 21
_MOST_ROWS = 5_000_000


def sweep(
    model: ModelSource,
    *,
    vary: Vary,
    measures: arguments.Names = None,
    at: arguments.Times = None,
    set: Mapping[str, Any] | None = None,
    engine: str = "auto",
    replications: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    max_seconds: float | None = None,
) -> Decision[Point]:
    """Gives a row for each measure at each combination of the values in `vary`.

    `vary` is such as `{"lambda": [0.01, 0.02], "units.life.shape": "1:3:5"}`. Rows that have no
    analytic solution are simulated, with common random numbers.
    """
    appraiser = Appraiser(engine, replications, confidence, seed, max_seconds)
    family = Family(model, set)
    axes = read_axes(vary, family)
    points = grid(axes, _DEFAULT_COUNT)
    # A bad value most often lies at an end, and is best found before the work begins.
    corners = [family.at(point) for point in extremes(points)]
    keys = arguments.select_rows(corners[0], measures, at)
    if len(points) * len(keys) > _MOST_ROWS:
        raise InputError(f"a sweep may have {_MOST_ROWS:,} rows at most: name fewer measures.")
    found: dict[tuple[int, Key], Point] = {}
    left: dict[int, list[Key]] = {}
    for index, point in enumerate(points):
        version = family.at(point)
        own = [key for key in keys if key.measure in version.measures.names]
        if appraiser.may_solve:
            for key, reading in zip(own, appraiser.solve(version, own), strict=True):
                if not (reading.out_of_reach and appraiser.may_simulate):
                    found[index, key] = reading.row
        if missing := [key for key in own if (index, key) not in found]:
            left[index] = missing
    if left:
        pilots = [family.at(point) for point in extremes([points[index] for index in left])]
        wanted = [key for key in keys if any(key in missing for missing in left.values())]
        appraiser.plan(pilots, wanted, len(left))
    for index, missing in left.items():
        readings = appraiser.simulate(family.at(points[index]), missing)
        found |= {(index, key): r.row for key, r in zip(missing, readings, strict=True)}
    rows = [
        dataclasses.replace(found[index, key], parameters=plain_values(point))
        for index, point in enumerate(points)
        for key in keys
        if (index, key) in found
    ]
    warnings = unanswered(rows)
    if warnings and all(row.value is None for row in rows):
        raise NoAnswerError(warnings[0])
    details = {"dimensions": {axis.name: family.dimension_of(axis.name) for axis in axes}}
    return appraiser.result("sweep", family.base, rows, details, warnings, not warnings)


def plain_values(point: Mapping[str, Any]) -> dict[str, Any]:
    """A law may be a scipy object, which JSON cannot hold."""
    return {n: v if isinstance(v, str | int | float) else str(v) for n, v in point.items()}
