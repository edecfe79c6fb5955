"""The ways to estimate a mean: which runs to make, and which of their sums estimate it."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats
from analytic.question import Kind, Quantity
from simrel.estimate.engine import (
    Block,
    Cycles,
    Experiment,
    FirstFailure,
    Horizon,
    Outcome,
    Sums,
    period_count,
)
from simrel.estimate.tally import Tally
from simrel.model.measures import Measures

IMPORTANCE_SAMPLING = "importance sampling"
#: In warm-ups.
SHORTEST_STRETCH, LONGEST_STRETCH = 4, 12
#: The periods of a stretch that are its warm-up: one for each half.
OPENING_PERIODS = 2


class Drift(NamedTuple):
    """A column that has mean 0 if a reward had settled before the stretches began."""

    quantity: Hashable


class Linear(NamedTuple):
    """An estimate, and how it moves with the mean of each column."""

    value: float
    slopes: dict[Hashable, float]


class Estimator(ABC):
    """A `weighted` one is for the weighted engine."""

    experiment: Experiment
    kind_of_run: str
    #: Whether each run needs a row of its own.
    keeps_each_run = False
    #: The column that the estimate is divided by, where that brings much of its error.
    divisor: Hashable | None = None

    def __init__(
        self, measures: Measures, quantities: Sequence[Quantity], weighted: bool = False
    ) -> None:
        self.quantities, self.weighted = list(quantities), weighted
        self.columns: list[Hashable] = list(quantities)
        rewards = {
            name: index
            for index, name in enumerate((*measures.rate_rewards, *measures.impulse_rewards))
        }
        if weighted:
            # Particles are good at what is rare, so its complement is taken from it.
            rewards["availability"] = rewards["unavailability"]
        self._rewards = np.array([rewards.get(str(q.reward), 0) for q in quantities], dtype=int)
        self._width = len(rewards) + len(measures.rate_rewards)

    @property
    def method(self) -> str:
        return f"{IMPORTANCE_SAMPLING}, {self.kind_of_run}" if self.weighted else self.kind_of_run

    @property
    def cells_per_row(self) -> int:
        return self._width * period_count(self.experiment)

    @property
    def signature(self) -> str:
        """The same for designs whose tallies may be added to each other."""
        # Plain cycles estimate the same from any point, and stretches after any warm-up.
        described = repr((self.columns, self.experiment if self.weighted else None))
        return hashlib.sha256(described.encode()).hexdigest()

    @abstractmethod
    def read(self, block: Block, sums: Sums, outcome: Outcome) -> Floats:
        """What the tally adds. For a `Tally`: (column, row), with the weights last."""

    def new_tally(self) -> Any:
        return Tally(self.columns)

    def estimate(self, quantity: Quantity, tally: Tally) -> Linear:
        mean = tally.mean(quantity)
        if self.weighted and (
            quantity.reward == "availability" or quantity.kind is Kind.RELIABILITY
        ):
            whole = quantity.time or 0.0 if quantity.kind is Kind.CUMULATIVE else 1.0
            return Linear(whole - mean, {quantity: -1.0})
        return Linear(mean, {quantity: 1.0})

    def delays(self, seed: np.random.SeedSequence, rows: int) -> Floats | None:
        return None

    def exposure(self, tally: Tally) -> tuple[float, float]:
        """The time that the runs covered in all, and the most that one stay can count for."""
        return float(tally.weights.sum()), np.inf


def runs_by_row(block: Block) -> Floats:
    done = block.runs_per_row * np.arange(block.rows)
    return np.minimum(block.runs - done, block.runs_per_row).astype(np.float64)


def _totals(sums: Sums) -> Floats:
    """Levels and then counts, as (reward, period, row)."""
    return np.concatenate([sums.rate_rewards.T, sums.impulse_rewards.T])


class Lifetimes(Estimator):
    experiment = FirstFailure()
    kind_of_run = "replications"

    @property
    def cells_per_row(self) -> int:
        return 4

    def read(self, block: Block, sums: Sums, outcome: Outcome) -> Floats:
        return np.vstack([sums.elapsed[:, 0], runs_by_row(block)])

    def exposure(self, tally: Tally) -> tuple[float, float]:
        return float(tally.sums(self.quantities[0]).sum()), np.inf


def _column_of(quantity: Quantity) -> Quantity:
    is_unreliability = quantity.kind is Kind.UNRELIABILITY
    return quantity._replace(kind=Kind.RELIABILITY) if is_unreliability else quantity


class Missions(Estimator):
    """Runs from new to the last time asked for.

    Reliability and unreliability at a time share one column, which bears the reliability's name.
    It holds the survivors of plain runs, and the first failures of weighted ones.
    """

    kind_of_run = "replications"

    def __init__(
        self, measures: Measures, quantities: Sequence[Quantity], weighted: bool = False
    ) -> None:
        quantities = list(dict.fromkeys(map(_column_of, quantities)))
        super().__init__(measures, quantities, weighted)
        times = sorted({quantity.time or 0.0 for quantity in quantities})
        self.experiment, self._last_time = Horizon(tuple(times)), times[-1]
        self._periods = np.searchsorted(times, [quantity.time or 0.0 for quantity in quantities])
        self._of_kind = {
            kind: np.flatnonzero([quantity.kind is kind for quantity in quantities])
            for kind in Kind
        }

    def read(self, block: Block, sums: Sums, outcome: Outcome) -> Floats:
        rows, first = np.empty((len(self.columns) + 1, block.rows)), outcome.first_failures
        for kind, source in (
            (Kind.RELIABILITY, (sums.survivors if first is None else first.cumsum(axis=1)).T[None]),
            (Kind.POINT, sums.points.T),
            (Kind.CUMULATIVE, _totals(sums).cumsum(axis=1)),
        ):
            columns = self._of_kind[kind]
            rows[columns] = source[self._rewards[columns], self._periods[columns]]
        rows[-1] = runs_by_row(block)
        return rows

    def estimate(self, quantity: Quantity, tally: Tally) -> Linear:
        if quantity.kind is not Kind.UNRELIABILITY:
            return super().estimate(quantity, tally)
        column = _column_of(quantity)
        if self.weighted:
            return Linear(tally.mean(column), {column: 1.0})
        # Runs and survivors are whole numbers, so this counts the failures exactly.
        runs = tally.weights.sum()
        return Linear(float((runs - tally.sums(column).sum()) / runs), {column: -1.0})

    def exposure(self, tally: Tally) -> tuple[float, float]:
        return float(tally.weights.sum()) * self._last_time, self._last_time


class RegenerationCycles(Estimator):
    kind_of_run = "regeneration cycles"

    def __init__(
        self,
        measures: Measures,
        quantities: Sequence[Quantity],
        point: Hashable,
        weighted: bool = False,
    ) -> None:
        super().__init__(measures, quantities, weighted)
        self.experiment = Cycles(point)

    def read(self, block: Block, sums: Sums, outcome: Outcome) -> Floats:
        return np.vstack([_totals(sums)[self._rewards, 0], sums.elapsed[:, 0]])


class ReplicationDeletion(Estimator):
    """Each run is observed for `length` times its warm-up, which is lengthened at random.

    The random start evens out the phase of a model whose fixed times make it periodic. The end of
    the warm-up is compared with the end of the stretch, to show any drift that is left.
    """

    kind_of_run = "stretches"
    experiment: Horizon

    def __init__(
        self,
        measures: Measures,
        quantities: Sequence[Quantity],
        warm_up: float,
        discrete: bool,
        weighted: bool = False,
        length: int = SHORTEST_STRETCH,
    ) -> None:
        super().__init__(measures, quantities, weighted)
        self._discrete = discrete
        half = float(np.ceil(warm_up / 2)) if discrete else warm_up / 2
        self.warm_up = 2 * half
        times = tuple(half * n for n in (1, 2, 2 * length + 1, 2 * length + 2))
        self.experiment = Horizon(times, opening_periods=OPENING_PERIODS)
        self.columns += [Drift(quantity) for quantity in quantities]

    def read(self, block: Block, sums: Sums, outcome: Outcome) -> Floats:
        _, early, middle, late = _totals(sums)[self._rewards].transpose(1, 0, 2)
        return np.vstack([middle + late, early - late, sums.elapsed[:, 2:].sum(axis=1)])

    def delays(self, seed: np.random.SeedSequence, rows: int) -> Floats:
        # A bell shape leaves far less of a period's phase than a uniform law would.
        delays = self.warm_up * np.random.default_rng(seed).beta(6, 6, rows)
        return np.round(delays) if self._discrete else delays
