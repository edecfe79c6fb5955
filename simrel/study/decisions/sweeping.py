"""`sweep`: the measures over a grid of values."""

import dataclasses
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from simrel.errors import InputError
from simrel.estimate.budget import Progress
from simrel.model.loading import ModelSource
from simrel.model.measures import Key
from simrel.study import arguments
from simrel.study.decisions.axes import Vary, extremes, grid, read_axes
from simrel.study.decisions.evaluating import Evaluator, Request, Resources, unanswered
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
    method: str = "auto",
    replications: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    max_seconds: float | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Decision[Point]:
    """Gives a row for each measure at each combination of the values in `vary`.

    `vary` is such as `{"lambda": [0.01, 0.02], "units.life.shape": "1:3:5"}`. Rows that have no
    analytic solution are simulated, with common random numbers.

    `method` is "auto", "plain" or "importance", as for `simulate`. The models are spread over
    `workers` processes, or over an `executor` or the cluster of a Dask `scheduler`, and a `seed`
    gives the same numbers on any of them. `progress` is called with the share of the work done.
    `max_seconds` limits solving and simulating together. If it runs out or the cluster is lost,
    the result has what was found and is not `complete`. Ctrl-C raises Interrupted with that result.
    """
    resources = Resources(workers, max_seconds, executor, scheduler, progress)
    evaluator = Evaluator(engine, method, replications, confidence, seed, resources)
    family = Family(model, set)
    axes = read_axes(vary, family)
    points = grid(axes, _DEFAULT_COUNT)
    # A bad value most often lies at an end, and is best found before the work begins.
    corners = [family.at(point) for point in extremes(points)]
    keys = arguments.select_rows(corners[0], measures, at)
    if len(points) * len(keys) > _MOST_ROWS:
        raise InputError(f"a sweep may have {_MOST_ROWS:,} rows at most: name fewer measures.")
    found: dict[tuple[int, Key], Point | None] = {}
    with evaluator.workers:
        _evaluate(evaluator, family, points, keys, found)
    rows = [
        dataclasses.replace(row, parameters=plain_values(point))
        for index, point in enumerate(points)
        for key in keys
        if (row := found[index, key] if (index, key) in found else evaluator.undone(key).row)
    ]
    warnings = unanswered(rows)
    if warnings and all(row.value is None for row in rows):
        evaluator.give_up(warnings[0])
    details = {"dimensions": {axis.name: family.dimension_of(axis.name) for axis in axes}}
    return evaluator.result("sweep", family.base, rows, details, warnings, not warnings)


def _evaluate(
    evaluator: Evaluator,
    family: Family,
    points: Sequence[dict[str, Any]],
    keys: Sequence[Key],
    found: dict[tuple[int, Key], Point | None],
) -> None:
    """Fills `found` as it goes, with None for a measure that the model at a point lacks."""
    left: dict[int, list[Key]] = {}

    def request_at(index: int) -> Request:
        version = family.at(points[index])
        left[index] = [key for key in keys if key.measure in version.measures.names]
        found.update({(index, key): None for key in keys if key not in left[index]})
        return Request(version, left[index])

    requests = map(request_at, range(len(points)))
    if evaluator.may_solve:
        for index, evaluations in evaluator.solve(requests, len(points)):
            for key, evaluation in zip(left[index], evaluations, strict=True):
                if not (evaluation.out_of_reach and evaluator.may_simulate):
                    found[index, key] = evaluation.row
            left[index] = [key for key in left[index] if (index, key) not in found]
    else:
        for _ in requests:
            if evaluator.workers.stopped:
                return
    if not (unsolved := [index for index, missing in left.items() if missing]):
        return
    pilots = [family.at(point) for point in extremes([points[index] for index in unsolved])]
    wanted = [key for key in keys if any(key in left[index] for index in unsolved)]
    evaluator.plan(pilots, wanted, len(unsolved))
    rest = (Request(family.at(points[index]), left[index]) for index in unsolved)
    for number, evaluations in evaluator.simulate(rest, len(unsolved)):
        index = unsolved[number]
        found |= {(index, key): r.row for key, r in zip(left[index], evaluations, strict=True)}


def plain_values(point: Mapping[str, Any]) -> dict[str, Any]:
    """A law may be a scipy object, which JSON cannot hold."""
    return {n: v if isinstance(v, str | int | float) else str(v) for n, v in point.items()}
