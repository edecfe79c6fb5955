"""Values for the models of a study, solved or simulated, and weighted sums of them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simrel.estimate.budget import Budget
from simrel.estimate.pairing import Pairing, Sample, paired_spread
from simrel.estimate.sampler import stream
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study import arguments
from simrel.study.decisions.rows import Decision, Point, PointType
from simrel.study.simulating import estimate_row
from simrel.study.solving import UNDEFINED, solve_rows

ENGINES = ("auto", "analytic", "fast")
NOT_FINITE = "it is infinite or undefined for one of the models."
_NEVER_DIFFERED = "paired runs never differed, so the interval is that of unpaired ones."
_FEW_DIFFERED = "only a few paired runs differed, so the interval is widened."
_FEW_DEGREES = 10
_ROUNDING = 4 * 2.0**-52


class Reading(NamedTuple):
    row: Point
    #: Only a simulated reading has these.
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


def ends_of(row: Point) -> tuple[float, float]:
    if row.value is None:
        return math.nan, math.nan
    if row.low is not None and row.high is not None:
        return row.low, row.high
    return row.value - (row.error or 0.0), row.value + (row.error or 0.0)


class Appraiser:
    """It solves any model, and simulates those of the study that it last planned."""

    def __init__(
        self,
        engine: str,
        replications: int | None,
        confidence: float,
        seed: int | None,
        max_seconds: float | None,
    ) -> None:
        engine = arguments.choice("engine", engine, ENGINES)
        self.may_solve, self.may_simulate = engine != "fast", engine != "analytic"
        self._runs = replications
        if replications is not None:
            self._runs = arguments.whole_number("replications", replications, 2)
        self.confidence = arguments.fraction("confidence", confidence, 0.95)
        self._seed, self._seconds = arguments.chosen_seed(seed), arguments.seconds(max_seconds)
        self._pairing: Pairing | None = None
        self._warnings: dict[str, None] = {}

    def solve(self, model: ResolvedModel, keys: Sequence[Key]) -> list[Reading]:
        return [Reading(Point(**vars(row))) for row in solve_rows(model, keys)]

    def plan(self, pilots: Sequence[ResolvedModel], keys: Sequence[Key], models: int) -> None:
        from simrel.engines.fast.general.paired import PairedEngine

        budget = Budget(self._seconds)
        self._pairing = Pairing(PairedEngine, pilots, keys, models, self._runs, budget)

    def simulate(
        self, model: ResolvedModel, keys: Sequence[Key], afresh: bool = False
    ) -> list[Reading]:
        """With common random numbers, unless `afresh`."""
        assert self._pairing is not None
        seed = stream(np.random.SeedSequence(self._seed), int(afresh))
        readings = []
        for key, sample in zip(keys, self._pairing.estimate(model, keys, seed), strict=True):
            row = estimate_row(model, key, sample.finding, self.confidence)
            readings.append(Reading(Point(**vars(row)), sample, model))
        for name, law in model.laws.items():
            if math.isinf(law.variance):
                why = f"The law of {name} has infinite variance, so intervals are unreliable."
                self._warnings[why] = None
        return readings

    def read_together(
        self, groups: Sequence[Sequence[ResolvedModel]], keys: Sequence[Key]
    ) -> list[list[tuple[Reading, ...]]]:
        """By group, key and model. A key is solved for the whole of a group, or for none of it."""
        found: list[dict[Key, tuple[Reading, ...]]] = [{} for _ in groups]
        for models, own in zip(groups, found, strict=True):
            if self.may_solve:
                solved = zip(*(self.solve(model, keys) for model in models), strict=True)
                for key, readings in zip(keys, solved, strict=True):
                    if not (self.may_simulate and any(r.out_of_reach for r in readings)):
                        own[key] = readings
        left = [key for key in keys if any(key not in own for own in found)]
        if left:
            pilots = [*groups[0][:2], *groups[-1][-1:]] if len(groups) > 1 else groups[0]
            self.plan(pilots, left, sum(map(len, groups)))
        for models, own in zip(groups, found, strict=True):
            if missing := [key for key in keys if key not in own]:
                simulated = zip(*(self.simulate(model, missing) for model in models), strict=True)
                own.update(zip(missing, simulated, strict=True))
        return [[own[key] for key in keys] for own in found]

    def combine(self, terms: Sequence[tuple[float, Reading]], miss: float | None = None) -> Point:
        """A weighted sum. `miss` is the chance allowed for its interval to miss the truth."""
        rows = [reading.row for _, reading in terms]
        method = " and ".join(dict.fromkeys(row.method for row in rows))
        blank = Point(measure=rows[0].measure, time=rows[0].time, value=None, method=method)
        if not all(math.isfinite(reading.value) for _, reading in terms):
            why = next((r.row.note for _, r in terms if r.out_of_reach), NOT_FINITE)
            return dataclasses.replace(blank, note=why)
        value = math.fsum(weight * reading.value for weight, reading in terms)
        note = next((row.note for row in rows if row.note), None)
        samples = [(weight, r.sample) for weight, r in terms if r.sample is not None]
        if not samples:
            error = sum(abs(w) * ((r.row.error or 0) + _ROUNDING * abs(r.value)) for w, r in terms)
            return dataclasses.replace(blank, value=value, error=error, note=note)
        miss = miss or 1 - self.confidence
        spread = paired_spread(samples)
        stderr, (below, above) = spread.stderr, spread.margins(miss / 2)
        few = not stderr or spread.freedom < _FEW_DEGREES
        if few and not _behave_alike([reading.model for _, reading in terms]):
            # Runs that seldom differ say little of how much they can.
            alone = math.hypot(*(w * max(s.finding.margins(1 - miss)) for w, s in samples))
            if alone > min(below, above):
                note = note or (_FEW_DIFFERED if stderr else _NEVER_DIFFERED)
            below, above = max(below, alone), max(above, alone)
        blind = sum(
            abs(weight) * sample.finding.blind_margin(miss)
            for weight, sample in samples
            if sample.finding.unseen > sample.finding.spread.stderr
        )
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
    ) -> Decision[PointType]:
        engine, details = "analytic", {"study": study, **details}
        if self._pairing is not None:
            mixed = any(row.error is not None for row in rows)
            engine = "analytic and fast" if mixed else "fast"
            runs = {kind.value: plan.runs for kind, plan in self._pairing.plans.items()}
            details |= {"seed": self._seed, "confidence": self.confidence}
            details |= {"events": self._pairing.events, "replications": runs}
        return Decision(
            model=model.name,
            time_unit=model.time_unit,
            engine=engine,
            rows=rows,
            complete=complete,
            details=details,
            warnings=[*warnings, *self._warnings],
        )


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
