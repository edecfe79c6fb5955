"""Decides whether an estimate agrees with a reference."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simrel.estimate.intervals import IntervalEstimate
from simrel.estimate.sampling_error import SamplingError
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import is_deterministic
from simrel.study.near_one import NearOne, distance_from_one
from simrel.study.results import Solution, Verdict
from simrel.study.solving import is_out_of_reach

#: Values that involve no chance differ by no more than this, relatively, through rounding.
_ROUNDING = 1e-9
#: With less than this to go on, the far tails of an estimate's error are anybody's guess.
LEAST_FREEDOM = 15


class Reference(NamedTuple):
    """NaN as the value means that the measure is undefined."""

    value: float
    #: A bound on its bias and, if it is another estimate, its spread.
    error: float = 0.0
    spread: SamplingError | None = None


class Judgement(NamedTuple):
    verdict: Verdict
    z: float | None = None
    resolution: float | None = None


class Standard(NamedTuple):
    #: The chance of a false alarm that this one comparison may spend.
    false_alarm: float
    #: The coarsest resolution that still counts as agreement.
    resolution: float
    #: The values that the measure can take.
    least: float
    most: float
    #: No law or branch of the model is random.
    deterministic: bool

    def scale_of(self, value: float) -> float:
        """What the resolution is relative to. An availability is judged by its distance from 1."""
        return abs(min(value, distance_from_one(value) if self.most == 1 else self.most - value))


def standards_for(
    model: ResolvedModel,
    solutions: Sequence[Solution],
    engines: int,
    false_alarm: float,
    resolution: float,
) -> list[Standard]:
    """One for each row. Bonferroni's bound holds however the measures depend on each other."""
    each = false_alarm / sum(1 if is_out_of_reach(row) else engines for row in solutions)
    deterministic = is_deterministic(model)
    ranges = (model.measures.range_of(Key(row.measure, row.time)) for row in solutions)
    return [Standard(each, resolution, least, most, deterministic) for least, most in ranges]


def judge_row(
    solution: Solution, findings: Mapping[str, IntervalEstimate], standard: Standard
) -> dict[str, Judgement]:
    """Judges each engine against the solution, or the two against each other if there is none."""
    if isinstance(near := solution.value, NearOne):
        # The floats may both be 1 however much the chances of failure differ.
        distance = Reference(near.complement, near.error or 0)
        return {
            name: _mirrored(judge(_from_one(finding), distance, standard))
            for name, finding in findings.items()
        }
    if not is_out_of_reach(solution):
        exact = Reference(
            math.nan if solution.value is None else solution.value, solution.error or 0
        )
        return {name: judge(finding, exact, standard) for name, finding in findings.items()}
    fast, simpy = findings["fast"], findings["simpy"]
    if fast.problem or math.isinf(fast.value) != math.isinf(simpy.value):
        return dict.fromkeys(findings, Judgement("inconclusive"))
    judgement = judge(
        simpy, Reference(fast.value, fast.blind_margin(standard.false_alarm), fast.error), standard
    )
    return {"fast": _mirrored(judgement), "simpy": judgement}


def _mirrored(judgement: Judgement) -> Judgement:
    return judgement._replace(z=None if judgement.z is None else -judgement.z)


def _from_one(finding: IntervalEstimate) -> IntervalEstimate:
    distance = 1 - finding.value if finding.complement is None else finding.complement
    return finding._replace(value=distance, error=-finding.error)


def judge(finding: IntervalEstimate, reference: Reference, standard: Standard) -> Judgement:
    if finding.problem:
        # Runs can bear out that a measure has no finite value, though they cannot show it alone.
        borne_out = str(finding.not_finite) == str(reference.value) and reference.spread is None
        return Judgement("agree" if borne_out else "inconclusive")
    if not (math.isfinite(finding.value) and math.isfinite(reference.value)):
        if str(finding.value) == str(reference.value):
            return Judgement("agree")
        # A finite run can miss a chance of never failing, but cannot invent one.
        return Judgement("inconclusive" if math.isfinite(finding.value) else "disagree")
    difference = finding.value - reference.value
    scale = standard.scale_of(reference.value)
    allowed = reference.error + _ROUNDING * scale + 4 * math.ulp(reference.value)
    spread = SamplingError.of_sum([finding.error, -(reference.spread or SamplingError(0.0))])
    unvaried = finding.error.stderr == 0 or (reference.spread and reference.spread.stderr == 0)
    if unvaried:
        return _judge_constant(finding, reference, abs(difference) - allowed, standard)
    allowed += finding.blind_margin(standard.false_alarm)
    if spread.freedom < LEAST_FREEDOM:
        return Judgement("inconclusive", difference / spread.stderr)
    below, above = (margin + allowed for margin in spread.widest_margins(standard.false_alarm / 2))
    z, resolution = difference / spread.stderr, max(below, above) / scale if scale else math.inf
    if not -above <= difference <= below:
        return Judgement("disagree", z, resolution)
    return Judgement(
        "agree" if resolution <= standard.resolution else "inconclusive", z, resolution
    )


def _judge_constant(
    finding: IntervalEstimate, reference: Reference, excess: float, standard: Standard
) -> Judgement:
    """Runs that all gave one value may only have missed something rare."""
    certain = standard.deterministic or not finding.runs
    if excess <= 0:
        return Judgement("agree" if certain or reference.spread is None else "inconclusive")
    if reference.spread is not None and reference.spread.stderr:
        return Judgement("inconclusive")
    # In a bounded range, the mean cannot be far from a value that every independent run gives.
    unseen = excess / (standard.most - standard.least) if standard.most > standard.least else 1.0
    bounded = finding.method != "regeneration cycles" and reference.spread is None
    refuted = bounded and -finding.runs * unseen < math.log(standard.false_alarm / 2)
    return Judgement("disagree" if certain or refuted else "inconclusive")
