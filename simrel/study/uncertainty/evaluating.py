"""Solves or simulates the measures of every design at one draw of the inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simrel.errors import InputError
from simrel.estimate.budget import Budget
from simrel.estimate.pairing import Pairing
from simrel.estimate.simulation import AUTO, IMPORTANCE, Effort
from simrel.model.description import Description
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study.near_one import distance_from_one
from simrel.study.results import Estimate, Solution
from simrel.study.simulating import estimate_row, prepare
from simrel.study.solving import DEFAULT_TOLERANCE, solve_rows
from simrel.study.uncertainty.inputs import Draw

#: The ends of an interval need three digits at most, and more would cost time.
_TOLERANCE = 1e-3
#: Rounding drops the last bits, which may depend on how many threads the linear algebra has.
_DIGITS = 10
#: The draws are far more than the models of a decision study, so they get this many times as long.
_LONGER = 4
_MOST_PILOTS = 8
#: Weights are tried where plain runs would be slow to reach this relative precision. It is tight
#: because some draws fail far more rarely than the model as written.
_RARITY_PRECISION = 0.002
_RARITY_RUNS = 4000
#: The weighted runs of one draw have about this long, at the engine's nominal pace.
_WEIGHTED_SECONDS = 0.03
_FEWEST_RUNS, _MOST_RUNS = 200, 100_000


class Outcome(NamedTuple):
    """One measure of one model. The value is NaN where there is none, and the note says why."""

    value: float
    #: 1 - value, with the digits that a value near 1 has lost.
    complement: float = math.nan
    #: The bound on a solution's error, or the standard error of an estimate.
    error: float = 0.0
    method: str = "none"
    note: str | None = None


@dataclass
class Evaluator:
    """Knows how each measure is found. A copy of it goes to every worker process."""

    designs: Sequence[Description]
    keys: Sequence[Key]
    seed: int
    budget: Budget
    #: The measures that plain runs give, with common random numbers.
    paired: list[Key] = field(default_factory=list)
    pairing: Pairing | None = None
    #: The measures that need importance sampling, and its runs at each draw.
    weighted: list[Key] = field(default_factory=list)
    weighted_runs: int = 0

    def is_simulated(self, key: Key) -> bool:
        return key in self.paired or key in self.weighted

    @property
    def runs(self) -> dict[str, int]:
        """The runs at each draw, by their kind."""
        plans = self.pairing.plans if self.pairing else {}
        runs = {kind.value: plan.runs for kind, plan in plans.items()}
        return runs | ({"rare failures": self.weighted_runs} if self.weighted else {})

    def plan_runs(
        self,
        keys: Sequence[Key],
        as_written: Sequence[ResolvedModel],
        extremes: Sequence[ResolvedModel],
        draws: int,
        runs: int | None,
    ) -> None:
        """From now on these measures are simulated. `extremes` are the designs at outer draws."""
        from simrel.engines.fast.general.paired import PairedEngine

        affordable: dict[Key, float] = {}
        for model in as_written[:: max(len(as_written) - 1, 1)]:
            affordable |= self._rare(keys, model)
        self.weighted = [key for key in keys if key in affordable]
        fewest = min(affordable.values(), default=0)
        self.weighted_runs = runs or int(np.clip(float(f"{fewest:.2g}"), _FEWEST_RUNS, _MOST_RUNS))
        self.paired, self.pairing = [key for key in keys if key not in affordable], None
        if self.paired:
            pilots = [*as_written[:_MOST_PILOTS], *extremes[:_MOST_PILOTS]]
            models = max(draws * len(as_written) // _LONGER, 1)
            self.pairing = Pairing(PairedEngine, pilots, self.paired, models, runs, self.budget)

    def _rare(self, keys: Sequence[Key], model: ResolvedModel) -> dict[Key, float]:
        """Finds the measures that weights serve better, and how many runs a draw can afford."""
        with self.budget.excused():
            trial = prepare("fast", model, keys, self.seed)
        trial.run(Effort(_RARITY_RUNS, precision=_RARITY_PRECISION, method=AUTO), self.budget)
        self._pass_on_interruption()
        return {
            key: _WEIGHTED_SECONDS * sampler.pace / sampler.events_per_run
            for key in keys
            for sampler in trial.samplers_of(key) or ()
            if sampler.design.weighted
        }

    def __call__(self, draws: Sequence[Draw]) -> list[list[Outcome]] | None:
        """Gives the outcomes by design and measure, or None if the time ran out meanwhile."""
        outcomes = []
        for design, draw in zip(self.designs, draws, strict=True):
            try:
                model = draw.model(design)
            except InputError as error:
                outcomes.append([Outcome(math.nan, note=str(error))] * len(self.keys))
                continue
            outcomes.append(list(map(_rounded, self.outcomes_of(model, _TOLERANCE))))
        cut_short = (self.paired or self.weighted) and self.budget.spent()
        return None if cut_short else outcomes

    def outcomes_of(
        self, model: ResolvedModel, tolerance: float = DEFAULT_TOLERANCE
    ) -> list[Outcome]:
        rows: dict[Key, Solution | Estimate] = {}
        if solved := [key for key in self.keys if not self.is_simulated(key)]:
            rows |= zip(solved, solve_rows(model, solved, tolerance), strict=True)
        findings = {}
        if self.pairing is not None:
            samples = self.pairing.estimate(model, self.paired, np.random.SeedSequence(self.seed))
            findings = {key: s.finding for key, s in zip(self.paired, samples, strict=True)}
        if self.weighted:
            simulation = prepare("fast", model, self.weighted, self.seed)
            simulation.run(Effort(self.weighted_runs, method=IMPORTANCE), self.budget)
            self._pass_on_interruption()
            findings |= {key: simulation.finding(key) for key in self.weighted}
        rows |= {key: estimate_row(model, key, found, 0.95) for key, found in findings.items()}
        return [_outcome(rows[key]) for key in self.keys]

    def _pass_on_interruption(self) -> None:
        """A simulation absorbs Ctrl-C, but here it must end the whole study."""
        if self.budget.interrupted:
            raise KeyboardInterrupt


def _outcome(row: Solution | Estimate) -> Outcome:
    if row.value is None:
        return Outcome(math.nan, method=row.method, note=row.note)
    error = row.error if isinstance(row, Solution) else row.stderr
    note = row.note if isinstance(row, Estimate) or math.isinf(row.value) else None
    return Outcome(float(row.value), distance_from_one(row.value), error or 0.0, row.method, note)


def _rounded(outcome: Outcome) -> Outcome:
    value, complement, error = (float(f"{number:.{_DIGITS}g}") for number in outcome[:3])
    return outcome._replace(value=value, complement=complement, error=error)
