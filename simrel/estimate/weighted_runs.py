"""Importance sampling for the quantities of a study that are too rare for paired runs."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from analytic.question import Quantity
from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.engine import Engine
from simrel.estimate.estimators import Estimator, ReplicationDeletion
from simrel.estimate.execution import run_to
from simrel.estimate.long_run import LONGER, drifts
from simrel.estimate.rarity import is_worth_weighting, seconds_to_one_percent
from simrel.estimate.sampler import Sampler
from simrel.estimate.sampler_factory import RunKind, SamplerFactory
from simrel.model.resolved import ResolvedModel

MakeEngine = Callable[[ResolvedModel], Engine]

#: At the nominal pace: how long a trial is, and the most that the first runs of a model may take.
_TRIAL_SECONDS, _OPENING_SECONDS = 0.05, 2.0
_FEWEST_TRIAL_RUNS, _FIRST_TRIAL_RUNS, _MOST_TRIAL_RUNS = 8, 128, 20_000
#: Weighted runs are tuned for each model and are not paired, so they must be this much faster.
_LEAST_GAIN = 3
#: Trials have a seed of their own, so that a study is weighted alike under every seed.
_SEED = np.random.SeedSequence(0)


def rare_quantities(
    engine: Engine,
    estimator: Estimator,
    wanted: Sequence[Quantity],
    precision: float,
    budget: Budget,
) -> dict[Quantity, float]:
    """Finds what plain runs are slow to estimate, with the seconds that they need to reach 1%."""
    trial = Sampler(engine, estimator, _SEED)
    patience = _OPENING_SECONDS if isinstance(estimator, ReplicationDeletion) else _TRIAL_SECONDS
    trial.open(_FIRST_TRIAL_RUNS, patience * trial.pace, budget)
    # The first runs are enough to clear most models, so that small studies stay quick.
    if rare := [quantity for quantity in wanted if is_worth_weighting(trial, quantity, precision)]:
        _extend(trial, budget)
    return {
        q: seconds_to_one_percent(trial, q) for q in rare if is_worth_weighting(trial, q, precision)
    }


def _extend(trial: Sampler, budget: Budget) -> None:
    affordable = _TRIAL_SECONDS * trial.pace / trial.events_per_run
    if not trial.stalled:
        run_to({trial: int(np.clip(affordable, _FEWEST_TRIAL_RUNS, _MOST_TRIAL_RUNS))}, 1, budget)


class WeightedRuns:
    """Makes the weighted runs of one model. Its methods raise NoAnswerError if it can have none."""

    def __init__(self, engine: Engine, make_weighted: MakeEngine, budget: Budget) -> None:
        model, self._budget = engine.model, budget
        self._factory = SamplerFactory(engine, lambda: make_weighted(model), model)

    def trial(self, kind: RunKind, wanted: Sequence[Quantity]) -> Sampler:
        trial = self._factory.sampler(kind, wanted, True, _SEED, self._budget, 1)
        trial.open(_FIRST_TRIAL_RUNS, _OPENING_SECONDS * trial.pace, self._budget)
        _extend(trial, self._budget)
        return trial

    def run(
        self,
        kind: RunKind,
        wanted: Sequence[Quantity],
        runs: int,
        seed: np.random.SeedSequence,
        threads: int,
        weighted: bool = True,
    ) -> Sampler:
        """Runs that are not `weighted` stand in for those that cannot be, for a few seconds."""
        budget, warm_up = self._budget, 0.0
        while True:
            sampler = self._factory.sampler(kind, wanted, weighted, seed, budget, 1, warm_up)
            estimator = sampler.estimator
            patience = math.inf if isinstance(estimator, ReplicationDeletion) else _OPENING_SECONDS
            sampler.open(runs, patience * sampler.pace, budget)
            affordable = _OPENING_SECONDS * sampler.pace / sampler.events_per_run
            target = runs if estimator.weighted else min(runs, max(int(affordable), sampler.runs))
            if not sampler.stalled:
                run_to({sampler: target}, threads, budget)
            if (
                sampler.stalled
                or not isinstance(estimator, ReplicationDeletion)
                or not drifts(sampler)
            ):
                return sampler
            warm_up = LONGER * estimator.warm_up


def better_weighted(trial: Sampler, plain_seconds: dict[Quantity, float]) -> list[Quantity]:
    return [
        quantity
        for quantity, seconds in plain_seconds.items()
        if trial.estimator.weighted
        and _LEAST_GAIN * seconds_to_one_percent(trial, quantity) < seconds
    ]


def refusal(error: NoAnswerError) -> str:
    return f"importance sampling cannot be used: {error}"
