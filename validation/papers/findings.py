"""What the audit of one paper consists of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Settings = Mapping[str, Any]
Fault = Literal["rounding", "reading", "misprint", "error", "unexplained"]


class Tally(NamedTuple):
    """How a claim fared over its cells, its parameter points or the steps of its trend."""

    confirmed: int
    refuted: int
    undecided: int = 0
    #: The first case that fails, or else the first case. A trend has none.
    claimed: str = ""
    right: str = ""

    @property
    def holds(self) -> bool:
        return self.confirmed > 0 and not (self.refuted or self.undecided)

    def __str__(self) -> str:
        return f"{self.confirmed}/{self.confirmed + self.refuted + self.undecided}"


class Finding(NamedTuple):
    claim: str
    tally: Tally
    #: What a refutation of this claim amounts to. The tally decides whether there is one.
    fault: Fault = "unexplained"
    note: str = ""
    #: The same claim, tested under the cause or the correction that the note names.
    retest: Tally | None = None

    @property
    def verdict(self) -> str:
        if self.tally.refuted:
            return self.fault
        return "holds" if self.tally.holds else "undecided"


class Curve(NamedTuple):
    label: str
    x: Sequence[float]
    right: Sequence[float]
    #: Drawn dashed; the panel says what it is.
    other: Sequence[float] = ()
    printed: Sequence[tuple[float, float]] = ()


class Panel(NamedTuple):
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    other_label: str = ""
    logarithmic: bool = False
    title: str = ""


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Case(NamedTuple):
    """A model to simulate with both engines."""

    label: str
    settings: Settings
    measures: Sequence[str] = ("mtsf", "unavailability", "profit")


@dataclass(frozen=True, kw_only=True)
class Audit:
    model: str
    title: str
    #: The verdict in a sentence.
    summary: str
    introduction: str
    findings: Sequence[Finding]
    #: What could not be read or tested.
    limits: str
    panels: Sequence[Panel]
    cases: Sequence[Case]
    tables: Sequence[Table] = ()
