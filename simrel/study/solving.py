"""`solve`: the analytic solution."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import analytic
from analytic.question import Answers
from simrel.errors import NoAnswerError
from simrel.model.loading import ModelSource, resolve
from simrel.model.lowering import lower
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study import arguments
from simrel.study.results import Result, Solution

UNDEFINED = "undefined for this model"
INFINITE = "infinite"


def solve(
    model: ModelSource,
    *,
    measures: arguments.Names = None,
    at: arguments.Times = None,
    set: Mapping[str, Any] | None = None,
) -> Result[Solution]:
    """Solves a model by the most exact method that applies, with a bound on each error.

    Raises NoAnswerError if no method reaches any of the measures. If only some are out of reach,
    their rows have no value and say why, and the result is not `complete`.
    """
    resolved = resolve(model, set)
    rows = solve_rows(resolved, arguments.select_rows(resolved, measures, at))
    reasons = dict.fromkeys(str(row.note) for row in rows if is_out_of_reach(row))
    if all(map(is_out_of_reach, rows)):
        raise NoAnswerError(f"{resolved.name} has no analytic solution: {' '.join(reasons)}")
    return Result(
        model=resolved.name,
        time_unit=resolved.time_unit,
        engine="analytic",
        rows=rows,
        complete=not reasons,
    )


def is_out_of_reach(row: Solution) -> bool:
    return row.value is None and row.note != UNDEFINED


def solve_rows(model: ResolvedModel, keys: Sequence[Key]) -> list[Solution]:
    quantities = model.measures.quantities(keys)
    try:
        answers = analytic.solve(lower(model), quantities)
    except NoAnswerError as error:
        answers = Answers(refusals=dict.fromkeys(quantities, str(error)))
    return [_row(model, key, answers) for key in keys]


def _row(model: ResolvedModel, key: Key, answers: Answers) -> Solution:
    place: dict[str, Any] = key._asdict()
    quantities = model.measures.quantities([key])
    for quantity in quantities:
        if quantity in answers.refusals:
            note = answers.refusals[quantity]
            return Solution(**place, value=None, error=None, method="none", note=note)
    value, slopes = model.measures.evaluate(key, lambda quantity: answers.values[quantity].value)
    method = " and ".join(dict.fromkeys(answers.values[q].method for q in quantities)) or "constant"
    if math.isnan(value):
        return Solution(**place, value=None, error=None, method=method, note=UNDEFINED)
    if math.isinf(value):
        return Solution(**place, value=value, error=0.0, method=method, note=INFINITE)
    error = 0.0
    for quantity, slope in slopes.items():
        term = answers.values[quantity]
        if slope and math.isfinite(term.value):
            rounding = 4 * math.ulp(term.value) if slopes != {quantity: 1.0} and term.value else 0.0
            error += abs(slope) * (term.error + rounding)
    least, most = model.measures.range_of(key)
    return Solution(**place, value=min(max(value, least), most), error=error, method=method)
