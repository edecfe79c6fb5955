"""Values for the models of a study, solved or simulated, and weighted sums of them."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from analytic.question import Quantity
from simrel.errors import Interrupted, NoAnswerError
from simrel.estimate.budget import Budget, Progress
from simrel.estimate.common_random_numbers import (
    CommonRandomNumbers,
    Engines,
    Sample,
    Samples,
    paired_error,
)
from simrel.estimate.sampler import stream
from simrel.estimate.simulation import METHODS
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study import arguments
from simrel.study.decisions.rows import Decision, Point, PointType
from simrel.study.parallel.workers import Workers
from simrel.study.results import Solution
from simrel.study.simulating import estimate_row
from simrel.study.solving import UNDEFINED, solve_rows

ENGINES = ("auto", "analytic", "fast")
NOT_FINITE = "it is infinite or undefined for one of the models."
_NEVER_DIFFERED = "paired runs never differed, so the interval is that of unpaired ones."
_FEW_DIFFERED = "only a few paired runs differed, so the interval is widened."
_FEW_DEGREES = 10
_ROUNDING = 4 * 2.0**-52
#: So few models are simulated one after another, each on all the threads.
_FEW_MODELS = 2


class Evaluation(NamedTuple):
    row: Point
    #: Only a simulated evaluation has these.
    sample: Sample | None = None
    model: ResolvedModel | None = None

    @property
    def value(self) -> float:
        return math.nan if self.row.value is None else self.row.value

    @property
    def ends(self) -> tuple[float, float]:
        return ends_of(self.row)

    @property
    def out_of_reach(self) -> bool:
        return self.row.value is None and self.row.note != UNDEFINED


#: Evaluations by the numbers of their group and of their model in it, and by key.
Found = dict[tuple[int, int, Key], Evaluation]


def ends_of(row: Point) -> tuple[float, float]:
    if row.value is None:
        return math.nan, math.nan
    if row.low is not None and row.high is not None:
        return row.low, row.high
    return row.value - (row.error or 0.0), row.value + (row.error or 0.0)


class Resources(NamedTuple):
    """The arguments of a study that say where it runs and for how long."""

    workers: int | None
    max_seconds: float | None
    executor: Any
    scheduler: str | None
    progress: Progress | None


class Request(NamedTuple):
    """One model to evaluate. See `CommonRandomNumbers.estimate` for the substream."""

    model: ResolvedModel
    keys: Sequence[Key]
    substream: int = 0


def _solve(request: Request, _: Budget) -> list[Solution]:
    return solve_rows(request.model, request.keys)


def _simulate(
    pairing: CommonRandomNumbers,
    seed: np.random.SeedSequence,
    threads: int,
    request: Request,
    budget: Budget,
) -> Samples:
    return pairing.estimate(request.model, request.keys, seed, budget, threads, request.substream)


def fast_engines() -> Engines:
    from simrel.engines.fast import ImportanceEngine
    from simrel.engines.fast.general.paired import PairedEngine

    return Engines(PairedEngine, ImportanceEngine)


class Evaluator:
    """It solves any model, and simulates those of the study that it last planned.

    Both must happen within `with evaluator.workers`.
    """

    def __init__(
        self,
        engine: str,
        method: str,
        replications: int | None,
        confidence: float,
        seed: int | None,
        resources: Resources,
    ) -> None:
        engine = arguments.choice("engine", engine, ENGINES)
        self.may_solve, self.may_simulate = engine != "fast", engine != "analytic"
        self._method = arguments.choice("method", method, METHODS)
        self._runs = replications
        if replications is not None:
            self._runs = arguments.whole_number("replications", replications, 2)
        self.confidence = arguments.fraction("confidence", confidence, 0.95)
        self._seed = arguments.chosen_seed(seed)
        workers, max_seconds, executor, scheduler, progress = resources
        # Unless a limit is given, solving has none, and the default one begins with simulating.
        self._has_limit = max_seconds is not None
        seconds = arguments.seconds(max_seconds) if self._has_limit else math.inf
        self.workers = Workers(workers, seconds, executor, scheduler, progress)
        self._pairing: CommonRandomNumbers | None = None
        self._events = 0
        #: A model for each substream of weighted runs that has been given out.
        self._unlike: list[tuple[ResolvedModel, list[Quantity]]] = []
        self._warnings: dict[str, None] = {}

    def solve(
        self, requests: Iterable[Request], count: int
    ) -> Iterator[tuple[int, list[Evaluation]]]:
        """Yields the number and values of each request, in any order, until the workers stop."""
        for number, rows in self.workers.map(_solve, requests, count):
            yield number, [Evaluation(Point(**vars(row))) for row in rows]

    def plan(self, pilots: Sequence[ResolvedModel], keys: Sequence[Key], models: int) -> None:
        if self.workers.stopped:
            return
        if not self._has_limit:
            self.workers.budget = Budget(arguments.DEFAULT_MAX_SECONDS)
        self.workers.expect(models)
        budget = self.workers.budget
        with budget.excused():
            engines = fast_engines()
        self._pairing = CommonRandomNumbers(
            engines, pilots, keys, models, self._runs, budget, self._method
        )

    def simulate(
        self, requests: Iterable[Request], count: int, independent: bool = False
    ) -> Iterator[tuple[int, list[Evaluation]]]:
        """Is like `solve`, with common random numbers unless `independent`."""
        if self._pairing is None:
            return
        under_way: dict[int, Request] = {}
        noted = (under_way.setdefault(number, request) for number, request in enumerate(requests))
        seed = stream(np.random.SeedSequence(self._seed), int(independent))
        here = count == 1 or (count <= _FEW_MODELS and not self.workers.has_cluster)
        work = partial(_simulate, self._pairing, seed, self.workers.count if here else 1)
        for number, (samples, events) in self.workers.map(work, noted, count, here):
            model, keys, _ = under_way.pop(number)
            self._events += events
            evaluations = []
            for key, sample in zip(keys, samples, strict=True):
                row = estimate_row(model, key, sample.estimate, self.confidence)
                evaluations.append(Evaluation(Point(**vars(row)), sample, model))
            for name, law in model.laws.items():
                if math.isinf(law.variance):
                    why = f"The law of {name} has infinite variance, so intervals are unreliable."
                    self._warnings[why] = None
            yield number, evaluations

    def comparable(self, model: ResolvedModel, keys: Sequence[Key]) -> Request:
        """Makes a request whose simulated values may be combined with those of others like it."""
        if self._pairing is None or not self._pairing.has_weights:
            return Request(model, keys)
        needed = model.measures.quantities(keys)
        for substream, (other, its_needs) in enumerate(self._unlike):
            if its_needs == needed and _behave_alike([model, other]):
                return Request(model, keys, substream)
        self._unlike.append((model, needed))
        return Request(model, keys, len(self._unlike) - 1)

    def undone(self, key: Key) -> Evaluation:
        """Stands for an evaluation that the study stopped short of."""
        note = f"the study {self.workers.stopped} first."
        return Evaluation(Point(**key._asdict(), value=None, method="none", note=note))

    def read_together(
        self, groups: Sequence[Sequence[ResolvedModel]], keys: Sequence[Key], found: Found
    ) -> None:
        """Fills `found`. A key is solved for the whole of a group, or for none of it."""
        places = [(g, m) for g, models in enumerate(groups) for m in range(len(models))]
        left = [list(keys) for _ in groups]
        if self.may_solve:
            self.workers.expect(len(places))
            requests = (Request(groups[g][m], keys) for g, m in places)
            refused = set()
            for number, evaluations in self.solve(requests, len(places)):
                for key, evaluation in zip(keys, evaluations, strict=True):
                    if evaluation.out_of_reach and self.may_simulate:
                        refused.add((places[number][0], key))
                    else:
                        found[*places[number], key] = evaluation
            left = [[key for key in keys if (g, key) in refused] for g in range(len(groups))]
        if not (places := [(g, m) for g, m in places if left[g]]):
            return
        for g, m in places:
            for key in left[g]:
                found.pop((g, m, key), None)
        pilots = [*groups[0][:2], *groups[-1][-1:]] if len(groups) > 1 else groups[0]
        wanted = [key for key in keys if any(key in own for own in left)]
        self.plan(pilots, wanted, sum(map(len, groups)))
        self.workers.expect(len(places))
        requests = (self.comparable(groups[g][m], left[g]) for g, m in places)
        for number, evaluations in self.simulate(requests, len(places)):
            g, m = places[number]
            found |= {(g, m, key): r for key, r in zip(left[g], evaluations, strict=True)}

    def of_group(self, found: Found, group: int, size: int, key: Key) -> list[Evaluation]:
        return [found.get((group, m, key)) or self.undone(key) for m in range(size)]

    def combine(
        self, terms: Sequence[tuple[float, Evaluation]], miss: float | None = None
    ) -> Point:
        """A weighted sum. `miss` is the chance allowed for its interval to miss the truth."""
        rows = [evaluation.row for _, evaluation in terms]
        method = " and ".join(dict.fromkeys(row.method for row in rows))
        blank = Point(measure=rows[0].measure, time=rows[0].time, value=None, method=method)
        if not all(math.isfinite(evaluation.value) for _, evaluation in terms):
            why = next((r.row.note for _, r in terms if r.out_of_reach), NOT_FINITE)
            return dataclasses.replace(blank, note=why)
        value = math.fsum(weight * evaluation.value for weight, evaluation in terms)
        note = next((row.note for row in rows if row.note), None)
        samples = [(weight, r.sample) for weight, r in terms if r.sample is not None]
        if not samples:
            error = sum(abs(w) * ((r.row.error or 0) + _ROUNDING * abs(r.value)) for w, r in terms)
            return dataclasses.replace(blank, value=value, error=error, note=note)
        miss = miss or 1 - self.confidence
        spread = paired_error(samples)
        stderr, (below, above) = spread.stderr, spread.margins(miss / 2)
        few = not stderr or spread.freedom < _FEW_DEGREES
        if few and not _behave_alike([evaluation.model for _, evaluation in terms]):
            # Runs that seldom differ say little of how much they can.
            alone = math.hypot(*(w * max(s.estimate.margins(1 - miss)) for w, s in samples))
            if alone > min(below, above):
                note = note or (_FEW_DIFFERED if stderr else _NEVER_DIFFERED)
            below, above = max(below, alone), max(above, alone)
        blind = sum(
            abs(weight) * sample.estimate.blind_margin(miss)
            for weight, sample in samples
            if sample.estimate.unseen > sample.estimate.error.stderr
        )
        # Weights give intervals that are narrower than the rounding of a value near 1.
        blind += sum(_ROUNDING * abs(w * s.estimate.value) for w, s in samples if s.weighted)
        low, high = value - below - blind, value + above + blind
        return dataclasses.replace(blank, value=value, stderr=stderr, low=low, high=high, note=note)

    def result(
        self,
        study: str,
        model: ResolvedModel,
        rows: Sequence[PointType],
        details: dict[str, Any],
        warnings: Sequence[str] = (),
        complete: bool = True,
        name: str | None = None,
    ) -> Decision[PointType]:
        """Raises Interrupted, with the result, after Ctrl-C."""
        engine, details = "analytic", {"study": study, **details}
        if self._pairing is not None:
            mixed = any(row.error is not None for row in rows)
            engine = "analytic and fast" if mixed else "fast"
            details |= {"seed": self._seed, "confidence": self.confidence}
            details |= {"events": self._events, "replications": self._pairing.runs}
        result = Decision(
            model=name or model.name,
            time_unit=model.time_unit,
            engine=engine,
            rows=rows,
            complete=complete,
            details=details,
            warnings=[*warnings, *sorted(self._warnings), *self.workers.warnings],
        )
        if self.workers.budget.interrupted:
            raise Interrupted(result)
        return result

    def give_up(self, why: str) -> NoReturn:
        """Ends a study that has no value at all."""
        raise KeyboardInterrupt if self.workers.budget.interrupted else NoAnswerError(why)


def _behave_alike(models: Sequence[ResolvedModel | None]) -> bool:
    """Whether they differ only in costs and the like, so that their runs are the same."""
    labels = ("name", "time_unit", "parameters", "uncertain", "measures")
    parts = [
        [getattr(model, f.name) for f in dataclasses.fields(model) if f.name not in labels]
        for model in models
        if model is not None
    ]
    return all(part == parts[0] for part in parts)


def unanswered(rows: Sequence[Point], excused: Sequence[str] = ()) -> list[str]:
    """A warning for each reason why rows have no value."""
    reasons: dict[str, dict[str, None]] = {}
    for row in rows:
        if row.value is None and row.note not in (UNDEFINED, NOT_FINITE, *excused):
            reasons.setdefault(str(row.note), {})[row.measure] = None
    return [f"Values of {', '.join(names)} are missing: {why}" for why, names in reasons.items()]
