"""What the decision studies return."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from simrel.study.results import Result, Row


@dataclass(frozen=True, kw_only=True)
class Point(Row):
    """An analytic value has an `error`; a simulated one has `stderr`, `low` and `high`."""

    parameters: dict[str, Any] = field(default_factory=dict)
    error: float | None = None
    stderr: float | None = None
    low: float | None = None
    high: float | None = None
    method: str
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class Crossing(Point):
    #: Between these the measure cannot be told from the target.
    parameter_low: float
    parameter_high: float
    direction: str


@dataclass(frozen=True, kw_only=True)
class Elasticity(Point):
    """The value is the relative change in the measure for each relative change in the parameter."""

    parameter: str
    measure_value: float | None


@dataclass(frozen=True, kw_only=True)
class Difference(Point):
    """The value is b - a."""

    a: float | None
    b: float | None


PointType = TypeVar("PointType", bound=Point)


@dataclass(frozen=True, kw_only=True, repr=False)
class Decision(Result[PointType]):
    @property
    def parameters(self) -> dict[str, Any]:
        """The best values, or the lowest break-even. Empty for the other studies."""
        return dict(self.details.get("parameters", {}))
