"""What a solver is asked, and what it answers."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple


class Kind(Enum):
    #: Mean time to the first failed state; infinite if it may never be reached.
    MTSF = "mtsf"
    #: Long-run mean of a level, or long-run rate of a count.
    LONG_RUN = "long run"
    #: Chance of no failed state up to and including a time.
    RELIABILITY = "reliability"
    #: Mean of a level at a time, after whatever happens at that instant.
    POINT = "point"
    #: Expected total over (0, t]; in discrete time, levels are summed over steps 0 to t - 1.
    CUMULATIVE = "cumulative"


class Quantity(NamedTuple):
    kind: Kind
    #: The name of a level or a count, for the kinds that have one.
    reward: str | None = None
    time: float | None = None


class Value(NamedTuple):
    value: float
    #: A bound on the absolute error.
    error: float
    method: str


@dataclass
class Answers:
    """Each quantity asked for is in exactly one of the two."""

    values: dict[Quantity, Value] = field(default_factory=dict)
    #: Why no method reaches the quantity, as a sentence.
    refusals: dict[Quantity, str] = field(default_factory=dict)
