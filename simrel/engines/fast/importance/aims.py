"""What particles are steered toward: the quantities asked for, as rewards of the chain."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats
from analytic.question import UNTIL_FAILURE, Kind, Quantity
from simrel.engines.fast.importance.age_nodes import mission_marks
from simrel.engines.fast.importance.chain import GridChain
from simrel.engines.fast.importance.layout import Layout
from simrel.estimate.engine import Experiment, FirstFailure, Horizon


class Aim(NamedTuple):
    """A reward, counted in the chain's periods up to `last_period`."""

    #: None stands for the first failure.
    reward: str | None
    at_period_end: bool
    last_period: int

    @classmethod
    def of(cls, quantity: Quantity, marks: Floats) -> "Aim":
        """A quantity at a time between two marks is served by the total up to the later one."""
        period = min(int(np.searchsorted(marks, quantity.time or 0.0)), len(marks) - 1)
        if quantity.kind in UNTIL_FAILURE:
            return cls(None, False, period)
        # Particles are good at what is rare, so availability is taken from its complement.
        reward = "unavailability" if quantity.reward == "availability" else quantity.reward
        return cls(reward, quantity.kind is Kind.POINT and quantity.time == marks[period], period)

    def by_state(self, layout: Layout) -> Floats:
        return _column(layout.to_levels, layout.process.rate_rewards, self.reward)

    def by_arc(self, layout: Layout) -> Floats:
        if self.reward is None:
            return np.asarray(layout.net.arcs["fails"], float)
        return _column(layout.to_counts, layout.process.impulse_rewards, self.reward)

    def by_cell(self, layout: Layout, chain: GridChain) -> Floats:
        """Returns what a particle in each cell earns before and at its next event."""
        levels = self.by_state(layout)[chain.cells["state"]]
        if self.at_period_end:
            return np.asarray(levels * chain.stays["outlasts"][:, self.last_period])
        earned = levels * chain.stays["time"][:, : self.last_period + 1].sum(axis=1)
        if (by_arc := self.by_arc(layout)).any():
            steps = chain.steps
            counted = steps["chance"] * by_arc[steps["arc"]] * (steps["period"] <= self.last_period)
            earned += np.bincount(steps["source"], counted, len(earned))
        return np.asarray(earned)


def _column(matrix: Any, names: Sequence[str], name: str | None) -> Floats:
    return np.asarray(matrix @ np.array([other == name for other in names], float))


def marks_of(experiment: Experiment) -> Floats:
    """Returns the times at which a mission's aims lie, or infinity for any other experiment."""
    if isinstance(experiment, Horizon) and not experiment.opening_periods:
        return mission_marks(experiment.times)
    return np.array([np.inf])


def aims_of(experiment: Experiment) -> list[Aim]:
    assert not isinstance(experiment, FirstFailure)
    marks = marks_of(experiment)
    return list(dict.fromkeys(Aim.of(quantity, marks) for quantity in experiment.aims))


def end_at_failure(aims: Sequence[Aim]) -> bool:
    """Returns whether nothing after the first failure matters to these aims."""
    return bool(aims) and all(aim.reward is None for aim in aims)
