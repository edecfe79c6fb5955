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
from simrel.estimate.estimators import rare_reward


class Aim(NamedTuple):
    """The size of a reward, whatever its sign, in the chain's periods up to `last_period`."""

    #: None stands for the first failure.
    reward: str | None
    at_period_end: bool
    last_period: int

    @classmethod
    def of(cls, quantity: Quantity, marks: Floats) -> "Aim":
        """Returns a quantity's aim. A time between two marks is served by the later one's total."""
        period = min(int(np.searchsorted(marks, quantity.time or 0.0)), len(marks) - 1)
        if quantity.kind in UNTIL_FAILURE:
            return cls(None, False, period)
        at_mark = quantity.kind is Kind.POINT and quantity.time == marks[period]
        return cls(rare_reward(quantity), at_mark, period)

    def by_state(self, layout: Layout) -> Floats:
        return _sizes(layout.rate_rewards, layout.process.rate_rewards, self.reward)

    def by_arc(self, layout: Layout) -> Floats:
        if self.reward is None:
            return np.asarray(layout.net.arcs["fails"], float)
        return _sizes(layout.impulse_rewards, layout.process.impulse_rewards, self.reward)

    def by_cell(self, layout: Layout, chain: GridChain) -> Floats:
        """Returns what a particle in each cell earns before and at its next event."""
        rates = self.by_state(layout)[chain.cells["state"]]
        if self.at_period_end:
            return np.asarray(rates * chain.stays["outlasts"][:, self.last_period])
        earned = rates * chain.stays["time"][:, : self.last_period + 1].sum(axis=1)
        if (by_arc := self.by_arc(layout)).any():
            steps = chain.steps
            counted = steps["chance"] * by_arc[steps["arc"]] * (steps["period"] <= self.last_period)
            earned += np.bincount(steps["source"], counted, len(earned))
        return np.asarray(earned)


def _sizes(matrix: Any, names: Sequence[str], name: str | None) -> Floats:
    """Returns one column's absolute values: a loss needs particles as much as a gain does."""
    return np.abs(np.asarray(matrix @ np.array([other == name for other in names], float)))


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
