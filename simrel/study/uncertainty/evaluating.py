"""Solves or simulates the measures of every design at one draw of the inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simrel.estimate.budget import Budget
from simrel.estimate.common_random_numbers import CommonRandomNumbers
from simrel.estimate.simulation import AUTO
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study.decisions.evaluating import fast_engines
from simrel.study.near_one import distance_from_one
from simrel.study.results import Estimate, Solution
from simrel.study.simulating import estimate_row
from simrel.study.solving import DEFAULT_TOLERANCE, is_out_of_reach, solve_rows

#: The ends of an interval need three digits at most, and more would cost time.
_TOLERANCE = 1e-3
#: Rounding drops the last bits, which may depend on how many threads the linear algebra has.
_DIGITS = 10
#: The draws are far more than the models of a decision study, so they get this many times as long.
_LONGER = 4
#: Each pilot costs trial runs, so only this many designs and this many outer draws are tried.
_MOST_PILOTS = 8
#: Weights are tried where plain runs would be slow to reach this relative precision. It is tight
#: because some draws fail far more rarely than the model as written.
_RARITY_PRECISION = 0.002


class Outcome(NamedTuple):
    """One measure of one model. The value is NaN where there is none, and the note says why."""

    value: float
    #: 1 - value, with the digits that a value near 1 has lost.
    complement: float = math.nan
    #: The bound on a solution's error, or the standard error of an estimate.
    error: float = 0.0
    method: str = "none"
    note: str | None = None
    #: Whether the model gives the measure no value, so that none is missing.
    undefined: bool = False

    @property
    def out_of_reach(self) -> bool:
        return math.isnan(self.value) and not self.undefined


@dataclass(frozen=True)
class DrawEvaluator:
    """Knows how each measure is found. A copy of it goes to every worker process."""

    keys: Sequence[Key]
    seed: int
    simulated: list[Key] = field(default_factory=list)
    pairing: CommonRandomNumbers | None = None

    def is_simulated(self, key: Key) -> bool:
        return key in self.simulated

    def simulating(
        self,
        keys: Sequence[Key],
        as_written: Sequence[ResolvedModel],
        extremes: Sequence[ResolvedModel],
        draws: int,
        runs: int | None,
        budget: Budget,
    ) -> "DrawEvaluator":
        """Gives an evaluator that simulates these measures. `extremes` are at outer draws."""
        pilots = [*as_written[:_MOST_PILOTS], *extremes[:_MOST_PILOTS]]
        models = max(draws * len(as_written) // _LONGER, 1)
        pairing = CommonRandomNumbers(
            fast_engines(budget), pilots, keys, models, runs, budget, AUTO, _RARITY_PRECISION
        )
        return DrawEvaluator(self.keys, self.seed, list(keys), pairing)

    def at_draw(self, models: Sequence[ResolvedModel | str], budget: Budget) -> list[list[Outcome]]:
        """Gives the outcomes by design and measure. A string says why a design has no model."""
        return [
            [Outcome(math.nan, note=model)] * len(self.keys)
            if isinstance(model, str)
            else list(map(_rounded, self.outcomes_of(model, budget, _TOLERANCE)))
            for model in models
        ]

    def outcomes_of(
        self, model: ResolvedModel, budget: Budget, tolerance: float = DEFAULT_TOLERANCE
    ) -> list[Outcome]:
        rows: dict[Key, Solution | Estimate] = {}
        if solved := [key for key in self.keys if not self.is_simulated(key)]:
            rows |= zip(solved, solve_rows(model, solved, tolerance), strict=True)
        if self.pairing is not None:
            seed = np.random.SeedSequence(self.seed)
            samples = self.pairing.estimate(model, self.simulated, seed, budget).by_key
            for key, sample in zip(self.simulated, samples, strict=True):
                rows[key] = estimate_row(model, key, sample.estimate, 0.95)
        return [_outcome(rows[key]) for key in self.keys]


def _outcome(row: Solution | Estimate) -> Outcome:
    if row.value is None:
        return Outcome(
            math.nan, method=row.method, note=row.note, undefined=not is_out_of_reach(row)
        )
    error = row.error if isinstance(row, Solution) else row.stderr
    note = row.note if isinstance(row, Estimate) or math.isinf(row.value) else None
    return Outcome(float(row.value), distance_from_one(row.value), error or 0.0, row.method, note)


def _rounded(outcome: Outcome) -> Outcome:
    value, complement, error = (float(f"{number:.{_DIGITS}g}") for number in outcome[:3])
    return outcome._replace(value=value, complement=complement, error=error)
