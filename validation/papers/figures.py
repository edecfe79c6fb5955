"""Draws a paper's panels as one picture."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from validation.papers.findings import Panel

#: Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000")
_MARKERS = "os^Dvx"


def draw(panels: Sequence[Panel], path: Path) -> None:
    columns = 3 if len(panels) % 3 == 0 else 2
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(10, 3.1 * rows + 0.4), layout="constrained")
    for index, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        _draw_panel(axes, panel)
        # Neighbours with the same curves share one legend, which leaves more of the data in view.
        shared = (
            index % columns and index < len(panels) and _labels(panels[index]) == _labels(panel)
        )
        if len(panel.curves) > 1 and not shared:
            axes.legend(fontsize=8, ncols=1 + len(panel.curves) // 5)
    key = [Line2D([], [], color="grey", label="simrel")]
    dashed = {panel.other_label for panel in panels if any(c.other for c in panel.curves)}
    key += [Line2D([], [], color="grey", ls="--", label=label) for label in sorted(dashed)]
    if any(curve.printed for panel in panels for curve in panel.curves):
        key.append(Line2D([], [], color="grey", ls="", marker="o", mfc="none", label="printed"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    figure.savefig(path, dpi=90, metadata={"Software": None})


def _draw_panel(axes: Axes, panel: Panel) -> None:
    for curve, colour, marker in zip(panel.curves, cycle(_COLOURS), cycle(_MARKERS)):
        axes.plot(curve.x, curve.right, color=colour, lw=1.4, label=curve.label)
        if curve.other:
            axes.plot(curve.x, curve.other, color=colour, lw=1.1, ls="--")
        if curve.printed:
            x, y = zip(*curve.printed, strict=True)
            axes.plot(x, y, color=colour, ls="", marker=marker, ms=5, mfc="none")
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set_yscale("log" if panel.logarithmic else "linear")
    axes.set_title(panel.title, fontsize=10)
    axes.grid(alpha=0.25)


def _labels(panel: Panel) -> list[str]:
    return [curve.label for curve in panel.curves]
