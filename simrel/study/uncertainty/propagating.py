"""`uncertainty`: intervals for the measures, from what is not known about the inputs."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from itertools import count, takewhile
from typing import Any

from simrel.errors import InputError, Interrupted, NoAnswerError
from simrel.estimate.budget import Progress
from simrel.model.loading import ModelSource
from simrel.model.measures import Key
from simrel.model.overview import overview_of
from simrel.study import arguments
from simrel.study.decisions.axes import Vary, grid, read_axes
from simrel.study.decisions.evaluating import ENGINES
from simrel.study.decisions.sweeping import plain_values
from simrel.study.decisions.variants import ModelVariants
from simrel.study.parallel.workers import Workers
from simrel.study.result_json import Source
from simrel.study.uncertainty.evaluating import DrawEvaluator, Outcome
from simrel.study.uncertainty.inputs import check_ranges, draw_inputs, extreme_draws
from simrel.study.uncertainty.intervals import FEWEST_DRAWS
from simrel.study.uncertainty.rows import Uncertainty
from simrel.study.uncertainty.summarising import DesignAlternative, Summary, rows_of, summarise

#: The first round puts about this many draws beyond each end, so that the end can be checked.
_DRAWS_BEYOND = 1.5
_FEWEST_FIRST_DRAWS, _MOST_DEFAULT_DRAWS = 64, 512
#: The surrogate's work grows as the cube of the draws.
_MOST_DRAWS = 2048
_MOST_DESIGNS, _DESIGNS_IN_A_RANGE = 50, 5
#: Noise above this share of an interval's width is worth a warning.
_NOISY = 0.1


def uncertainty(
    model: ModelSource,
    *,
    measures: arguments.Names = None,
    at: arguments.Times = None,
    set: Mapping[str, Any] | None = None,
    vary: Vary | None = None,
    engine: str = "auto",
    draws: int | None = None,
    replications: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    max_seconds: float | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    """Gives each measure an interval that allows for the uncertain inputs of the model.

    The inputs are the laws fitted to data and the parameters under `[uncertain]`.

    Parameters
    ----------
    model : str, path, dict, System, Diagram or Plant
        A model file, the name of a ready-made model, or a model built in Python.
    measures : str or sequence of str, optional
        The measures to give. By default they are chosen as for `solve`.
    at : float or sequence of float, optional
        Times at which to give the measures that depend on time.
    set : mapping, optional
        New values for parameters, or for dotted keys such as "units.life".
    vary : mapping, str or sequence of str, optional
        Values that make several designs, written as for `sweep`. The designs get the same draws,
        and further rows give each design minus the first.
    engine : {"auto", "analytic", "fast"}, default "auto"
        "auto" solves what it can, and simulates the rest.
    draws : int, optional
        How many draws of the inputs are evaluated, from 16 to 2,048. By default they are doubled
        until the ends of the intervals are steady.
    replications : int, optional
        The runs at each draw, for the measures that are simulated.
    confidence : float, default 0.95
        The probability that each central interval holds.
    seed : int, optional
        A seed gives the same numbers with any workers, unless `max_seconds` cuts the study short.
    max_seconds : float, default 120
        The most time for the study. If it runs out, the result is not `complete`.
    workers, executor, scheduler, progress : optional
        Where the study runs, and who is told of its progress, as for `sweep`.

    Returns
    -------
    Uncertainty
        A row for each design and measure. It has the `value` for the model as written, the `low`
        and `high` ends of the interval, and the `shares` of the spread that the inputs cause.

    Examples
    --------
    >>> import simrel
    >>> system = simrel.System(
    ...     uncertain={"life": "uniform(low=100, high=300)"},
    ...     units=simrel.Units(count=1, life="exponential(mean=life)"),
    ... )
    >>> row = simrel.uncertainty(system, measures="mtsf", confidence=0.9, seed=1)["mtsf"]
    >>> round(row.low), round(row.value), round(row.high)
    (110, 200, 290)
    """
    engine = arguments.choice("engine", engine, ENGINES)
    confidence = arguments.fraction("confidence", confidence, 0.95)
    if draws is not None:
        draws = arguments.whole_number("draws", draws, FEWEST_DRAWS, _MOST_DRAWS)
    if replications is not None:
        replications = arguments.whole_number("replications", replications, 2)
    pool = Workers(workers, arguments.seconds(max_seconds), executor, scheduler, progress)
    seed = arguments.chosen_seed(seed)
    variants = ModelVariants(model, set)
    designs = _designs(variants, vary, seed)
    keys = [
        key
        for key in arguments.select_rows(designs[0].model, measures, at)
        if all(key.measure in design.model.measures.names for design in designs)
    ]
    if not keys:
        raise InputError("the designs have none of these measures in common.")
    study = _Study(designs, DrawEvaluator(keys, seed), pool, confidence, draws)
    with pool:
        study.begin(engine, replications)
        study.evaluate()
        if engine == "auto" and (unsolved := study.unsolved_at_draws()):
            study.simulate(unsolved, replications)
            study.evaluate()
    source = variants.base.source
    if pool.budget.interrupted:
        raise Interrupted(study.result(source)) if study.has_values else KeyboardInterrupt
    return study.result(source)


def _designs(variants: ModelVariants, vary: Vary | None, seed: int) -> list[DesignAlternative]:
    points = grid(read_axes(vary, variants), _DESIGNS_IN_A_RANGE) if vary else [{}]
    if len(points) > _MOST_DESIGNS:
        raise InputError(f"vary may make {_MOST_DESIGNS} designs at most, not {len(points):,}.")
    models = [variants.at(point) for point in points]
    designs = [
        DesignAlternative(plain_values(point), variants.described(point), model, inputs)
        for point, model, inputs in zip(points, models, draw_inputs(models, seed), strict=True)
    ]
    for design in designs:
        check_ranges(design.description, design.inputs)
    return designs


class _Study:
    """Evaluates the draws in rounds. A measure is solved at all of them, or simulated at all."""

    def __init__(
        self,
        designs: Sequence[DesignAlternative],
        evaluator: DrawEvaluator,
        workers: Workers,
        confidence: float,
        draws: int | None,
    ) -> None:
        self._designs, self._evaluator, self._confidence = designs, evaluator, confidence
        self._keys, self._workers = evaluator.keys, workers
        self._may_double = draws is None
        needed = 2 ** math.ceil(math.log2(2 * _DRAWS_BEYOND / (1 - confidence)))
        self._target = draws or min(max(needed, _FEWEST_FIRST_DRAWS), _MOST_DRAWS)
        self._as_written: list[list[Outcome]] = []
        self._draws: list[list[list[Outcome]]] = []
        self._summaries: list[Summary] = []

    @property
    def has_values(self) -> bool:
        return bool(self._as_written)

    def _evaluate_as_written(self, evaluator: DrawEvaluator) -> list[list[Outcome]]:
        """Gives the outcomes by design and measure, or nothing if the workers stop first."""
        models = [design.model for design in self._designs]
        self._workers.expect(len(models) * (1 + self._target))
        found = dict(self._workers.map(evaluator.outcomes_of, models, len(models)))
        return [found[n] for n in range(len(models))] if len(found) == len(models) else []

    def begin(self, engine: str, runs: int | None) -> None:
        """Evaluates the designs as written, which shows what has to be simulated."""
        unsolved = self._keys
        if engine != "fast":
            self._as_written = self._evaluate_as_written(self._evaluator)
        if self._as_written:
            unsolved = [
                key
                for key, *own in zip(self._keys, *self._as_written, strict=True)
                if any(outcome.out_of_reach for outcome in own)
            ]
        if unsolved and engine != "analytic":
            self.simulate(unsolved, runs)
        if not self._as_written:
            raise NoAnswerError(f"the study {self._workers.stopped} before it had any value.")
        outcomes = [outcome for own in self._as_written for outcome in own]
        if all(outcome.out_of_reach for outcome in outcomes):
            raise NoAnswerError(f"{self._designs[0].model.name}: {outcomes[0].note}")

    def simulate(self, keys: Sequence[Key], runs: int | None) -> None:
        """Starts again, with these measures simulated too, unless the workers stop first."""
        if self._workers.stopped:
            return
        models = [design.model for design in self._designs]
        outer = (
            design.at_draw(index)
            for design in self._designs
            for index in extreme_draws(design.inputs, self._target)
        )
        extremes = [model for model in outer if not isinstance(model, str)]
        simulated = [key for key in self._keys if key in keys or self._evaluator.is_simulated(key)]
        budget = self._workers.budget
        evaluator = self._evaluator.simulating(
            simulated, models, extremes, self._target, runs, budget
        )
        if as_written := self._evaluate_as_written(evaluator):
            self._evaluator, self._as_written = evaluator, as_written
            self._draws, self._summaries = [], []

    def unsolved_at_draws(self) -> list[Key]:
        """Lists the measures that the solvers refused too often, if there is time to simulate."""
        return [
            one.key
            for one in self._summarised()
            if one.ends is None
            and any(outcome.out_of_reach for outcome in one.at_draws)
            and not (self._evaluator.is_simulated(one.key) or self._workers.stopped)
        ]

    def evaluate(self) -> None:
        self._workers.expect(self._target)
        while True:
            first, found = len(self._draws), {}
            # The models are made here, so that workers need no files.
            tasks = ([d.at_draw(n) for d in self._designs] for n in range(first, self._target))
            try:
                for number, outcomes in self._workers.map(
                    self._evaluator.at_draw, tasks, self._target - first
                ):
                    found[number] = outcomes
            finally:
                # Only the draws before the first gap count: the quick ones are no fair sample.
                self._draws += [found[n] for n in takewhile(found.__contains__, count())]
                self._summaries = []
            if not self._needs_more_draws():
                return
            self._target *= 2

    def _summarised(self) -> list[Summary]:
        self._summaries = self._summaries or summarise(
            self._designs, self._keys, self._as_written, self._draws, self._confidence
        )
        return self._summaries

    def _unsteady(self) -> list[Summary]:
        return [one for one in self._summarised() if one.ends and one.ends.unsteadiness > 1]

    def _needs_more_draws(self) -> bool:
        may_go_on = self._may_double and len(self._draws) == self._target < _MOST_DEFAULT_DRAWS
        return may_go_on and bool(self._unsteady())

    def result(self, source: Source) -> Uncertainty:
        evaluator, summaries = self._evaluator, self._summarised()
        simulated = {key: evaluator.is_simulated(key) for key in self._keys}
        rows, samples = rows_of(summaries, simulated)
        inputs = dict.fromkeys(one.name for design in self._designs for one in design.inputs)
        details: dict[str, Any] = {
            "study": "uncertainty",
            "seed": evaluator.seed,
            "confidence": self._confidence,
            "draws": len(self._draws),
            "inputs": list(inputs),
        }
        if evaluator.pairing is not None:
            details["replications"] = evaluator.pairing.runs
        lacking = [s for s in summaries if s.ends is None and not s.as_written.undefined]
        engines = {"fast" if is_simulated else "analytic" for is_simulated in simulated.values()}
        return Uncertainty(
            model=self._designs[0].model.name,
            time_unit=self._designs[0].model.time_unit,
            engine=" and ".join(sorted(engines)),
            rows=rows,
            samples=samples,
            complete=len(self._draws) == self._target and not lacking,
            details=details,
            warnings=self._warnings(lacking, simulated),
            overview=overview_of(self._designs[0].model),
            source=source,
        )

    def _warnings(self, lacking: Sequence[Summary], simulated: Mapping[Key, bool]) -> list[str]:
        warnings, done = self._workers.warnings, len(self._draws)
        if done < self._target:
            warnings.append(
                f"The study {self._workers.stopped} after {done} of {self._target} draws."
            )
        if lacking and done >= FEWEST_DRAWS:
            warnings.append(f"There is no interval for {_named(lacking)}: see the notes.")
        if partial := [one for one in self._summarised() if one.ends and one.missing]:
            warnings.append(
                f"Some draws gave no value for {_named(partial)}, so the ends are less sure."
            )
        if FEWEST_DRAWS <= done < 2 / (1 - self._confidence):
            warnings.append("The draws are too few to reach the ends, which may be far off.")
        elif unsteady := self._unsteady():
            warnings.append(f"The ends for {_named(unsteady)} are rough: more --draws would help.")
        if noisy := [one for one in self._summarised() if simulated[one.key] and _is_noisy(one)]:
            warnings.append(
                f"Simulation noise is large beside the interval of {_named(noisy)}: "
                "raise --replications."
            )
        return warnings


def _is_noisy(summary: Summary) -> bool:
    ends = summary.ends
    return ends is not None and 0 < _NOISY * (ends.high - ends.low) < summary.as_written.error


def _named(summaries: Sequence[Summary]) -> str:
    return ", ".join(dict.fromkeys(summary.key.measure for summary in summaries))
