"""Finds the rate rewards and impulse rewards of a process by their names."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from analytic.law import Floats
from analytic.process import Process, Rewards


def amount_of(name: str | None, rewards: Rewards, names: Sequence[str]) -> float:
    """How much of the named reward is among `rewards`, whose indices point into `names`."""
    return math.fsum(amount for index, amount in rewards if names[index] == name)


class RewardColumns:
    """Gives each named reward a column. The name None is a rate reward of 1 in every state."""

    def __init__(self, process: Process, names: Sequence[Hashable]) -> None:
        columns = {name: column for column, name in enumerate(names)}
        self.width, self._states, self._unit = len(names), process.states, columns.get(None)
        self._of_rates = [columns.get(name) for name in process.rate_rewards]
        self._of_impulses = [columns.get(name) for name in process.impulse_rewards]

    def rates(self, state: int) -> Floats:
        """What the state earns in unit time, in each column."""
        self.add_rates(earned := np.zeros(self.width), state, 1.0)
        return earned

    def add_rates(self, totals: Any, state: int, time: Any) -> None:
        """Adds to each `totals[column]` what the state earns in this time."""
        if self._unit is not None:
            totals[self._unit] += time
        _add(totals, self._states[state].rate_rewards, self._of_rates, time)

    def add_impulses(self, totals: Any, rewards: Rewards, weight: Any) -> None:
        """Adds to each `totals[column]` the impulse rewards of a branch, times its weight."""
        _add(totals, rewards, self._of_impulses, weight)


def _add(totals: Any, rewards: Rewards, columns: list[int | None], factor: Any) -> None:
    for reward, amount in rewards:
        if (column := columns[reward]) is not None:
            if amount < 0:
                raise ValueError(f"a reward of {amount} must not be negative.")
            totals[column] += amount * factor
