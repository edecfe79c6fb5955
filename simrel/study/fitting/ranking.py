"""Fits each law asked for, and ranks them."""

import dataclasses
import math
from typing import Any

from simrel.data.life_data import ReadOptions, read_sample
from simrel.data.sample import Sample
from simrel.errors import InputError, NoAnswerError
from simrel.model.fitting.estimation import check_fittable, few_failures, fit_law, prepared
from simrel.model.fitting.families import CONTINUOUS, DISCRETE, FITTABLE
from simrel.model.fitting.fitted import FittedLaw
from simrel.model.laws.catalogue import FORMS
from simrel.study.arguments import Names, choice, fraction
from simrel.study.fitting.result import Fit


def fit(
    data: Any,
    *,
    law: Names = None,
    time: str | None = None,
    failed: str | None = None,
    censored: str | None = None,
    confidence: float = 0.95,
) -> Fit:
    """Fits laws to times by maximum likelihood, and ranks them by AICc.

    `data` is a path, a DataFrame, a list of dicts or a sequence of times. `time` names the column
    of times, and `failed` or `censored` the column in which 1 marks a failure or a survivor.
    """
    confidence = fraction("confidence", confidence, 0.95)
    laws = _chosen_laws(law)
    reading = read_sample(data, ReadOptions(time=time, failed=failed, censored=censored))
    sample = reading.sample
    fitted_to = prepared(sample, laws[0], reading.label)
    if law is None:
        _check_enough_to_rank(sample, reading.label)
    rows, not_fitted = [], {}
    for name in laws:
        try:
            rows.append(fit_law(name, fitted_to, confidence, {}))
        except NoAnswerError as error:
            not_fitted[name] = str(error)
    if not rows:
        name, reason = next(iter(not_fitted.items()))
        raise NoAnswerError(f"{name} cannot be fitted: {reason}")
    return Fit(
        data=reading.label,
        columns=reading.columns,
        sample=sample,
        confidence=confidence,
        rows=_ranked(rows),
        not_fitted=not_fitted,
        warnings=[*reading.warnings, *few_failures(sample)],
    )


def _chosen_laws(law: Names) -> list[str]:
    if law is None:
        return list(CONTINUOUS)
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


def _ranked(rows: list[FittedLaw]) -> list[FittedLaw]:
    rows = sorted(rows, key=lambda row: math.inf if row.aicc is None else row.aicc)
    least = rows[0].aicc or 0.0
    return [
        row if row.aicc is None else dataclasses.replace(row, delta_aicc=row.aicc - least)
        for row in rows
    ]
