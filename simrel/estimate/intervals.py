"""Turns what samplers have gathered into an estimate, with its interval."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from analytic.question import AT_AN_INSTANT, Quantity
from simrel.estimate.blind_spots import UNSEEN, BlindSpots
from simrel.estimate.distributions import Statistic, Subject
from simrel.estimate.engine import ImportanceSamplingEngine
from simrel.estimate.estimators import ReplicationDeletion
from simrel.estimate.sampler import Sampler
from simrel.estimate.sampling_error import SamplingError
from simrel.model.measures import Key, Measures
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import is_deterministic

#: Takes the chance allowed for missing the truth, and gives the ends.
Interval = Callable[[float], tuple[float, float]]

#: A proportion with fewer hits or misses than this gets an exact interval.
_FEW_HITS = 100
#: With fewer degrees of freedom than this, the variance rests on a handful of runs.
_FEW_DEGREES = 20
#: Fewer lives than this from a run that was cut short would favour the short ones.
_FEWEST_LIVES = 8
#: A formula may turn within an interval, so it is tried at this many points and not only the ends.
_POINTS_OF_A_FORMULA = 9

_CONSTANT = (
    "every run gave the same value, so the interval is a bound on what they could have missed."
)
_WIDENED = "the runs are too few to be sure of meeting rare long stays, so the interval is widened."
_FEW_EVENTS = "only a few runs showed it, so the interval is rough."
_FEW_WEIGHTS = "a few weights dominate the estimate, so its interval may be too narrow."
_FEW_ROUTES = "too few particles got that far to show every route, so the interval is widened."


class IntervalEstimate(NamedTuple):
    """An estimate of one row. The value is NaN where there is none, and `problem` says why."""

    value: float
    error: SamplingError
    method: str
    #: The fewest runs behind any of its terms; 0 if it needed none.
    runs: int
    problem: str | None = None
    #: What it may be off by, at 95%, through what the runs missed altogether.
    unseen: float = 0.0
    #: In place of the interval that the spread gives.
    exact: Interval | None = None
    #: Why the interval needs care.
    caution: str | None = None
    #: 1 - value, where that has more digits.
    complement: float | None = None

    #: What the runs came to, where the problem is that this is infinite or undefined.
    not_finite: float | None = None

    def blind_margin(self, miss: float) -> float:
        return self.unseen * max(-math.log(miss) / UNSEEN, 1.0) if self.unseen else 0.0

    def margins(self, confidence: float) -> tuple[float, float]:
        """How far the truth may lie below and above the value."""
        if self.exact is not None:
            low, high = self.exact(1 - confidence)
            return (
                self.value - low if low < self.value else 0.0,
                high - self.value if high > self.value else 0.0,
            )
        blind = self.blind_margin(1 - confidence) if self.unseen > self.error.stderr else 0.0
        below, above = self.error.margins((1 - confidence) / 2)
        return below + blind, above + blind


def nothing(problem: str, method: str = "none", bound: Interval | None = None) -> IntervalEstimate:
    return IntervalEstimate(math.nan, SamplingError(math.inf), method, 0, problem, exact=bound)


def lifetime_bound(sampler: Sampler) -> Interval | None:
    """For lives that were cut short, by Markov's inequality, which holds under any law."""
    if not sampler.stalled or sampler.estimator.weighted or sampler.runs >= _FEWEST_LIVES:
        return None
    runs, survived = sampler.abandoned
    if sampler.runs:
        survived += float(sampler.tally.sums(sampler.estimator.quantities[0]).sum())
    # The opening blocks are too few for a stop among them to matter, if all are counted as begun.
    return lambda miss: (
        miss * survived / max(runs + sampler.runs, _FEWEST_LIVES * bool(sampler.runs)),
        math.inf,
    )


def _proportion_interval(hits: float, runs: int, miss: float) -> tuple[float, float]:
    """Clopper and Pearson's. It is one-sided if every run hit, or none did.

    Even then each side gets only half of `miss`: the runs chose which kind of interval to give.
    """
    tail = miss / 2
    low = special.betaincinv(hits, runs - hits + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, runs - hits, 1 - tail) if hits < runs else 1.0
    return float(low), float(high)


def _as_proportion(finding: IntervalEstimate) -> IntervalEstimate:
    hits = round(finding.value * finding.runs)
    if min(hits, finding.runs - hits) >= _FEW_HITS:
        return finding
    caution = None if finding.error.stderr else _CONSTANT
    return finding._replace(
        exact=partial(_proportion_interval, hits, finding.runs), caution=caution
    )


def _interval_of_formula(
    measures: Measures, key: Key, quantity: Quantity, interval: Interval, miss: float
) -> tuple[float, float]:
    """The interval of a derived measure that rests on one chance, from that of the chance."""

    def at(chance: float) -> float:
        return measures.evaluate(key, lambda q: chance if q == quantity else 1 - chance).value

    values = [at(chance) for chance in np.linspace(*interval(miss), _POINTS_OF_A_FORMULA).tolist()]
    return (-math.inf, math.inf) if np.isnan(values).any() else (min(values), max(values))


def _as_ratio(finding: IntervalEstimate, quantity: Quantity, sampler: Sampler) -> IntervalEstimate:
    """A straight interval around a reciprocal would lie too low too often."""
    estimator, tally = sampler.estimator, sampler.tally
    of_ratio = tally.influence(estimator.estimate(quantity, tally).slopes)
    of_divisor = tally.influence({estimator.divisor: 1 / tally.mean(estimator.divisor)})
    curvature = -float(of_ratio @ of_divisor / (of_ratio @ of_ratio))
    return finding._replace(error=replace(finding.error, curvature=curvature))


def statistic_estimate(statistic: Statistic, sampler: Sampler) -> IntervalEstimate:
    tally, method = sampler.tally, sampler.estimator.method
    if statistic.subject is Subject.SHORTFALL:
        spread = SamplingError.of_bins(tally.influence({statistic: 1.0}))
        return _as_proportion(IntervalEstimate(tally.mean(statistic), spread, method, sampler.runs))
    if not tally.count or (sampler.stalled and tally.count < _FEWEST_LIVES):
        return nothing("too few failures were seen.", method)
    low, high = tally.interval(statistic.level, float(special.ndtr(-1)))
    # The standard error is that of a normal law with the same central 68%.
    degrees = tally.count * min(statistic.level, 1 - statistic.level)
    spread = SamplingError((high - low) / 2 if high > low else 0.0, freedom=degrees)
    return IntervalEstimate(
        tally.quantile(statistic.level),
        spread,
        f"order statistics, {method}",
        sampler.runs,
        exact=lambda miss: tally.interval(statistic.level, miss / 2),
    )


class Means:
    """Finds the measures that are functions of means."""

    def __init__(self, model: ResolvedModel, certain: Mapping[Quantity, float]) -> None:
        self._model, self._certain = model, certain
        self._deterministic = is_deterministic(model)
        self._blind: dict[tuple[Sampler, int], BlindSpots] = {}

    def estimate(self, key: Key, sources: Mapping[Quantity, Sampler]) -> IntervalEstimate:
        terms = {q: sampler.estimator.estimate(q, sampler.tally) for q, sampler in sources.items()}
        value, slopes = self._model.measures.evaluate(
            key, lambda q: terms[q].value if q in terms else self._certain[q], terms
        )
        # Of a quantity and its complement, only one is used.
        sources = {quantity: sources[quantity] for quantity in sources if quantity in slopes}
        samplers = list(dict.fromkeys(sources.values()))
        method = " and ".join(dict.fromkeys(s.estimator.method for s in samplers)) or "structure"
        if not samplers or (math.isinf(value) and key.measure == "mtsf"):
            # One run that came to rest unfailed proves an infinite MTSF.
            return IntervalEstimate(value, SamplingError(0.0), method, 0)
        if not math.isfinite(value):
            no_failure = key.measure in ("mtsf", "mean_failure_duration")
            problem = (
                "no failure began during the runs." if no_failure else "it has no finite value."
            )
            return nothing(problem, method)._replace(not_finite=value)
        by_sampler: dict[Sampler, dict[Hashable, float]] = {s: defaultdict(float) for s in samplers}
        unseen = 0.0
        for quantity, outer in slopes.items():
            if outer and quantity in terms:
                for column, inner in terms[quantity].slopes.items():
                    by_sampler[sources[quantity]][column] += outer * inner
                unseen += abs(outer) * self._unseen(quantity, sources[quantity])
        spread = SamplingError.of_sum(
            SamplingError.of_bins(s.tally.influence(by_sampler[s])) for s in samplers
        )
        weighted = any(sampler.estimator.weighted for sampler in samplers)
        finding = IntervalEstimate(
            value,
            spread,
            method,
            min(sampler.runs for sampler in samplers),
            unseen=unseen,
            caution=_caution(spread, unseen, weighted, min(s.runs for s in samplers)),
        )
        return self._refined(finding, key, sources) if len(slopes) == len(sources) == 1 else finding

    def _refined(
        self, finding: IntervalEstimate, key: Key, sources: Mapping[Quantity, Sampler]
    ) -> IntervalEstimate:
        ((quantity, sampler),) = sources.items()
        if key.measure == "mtsf" and sampler.estimator.divisor and finding.error.stderr:
            return _as_ratio(finding, quantity, sampler)
        measures = self._model.measures
        if measures.ceiling_of(quantity) != 1:
            return finding
        if sampler.estimator.weighted:
            flipped = (
                sampler.estimator.estimate(quantity, sampler.tally).slopes.get(quantity, 0) < 0
            )
            flipped &= key.measure in measures.built_in
            return finding._replace(complement=sampler.tally.mean(quantity)) if flipped else finding
        if quantity.kind not in AT_AN_INSTANT:
            return finding
        if not (finding.error.stderr or self._unseen(quantity, sampler)):
            return finding
        if key.measure in measures.built_in:
            return _as_proportion(finding)
        share = sampler.estimator.estimate(quantity, sampler.tally).value
        of_share = _as_proportion(finding._replace(value=share))
        if of_share.exact is None:
            return finding
        exact = partial(_interval_of_formula, measures, key, quantity, of_share.exact)
        return finding._replace(exact=exact, caution=of_share.caution)

    def _unseen(self, quantity: Quantity, sampler: Sampler) -> float:
        estimator, tally = sampler.estimator, sampler.tally
        value, slopes = estimator.estimate(quantity, tally)
        if estimator.weighted and (missed := _missed_particles(quantity, slopes, sampler)):
            return 0.0 if self._deterministic else missed
        if (sampler, sampler.runs) not in self._blind:
            self._blind[sampler, sampler.runs] = BlindSpots(
                self._model, sampler.events, *estimator.exposure(tally)
            )
        blind = self._blind[sampler, sampler.runs]
        if np.any(tally.influence(slopes)):
            return blind.allowance(quantity, value, sampler.runs)
        ceiling = self._model.measures.ceiling_of(quantity)
        # Even under fixed times, stretches begin at random, and another phase may differ.
        by_chance = isinstance(estimator, ReplicationDeletion) and 1e-9 < value < ceiling - 1e-9
        if (self._deterministic and not by_chance) or (
            quantity.time == 0 and not self._model.tie_tolerance
        ):
            return 0.0
        return blind.bound_if_constant(quantity, value, ceiling, sampler.runs)


def _missed_particles(
    quantity: Quantity, slopes: Mapping[Hashable, float], sampler: Sampler
) -> float | None:
    """Returns what routes could add that no particle took, if the engine knows of any route."""
    engine, estimator = cast(ImportanceSamplingEngine, sampler.engine), sampler.estimator
    grain = engine.grain(estimator.experiment, quantity)
    slope = slopes[estimator.divisor] if estimator.divisor else sum(slopes.values())
    return (
        None if grain is None else UNSEEN * grain * abs(slope) / float(sampler.tally.weights.sum())
    )


def _caution(spread: SamplingError, unseen: float, weighted: bool, runs: int) -> str | None:
    if unseen > spread.stderr:
        return _CONSTANT if not spread.stderr else _FEW_ROUTES if weighted else _WIDENED
    if spread.freedom < min(_FEW_DEGREES, runs / 20):
        return _FEW_WEIGHTS if weighted else _FEW_EVENTS
    return None
