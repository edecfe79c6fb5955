"""Panels on a cohort's time axis, with Gauss nodes and each channel's weights at them.

Panels are cut at every atom and kink and grow geometrically after each, so few widths occur and
each is twice another. They are halved until the rule finds the mass that the distribution functions
give them. Where it cannot, at an infinite density, the weights are scaled to that mass.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.gauss import gauss_rule
from analytic.law import Floats
from analytic.regenerative.cohort import Cohort, Copies
from analytic.regenerative.graph import ANY_ATOM, BETWEEN_ATOMS, Channel

#: Gauss nodes in a panel: enough for full precision where each panel is twice the last.
ORDER = 16
NODES, WEIGHTS = gauss_rule(ORDER)
#: Where a panel is read, as shares of its width: at the nodes, and at its end for an atom there.
POINTS = np.append(NODES, 1.0)

#: From a rule's weights to the last two Legendre coefficients of its integrand.
_RIPPLES = np.polynomial.legendre.legvander(2 * NODES - 1, ORDER - 1)[:, -2:]

#: A panel is halved while it misplaces more than this share of the mass nearby.
_AIM = 1e-15
#: Ripples this small leave Gauss's rule, which is of twice their degree, exact.
_SMOOTH = 1e-11
#: A distribution function may be this many times less accurate than it is trusted to be.
_NOISY = 1e4
#: An unbounded axis ends here, safely short of overflow.
_LAST_TIME = 2.0**980
#: Panels fitted at a time, and those that fitting may add, so that a noisy law ends the halving.
_LONGEST_BLOCK = 256
_MOST_NEW_PANELS = 2000
#: Towards an infinite density, this many halvings are made for each reading of the laws.
_CUTS_AT_A_CORNER = 8


class Panels(NamedTuple):
    starts: Floats
    ends: Floats
    #: Free of the rounding in `ends - starts`.
    widths: Floats

    def halved(self, chosen: NDArray[np.bool_] | None = None) -> "Panels":
        chosen = self.divisible() if chosen is None else chosen & self.divisible()
        middles = (self.starts + self.ends)[chosen] / 2
        starts = np.sort(np.append(self.starts, middles))
        widths = np.repeat(self.widths / (1 + chosen), 1 + chosen)
        return Panels(starts, np.append(starts[1:], self.ends[-1]), widths)

    def divisible(self) -> NDArray[np.bool_]:
        return (self.widths > 16 * ROUNDING * self.ends) & (self.widths > LEAST_WEIGHT)

    def times(self) -> Floats:
        return self.starts[:, None] + (self.ends - self.starts)[:, None] * POINTS


class PanelLaws:
    """A cohort's laws on some panels."""

    def __init__(self, cohort: Cohort, panels: Panels, reach: float, alive: Copies) -> None:
        """Within `reach`, nothing but the laws changes by more than a modest factor."""
        self._cohort, self.panels = cohort, panels
        starts, ends, widths = panels
        nodes, spans = panels.times()[:, :ORDER], (ends - starts)[:, None] * WEIGHTS
        times = np.column_stack([np.maximum(starts - reach, 0), starts, nodes, ends, ends + reach])
        logs = np.array([cohort.log_survival(m, starts, times) for m in range(len(alive))])
        self._survival, self._spans = np.exp(logs[:, :, 2:-2]), spans
        self._masses = np.zeros_like(self._survival)
        with np.errstate(invalid="ignore"):
            drops = np.fmax(-np.expm1(logs[:, :, -2] - logs[:, :, 1]), 0)
            around = np.exp(logs[:, :, 0]) * np.fmax(-np.expm1(logs[:, :, -1] - logs[:, :, 0]), 0)
        #: For each panel, the chance that may be misplaced, and that as a share of the mass nearby.
        self.misplaced, self.roughness = np.zeros((2, len(starts)))
        #: Whether halving the panel would help.
        self.rough = np.zeros(len(starts), dtype=bool)
        for member, (clock_law, age) in enumerate(cohort.members):
            if clock_law.law.atom_mass == 1:
                continue
            mass = np.exp(logs[member, :, 1]) * drops[member]
            weights = cohort.density(member, nodes) * spans
            weights = np.where(np.isfinite(weights), weights, 0)
            found = weights.sum(axis=1)
            noise = cohort.noise(member, logs[member][:, [1, -2]]).sum(axis=1) + LEAST_WEIGHT
            missed = np.abs(found - mass) - noise
            shapes = weights / np.fmax(found, 1e-320)[:, None]
            shapes[found == 0] = WEIGHTS
            # Where a smooth density all but agrees with the distribution function, it is the latter
            # that has lost digits.
            is_noise = (np.abs(shapes @ _RIPPLES).sum(axis=1) < _SMOOTH) & (missed < _NOISY * noise)
            scaled = (missed > 0) & ~is_noise
            self._masses[member] = np.where(scaled[:, None], shapes * mass[:, None], weights)
            # Misplacing mass within a panel matters only as far as other things change there.
            rivals = np.array(alive) - (np.arange(len(alive)) == member)
            change = np.minimum(np.minimum(widths, reach) / reach + rivals @ drops, 1)
            slip = np.where(
                panels.divisible(), np.minimum(4 * ROUNDING * (age + ends) / widths, 1), 0
            )
            misplaced = np.maximum(missed - slip * mass, 0) * change
            roughness = misplaced / np.maximum(around[member], np.fmax(found, LEAST_WEIGHT))
            self.misplaced += misplaced
            self.roughness += roughness
            self.rough |= (roughness > _AIM) & ~is_noise & panels.divisible()

    def weights(self, channel: Channel, alive: Copies, lasting: Copies | None = None) -> Floats:
        """The channel's weights at the `POINTS`, without the survival of `lasting` members."""
        weights = np.zeros((len(self._spans), ORDER + 1))
        if channel.instant == BETWEEN_ATOMS:
            others = np.array(alive) - (channel.ended or 0) - (lasting or 0)
            own = self._masses[channel.ended.index(1)] if channel.ended else self._spans
            weights[:, :ORDER] = own * np.prod(self._survival ** others[:, None, None], axis=0)
            return weights
        instants, ends = self._cohort.instants, self.panels.ends
        at = np.minimum(np.searchsorted(instants, ends), len(instants) - 1)
        met = (instants[at] == ends) & ((at == channel.instant) | (channel.instant == ANY_ATOM))
        if met.any():
            weights[met, ORDER] = self._cohort.chances_at_instants(alive, channel.ended)[at[met]]
        return weights


class Mesh:
    """The time axis in blocks, which are fitted to the laws as they are asked for."""

    def __init__(self, cohort: Cohort, layers: list[Copies], pace: float) -> None:
        self._cohort, self._alive = cohort, layers[0]
        means = [m.clock_law.law.mean for m in cohort.members if m.clock_law.law.mean < math.inf]
        self._reach = min(min(means, default=1.0), 1 / pace if pace else math.inf)
        last = max(map(cohort.last_time, layers))
        self.bounded = last < math.inf
        self._outline = self._graded(cohort.corners(last), pace)
        self._bulk = int(np.searchsorted(self._outline.ends, 16 * max(means, default=1.0))) + 1
        self._blocks: list[PanelLaws] = []
        self._used = 0
        #: What the fitted blocks leave wrong: an absolute error in chances, and a relative one.
        self.misplaced, self.roughness = 0.0, 0.0

    def _graded(self, corners: Floats, pace: float) -> Panels:
        firsts = corners.copy()
        if self._cohort.has_density and pace:
            firsts = np.clip(8 / pace, 256 * ROUNDING * corners, corners)
        firsts[0] = self._reach
        lengths = np.diff(corners)
        if not self.bounded:
            lengths = np.append(lengths, _LAST_TIME)
        levels = np.log2(lengths) - np.log2(firsts[: len(lengths)])
        counts = 1 + np.maximum(np.ceil(levels), 0).astype(np.intp)
        owners = np.repeat(np.arange(len(lengths)), counts)
        to_go = np.cumsum(counts)[owners] - np.arange(len(owners))
        is_first = to_go == counts[owners]
        widths = np.ldexp(lengths[owners], is_first - to_go)
        starts = corners[owners] + np.where(is_first, 0, widths)
        last = corners[-1] if self.bounded else corners[-1] + _LAST_TIME
        return Panels(starts, np.append(starts[1:], last), widths)

    def read(self, panels: Panels) -> PanelLaws:
        return PanelLaws(self._cohort, panels, self._reach, self._alive)

    def is_last(self, block: PanelLaws) -> bool:
        return self.bounded and block.panels.ends[-1] == self._outline.ends[-1]

    def blocks(self) -> Iterator[PanelLaws]:
        yield from self._blocks
        while self._used < len(self._outline.ends):
            size = max(self._bulk - self._used, 2 ** min(len(self._blocks), 5))
            chosen = slice(self._used, self._used + min(size, _LONGEST_BLOCK))
            self._used = chosen.stop
            self._blocks.append(self._fit(Panels(*(part[chosen] for part in self._outline))))
            yield self._blocks[-1]

    def _fit(self, panels: Panels) -> PanelLaws:
        most = len(panels.ends) + _MOST_NEW_PANELS
        corners = self._cohort.corners(panels.ends[-1])
        while True:
            reading = self.read(panels)
            rough = reading.rough
            if not rough.any() or len(panels.ends) + rough.sum() > most:
                self.misplaced += reading.misplaced[rough].sum()
                self.roughness = max(self.roughness, reading.roughness[~rough].max(initial=0))
                return reading
            stuck = rough & np.isin(panels.starts, corners) & (panels.widths <= self._reach / 4)
            stuck_starts = panels.starts[stuck]
            panels = panels.halved(rough)
            for _ in range(_CUTS_AT_A_CORNER if stuck.any() else 0):
                panels = panels.halved(np.isin(panels.starts, stuck_starts))
