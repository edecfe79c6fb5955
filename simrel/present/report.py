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
    """Checks a model and writes the page. Takes the arguments of `check`, and returns its result.

    The curves come from a second check with the same seed: at the times of `at` if there are ten
    or more, and otherwise at times chosen for the model.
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
        report_sections.cross_check(result),
        report_sections.curves(curves),
        report_sections.diagram(resolved),
        report_sections.model(resolved, text, report_recipe.settings(set)),
        report_sections.repeating(result, command, report_recipe.versions()),
    ]
    with written_whole(path) as file:
        file.write(report_html.page(resolved.name, sections).encode())
    return result


def _half(progress: Progress | None, halves_done: int) -> Progress | None:
    return None if progress is None else lambda done: progress((halves_done + done) / 2)
