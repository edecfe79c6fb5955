"""`report`: a model, its cross-check and its curves on one self-contained page."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from simrel.estimate.budget import Progress
from simrel.files import written_whole
from simrel.model.loading import ModelSource, load, resolve
from simrel.present import report_html, report_recipe, report_sections
from simrel.present.pictures.style import check_picture_path
from simrel.study import arguments
from simrel.study.checking import check
from simrel.study.plot_times import times_for_plot
from simrel.study.results import Check

_CURVES = ("reliability", "availability", "unavailability")
#: Fewer times than this would not show the shape of a curve.
_TIMES_FOR_A_CURVE = 10


def report(
    model: ModelSource,
    path: str | os.PathLike[str],
    *,
    measures: arguments.Names = None,
    at: arguments.Times = None,
    set: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Check:
    """Checks a model, and writes it with its diagram, check and curves as one HTML page.

    Parameters
    ----------
    model : str, path, System, Diagram or Plant
        The path of a model file, the name of a ready-made model, or a model built in Python.
    path : str or path
        The .html file to write. It needs no other file to be read.
    measures : str or iterable of str, optional
        The measures to give, as a list or separated by commas. By default, all of them.
    at : float or iterable of float, optional
        The times at which to give the measures that depend on time, such as reliability.
        The curves come from a second check with the same seed. They use these times if there are
        ten or more, and otherwise times chosen for the model.
    set : mapping, optional
        New values for parameters, or for dotted keys such as "units.life".
    progress : callable, optional
        Called from time to time with the share of the work that is done, from 0 to 1.
    **options
        Any other arguments of `check`, such as `seed` and `max_seconds`.

    Returns
    -------
    Check
        The result of `check`.

    Raises
    ------
    InputError
        If the model or an argument breaks a rule, or the file cannot be written.

    Examples
    --------
    >>> import simrel
    >>> result = simrel.report(
    ...     "two-stage-repair",
    ...     "report.html",
    ...     measures="mtsf",
    ...     set={"lambda": 0.2},
    ...     replications=2000,
    ...     simpy_replications=100,
    ...     seed=1,
    ... )
    >>> result.verdict
    'agree'
    """
    check_picture_path(path, (".html", ".htm"))
    description = load(model, set=set)
    resolved = resolve(description)
    # Read now, in case the file is edited during the run.
    text = report_recipe.model_text(model)
    times = arguments.as_list(at)
    names = measures if measures is None or isinstance(measures, str) else list(measures)
    options["seed"] = arguments.chosen_seed(options.get("seed"))
    result = check(description, measures=names, at=times, progress=_half(progress, 0), **options)
    # Curves need no verdict on each of their points.
    first_look: dict[str, Any] = options | {"extend": False}
    curves = check(
        description,
        measures=_CURVES,
        at=times if len(times) >= _TIMES_FOR_A_CURVE else times_for_plot(description),
        progress=_half(progress, 1),
        **first_look,
    )
    if curves.verdict == "disagree":
        warning = "The engines disagree in the separate check that was made for the curves."
        result = dataclasses.replace(result, warnings=[*result.warnings, warning])
    command = report_recipe.command(model, path, set, {"measures": names, "at": times, **options})
    sections = [
        report_sections.summary(result),
        report_sections.cross_check(result, brief=names is None),
        report_sections.curves(curves),
        *report_sections.diagrams(resolved, result),
        report_sections.model(resolved, text, report_recipe.settings(set)),
        report_sections.repeating(result, command, report_recipe.versions()),
    ]
    with written_whole(path) as file:
        file.write(report_html.page(resolved.name, sections).encode())
    return result


def _half(progress: Progress | None, halves_done: int) -> Progress | None:
    return None if progress is None else lambda done: progress((halves_done + done) / 2)
