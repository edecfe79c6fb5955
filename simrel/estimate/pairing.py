"""Runs several models on one fixed plan of blocks, so that their errors cancel in a difference."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analytic.law import Floats
from analytic.question import Quantity
from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.designs import Design, Lifetimes, Missions, Stretches
from simrel.estimate.engine import Block, Engine, FirstFailure
from simrel.estimate.findings import Finding, Means, nothing
from simrel.estimate.long_run import LongRun, drifts, settled_warm_up, unsettled_after
from simrel.estimate.openings import Runs
from simrel.estimate.sampler import Sampler, run_block, stream
from simrel.estimate.spread import Spread
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import certain_values

OUT_OF_TIME = "the time allowed ran out first: raise --max-seconds or lower --replications."
_TOO_RARE = "its runs are too long to pair; failures are very rare, or never come."
_TOO_LONG = "its runs have too many events to be made for every model."
#: By default each kind of run has about this long over the whole study, at the nominal pace.
_DEFAULT_SECONDS = 4
_FEWEST_RUNS, _MOST_RUNS = 200, 200_000
_PILOT_RUNS, _PILOT_SECONDS = 16, 1.0
_PATIENCE = 10
#: What it costs to begin a run, in events.
_EVENTS_TO_BEGIN = 5
_MOST_BINS, _MOST_CELLS = 2048, 2**22


class Plan(NamedTuple):
    runs: int
    #: Runs in a block, and bins in a tally.
    width: int
    warm_up: float
    #: For each run. It is finite if some pilots were too long, so that their like are given up.
    most_events: float


class Sample(NamedTuple):
    finding: Finding
    #: By kind of run: what each bin adds to the error.
    influence: Mapping[Runs, Floats]


def paired_spread(terms: Sequence[tuple[float, Sample]]) -> Spread:
    """Of a weighted sum of estimates from one `Pairing`."""
    spreads = []
    for kind in Runs:
        parts = [weight * s.influence[kind] for weight, s in terms if kind in s.influence]
        if parts:
            total = np.sum(parts, axis=0)
            # What is left when runs cancel is rounding, which must not pass for variation.
            if np.abs(total).max() > 1e-10 * np.abs(parts).max():
                spreads.append(Spread.of_bins(total))
    return Spread.of_sum(spreads)


class Pairing:
    """`pilots` are the study's most extreme models, and `models` is about how many it will run."""

    def __init__(
        self,
        make_engine: Callable[[ResolvedModel], Engine],
        pilots: Sequence[ResolvedModel],
        keys: Sequence[Key],
        models: int,
        runs: int | None,
        budget: Budget,
    ) -> None:
        self._make_engine, self._budget = make_engine, budget
        self.events = 0
        self.plans: dict[Runs, Plan] = {}
        self._problems: dict[Runs, str] = {}
        with budget.excused():
            engines = [make_engine(model) for model in pilots]
            for engine in engines:
                engine.prepare(FirstFailure())
        needs = [model.measures.quantities(keys) for model in pilots]
        for kind in _by_kind([quantity for needed in needs for quantity in needed]):
            trials = [
                (engine, model, wanted)
                for engine, model, needed in zip(engines, pilots, needs, strict=True)
                if (wanted := _by_kind(_uncertain(model, needed)).get(kind))
            ]
            try:
                self.plans[kind] = self._plan(kind, trials, models, runs)
            except NoAnswerError as error:
                self._problems[kind] = str(error)

    def _plan(
        self,
        kind: Runs,
        trials: Sequence[tuple[Engine, ResolvedModel, list[Quantity]]],
        models: int,
        runs: int | None,
    ) -> Plan:
        if not trials:
            raise NoAnswerError("the models that set the plan of runs needed none of this kind.")
        warm_up, events, cells, pace = 0.0, [], 1, trials[0][0].pace
        if kind is Runs.LONG_RUN:
            warm_up = max(LongRun(e, e, model).warm_up(self._budget) for e, model, _ in trials)
        for engine, model, wanted in trials:
            design = _design(kind, model, wanted, warm_up)
            most_events = _PILOT_SECONDS * pace * (1 if runs is None else _PATIENCE)
            block = Block(design.experiment, np.random.SeedSequence(0), _PILOT_RUNS, 1, most_events)
            done = run_block(engine, design, block, self._budget.spent)
            if done.rows is not None:
                events.append(done.events / _PILOT_RUNS + _EVENTS_TO_BEGIN)
            cells = max(cells, design.cells_per_row)
        if not events:
            raise NoAnswerError(self._why_unfinished(kind))
        affordable = _DEFAULT_SECONDS * pace / models / float(np.mean(events))
        runs = runs or min(max(int(float(f"{affordable:.2g}")), _FEWEST_RUNS), _MOST_RUNS)
        longest = math.inf if len(events) == len(trials) else _PATIENCE * max(events)
        return Plan(runs, min(max(_MOST_CELLS // cells, 16), _MOST_BINS), warm_up, longest)

    def _why_unfinished(self, kind: Runs) -> str:
        if self._budget.spent():
            return self._problems.get(kind, OUT_OF_TIME)
        return self._problems.get(kind, _TOO_RARE if kind is Runs.LIFETIMES else _TOO_LONG)

    def estimate(
        self, model: ResolvedModel, keys: Sequence[Key], seed: np.random.SeedSequence
    ) -> list[Sample]:
        """Samples made with the same seed are paired."""
        if self._budget.spent():
            return [Sample(nothing(OUT_OF_TIME), {})] * len(keys)
        needed = model.measures.quantities(keys)
        certain, engine = certain_values(model, needed), self._make_engine(model)
        samplers, problems = {}, {}
        for kind, wanted in _by_kind([q for q in needed if q not in certain]).items():
            try:
                if kind in self.plans:
                    samplers[kind] = self._run(kind, engine, model, wanted, seed)
            except NoAnswerError as error:
                problems[kind] = OUT_OF_TIME if self._budget.spent() else str(error)
        means, samples = Means(model, certain), []
        for key in keys:
            kinds = {
                q: Runs.giving(q) for q in model.measures.quantities([key]) if q not in certain
            }
            if lacking := [k for k in kinds.values() if k not in samplers or samplers[k].stalled]:
                why = problems.get(lacking[0]) or self._why_unfinished(lacking[0])
                samples.append(Sample(nothing(why), {}))
                continue
            sources = {quantity: samplers[kind] for quantity, kind in kinds.items()}
            finding = means.finding(key, sources)
            has_error = math.isfinite(finding.value)
            samples.append(
                Sample(finding, _influence(model, key, sources, certain) if has_error else {})
            )
        return samples

    def _run(
        self,
        kind: Runs,
        engine: Engine,
        model: ResolvedModel,
        wanted: list[Quantity],
        seed: np.random.SeedSequence,
    ) -> Sampler:
        plan = self.plans[kind]
        warm_up = plan.warm_up
        if kind is Runs.LONG_RUN:
            # A pool settles slowest at a load near 1, which may lie between the pilots' loads.
            warm_up = settled_warm_up(engine, warm_up, self._budget)
        design = _design(kind, model, wanted, warm_up)
        sampler = Sampler(engine, design, seed)
        # A tally sizes itself by its columns, but bins pair up only if they are equally many.
        sampler.tally.bins = np.zeros((len(design.columns) + 1, plan.width))
        while sampler.runs < plan.runs and not sampler.stalled:
            own = stream(seed, list(Runs).index(kind), sampler.runs)
            runs = min(plan.width, plan.runs - sampler.runs)
            delays = design.delays(stream(own, 0), runs)
            block = Block(design.experiment, own, runs, 1, plan.width * plan.most_events, delays)
            sampler.accept(run_block(engine, design, block, self._budget.spent))
        self.events += sampler.events
        if kind is Runs.LONG_RUN and not sampler.stalled and drifts(sampler):
            raise NoAnswerError(unsettled_after(warm_up))
        return sampler


def _uncertain(model: ResolvedModel, needed: list[Quantity]) -> list[Quantity]:
    certain = certain_values(model, needed)
    return [quantity for quantity in needed if quantity not in certain]


def _by_kind(quantities: Sequence[Quantity]) -> dict[Runs, list[Quantity]]:
    groups = {kind: [q for q in quantities if Runs.giving(q) is kind] for kind in Runs}
    return {kind: group for kind, group in groups.items() if group}


def _design(kind: Runs, model: ResolvedModel, wanted: list[Quantity], warm_up: float) -> Design:
    if kind is Runs.LONG_RUN:
        return Stretches(model.measures, wanted, warm_up, model.discrete)
    return (Missions if kind is Runs.MISSIONS else Lifetimes)(model.measures, wanted)


def _influence(
    model: ResolvedModel,
    key: Key,
    sources: Mapping[Quantity, Sampler],
    certain: Mapping[Quantity, float],
) -> dict[Runs, Floats]:
    terms = {q: sampler.design.estimate(q, sampler.tally) for q, sampler in sources.items()}
    _, slopes = model.measures.evaluate(key, lambda q: terms[q].value if q in terms else certain[q])
    by_sampler: dict[Sampler, dict[Hashable, float]] = defaultdict(lambda: defaultdict(float))
    for quantity, sampler in sources.items():
        for column, inner in terms[quantity].slopes.items():
            by_sampler[sampler][column] += slopes.get(quantity, 0.0) * inner
    return {
        Runs.giving(sampler.design.quantities[0]): sampler.tally.influence(own)
        for sampler, own in by_sampler.items()
    }
