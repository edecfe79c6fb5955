"""Fits each law asked for, and ranks them."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simrel.data.life_data import ReadOptions, read_sample
from simrel.data.sample import Sample
from simrel.errors import InputError, NoAnswerError
from simrel.model.fitting.families import CONTINUOUS, DISCRETE, FITTABLE, erlang, family
from simrel.model.fitting.likelihood import Likelihood
from simrel.model.laws.catalogue import FORMS, built_in_law
from simrel.study.arguments import Names, choice, fraction
from simrel.study.fitting.result import Fit, FittedLaw

_FEW_FAILURES = 10
#: Times that differ by less, relatively, leave too few digits to measure a spread with.
_LEAST_SPREAD = 1e-6
_NOTES = {
    "normal": "mean and sd are those of the parent law, before it is cut off at 0.",
    "lindley": "it has no scale, so its fit and its rank depend on the unit of time.",
    "erlang": "the interval takes the number of stages as known; gamma's does not.",
}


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
    _check_enough(sample, reading.label, law is None)
    fitted_to = _in_steps(sample, reading.label) if laws[0] in DISCRETE else sample
    rows, not_fitted = [], {}
    for name in laws:
        try:
            rows.append(_fit_law(name, fitted_to, confidence))
        except NoAnswerError as error:
            not_fitted[name] = str(error)
    if not rows:
        name, reason = next(iter(not_fitted.items()))
        raise NoAnswerError(f"{name} cannot be fitted: {reason}")
    warnings = list(reading.warnings)
    if sample.failures < _FEW_FAILURES:
        warnings.append(
            f"with only {sample.failures} of the times ending in a failure, the ranking says "
            "little and the intervals may be too narrow."
        )
    return Fit(
        data=reading.label,
        columns=reading.columns,
        sample=sample,
        confidence=confidence,
        rows=_ranked(rows),
        not_fitted=not_fitted,
        warnings=warnings,
    )


def _chosen_laws(law: Names) -> list[str]:
    if law is None:
        return list(CONTINUOUS)
    names = [str(name).strip() for name in (law.split(",") if isinstance(law, str) else law)]
    for name in names:
        if name in FORMS and name not in FITTABLE:
            raise InputError(
                f"{name} is not fitted: its range is a parameter, so AICc and likelihood "
                f"intervals do not hold for it. The choices are {', '.join(FITTABLE)}."
            )
        choice("law", name, FITTABLE)
    if not names:
        raise InputError("law must name at least one law.")
    if len({name in DISCRETE for name in names}) > 1:
        raise InputError("discrete and continuous laws cannot be ranked together.")
    return list(dict.fromkeys(names))


def _check_enough(sample: Sample, label: str, ranks_all: bool) -> None:
    if not sample.failures:
        raise InputError(f"{label} has no failures: every time is censored, so no law is best.")
    if not sample.lower.any():
        raise InputError(f"{label}: every lower bound is 0, so the times could be however short.")
    if ranks_all and sample.size < 3:
        raise InputError(
            f"{label}: too little data. Ranking laws takes at least 3 times, not {sample.size}; "
            "one law can be named with --law."
        )
    if ranks_all and sample.lower.min() == sample.upper.max():
        raise InputError(
            f"{label}: all the times are equal, so they show no spread to fit. "
            f"A fixed time is written deterministic(value={sample.lower[0]:.15g})."
        )


def _in_steps(sample: Sample, label: str) -> Sample:
    times = np.concatenate([sample.lower, sample.upper[np.isfinite(sample.upper)]])
    if (broken := times[times % 1 != 0]).size:
        raise InputError(f"{label}: a discrete law needs whole times, not {broken[0]:.15g}.")
    if times.max() > 1e9:
        raise InputError(f"{label}: a discrete law takes times up to 1e9; fit a continuous one.")
    steps = sample.in_steps()
    if not steps.lower.any():
        raise InputError(f"{label}: all the times may equal 1, which is geometric(p=1).")
    return steps


def _likelihood(law: str, sample: Sample) -> tuple[Likelihood, dict[str, float]]:
    """With the parameters that are held fixed in it."""
    chosen = family("gamma" if law == "erlang" else law, sample)
    if len(chosen.axes) > 1 and sample.lower.max() <= sample.upper.min() * (1 + _LEAST_SPREAD):
        raise NoAnswerError("the times may all be equal, or nearly, so they show no spread.")
    likelihood = Likelihood(chosen, sample)
    if law != "erlang":
        return likelihood, {}
    shape = math.exp(likelihood.best[0])
    around = {n: Likelihood(erlang(n, sample), sample) for n in (int(shape) or 1, int(shape) + 1)}
    stages = max(around, key=lambda n: around[n].maximum)
    return around[stages], {"stages": stages}


def _fit_law(law: str, sample: Sample, confidence: float) -> FittedLaw:
    likelihood, found = _likelihood(law, sample)
    intervals = {}
    for index, axis in enumerate(likelihood.family.axes):
        found[axis.parameter] = axis.value(likelihood.best[index])
        intervals[axis.parameter] = likelihood.interval(index, confidence)
    form = next(form for form in FORMS[law] if set(form) == set(found))
    parameters = {name: found[name] for name in form}
    if parameters.get("q", 0) > 1 - 1e-12:
        raise NoAnswerError("q is too close to 1 to be written down; fit weibull instead.")
    try:
        built_in_law(law, parameters)
    except InputError as error:
        raise NoAnswerError(f"its best fit is not a valid law: {error}") from None
    notes = [_NOTES[law]] if law in _NOTES else []
    if loose := [name for name, ends in intervals.items() if not all(map(math.isfinite, ends))]:
        notes.append(f"the data do not bound {' or '.join(loose)} at this confidence.")
    free, aicc = len(parameters), None
    if sample.size > free + 1:
        aicc = 2 * free * sample.size / (sample.size - free - 1) - 2 * likelihood.maximum
    else:
        notes.append(f"AICc needs at least {free + 2} observations, so it has no rank.")
    return FittedLaw(
        law=law,
        parameters=parameters,
        intervals={name: intervals[name] for name in form if name in intervals},
        log_likelihood=likelihood.maximum,
        aicc=aicc,
        line=_line(law, parameters, sample),
        note=" ".join(notes) or None,
        curve=likelihood.family.curve(*likelihood.best),
    )


def _line(law: str, parameters: Mapping[str, float], sample: Sample) -> str:
    """Seven digits, and more where the times are close together or q is close to 1."""
    closeness = min(sample.rough_spread, 1 - parameters.get("q", 0), 1)
    digits = min(7 + int(-math.log10(closeness)), 17)
    return f"{law}({', '.join(f'{n}={value:.{digits}g}' for n, value in parameters.items())})"


def _ranked(rows: list[FittedLaw]) -> list[FittedLaw]:
    rows = sorted(rows, key=lambda row: math.inf if row.aicc is None else row.aicc)
    least = rows[0].aicc or 0.0
    return [
        row if row.aicc is None else dataclasses.replace(row, delta_aicc=row.aicc - least)
        for row in rows
    ]
