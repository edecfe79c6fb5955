"""Ticks whose labels never run into each other, however large or small the numbers are."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator, FixedLocator, MaxNLocator, ScalarFormatter

#: Numbers of these sizes are written in full, and others with a power of ten.
_LEAST_PLAIN, _MOST_PLAIN = 1e-3, 1e6
#: In multiples of the font's size: the width of a digit, and the gap between two labels.
_DIGIT, _GAP = 0.64, 1.0
#: Closer to 1 than this, a number is written by its distance, so that nobody counts nines.
_NEARLY_ONE = 1e-6
_MOST_STEPS = 6
_POINTS_PER_INCH = 72
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def tick_labels(values: Sequence[float]) -> list[str]:
    """Writes evenly spaced numbers, each whole in itself, with the digits that tell them apart."""
    if len(values) > 1 and all(abs(1 - value) < _NEARLY_ONE for value in values):
        gaps = [float(f"{value - 1:.3g}") for value in values]
        sizes = tick_labels([abs(gap) if abs(gap) > math.ulp(1) else 0.0 for gap in gaps])
        signs = ("+" if gap > 0 else "−" for gap in gaps)
        return ["1" if x == "0" else f"1 {sign} {x}" for sign, x in zip(signs, sizes, strict=True)]
    largest = max(map(abs, values), default=0.0)
    step = abs(values[1] - values[0]) if len(values) > 1 else largest
    power = int(f"{largest:e}".partition("e")[2])
    is_plain = not largest or _LEAST_PLAIN <= largest < _MOST_PLAIN
    unit, suffix = (1.0, "") if is_plain else (10.0**power, "×10" + str(power).translate(_RAISED))
    scaled, blur = [value / unit for value in values], 1e-3 * step / unit
    decimals = next((n for n in range(16) if all(abs(round(x, n) - x) <= blur for x in scaled)), 16)
    return [
        "0" if abs(x) <= blur else f"{x:,.{decimals}f}{suffix}".replace("-", "−") for x in scaled
    ]


class _WholeLabels(ScalarFormatter):
    """Has no common factor or offset, which would run into the axis's label or a title."""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        slack = 1e-10 * (high - low)
        seen = [value for value in values if low - slack <= value <= high + slack]
        labels = dict(zip(seen, tick_labels(seen), strict=True))
        return [labels.get(value, "") for value in values]


class _RoomyLocator(MaxNLocator):
    """Places as many ticks along x as their labels have room for."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        axes, font = self.axis.axes, float(self.axis.majorTicks[0].label1.get_fontsize())
        width = axes.bbox.width / axes.figure.dpi * _POINTS_PER_INCH
        for steps in range(_MOST_STEPS, 0, -1):
            self.set_params(nbins=steps)
            ticks = super().tick_values(vmin, vmax)
            needed = font * (_DIGIT * max(map(len, tick_labels(ticks))) + _GAP)
            if len(ticks) < 2 or width * (ticks[1] - ticks[0]) >= needed * abs(vmax - vmin):
                break
        return ticks


def decades(first: float, last: float) -> FixedLocator:
    """Gives ticks at 0 and at a few powers of ten, for an axis that is logarithmic beyond 0."""
    low, high = math.floor(math.log10(first)), math.floor(math.log10(last))
    stride = math.ceil((high - low + 1) / _MOST_STEPS)
    return FixedLocator([0, *(10.0**power for power in range(low + stride - 1, high + 1, stride))])


def round_ticks(axes: Axes, whole: bool = False) -> None:
    axes.xaxis.set_major_locator(_RoomyLocator(integer=whole, steps=[1, 2, 2.5, 5, 10]))


def space_ticks(axes: Axes) -> None:
    """Replaces matplotlib's default ticks, and leaves alone any that were chosen on purpose."""
    if type(axes.xaxis.get_major_locator()) is AutoLocator:
        round_ticks(axes)
    for axis in (axes.xaxis, axes.yaxis):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_WholeLabels(useOffset=False))
