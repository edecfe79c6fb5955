"""A brief check for many rows, such as the points of a curve: the solvers and the fast engine."""

import dataclasses
from collections.abc import Sequence
from itertools import groupby

from analytic.budget import limited_work
from simrel.estimate.budget import Budget
from simrel.estimate.simulation import AUTO, PLAIN, Effort
from simrel.model.measures import Key
from simrel.model.overview import overview_of
from simrel.model.resolved import ResolvedModel
from simrel.study.checking import compare
from simrel.study.results import Check, Comparison, Solution, Verdict, key_of
from simrel.study.simulating import cautions, estimate_row, prepare
from simrel.study.solving import is_out_of_reach, solve_rows

#: A relative error this small is thinner than a line, and leaves three digits standing.
_TOLERANCE = 3e-4
#: Of a simulation's usual time. It is enough for a band that shows a curve's shape.
_TIME_SHARE = 0.25
#: Of one solver's usual work. A curve that needs more is left to the simulation.
_WORK_SHARE = 0.25
#: A solved curve is of no use if its error is over this share of its range, and beyond rounding.
_MOST_ERROR, _ROUNDING = 0.1, 1e-9


def brief_check(
    model: ResolvedModel, keys: Sequence[Key], like: Check, effort: Effort, budget: Budget
) -> Check:
    """Checks these rows once, with the seed and the standards of another check."""
    settings = {name: like.details[name] for name in ("false_alarm", "resolution", "confidence")}
    with budget.excused():
        solved = _solved_briefly(model, keys)
        simulation = prepare("fast", model, keys, like.details["seed"])
    if effort.method == AUTO and len(solved) == len(keys):
        # Beside exact values, the tuning of importance sampling is not worth its time.
        effort = dataclasses.replace(effort, method=PLAIN)
    simulation.run(dataclasses.replace(effort, time_share=_TIME_SHARE), budget)
    if budget.interrupted:
        raise KeyboardInterrupt
    estimates = {key: simulation.estimate(key) for key in keys}
    rows: list[Comparison] = []
    verdict: Verdict = "inconclusive"
    if solved:
        fast = [estimates[key_of(row)] for row in solved]
        rows, verdict = compare(model, solved, {"fast": fast}, **settings)
    exact = set(map(key_of, solved))
    for key in (key for key in keys if key not in exact):
        fields = vars(estimate_row(model, key, estimates[key], settings["confidence"]))
        rows.append(Comparison(**fields, engine="fast", verdict="inconclusive"))
    return Check(
        model=model.name,
        time_unit=model.time_unit,
        engine="all",
        rows=rows,
        complete=True,
        details={**settings, "seed": like.seed, "verdict": verdict},
        warnings=cautions(simulation, budget, estimates.values()),
        overview=overview_of(model),
    )


def _solved_briefly(model: ResolvedModel, keys: Sequence[Key]) -> list[Solution]:
    """Gives the rows that are solved well enough. A curve is given whole or not at all."""
    timeless = solve_rows(model, [key for key in keys if key.time is None], _TOLERANCE)
    solved = [row for row in timeless if not is_out_of_reach(row)]
    timed = [key for key in keys if key.time is not None]
    # A hard availability must not use up the work that the reliability needs.
    for _, group in groupby(timed, lambda key: key.measure == "reliability"):
        with limited_work(_WORK_SHARE):
            rows = solve_rows(model, list(group), _TOLERANCE)
        if all(_is_clear(list(curve)) for _, curve in groupby(rows, lambda row: row.measure)):
            solved += rows
    return solved


def _is_clear(curve: Sequence[Solution]) -> bool:
    values = [row.value for row in curve if row.value is not None]
    if len(values) < len(curve):
        return False
    error = max(row.error or 0.0 for row in curve)
    return error <= max(_MOST_ERROR * (max(values) - min(values)), _ROUNDING)
