"""A matplotlib figure whose words are never read as mathematics."""

import io

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from simrel.escaping import printable


class LiteralFigure(Figure):
    #: The titles of panels are drawn no larger than this, in points.
    largest_title: float

    def draw(self, renderer: RendererBase) -> None:
        self._keep_words_literal()
        super().draw(renderer)

    def _keep_words_literal(self) -> None:
        ticks = set()
        for axes in self.axes:
            axes.title.set_fontsize(min(float(axes.title.get_fontsize()), self.largest_title))
            for axis in (axes.xaxis, axes.yaxis):
                # Asking for the labels creates the ticks, which are otherwise made while drawing.
                labels = axis.get_ticklabels(which="both")
                if axis.get_scale() != "linear":
                    ticks.update([*labels, axis.get_offset_text()])
        for text in self.findobj(Text):
            if text in ticks or (not text.get_text() and text.axes is None):
                continue
            text.set_parse_math(False)
            text.set_usetex(False)
            text.set_text("\n".join(map(printable, text.get_text().split("\n"))))

    def _repr_png_(self) -> bytes:
        """Jupyter shows a figure by itself only after pyplot has been imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()
