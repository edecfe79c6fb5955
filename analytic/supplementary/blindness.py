"""The errors that coarse grids share, so that the changes between them do not show them."""

import math
from collections.abc import Sequence

import numpy as np

from analytic.law import Floats
from analytic.question import Kind, Quantity
from analytic.scope import Scope
from analytic.supplementary.balance import occupancy
from analytic.supplementary.fronts import fronts_of, is_blurred_at
from analytic.supplementary.grid import Grids, Patch
from analytic.supplementary.lineage import Descent
from analytic.supplementary.mesh import Resolution
from analytic.supplementary.network import Network, Work
from analytic.supplementary.readings import initial_field
from analytic.supplementary.ringing import Tones, tones_of

#: An oscillation that strays less than this on a grid shows in the changes between grids.
_MOST_STRAYING = 0.3
#: A weaker oscillation is not worth short steps, and counts as error.
_FAINT = 1e-2
#: The most turning that steps in time can follow, in radians.
_MOST_TURNING = 4000.0
#: No grid resolves a front that is narrower than this share of its time.
_SHARPEST = 2e-4


def largest_reward(scope: Scope, quantity: Quantity) -> tuple[float, float]:
    """The most that a state earns in unit time, and the most that an event counts."""
    process, level, count = scope.process, 0.0, 0.0
    for state in map(process.states.__getitem__, scope.states):
        amounts = (a for i, a in state.rate_rewards if process.rate_rewards[i] == quantity.reward)
        level = max(level, abs(sum(amounts)))
        for branch in (branch for event in state.events for branch in event.branches):
            amounts = (
                a
                for i, a in branch.impulse_rewards
                if process.impulse_rewards[i] == quantity.reward
            )
            count = max(count, abs(sum(amounts)))
    return (1.0, 0.0) if quantity.reward is None else (level, count)


class Blindness:
    """What one grid cannot show of the curves up to the latest time."""

    def __init__(
        self,
        grids: Grids,
        patches: dict[int, Patch],
        resolution: Resolution,
        latest: float,
        tolerance: float,
        work: Work,
    ) -> None:
        scope, self._level, self._faint = grids.scope, resolution.level, _FAINT * tolerance
        self._tones, self._fronts, self._hazard = Tones(*np.zeros((4, 0))), [], 0.0
        if latest and scope.states:
            sources = initial_field(scope.process, patches, scope.states)
            field = occupancy(Network(patches, scope.states, work), 1 / latest, sources, 1e-8)
            descent = Descent(grids, patches, field)
            lineages = list(descent.lineages())
            self._tones = Tones(*np.hstack([tones_of(line, latest) for line in lineages]))
            self._fronts = [front for line in lineages for front in fronts_of(line, latest)]
            self._hazard = descent.failures / max(1 - descent.failures, 1e-9) / latest

    def _followed(self, time: float) -> np.ndarray:
        tones = self._tones
        is_carried = tones.strayings * time < _MOST_STRAYING
        return is_carried & self._affordable(time) & (tones.amplitudes(time) > self._faint)

    def _affordable(self, time: float) -> np.ndarray:
        return self._tones.frequencies < _MOST_TURNING / max(time, 1e-300)

    def longest_step(self, time: float) -> float:
        """On the way to that time."""
        fastest = self._tones.frequencies[self._followed(time)].max(initial=0.0)
        # A front moves through the ages unseen, and a step longer than a cell would smear it.
        blurs = (front.blur for front in self._fronts if abs(time - front.mean) < front.mean / 2)
        longest = 5 * math.sqrt(min(blurs, default=math.inf))
        return min(longest, 6 / (1 + self._level / 6) / fastest) if fastest else longest

    def lasting_amplitude(self, time: float) -> float:
        """Of the strongest oscillation that no grid would carry that far."""
        return float(self._tones.amplitudes(time)[~self._affordable(time)].max(initial=0.0))

    def allowances(
        self, quantities: Sequence[Quantity], rewards: Sequence[tuple[float, float]]
    ) -> tuple[Floats, Floats]:
        """What to add to each error, and how much of that no finer grid would take away."""
        whole, lasting = np.zeros((2, len(quantities)))
        tones = self._tones
        for index, ((kind, _, time), (level, count)) in enumerate(
            zip(quantities, rewards, strict=True)
        ):
            time = time or 0.0
            near = [front for front in self._fronts if is_blurred_at(front, time)]
            spans = np.append(tones.periods, [2 * math.sqrt(front.blur) for front in near])
            missed = tones.amplitudes(time) * ~self._followed(time)
            # Fronts that lie close together can all be wrong in the same direction.
            jumps = np.array([f.variance < (_SHARPEST * f.mean) ** 2 for f in near], dtype=bool)
            chances = np.array([front.chance for front in near])
            together = np.where(jumps, chances[jumps].sum(), chances.sum())
            sizes = np.append(missed, np.minimum(together, 1))
            sizes *= count + level * spans if kind is Kind.CUMULATIVE else level
            if kind in (Kind.RELIABILITY, Kind.UNRELIABILITY):
                sizes[: len(missed)] *= np.minimum(3 * self._hazard * tones.periods, 1)
            stays = np.append(~self._affordable(time), jumps)
            whole[index], lasting[index] = sizes.max(initial=0.0), sizes[stays].max(initial=0.0)
        return whole, lasting
