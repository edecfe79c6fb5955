"""Runs several models on one fixed plan of blocks, so that their errors cancel in a difference.

Quantities that are too rare for those runs get importance sampling, whose runs are not paired.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from analytic.law import Floats
from analytic.question import Quantity
from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.engine import Block, Engine, FirstFailure
from simrel.estimate.estimators import Estimator, Lifetimes, Missions, ReplicationDeletion
from simrel.estimate.intervals import IntervalEstimate, Means, nothing
from simrel.estimate.long_run import LongRun, drifts, settled_warm_up, unsettled_after
from simrel.estimate.sampler import Done, Sampler, run_block, stream
from simrel.estimate.sampler_factory import RunKind
from simrel.estimate.sampling_error import SamplingError
from simrel.estimate.simulation import AUTO, IMPORTANCE
from simrel.estimate.weighted_runs import (
    MakeEngine,
    WeightedRuns,
    better_weighted,
    rare_quantities,
    refusal,
)
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import certain_values

OUT_OF_TIME = "the time allowed ran out first: raise --max-seconds or lower --replications."
_TOO_RARE = "its runs are too long to pair; failures are very rare, or never come."
_TOO_LONG = "its runs have too many events to be made for every model."
_UNPLANNED = "the models that set the plan of runs needed none of this kind."
#: By default each kind of run has about this long over the whole study, at the nominal pace.
_DEFAULT_SECONDS = 4
_FEWEST_RUNS, _MOST_RUNS = 200, 200_000
_PILOT_RUNS, _PILOT_SECONDS = 16, 1.0
_PATIENCE = 10
#: The blocks that each thread is given at once, which bounds the memory that they take.
_BLOCKS_AHEAD = 16
#: What it costs to begin a run, in events.
_EVENTS_TO_BEGIN = 5
_MOST_BINS, _MOST_CELLS = 2048, 2**22
#: Tuning the weights of a model takes about this long, so fewer runs would save little.
_LEAST_WEIGHTED_SECONDS = 0.05
#: A model with too many states takes seconds to refuse weights, so only so many are asked.
_MOST_REFUSALS = 2
#: Under "auto", weights are tried where plain runs would be slow to reach this relative precision.
USUAL_PRECISION = 0.02


class Plan(NamedTuple):
    runs: int
    #: Runs in a block, and bins in a tally.
    width: int
    warm_up: float
    #: For each run. It is finite if some pilots were too long, so that their like are given up.
    most_events: float


class Engines(NamedTuple):
    paired: MakeEngine
    weighted: MakeEngine


class Sample(NamedTuple):
    estimate: IntervalEstimate
    #: What each bin adds to the error, by set of runs. Different sets are independent.
    influence: Mapping[Hashable, Floats]
    weighted: bool = False


class Samples(NamedTuple):
    """The estimates for one model, and the events that they took."""

    by_key: list[Sample]
    events: int


def paired_error(terms: Sequence[tuple[float, Sample]]) -> SamplingError:
    """Gives the sampling error of a weighted sum of estimates from one `CommonRandomNumbers`."""
    spreads = []
    for runs in dict.fromkeys(runs for _, sample in terms for runs in sample.influence):
        parts = [weight * s.influence[runs] for weight, s in terms if runs in s.influence]
        total = np.sum(parts, axis=0)
        # What is left when runs cancel is rounding, which must not pass for variation.
        if np.abs(total).max() > 1e-10 * np.abs(parts).max():
            spreads.append(SamplingError.of_bins(total))
    return SamplingError.of_sum(spreads)


_Trial = tuple[Engine, ResolvedModel, list[Quantity]]


class CommonRandomNumbers:
    """`pilots` are the study's most extreme models, and `models` is about how many it will run.

    Once made it does not change, so copies of it in other processes give the same numbers.
    """

    def __init__(
        self,
        engines: Engines,
        pilots: Sequence[ResolvedModel],
        keys: Sequence[Key],
        models: int,
        runs: int | None,
        budget: Budget,
        method: str = AUTO,
        precision: float = USUAL_PRECISION,
    ) -> None:
        self._engines, self._method, self._models, self._runs = engines, method, models, runs
        self.plans: dict[RunKind, Plan] = {}
        #: The quantities that get importance sampling, and its runs of each kind.
        self._rare: set[Quantity] = set()
        self._weighted_runs: dict[RunKind, int] = {}
        self._problems: dict[RunKind, str] = {}
        with budget.excused():
            made = [engines.paired(model) for model in pilots]
            for engine in made:
                engine.prepare(FirstFailure())
        needs = [_uncertain(model, model.measures.quantities(keys)) for model in pilots]
        for kind in _by_kind([quantity for needed in needs for quantity in needed]):
            trials = [
                (engine, model, wanted)
                for engine, model, needed in zip(made, pilots, needs, strict=True)
                if (wanted := _by_kind(needed).get(kind))
            ]
            try:
                self._plan_kind(kind, trials, precision, budget)
            except NoAnswerError as error:
                self._problems[kind] = OUT_OF_TIME if budget.spent() else str(error)

    @property
    def runs(self) -> dict[str, int]:
        """The runs of each model, by their kind."""
        plain = {kind.value: plan.runs for kind, plan in self.plans.items()}
        return plain | {f"weighted {kind.value}": n for kind, n in self._weighted_runs.items()}

    @property
    def has_weights(self) -> bool:
        return bool(self._weighted_runs)

    def _plan_kind(
        self, kind: RunKind, trials: Sequence[_Trial], precision: float, budget: Budget
    ) -> None:
        if self._method == IMPORTANCE:
            self._plan_weights(kind, trials, budget)
            return
        warm_up = 0.0
        if kind is RunKind.LONG_RUN:
            warm_up = max(LongRun(e, e, model).warm_up(budget) for e, model, _ in trials)
        if self._method == AUTO:
            self._try_weights(kind, trials, warm_up, precision, budget)
        plain = [
            (engine, model, common)
            for engine, model, wanted in trials
            if (common := [quantity for quantity in wanted if quantity not in self._rare])
        ]
        if plain:
            self.plans[kind] = self._plan(kind, plain, warm_up, budget)

    def _plan_weights(self, kind: RunKind, trials: Sequence[_Trial], budget: Budget) -> None:
        """Weights every quantity. Raises NoAnswerError if no pilot can be weighted."""
        for engine, _, wanted in trials:
            try:
                trial = WeightedRuns(engine, self._engines.weighted, budget).trial(kind, wanted)
            except NoAnswerError as error:
                why = refusal(error)
            else:
                self._weighted_runs[kind] = self._affordable_weighted(trial)
                return
        raise NoAnswerError(why)

    def _try_weights(
        self,
        kind: RunKind,
        trials: Sequence[_Trial],
        warm_up: float,
        precision: float,
        budget: Budget,
    ) -> None:
        """Weights a quantity in every model, if that serves it better in any pilot."""
        refusals = 0
        for engine, model, wanted in trials:
            if refusals == _MOST_REFUSALS or budget.spent():
                return
            if not (undecided := [q for q in wanted if q not in self._rare]):
                continue
            estimator = _estimator(kind, model, undecided, warm_up)
            if not (slow := rare_quantities(engine, estimator, undecided, precision, budget)):
                continue
            try:
                trial = WeightedRuns(engine, self._engines.weighted, budget).trial(kind, [*slow])
            except NoAnswerError:
                refusals += 1
                continue
            if better := better_weighted(trial, slow):
                self._rare.update(better)
                self._weighted_runs[kind] = self._affordable_weighted(trial)

    def _affordable_weighted(self, trial: Sampler) -> int:
        seconds = max(_DEFAULT_SECONDS / self._models, _LEAST_WEIGHTED_SECONDS)
        affordable = _rounded_runs(seconds * trial.pace / trial.events_per_run)
        if self._runs and self._method == IMPORTANCE:
            return self._runs
        # A number that was meant for plain stretches may be far too few weighted cycles.
        return max(self._runs or 0, affordable)

    def _plan(
        self, kind: RunKind, trials: Sequence[_Trial], warm_up: float, budget: Budget
    ) -> Plan:
        runs, events, cells, pace = self._runs, [], 1, trials[0][0].pace
        for engine, model, wanted in trials:
            estimator = _estimator(kind, model, wanted, warm_up)
            most_events = _PILOT_SECONDS * pace * (1 if runs is None else _PATIENCE)
            block = Block(
                estimator.experiment, np.random.SeedSequence(0), _PILOT_RUNS, 1, most_events
            )
            done = run_block(engine, estimator, block, budget.spent)
            if done.rows is not None:
                events.append(done.events / _PILOT_RUNS + _EVENTS_TO_BEGIN)
            cells = max(cells, estimator.cells_per_row)
        if not events:
            raise NoAnswerError(self._why_unfinished(kind))
        affordable = _DEFAULT_SECONDS * pace / self._models / float(np.mean(events))
        runs = runs or _rounded_runs(affordable)
        longest = math.inf if len(events) == len(trials) else _PATIENCE * max(events)
        return Plan(runs, min(max(_MOST_CELLS // cells, 16), _MOST_BINS), warm_up, longest)

    def _why_unfinished(self, kind: RunKind) -> str:
        return self._problems.get(kind, _TOO_RARE if kind is RunKind.LIFETIMES else _TOO_LONG)

    def estimate(
        self,
        model: ResolvedModel,
        keys: Sequence[Key],
        seed: np.random.SeedSequence,
        budget: Budget,
        threads: int = 1,
        substream: int = 0,
    ) -> Samples:
        """Samples made with the same seed are paired. They mean nothing if the budget ends.

        Weighted runs are independent for each `substream`. Models whose samples are combined may
        share one only if they make the same runs.
        """
        needs = {key: self._needs(model, key) for key in keys}
        needed = list(dict.fromkeys(quantity for own in needs.values() for quantity in own))
        certain, engine = certain_values(model, needed), self._engines.paired(model)
        weighted_runs = WeightedRuns(engine, self._engines.weighted, budget)
        rare = {q for own in needs.values() for q in own if own[q] and q not in certain}
        plain = [q for q in needed if q not in certain and q not in rare]
        samplers: dict[Quantity, Sampler] = {}
        sets: dict[Sampler, Hashable] = {}
        problems: dict[Quantity, str] = {}
        for is_rare, quantities in ((False, plain), (True, [q for q in needed if q in rare])):
            for kind, wanted in _by_kind(quantities).items():
                try:
                    if kind not in (self._weighted_runs if is_rare else self.plans):
                        raise NoAnswerError(self._problems.get(kind, _UNPLANNED))
                    if is_rare:
                        own = stream(seed, len(RunKind), substream)
                        sampler = self._run_weighted(kind, weighted_runs, wanted, own, threads)
                    else:
                        sampler = self._run(kind, engine, wanted, seed, budget, threads)
                    sets[sampler] = (kind, substream) if is_rare else kind
                    if sampler.stalled:
                        raise NoAnswerError(self._why_unfinished(kind))
                    samplers |= dict.fromkeys(wanted, sampler)
                except NoAnswerError as error:
                    problems |= dict.fromkeys(wanted, str(error))
        means, samples = Means(model, certain), []
        for key, quantities_of_key in needs.items():
            if why := next((problems[q] for q in quantities_of_key if q in problems), None):
                samples.append(Sample(nothing(why), {}))
                continue
            sources = {q: samplers[q] for q in quantities_of_key if q in samplers}
            finding = means.estimate(key, sources)
            bins = _influence(model, key, sources, certain) if math.isfinite(finding.value) else {}
            influence = {sets[sampler]: own_bins for sampler, own_bins in bins.items()}
            samples.append(Sample(finding, influence, not rare.isdisjoint(sources)))
        return Samples(samples, sum(sampler.events for sampler in sets))

    def _needs(self, model: ResolvedModel, key: Key) -> dict[Quantity, bool]:
        """Gives the quantities of a row, and whether each is to be weighted."""
        every = self._method == IMPORTANCE
        needs = {q: every or q in self._rare for q in model.measures.quantities([key])}
        # Weights reach values so near 1 that only their complements have any digits.
        kinds = {RunKind.giving(quantity) for quantity, is_rare in needs.items() if is_rare}
        return needs | {
            q: True for q in model.measures.complements([key]) if RunKind.giving(q) in kinds
        }

    def _run_weighted(
        self,
        kind: RunKind,
        maker: WeightedRuns,
        wanted: list[Quantity],
        seed: np.random.SeedSequence,
        threads: int,
    ) -> Sampler:
        runs = self._weighted_runs[kind]
        try:
            return maker.run(kind, wanted, runs, seed, threads)
        except NoAnswerError as error:
            if self._method == IMPORTANCE:
                raise NoAnswerError(refusal(error)) from None
        return maker.run(kind, wanted, runs, seed, threads, weighted=False)

    def _run(
        self,
        kind: RunKind,
        engine: Engine,
        wanted: list[Quantity],
        seed: np.random.SeedSequence,
        budget: Budget,
        threads: int,
    ) -> Sampler:
        plan = self.plans[kind]
        warm_up = plan.warm_up
        if kind is RunKind.LONG_RUN:
            # A pool settles slowest at a load near 1, which may lie between the pilots' loads.
            warm_up = settled_warm_up(engine, warm_up, budget)
        estimator = _estimator(kind, engine.model, wanted, warm_up)
        sampler = Sampler(engine, estimator, seed)
        # A tally sizes itself by its columns, but bins pair up only if they are equally many.
        sampler.tally.bins = np.zeros((len(estimator.columns) + 1, plan.width))

        def block_from(first: int) -> Done:
            own, runs = (
                stream(seed, list(RunKind).index(kind), first),
                min(plan.width, plan.runs - first),
            )
            delays = estimator.delays(stream(own, 0), runs)
            block = Block(estimator.experiment, own, runs, 1, plan.width * plan.most_events, delays)
            return run_block(engine, estimator, block, lambda: abandoned or budget.spent())

        abandoned, firsts = False, range(0, plan.runs, plan.width)
        with ThreadPoolExecutor(threads) as pool:
            try:
                for batch in _batches(firsts, _BLOCKS_AHEAD * threads):
                    for done in (pool.map if threads > 1 else map)(block_from, batch):
                        sampler.accept(done)
                        if sampler.stalled:
                            return sampler
            finally:
                # Leaving the pool waits for its threads.
                abandoned = True
        if kind is RunKind.LONG_RUN and drifts(sampler):
            raise NoAnswerError(unsettled_after(warm_up))
        return sampler


def _batches(items: range, size: int) -> Iterator[range]:
    return (items[first : first + size] for first in range(0, len(items), size))


def _rounded_runs(affordable: float) -> int:
    return min(max(int(float(f"{affordable:.2g}")), _FEWEST_RUNS), _MOST_RUNS)


def _uncertain(model: ResolvedModel, needed: list[Quantity]) -> list[Quantity]:
    certain = certain_values(model, needed)
    return [quantity for quantity in needed if quantity not in certain]


def _by_kind(quantities: Sequence[Quantity]) -> dict[RunKind, list[Quantity]]:
    groups = {kind: [q for q in quantities if RunKind.giving(q) is kind] for kind in RunKind}
    return {kind: group for kind, group in groups.items() if group}


def _estimator(
    kind: RunKind, model: ResolvedModel, wanted: list[Quantity], warm_up: float
) -> Estimator:
    if kind is RunKind.LONG_RUN:
        return ReplicationDeletion(model.measures, wanted, warm_up, model.discrete)
    return (Missions if kind is RunKind.MISSIONS else Lifetimes)(model.measures, wanted)


def _influence(
    model: ResolvedModel,
    key: Key,
    sources: Mapping[Quantity, Sampler],
    certain: Mapping[Quantity, float],
) -> dict[Sampler, Floats]:
    terms = {q: sampler.estimator.estimate(q, sampler.tally) for q, sampler in sources.items()}
    _, slopes = model.measures.evaluate(
        key, lambda q: terms[q].value if q in terms else certain[q], terms
    )
    by_sampler: dict[Sampler, dict[Hashable, float]] = defaultdict(lambda: defaultdict(float))
    for quantity, sampler in sources.items():
        for column, inner in terms[quantity].slopes.items():
            by_sampler[sampler][column] += slopes.get(quantity, 0.0) * inner
    return {sampler: sampler.tally.influence(own) for sampler, own in by_sampler.items()}
