"""A matplotlib figure whose words are never read as mathematics."""

import io
from collections.abc import Iterable

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from simrel.escaping import printable


def keep_words_literal(panels: Iterable[Axes], within: Iterable[Artist]) -> None:
    """Makes each text within these artists literal, but for the powers on the panels' log axes."""
    ticks = set()
    for axes in panels:
        for axis in (axes.xaxis, axes.yaxis):
            # Asking for the labels creates the ticks, which are otherwise made while drawing.
            labels = axis.get_ticklabels(which="both")
            if axis.get_scale() != "linear":
                ticks.update([*labels, axis.get_offset_text()])
    for text in (text for artist in within for text in artist.findobj(Text)):
        if text in ticks or (not text.get_text() and text.axes is None):
            continue
        text.set_parse_math(False)
        text.set_usetex(False)
        text.set_text("\n".join(map(printable, text.get_text().split("\n"))))


class LiteralFigure(Figure):
    #: The titles of panels are drawn no larger than this, in points.
    largest_title: float

    def draw(self, renderer: RendererBase) -> None:
        for axes in self.axes:
            axes.title.set_fontsize(min(float(axes.title.get_fontsize()), self.largest_title))
        keep_words_literal(self.axes, [self])
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """Jupyter shows a figure by itself only after pyplot has been imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()
