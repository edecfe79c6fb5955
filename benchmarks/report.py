"""What a benchmark found, and how it is printed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from benchmarks.cases import Value

#: A right answer is this many errors from the known one about once in 16,000 times.
_DOUBTFUL_ERRORS = 4


class SkippedError(Exception):
    """Something that the benchmark needs is missing."""


class Figure(NamedTuple):
    """A row of the table: the median of its rounds, and its aim if it has one."""

    title: str
    rounds: Sequence[float]
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "×"

    @property
    def aim(self) -> str:
        if self.at_least is not None:
            return f"≥ {self.at_least:g}{self.unit}"
        return "" if self.at_most is None else f"≤ {self.at_most:g}{self.unit}"

    @property
    def met(self) -> bool:
        most = math.inf if self.at_most is None else self.at_most
        return (self.at_least or 0) <= median(self.rounds) <= most


class Answer(NamedTuple):
    source: str
    measure: str
    estimate: Value
    exact: Value

    @property
    def is_doubtful(self) -> bool:
        return not abs(self.estimate.errors_from(self.exact)) <= _DOUBTFUL_ERRORS


class Section(NamedTuple):
    figures: Sequence[Figure]
    notes: Sequence[str]
    answers: Sequence[Answer]


def beside(exact: Mapping[str, Value], sources: Mapping[str, Mapping[str, Value]]) -> list[Answer]:
    return [
        Answer(source, measure, estimates[measure], value)
        for measure, value in exact.items()
        for source, estimates in sources.items()
        if measure in estimates
    ]


def details(section: Section) -> str:
    rows = [
        [
            answer.measure,
            answer.source,
            _with_error(answer.estimate),
            _with_error(answer.exact),
            f"{answer.estimate.errors_from(answer.exact):+.1f}",
        ]
        for answer in section.answers
    ]
    answers = _aligned(["measure", "by", "estimate", "exact", "z"], rows) if rows else []
    return "\n".join(f"  {line}" for line in [*section.notes, *answers])


def table(figures: Iterable[Figure], judged: bool) -> str:
    rows = []
    for figure in figures:
        low, high = _number(min(figure.rounds)), _number(max(figure.rounds))
        rows.append(
            [
                figure.title,
                _number(median(figure.rounds)) + figure.unit,
                f"{low} to {high}" if len(figure.rounds) > 1 else "",
                figure.aim,
                ("yes" if figure.met else "NO") if judged and figure.aim else "",
            ]
        )
    return "\n".join(_aligned(["what", "measured", "range", "aim", "met"], rows))


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _with_error(known: Value) -> str:
    shows = known.error > 1e-6 * abs(known.value)
    return f"{known.value:.6g}" + (f" ± {known.error:.2g}" if shows else "")


def _aligned(titles: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [titles, *rows]]
