"""Fits each law asked for, and ranks them."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from simrel.data.life_data import ReadOptions, read_sample
from simrel.data.sample import Sample
from simrel.errors import InputError, NoAnswerError, suggestion
from simrel.model.fitting.estimation import (
    ESTIMATED,
    check_fittable,
    few_failures,
    fit_law,
    parameter_names,
    prepared,
)
from simrel.model.fitting.families import CONTINUOUS, DISCRETE, FITTABLE
from simrel.model.laws.catalogue import FORMS
from simrel.study.arguments import Names, choice, fraction
from simrel.study.fitting.recommending import ranked
from simrel.study.fitting.result import Fit

#: The laws whose shift is estimated by default: those in which it is the usual third parameter.
_WITH_THRESHOLD = ("weibull", "gamma", "lognormal")


def fit(
    data: Any,
    *,
    law: Names = None,
    time: str | None = None,
    failed: str | Iterable[Any] | None = None,
    censored: str | Iterable[Any] | None = None,
    count: str | Iterable[Any] | None = None,
    entry: str | Iterable[Any] | None = None,
    lower: str | None = None,
    upper: str | None = None,
    start: str | None = None,
    end: str | None = None,
    until: str | date | None = None,
    mode: str | Iterable[str] | None = None,
    running: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    fix: Mapping[str, float] | None = None,
    shift: float | str | None = None,
    confidence: float = 0.95,
) -> Fit:
    """Fits laws to times by maximum likelihood, and ranks them by AICc.

    `data` is a path, a DataFrame, a list of dicts or a sequence of times. Columns are found by
    title, or named: `time`; the status in `failed` or `censored`, where 1 marks a failure or a
    survivor; `count`, the units that a row stands for; `entry`, the age at which observation began;
    the bounds `lower` and `upper`; the dates `start` and `end`. `failed`, `censored`, `count` and
    `entry` may also be sequences, with a value for each time. `ignore` names columns to leave out.

    `mode` names the failure modes to fit, and `running` the status words of units that have not
    failed. `until` is the date on which observation ended, and `unit` the unit in which to give
    durations and the times between dates. `sheet` names a workbook's sheet, `decimal` is "point"
    or "comma", and `dates` is "dmy", "mdy" or "ymd".

    `fix` holds parameters at given values: `{"shape": 2}` is a Weibayes analysis. `shift` is an
    age before which nothing fails, or "fit" to estimate it. If nothing failed, each row is a
    one-sided bound at the level `confidence`.
    """
    confidence = fraction("confidence", confidence, 0.95)
    fixed, free_shift = _fixed_values(fix, shift)
    laws = _usual_laws(fixed, free_shift) if law is None else _chosen_laws(law)
    _check_fixable(fixed, laws)
    options = ReadOptions(
        time=time,
        failed=failed,
        censored=censored,
        count=count,
        entry=entry,
        lower=lower,
        upper=upper,
        start=start,
        end=end,
        until=until,
        mode=mode,
        running=running,
        ignore=ignore,
        unit=unit,
        sheet=sheet,
        decimal=decimal,
        dates=dates,
    )
    reading = read_sample(data, options)
    sample = reading.sample
    fitted_to = prepared(sample, laws[0], reading.label)
    if not sample.failures:
        laws = _laws_to_bound(laws, fixed, named=law is not None)
    elif law is None and len(laws) > 1:
        _check_enough_to_rank(sample, reading.label)
    rows, not_fitted = [], {}
    for name in laws:
        own = {key: fixed[key] for key in (*parameter_names(name), "shift") if key in fixed}
        try:
            rows.append(fit_law(name, fitted_to, confidence, own, free_shift))
        except NoAnswerError as error:
            not_fitted[name] = str(error)
    if not rows:
        name, reason = next(iter(not_fitted.items()))
        raise NoAnswerError(f"{name} cannot be fitted: {reason}")
    return Fit(
        data=reading.label,
        columns=reading.columns,
        unit=reading.unit,
        reading_notes=reading.notes,
        sample=sample,
        confidence=confidence,
        rows=[dataclasses.replace(row, unit=reading.unit) for row in ranked(rows)],
        not_fitted=not_fitted,
        warnings=[*reading.warnings, *few_failures(sample)],
    )


def _fixed_values(
    fix: Mapping[str, float] | None, shift: float | str | None
) -> tuple[dict[str, float], bool]:
    """Returns the parameters that are given, and whether the shift is to be estimated."""
    if not isinstance(fix, Mapping | None):
        raise InputError('fix must map parameters to values, as in {"shape": 2}.')
    given: dict[str, Any] = dict(fix or {})
    if shift is not None:
        if "shift" in given:
            raise InputError("the shift is given twice.")
        given["shift"] = shift
    if free_shift := str(given.get("shift")) == ESTIMATED:
        del given["shift"]
    return {name: _number(name, value) for name, value in given.items()}, free_shift


def _number(name: str, value: Any) -> float:
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    other = f" or {ESTIMATED!r}" if name == "shift" else ""
    raise InputError(f"{name} must be a number{other}, not {value!r}.")


def _usual_laws(fixed: Mapping[str, float], free_shift: bool) -> list[str]:
    names = set(fixed) - {"shift"}
    if names:
        # One name means different things in different laws, so only the first is taken.
        having = [law for law in FITTABLE if names <= set(parameter_names(law))]
        return having[:1] or list(FITTABLE)
    return list(_WITH_THRESHOLD if free_shift else CONTINUOUS)


def _check_fixable(fixed: Mapping[str, float], laws: Sequence[str]) -> None:
    known = list(dict.fromkeys(name for law in laws for name in (*parameter_names(law), "shift")))
    for name in fixed:
        if name not in known:
            raise InputError(f"there is no parameter {name!r} to fix.{suggestion(name, known)}")


def _laws_to_bound(laws: list[str], fixed: Mapping[str, float], named: bool) -> list[str]:
    """With no failures and no fixed shape, the bound is that of a constant failure rate."""
    if set(fixed) - {"shift"}:
        return laws
    constant = "geometric" if laws[0] in DISCRETE else "exponential"
    return list(dict.fromkeys([*(laws if named else ["weibull"]), constant]))


def _chosen_laws(law: str | Iterable[str]) -> list[str]:
    names = [str(name).strip() for name in (law.split(",") if isinstance(law, str) else law)]
    for name in names:
        if name in FORMS:
            check_fittable(name)
        choice("law", name, FITTABLE)
    if not names:
        raise InputError("law must name at least one law.")
    if len({name in DISCRETE for name in names}) > 1:
        raise InputError("discrete and continuous laws cannot be ranked together.")
    return list(dict.fromkeys(names))


def _check_enough_to_rank(sample: Sample, label: str) -> None:
    if sample.size < 3:
        raise InputError(
            f"{label}: too little data. Ranking laws takes at least 3 times, not {sample.size}; "
            "one law can be named with --law."
        )
    if sample.lower.min() == sample.upper.max():
        raise InputError(
            f"{label}: all the times are equal, so they show no spread to fit. "
            f"A fixed time is written deterministic(value={sample.lower[0]:.15g})."
        )
