"""One simulation of a model by one engine: its samplers, and the estimates that they give."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytic.question import Kind, Quantity
from simrel.errors import NoAnswerError
from simrel.estimate.blind_spots import BlindSpots
from simrel.estimate.budget import Budget
from simrel.estimate.designs import Lifetimes, Missions, Stretches
from simrel.estimate.engine import Engine
from simrel.estimate.execution import run_to
from simrel.estimate.long_run import design_long_run, drifts
from simrel.estimate.sampler import Sampler, stream
from simrel.estimate.spread import Spread
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import certain_values

DEFAULT_RUNS = 1_000_000
#: By default each experiment has about this long, at the engine's nominal pace.
_DEFAULT_SECONDS = 4
_FEWEST_DEFAULT_RUNS = 8
_MISSIONS, _LONG_RUN, _LIFETIMES = "time-dependent", "long-run", "mtsf"
_STREAMS = {_MISSIONS: 0, _LONG_RUN: 1, _LIFETIMES: 2}
_EXPERIMENT_OF = {Kind.MTSF: _LIFETIMES, Kind.LONG_RUN: _LONG_RUN}


@dataclass(frozen=True)
class Effort:
    #: None for as many as the default time allows, up to `most_default_runs`.
    runs: int | None = None
    most_default_runs: int = DEFAULT_RUNS
    workers: int = 1


class Finding(NamedTuple):
    """An estimate of one row. The value is NaN where there is none, and `problem` says why."""

    value: float
    spread: Spread
    method: str
    #: The fewest runs behind any of its terms; 0 if it needed none.
    runs: int
    problem: str | None = None
    #: What it may be off by through long stays that the runs missed; 0 if that is below its spread.
    unseen: float = 0.0


class Simulation:
    def __init__(
        self,
        engine: Engine,
        model: ResolvedModel,
        keys: Sequence[Key],
        seed: np.random.SeedSequence,
    ) -> None:
        self.engine, self.model, self._seed = engine, model, seed
        quantities = model.measures.quantities(keys)
        self._certain = certain_values(model, quantities)
        self._wanted: dict[str, list[Quantity]] = {name: [] for name in _STREAMS}
        for quantity in quantities:
            if quantity not in self._certain:
                self._wanted[_EXPERIMENT_OF.get(quantity.kind, _MISSIONS)].append(quantity)
        self.samplers: dict[str, Sampler] = {}
        #: By experiment: why it has no result.
        self._problems: dict[str, str] = {}
        self._discarded_events = 0
        self._surveyed: dict[tuple[Sampler, int], BlindSpots] = {}
        #: Whether the budget or the user ended it before it had made all its runs.
        self.cut_short = False

    @property
    def events(self) -> int:
        return self._discarded_events + sum(sampler.events for sampler in self.samplers.values())

    def run(self, effort: Effort, budget: Budget) -> None:
        """After Ctrl-C, the estimates so far remain and `budget.interrupted` is set."""
        workers = effort.workers if self.engine.threaded else 1
        try:
            names = [name for name, quantities in self._wanted.items() if quantities]
            for index, name in enumerate(names):
                # An experiment whose runs never end must leave time for the others.
                self._open(name, effort, budget.share(1 / min(len(names), 2 + index)))
            targets = {s: self._target(s, effort) for s in self.samplers.values() if not s.stalled}
            run_to(targets, workers, budget)
            self.cut_short = any(sampler.runs < target for sampler, target in targets.items())
            self._outlast_drift(effort, workers, budget)
        except KeyboardInterrupt:
            budget.interrupted = self.cut_short = True
        self.cut_short |= any(sampler.stalled for sampler in self.samplers.values())

    def _open(self, name: str, effort: Effort, budget: Budget) -> None:
        measures, quantities = self.model.measures, self._wanted[name]
        seed = stream(self._seed, _STREAMS[name])
        if name != _LONG_RUN:
            design = (Missions if name == _MISSIONS else Lifetimes)(measures, quantities)
            self._begin(name, Sampler(self.engine, design, seed), effort, budget)
            return
        try:
            long_run = design_long_run(self.engine, self.model, quantities, stream(seed, 0), budget)
        except NoAnswerError as error:
            self._problems[name] = str(error)
        else:
            self._begin(name, Sampler(self.engine, long_run, stream(seed, 1)), effort, budget)

    def _begin(self, name: str, sampler: Sampler, effort: Effort, budget: Budget) -> None:
        self.samplers[name] = sampler
        most_events = math.inf if effort.runs else _DEFAULT_SECONDS * self.engine.pace / 8
        sampler.open(effort.runs or effort.most_default_runs, most_events, budget)

    def _target(self, sampler: Sampler, effort: Effort) -> int:
        if effort.runs:
            return effort.runs
        affordable = _DEFAULT_SECONDS * self.engine.pace / sampler.events_per_run
        runs = max(int(float(f"{affordable:.2g}")), _FEWEST_DEFAULT_RUNS)
        return max(min(runs, effort.most_default_runs), sampler.runs)

    def _outlast_drift(self, effort: Effort, workers: int, budget: Budget) -> None:
        attempt = 1
        while (sampler := self.samplers.get(_LONG_RUN)) and drifts(sampler):
            assert isinstance(sampler.design, Stretches)
            warm_up, attempt = sampler.design.warm_up, attempt + 1
            self._discarded_events += self.samplers.pop(_LONG_RUN).events
            self._problems[_LONG_RUN] = (
                f"the model had not settled into its long run after a warm-up of {warm_up:.3g}."
            )
            quantities = self._wanted[_LONG_RUN]
            longer = Stretches(self.model.measures, quantities, 4 * warm_up, self.model.discrete)
            sampler = Sampler(self.engine, longer, stream(self._seed, _STREAMS[_LONG_RUN], attempt))
            self._begin(_LONG_RUN, sampler, effort, budget)
            run_to({sampler: self._target(sampler, effort)}, workers, budget)

    def finding(self, key: Key) -> Finding:
        quantities = self.model.measures.quantities([key])
        sources: dict[Quantity, Sampler] = {}
        for quantity in quantities:
            if quantity not in self._certain:
                name = _EXPERIMENT_OF.get(quantity.kind, _MISSIONS)
                if name not in self.samplers or not self.samplers[name].runs:
                    return Finding(math.nan, Spread(math.inf), "none", 0, self._why_none(name))
                sources[quantity] = self.samplers[name]
        value, slopes = self.model.measures.evaluate(
            key, lambda q: sources[q].tally.mean(q) if q in sources else self._certain[q]
        )
        samplers = list(dict.fromkeys(sources.values()))
        method = " and ".join(dict.fromkeys(s.design.method for s in samplers)) or "structure"
        runs = min((sampler.runs for sampler in samplers), default=0)
        if math.isinf(value) and key.measure == "mtsf":
            # One run that came to rest unfailed proves it.
            return Finding(value, Spread(0.0), method, 0)
        if samplers and not math.isfinite(value):
            problem = "no finite value follows from what the runs showed."
            if key.measure == "mean_failure_duration":
                problem = "no failure began during the runs."
            return Finding(math.nan, Spread(math.inf), method, runs, problem)
        spreads = []
        for sampler in samplers:
            own: dict[Hashable, float] = {
                q: slope for q, slope in slopes.items() if sources.get(q) is sampler and slope
            }
            spreads.append(Spread.of_bins(sampler.tally.influence(own)))
        spread = Spread.of_sum(spreads)
        unseen = sum(
            abs(slope) * self._blind_spots(sources[q]).allowance(q, sources[q].tally.mean(q))
            for q, slope in slopes.items()
            if slope and q in sources
        )
        return Finding(
            value, spread, method, runs, unseen=unseen if unseen > spread.stderr > 0 else 0.0
        )

    def _blind_spots(self, sampler: Sampler) -> BlindSpots:
        key = sampler, sampler.runs
        if key not in self._surveyed:
            time, horizon = sampler.design.exposure(sampler.tally)
            self._surveyed[key] = BlindSpots(self.model, sampler.events, time, horizon)
        return self._surveyed[key]

    def _why_none(self, name: str) -> str:
        if name in self._problems:
            return self._problems[name]
        events = self.samplers[name].events if name in self.samplers else 0
        if name == _LIFETIMES:
            return f"too few failures in {events:,} events; they are too rare, or never come."
        return f"the first runs had not ended after {events:,} events."
