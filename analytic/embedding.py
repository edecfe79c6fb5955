"""Turns a process whose every state is a regeneration point into a chain."""

import math
from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.chains.chain import Chain
from analytic.process import Rewards, State
from analytic.question import Quantity
from analytic.scope import Scope, name_clocks


class Visit(NamedTuple):
    """A stay in a state. All but `error` may be scaled by one factor, so rates will do."""

    #: One for each event of the state; 0 only if the event is impossible.
    weights: Sequence[float]
    time: float
    #: Relative, in each of the other numbers.
    error: float
    #: The weight of no event at all, as in a step of discrete time.
    idle: float = 0.0


def embed(scope: Scope, quantities: Sequence[Quantity], visit: Callable[[State], Visit]) -> Chain:
    """The chain on the states of the scope; if that ends at failure, one more stands for it."""
    process = scope.process
    names = tuple(dict.fromkeys(q.reward for q in quantities if q.reward is not None))
    columns = {name: column for column, name in enumerate(names)}
    level_columns = [columns.get(name) for name in process.rate_rewards]
    count_columns = [columns.get(name) for name in process.impulse_rewards]
    failure = len(scope.states)
    size = failure + scope.until_failure
    number = {state: row for row, state in enumerate(scope.states)}
    weights, rewards = _Entries(), _Entries()
    times, errors = np.ones(size), np.zeros(size)
    endless = {}
    for row, index in enumerate(scope.states):
        state = process.states[index]
        stay = visit(state)
        times[row], errors[row] = stay.time, stay.error + 2 * ROUNDING
        if math.isinf(stay.time):
            endless[row] = name_clocks(process, (t.clock for t in state.timers if t.running))
        else:
            rewards.add_rewards(row, state.rate_rewards, level_columns, stay.time)
        if stay.idle:
            weights.add(row, row, stay.idle)
        for event, weight in zip(state.events, stay.weights, strict=True):
            for probability, target, _, counts in event.branches:
                if weight and probability:
                    flow = max(weight * probability, LEAST_WEIGHT)
                    weights.add(row, number.get(target, failure), flow)
                    if counts and names:
                        rewards.add_rewards(row, counts, count_columns, flow)
    initial = np.zeros(size)
    for index, chance in process.initial:
        if chance:
            initial[number.get(index, failure)] += chance
    return Chain(
        weights=weights.matrix(size, size),
        times=times,
        rewards=rewards.matrix(size, len(names)).toarray(),
        reward_names=names,
        initial=initial,
        errors=errors,
        failure=failure if scope.until_failure else None,
        endless=endless,
    )


class _Entries:
    """A sparse matrix in the making; entries in one place add up."""

    def __init__(self) -> None:
        self._rows, self._columns, self._values = array("i"), array("i"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._values.append(value)

    def add_rewards(
        self, row: int, rewards: Rewards, columns: list[int | None], factor: float
    ) -> None:
        for reward, amount in rewards:
            if (column := columns[reward]) is not None:
                if amount < 0:
                    raise ValueError(f"a reward of {amount} must not be negative.")
                self.add(row, column, amount * factor)

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        places = np.asarray(self._rows), np.asarray(self._columns)
        return sparse.csr_array((np.asarray(self._values), places), shape=(height, width))
