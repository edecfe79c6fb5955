"""Puts each kind of claim to simrel: numbers, formulas, transition laws and trends."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise, product
from typing import Any

import simrel
from validation.papers.findings import Settings, Tally

Parameters = Mapping[str, float]
Grid = Mapping[str, Sequence[float]]
#: A state's mean sojourn, under the key (state,), and its transitions, under (state, next).
Kernel = Mapping[tuple[int, ...], float]

RESET = {"memory": "reset"}
#: Ample for trends and figures, and far quicker than the default where ages overlap.
_TOLERANCE = 1e-4
_POINTS = 12


def parameters_of(model: str) -> dict[str, float]:
    return {name: float(value) for name, value in simrel.load(model).parameters.items()}


def solved(model: str, measure: str, settings: Settings) -> float:
    """The setting "t" asks for the value at that time."""
    return _solved(model, measure, tuple(sorted(settings.items())))[0]


@cache
def _solved(model: str, measure: str, items: tuple[tuple[str, Any], ...]) -> tuple[float, float]:
    settings = dict(items)
    time = settings.pop("t", None)
    at = None if time is None else [time]
    result = simrel.solve(model, set=settings, measures=[measure], at=at, tolerance=_TOLERANCE)
    row = result[measure, time]
    if row.value is None:
        raise simrel.NoAnswerError(f"{model} has no {measure} at {settings}: {row.note}")
    return row.value, row.error or 0.0


def tally(rows: Iterable[Any], *measures: str) -> Tally:
    """Of the rows of `simrel.verify` for these measures, or of them all."""
    chosen = [row for row in rows if not measures or row.measure in measures]
    counts = Counter(row.verdict for row in chosen)
    shown = next((row for row in chosen if row.verdict == "refuted"), chosen[0])
    return Tally(
        counts["confirmed"],
        counts["refuted"],
        counts["undecided"],
        shown.printed or f"{shown.claimed:.6g}",
        like(shown.printed, shown.value) if shown.printed else f"{shown.value:.6g}",
    )


def like(printed: str, value: float) -> str:
    """With as many decimals as the printed number."""
    digits, exponent, _ = printed.lower().partition("e")
    return f"{value:.{len(digits.partition('.')[2])}{exponent or 'f'}}"


def beside(printed: str, value: float) -> str:
    """A cell of a reproduced table."""
    ours = like(printed, value)
    return printed if ours == printed else f"{printed} → {ours}"


def cause_found(result: "simrel.Result[Any]", measure: str) -> str:
    """What `simrel.verify` offers, unprompted, as the cause of a measure's refuted cells."""
    for cause in result.details["causes"]:
        if cause["measure"] == measure:
            return (
                f"`simrel verify` gets back {cause['reproduced']} of {cause['refuted']} printed "
                f"values if {cause['description']}."
            )
    return "`simrel verify` finds no slip that fits."


def formulas(
    model: str,
    claims: Mapping[str, Callable[..., float]],
    settings: Settings | None = None,
    points: int = _POINTS,
    at: Sequence[float] | None = None,
) -> Tally:
    """At the model's own parameters, and then at random ones around them."""
    return tally(
        simrel.verify(
            model, formula=claims, set=settings, points=points, at=at, workers=1, causes=False
        )
    )


def compared(
    pairs: Iterable[tuple[float, float]], relative: float = 1e-9, absolute: float = 0.0
) -> Tally:
    """For pairs of claimed and right values that are no measure of a model."""
    cases = list(pairs)
    wrong = [pair for pair in cases if not math.isclose(*pair, rel_tol=relative, abs_tol=absolute)]
    claimed, right = (wrong or cases)[0]
    return Tally(len(cases) - len(wrong), len(wrong), 0, f"{claimed:.6g}", f"{right:.6g}")


def kernel(model: str, states: Mapping[int, str], claim: Callable[[Parameters], Kernel]) -> Tally:
    """Against `solve --explain`. `states` gives simrel's description of each state of the paper."""
    own, pairs = parameters_of(model), []
    # Unequal factors, since equal ones would leave ratios of rates as they are.
    for point in (own, {name: x * 0.9 ** (i + 1) for i, (name, x) in enumerate(own.items())}):
        result = simrel.solve(model, set=point, measures=["availability"], explain=True)
        listed = {
            state["description"]: state for state in result.to_dict()["explanation"]["states"]
        }
        for (origin, *target), claimed in claim(point).items():
            sojourn = listed[states[origin]]["sojourn"]
            right = sojourn["mean_time"]
            if target:
                name = listed[states[target[0]]]["state"]
                right = sum(t["probability"] for t in sojourn["transitions"] if t["to"] == name)
            pairs.append((claimed, right))
    return compared(pairs)


def steps(grid: Grid, name: str) -> list[tuple[Settings, Settings]]:
    """Every pair of neighbours on the grid that differ in this parameter."""
    others = {other: values for other, values in grid.items() if other != name}
    rests = [dict(zip(others, values, strict=True)) for values in product(*others.values())]
    return [
        (rest | {name: low}, rest | {name: high})
        for rest in rests
        for low, high in pairwise(grid[name])
    ]


def rises(model: str, measures: Sequence[str], pairs: Sequence[tuple[Settings, Settings]]) -> Tally:
    """Whether each measure is larger, beyond its error, at the second of each pair."""
    counts = Counter[str]()
    for measure, pair in product(measures, pairs):
        (low, low_error), (high, high_error) = (
            _solved(model, measure, tuple(sorted(settings.items()))) for settings in pair
        )
        error = low_error + high_error
        if high - low > error:
            counts["confirmed"] += 1
        else:
            # Values that are equal to within rounding refute a rise; a coarse grid's do not.
            counts["refuted" if low - high > error or error < 1e-10 * abs(low) else "open"] += 1
    return Tally(counts["confirmed"], counts["refuted"], counts["open"])


def trend(
    model: str,
    measures: Sequence[str],
    grid: Grid,
    up: Sequence[str] = (),
    down: Sequence[str] = (),
    settings: Settings | None = None,
) -> Tally:
    """Whether the measures rise with the parameters in `up` and fall with those in `down`."""
    pairs = [pair for name in up for pair in steps(grid, name)]
    pairs += [(high, low) for name in down for low, high in steps(grid, name)]
    fixed = dict(settings or {})
    return rises(model, measures, [({**fixed, **a}, {**fixed, **b}) for a, b in pairs])


def weibull_race(shape: float, *rates: float) -> tuple[float, ...]:
    """The mean duration, then each chance of winning, for Weibull clocks of means 1/rate.

    With one shape the duration does not depend on the winner, so the papers' integrals for
    general laws have closed forms. Shape 1 is the exponential case.
    """
    total = sum(rate**shape for rate in rates)
    return total ** (-1 / shape), *(rate**shape / total for rate in rates)


def weibull_laws(shape: float, rates: Mapping[str, str]) -> dict[str, str]:
    """Settings that make these laws Weibull and keep their means."""
    return {key: f"weibull(shape={shape}, mean=1/{rate})" for key, rate in rates.items()}
