"""Fitted laws as a table, and on a probability plot."""

import json
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from analytic.law import Floats
from simrel.errors import NoAnswerError
from simrel.model.fitting.families import DISCRETE
from simrel.plain import printable
from simrel.present.formats import print_csv
from simrel.present.numbers import confidence_level, with_uncertainty
from simrel.present.pictures.style import BLACK, FONT_POINTS, new_figure, save_figure
from simrel.present.tables import print_table
from simrel.study.fitting import Fit, FittedLaw
from simrel.study.fitting.positions import plotting_positions
from simrel.study.fitting.result import INTERVAL_METHOD

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LAWS_DRAWN = 4
_MOST_POINTS = 1000
_PERCENT_TICKS = (50, 10, 90, 99, 99.9, *(10.0**-n for n in range(9)), 99.999, 5, 20, 2, 70, 30)
_MARGIN = 0.4


def print_fit(result: Fit, form: str) -> None:
    if form == "json":
        print(json.dumps(result.to_dict(), indent=1, allow_nan=False))
    elif form == "csv":
        records = result.records()
        print_csv(list(records[0]), (list(record.values()) for record in records))
    else:
        _show(result)


def _show(result: Fit) -> None:
    counts = [f"{n:,} {kind.replace('_', '-')}" for kind, n in result.observations.items() if n]
    level = confidence_level(result.confidence)
    headers = ["law", ">log-lik.", ">AICc", ">behind", "parameter", ">value"]
    notes = [
        f"Columns: {', '.join(f'{part} = {title!r}' for part, title in result.columns.items())}.",
        f"Intervals are by {INTERVAL_METHOD}. A law less than 2 behind fits about as well.",
        *result.remarks(),
        "",
        "To paste into a model, best first:" if len(result) > 1 else "To paste into a model:",
        *(f'  "{row.line}"' for row in result),
    ]
    print_table(
        f"{result.data}: {', '.join(counts)}",
        [*headers, f">{level} low", f">{level} high"],
        (cells for row in result for cells in _cells(row)),
        notes,
    )


def _cells(row: FittedLaw) -> Iterator[list[str]]:
    scores = row.log_likelihood, row.aicc, row.delta_aicc
    lead = [row.law, *("-" if score is None else f"{score:.2f}" for score in scores)]
    for name, value in row.parameters.items():
        ends = row.intervals.get(name, ())
        blur = min((abs(end - value) for end in ends), default=0)
        # An end far below the value needs digits of its own.
        shown = [with_uncertainty(x, min(blur, abs(x)), 2) for x in (value, *ends)]
        yield [*lead, name, *shown, *["-"] * (2 - len(ends))]
        lead = [""] * len(lead)


def probability_plot(result: Fit) -> "Figure":
    """The data and the best laws, on axes that make a Weibull law straight."""
    times, shares = plotting_positions(result.sample, result.best.law in DISCRETE)
    if not times.size:
        raise NoAnswerError("the data give no point for a probability plot.")
    heights = _height(shares)
    # Of a large sample: the tails in full, and evenly spaced ranks between them.
    spaced = np.linspace(0, times.size - 1, _MOST_POINTS).round()
    ranks = np.arange(times.size)
    kept = np.isin(ranks, spaced) | (np.minimum(ranks, ranks[::-1]) < _MOST_POINTS / 10)
    figure, (axes,) = new_figure(height_cm=7.5)
    axes.plot(times[kept], heights[kept], "o", color=BLACK, ms=3, mfc="none", mew=0.6, label="data")
    stretch = (times[-1] / times[0]) ** 0.06 if times.size > 1 else 2
    grid = np.geomspace(times[0] / stretch, times[-1] * stretch, 200)
    for row in result.rows[:_LAWS_DRAWN]:
        with np.errstate(all="ignore"):
            axes.plot(grid, np.log(-row.curve.log_sf(grid)), linewidth=1.1, label=row.law)
    _mark_times(axes, grid[0], grid[-1])
    _mark_shares(axes, heights[0] - _MARGIN, heights[-1] + _MARGIN)
    title = result.columns.get("time", "time")
    axes.set_xlabel(printable(f"{title} (in the data's unit)" if title == "time" else title))
    axes.set_ylabel("share ended (%, Weibull scale)")
    figure.legend(
        loc="outside upper center",
        ncols=3,
        fontsize=FONT_POINTS - 1,
        frameon=False,
        columnspacing=1,
    )
    return figure


def save_probability_plot(result: Fit, path: str | os.PathLike[str]) -> None:
    save_figure(probability_plot(result), path)


def _height(shares: Floats) -> Floats:
    return np.log(-np.log1p(-shares))


def _mark_times(axes: "Axes", first: float, last: float) -> None:
    from matplotlib import ticker

    axes.set_xscale("log")
    axes.set_xlim(first, last)
    decades = math.log10(last / first)
    if decades < 0.8:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4))
    else:
        steps = (1, 2, 5) if decades < 2 else (1,)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    digits = 4 + max(int(-math.log10(decades)), 1)
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda time, _: f"{time:.{digits}g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def _mark_shares(axes: "Axes", bottom: float, top: float) -> None:
    """The roundest percentages first, then others where there is room."""
    ticks: dict[float, str] = {}
    finer = (digit * 10.0**-n for digit in (5, 2) for n in range(1, 9))
    for percent in (*_PERCENT_TICKS, *finer):
        height = float(_height(np.array(percent / 100)))
        if bottom <= height <= top and all(abs(height - h) > (top - bottom) / 14 for h in ticks):
            ticks[height] = f"{percent:g}"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set_ylim(bottom, top)
