"""Values for the models of a study, solved or simulated, and weighted sums of them."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

from numpy.random import SeedSequence

from analytic.question import Quantity
from simrel.errors import Interrupted, NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.common_random_numbers import CommonRandomNumbers, Sample, Samples, paired_error
from simrel.estimate.sampler import stream
from simrel.estimate.simulation import METHODS
from simrel.estimate.study_plan import Engines
from simrel.model.measures import Key
from simrel.model.overview import overview_of
from simrel.model.resolved import ResolvedModel
from simrel.study import arguments
from simrel.study.decisions.rows import Decision, Point, PointType
from simrel.study.parallel.workers import Workers
from simrel.study.result_json import Source
from simrel.study.results import Solution
from simrel.study.simulating import estimate_row
from simrel.study.solving import is_out_of_reach, solve_rows

ENGINES = ("auto", "analytic", "fast")
_NOT_FINITE = "it is infinite or undefined for one of the models."
_NEVER_DIFFERED = "paired runs never differed, so the interval is that of unpaired ones."
_FEW_DIFFERED = "only a few paired runs differed, so the interval is widened."
#: With fewer degrees of freedom, a paired standard error is itself too uncertain to stand alone.
_FEW_DEGREES = 10
#: The relative error that a few floating-point operations leave in a term of a sum.
_ROUNDING = 4 * 2.0**-52
#: So few models are simulated one after another, each on all the threads.
_FEW_MODELS = 2


class Evaluation(NamedTuple):
    """One measure of one model, solved or simulated."""

    row: Point
    #: Whether the measure may have a value, but none was found.
    out_of_reach: bool
    #: Only a simulated evaluation has these.
    sample: Sample | None = None
    model: ResolvedModel | None = None

    @property
    def value(self) -> float:
        return math.nan if self.row.value is None else self.row.value

    @property
    def ends(self) -> tuple[float, float]:
        return ends_of(self.row)


def ends_of(row: Point) -> tuple[float, float]:
    """Gives the interval of a simulated row, or the error bounds of a solved one."""
    if row.value is None:
        return math.nan, math.nan
    if row.low is not None and row.high is not None:
        return row.low, row.high
    return row.value - (row.error or 0.0), row.value + (row.error or 0.0)


class Request(NamedTuple):
    """One model to evaluate. See `CommonRandomNumbers.estimate` for the substream."""

    model: ResolvedModel
    keys: Sequence[Key]
    substream: int = 0


def _solve(request: Request, _: Budget) -> list[Solution]:
    return solve_rows(request.model, request.keys)


def _simulate(
    pairing: CommonRandomNumbers, seed: SeedSequence, threads: int, request: Request, budget: Budget
) -> Samples:
    return pairing.estimate(request.model, request.keys, seed, budget, threads, request.substream)


def fast_engines(budget: Budget) -> Engines:
    """Loads the compiled engines, without charging the time to the budget."""
    with budget.excused():
        from simrel.engines.fast import ImportanceEngine
        from simrel.engines.fast.general.paired import PairedEngine

    return Engines(PairedEngine, ImportanceEngine)


class Evaluator:
    """Solves any model, and simulates those of the study that it last planned.

    Both must happen within `with evaluator.workers`.
    """

    def __init__(
        self,
        engine: str,
        method: str,
        replications: int | None,
        confidence: float,
        seed: int | None,
        workers: Workers,
    ) -> None:
        engine = arguments.choice("engine", engine, ENGINES)
        self.may_solve, self.may_simulate = engine != "fast", engine != "analytic"
        self._method = arguments.choice("method", method, METHODS)
        self._runs = replications
        if replications is not None:
            self._runs = arguments.whole_number("replications", replications, 2)
        self.confidence = arguments.fraction("confidence", confidence, 0.95)
        self._seed = arguments.chosen_seed(seed)
        self.workers = workers
        #: By the number of the model, and by key. None marks a measure that the model lacks.
        self._found: dict[tuple[int, Key], Evaluation | None] = {}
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
            yield number, [Evaluation(Point(**vars(row)), is_out_of_reach(row)) for row in rows]

    def plan(self, pilots: Sequence[ResolvedModel], keys: Sequence[Key], models: int) -> None:
        """Chooses the runs for about so many models, from trials of the pilots."""
        if self.workers.stopped:
            return
        budget = self.workers.limited_budget()
        self.workers.expect(models)
        self._pairing = CommonRandomNumbers(
            fast_engines(budget), pilots, keys, models, self._runs, budget, self._method
        )

    def simulate(
        self, requests: Iterable[Request], count: int, independent: bool = False
    ) -> Iterator[tuple[int, list[Evaluation]]]:
        """Yields as `solve` does. The runs use common random numbers, unless `independent`."""
        if self._pairing is None:
            return
        under_way: dict[int, Request] = {}
        noted = (under_way.setdefault(number, request) for number, request in enumerate(requests))
        seed = stream(SeedSequence(self._seed), int(independent))
        here = count == 1 or (count <= _FEW_MODELS and not self.workers.has_cluster)
        work = partial(_simulate, self._pairing, seed, self.workers.count if here else 1)
        for number, (samples, events) in self.workers.map(work, noted, count, here):
            model, keys, _ = under_way.pop(number)
            self._events += events
            evaluations = []
            for key, sample in zip(keys, samples, strict=True):
                row = estimate_row(model, key, sample.estimate, self.confidence)
                evaluations.append(
                    Evaluation(Point(**vars(row)), is_out_of_reach(row), sample, model)
                )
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

    def solve_else_simulate(
        self,
        model_at: Callable[[int], ResolvedModel],
        count: int,
        keys: Sequence[Key],
        pilots_for: Callable[[list[int]], Sequence[ResolvedModel]],
        group_size: int = 1,
    ) -> None:
        """Evaluates so many numbered models, and keeps what it finds for `group`.

        The values of `group_size` consecutive models are to be combined, so a key is solved for
        all of them or for none. `pilots_for` is given the numbers of the models to be simulated.
        """
        own: dict[int, list[Key]] = {}

        def request_at(number: int) -> Request:
            model = model_at(number)
            own[number] = [key for key in keys if key.measure in model.measures.names]
            self._found |= {(number, key): None for key in keys if key not in own[number]}
            return Request(model, own[number])

        self.workers.expect(count)
        requests = map(request_at, range(count))
        refused: dict[int, set[Key]] = defaultdict(set)
        if self.may_solve:
            for number, evaluations in self.solve(requests, count):
                for key, evaluation in zip(own[number], evaluations, strict=True):
                    if evaluation.out_of_reach and self.may_simulate:
                        refused[number // group_size].add(key)
                    else:
                        self._found[number, key] = evaluation
            left = {n: [key for key in own[n] if key in refused[n // group_size]] for n in own}
        else:
            # Every model is made before any is simulated, so that a bad one is refused early.
            for _ in requests:
                if self.workers.stopped:
                    return
            left = own
        if not (unsolved := [number for number in left if left[number]]):
            return
        for number in unsolved:
            for key in left[number]:
                self._found.pop((number, key), None)
        wanted = [key for key in keys if any(key in left[number] for number in unsolved)]
        make, planned = (self.comparable, count) if group_size > 1 else (Request, len(unsolved))
        self.plan(pilots_for(unsolved), wanted, planned)
        self.workers.expect(len(unsolved))
        rest = (make(model_at(number), left[number]) for number in unsolved)
        for place, evaluations in self.simulate(rest, len(unsolved)):
            number = unsolved[place]
            self._found |= {(number, k): e for k, e in zip(left[number], evaluations, strict=True)}

    def group(self, index: int, key: Key, size: int = 1) -> list[Evaluation]:
        """Gives what `solve_else_simulate` found for the models of a group that have this key."""
        numbers = range(index * size, (index + 1) * size)
        found = (
            self._found[n, key] if (n, key) in self._found else self._undone(key) for n in numbers
        )
        return [evaluation for evaluation in found if evaluation is not None]

    def _undone(self, key: Key) -> Evaluation:
        note = f"the study {self.workers.stopped} first."
        return Evaluation(Point(**key._asdict(), value=None, method="none", note=note), True)

    def missing(self, rows: Sequence[Point], groups: Iterable[Sequence[Evaluation]]) -> list[str]:
        """Gives a warning for each reason why rows lack values, or gives up if they all do."""
        reasons: dict[str | None, dict[str, None]] = {}
        for group in groups:
            if row := next((one.row for one in group if one.out_of_reach), None):
                reasons.setdefault(row.note, {})[row.measure] = None
        warnings = [f"Values of {', '.join(of)} are missing: {why}" for why, of in reasons.items()]
        if warnings and all(row.value is None for row in rows):
            self.give_up(warnings[0])
        return warnings

    def combine(
        self, terms: Sequence[tuple[float, Evaluation]], miss: float | None = None
    ) -> Point:
        """Gives a weighted sum. `miss` is the chance allowed for its interval to miss the truth."""
        rows = [evaluation.row for _, evaluation in terms]
        method = " and ".join(dict.fromkeys(row.method for row in rows))
        blank = Point(measure=rows[0].measure, time=rows[0].time, value=None, method=method)
        if not all(math.isfinite(evaluation.value) for _, evaluation in terms):
            why = next((r.row.note for _, r in terms if r.out_of_reach), _NOT_FINITE)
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
        tail = sum(
            abs(weight) * sample.estimate.tail_margin(miss)
            for weight, sample in samples
            if sample.estimate.unseen > sample.estimate.error.stderr
        )
        # Weights give intervals that are narrower than the rounding of a value near 1.
        tail += sum(_ROUNDING * abs(w * s.estimate.value) for w, s in samples if s.weighted)
        low, high = value - below - tail, value + above + tail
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
        source: Source = None,
    ) -> Decision[PointType]:
        """Makes the result of a study. After Ctrl-C, it raises Interrupted with that result."""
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
            overview=overview_of(model),
            source=source or model.source,
        )
        if self.workers.budget.interrupted:
            raise Interrupted(result)
        return result

    def give_up(self, why: str) -> NoReturn:
        """Ends a study that has no value at all."""
        raise KeyboardInterrupt if self.workers.budget.interrupted else NoAnswerError(why)


def _behave_alike(models: Sequence[ResolvedModel | None]) -> bool:
    """Tells whether models differ only in costs and the like, so that their runs are the same."""
    labels = ("name", "time_unit", "parameters", "uncertain", "measures", "source")
    parts = [
        [getattr(model, f.name) for f in dataclasses.fields(model) if f.name not in labels]
        for model in models
        if model is not None
    ]
    return all(part == parts[0] for part in parts)
