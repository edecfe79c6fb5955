"""Pictures of results and models. matplotlib is loaded only when one is drawn."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simrel.errors import InputError
from simrel.present.pictures.style import check_picture_path, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simrel.model.loading import ModelSource
    from simrel.study.results import Result

__all__ = ["check_picture_path", "plot", "times_for_plot"]


def plot(result: object, path: str | os.PathLike[str] | None = None) -> "Figure":
    """The picture of a result or a trace. With `path` it is also saved, as PNG, SVG or PDF."""
    if path is not None:
        check_picture_path(path)
    figure = _figure_of(result)
    if path is not None:
        save_figure(figure, path)
    return figure


def times_for_plot(model: "ModelSource", set: Mapping[str, Any] | None = None) -> list[float]:
    """Times that show the model's curves well: about 30, or more over a few periods."""
    from simrel.study import plot_times

    return plot_times.times_for_plot(model, set)


def _figure_of(result: Any) -> "Figure":
    from simrel.study.results import Result
    from simrel.study.tracing import Trace
    from simrel.study.uncertainty.rows import Uncertainty

    if isinstance(result, Trace):
        from simrel.present.pictures.timeline import plot_trace

        return plot_trace(result)
    if isinstance(result, Uncertainty):
        from simrel.present.pictures.distributions import uncertainty_figure

        return uncertainty_figure(result)
    if isinstance(result, Result):
        return _figure_of_rows(result)
    from simrel.study.fitting.result import Fit

    if isinstance(result, Fit):
        from simrel.present.probability_plot import probability_plot

        return probability_plot(result)
    raise InputError(f"plot takes a result, a fit or a trace, not {type(result).__name__}.")


def _figure_of_rows(result: "Result[Any]") -> "Figure":
    study = result.details.get("study")
    if study == "sweep":
        from simrel.present.pictures.sweeps import sweep_figure

        return sweep_figure(result)
    if study == "sensitivity":
        from simrel.present.pictures.sensitivities import sensitivity_figure

        return sensitivity_figure(result)
    if study is not None:
        raise InputError(f"the result of {study} has no picture: plot a sweep instead.")
    from simrel.present.pictures.curves import plot_curves

    return plot_curves(result)
