"""Models as users write them: typed objects with the same keys as a model file.

A number may be an expression in a string. A law is a string, a fixed time, or a scipy
distribution. `docs/model.md` gives the meaning of every field.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

FORMAT = 1

Number = float | str
LawLike = Any


@dataclass(frozen=True, kw_only=True)
class _Section:
    __pydantic_config__: ClassVar[dict[str, Any]] = {"extra": "forbid"}


@dataclass(frozen=True, kw_only=True)
class Units(_Section):
    count: Number
    required: Number = 1
    life: LawLike
    standby: LawLike = "cold"
    when_stopped: Literal["pause", "run"] = "pause"


@dataclass(frozen=True, kw_only=True)
class Stage(_Section):
    name: str
    time: LawLike


@dataclass(frozen=True, kw_only=True)
class Repair(_Section):
    time: LawLike = None
    stages: Sequence[Stage] | None = None
    limit: LawLike = None
    interrupted: Literal["resume", "restart"] = "resume"


@dataclass(frozen=True, kw_only=True)
class Replacement(_Section):
    time: LawLike
    by: Literal["crew", "facility"] = "crew"
    priority: Literal["none", "repair"] = "none"


@dataclass(frozen=True, kw_only=True)
class CrewFailure(_Section):
    life: LawLike
    wait: LawLike = None
    treatment: LawLike
    renewed: Literal["treatment", "job"] = "treatment"


@dataclass(frozen=True, kw_only=True)
class CrewRest(_Section):
    after: LawLike
    lasts: LawLike
    dependence: str | None = None
    operator: bool = False


@dataclass(frozen=True, kw_only=True)
class Crew(_Section):
    size: Number = 1
    arrival: LawLike = None
    failure: CrewFailure | None = None
    rest: CrewRest | None = None


@dataclass(frozen=True, kw_only=True)
class Switch(_Section):
    success: Number
    repair: LawLike
    on: Literal["standby", "repaired", "both"] = "standby"
    outage: Literal["failed", "down"] = "failed"


@dataclass(frozen=True, kw_only=True)
class State(_Section):
    status: Literal["up", "down", "failed"]
    on: Mapping[str, str | Mapping[str, Number]] = field(default_factory=dict)
    restart: Sequence[str] = ()
    paused: Sequence[str] = ()


@dataclass(frozen=True)
class Origin:
    """The file that a model was read from."""

    #: How messages name it.
    label: str
    folder: Path
    text: str


@dataclass(frozen=True, kw_only=True)
class _Common(_Section):
    name: str | None = None
    time_unit: str | None = None
    time: Literal["continuous", "discrete"] = "continuous"
    memory: Literal["keep", "reset"] = "keep"
    parameters: Mapping[str, Number] = field(default_factory=dict)
    #: Laws for the parameters that are not known exactly. Only `uncertainty` draws from them.
    uncertain: Mapping[str, LawLike] = field(default_factory=dict)
    measures: Mapping[str, Number] = field(default_factory=dict)
    #: A field, so that `dataclasses.replace` keeps it; never a key of a file.
    _origin: Any = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class System(_Common):
    """Identical units, and the people and equipment that keep them running."""

    units: Units
    repair: Repair | None = None
    replacement: Replacement | None = None
    crew: Crew = field(default_factory=Crew)
    switch: Switch | None = None


@dataclass(frozen=True, kw_only=True)
class Diagram(_Common):
    """States and arrows."""

    initial: str
    clocks: Mapping[str, LawLike]
    states: Mapping[str, State]


Description = System | Diagram
