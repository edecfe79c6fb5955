"""The parts of a plant as the engines take them. A system is a plant with one kind of unit.

A clock is given by its name in the model's `laws`. An expression is a checked tree, whose names are
parameters, `pi` and the quantities of the present state. Every mapping is in the order of the file.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from analytic.process import Status
from simrel.model.syntax import Node, Number

ALWAYS, NEVER = Number(1.0), Number(0.0)


class Activity(NamedTuple):
    """The rewards for an activity's time, completions and starts. Several may share them."""

    busy: str
    rate: str
    starts: str


def activity(name: str, owner: str | None = None) -> Activity:
    """Names the rewards of an activity, such as `busy_repair` or `pump.busy_repair`."""
    prefix = f"{owner}." if owner else ""
    return Activity(*(f"{prefix}{measure}_{name}" for measure in Activity._fields))


@dataclass(frozen=True)
class Dependence:
    """The copula that couples a rest to the work spell before it."""

    kind: Literal["downton", "gaussian"]
    #: Downton's r, or the Gaussian rho. Never 0, which is no dependence.
    strength: float


@dataclass(frozen=True)
class Calendar:
    """Clocks of fixed length that run one after another from time 0. Each end is a date."""

    clocks: tuple[str, ...]
    #: The position of the clock that follows the last.
    repeats_from: int


@dataclass(frozen=True, kw_only=True)
class Work:
    """What a job consists of, and who does it."""

    #: The clocks that run in turn.
    stages: tuple[str, ...]
    #: The rewards of the whole job, where its stages have rewards of their own.
    whole: Activity | None = None
    limit: str | None = None
    #: Whether the stage and the limit are drawn again after an interruption.
    restarts: bool = False
    #: None if the job needs nobody.
    crew: str | None = None
    priority: float = 0.0
    preempts: bool = False
    #: The stock from which it takes a part.
    uses: str | None = None
    #: The share of the age that it removes.
    restores: float = 1.0
    #: For a system's replacement of low priority: the member whose repair passed its limit takes
    #: it, at the back of its queue, unless another such job waits.
    keeps_member: bool = False


@dataclass(frozen=True, kw_only=True)
class FailureMode:
    """One way in which a unit fails, and what then puts it right."""

    name: str
    life: str
    #: The life that each unit begins with, given the kind's initial age, if that differs.
    first_life: str | None = None
    #: None if cold, `life` if hot, and otherwise the clock of a warm standby.
    standby: str | None = None
    wear: Node = ALWAYS
    repair: Work | None = None
    #: What follows a repair that passes its limit.
    replacement: Work | None = None
    #: A failure is hidden if the mode has tests, a condition that reveals it, or both.
    tests: Calendar | None = None
    revealed: Node | None = None
    #: The impulse rewards that count each failure.
    failure_rewards: tuple[str, ...] = ()

    @property
    def is_hidden(self) -> bool:
        return self.tests is not None or self.revealed is not None


@dataclass(frozen=True, kw_only=True)
class PreventiveMaintenance:
    """It falls due by `age` or by `dates`, and never by both."""

    age: str | None = None
    dates: Calendar | None = None
    when: Node = ALWAYS
    work: Work


@dataclass(frozen=True, kw_only=True)
class UnitKind:
    """Units that are alike."""

    count: int
    modes: tuple[FailureMode, ...]
    start_success: Node = ALWAYS
    initial_age: float = 0.0
    runs_when_stopped: bool = False
    maintenance: PreventiveMaintenance | None = None


@dataclass(frozen=True, kw_only=True)
class BlockSwitch:
    """The switch that starts a block's units."""

    success: Node
    #: Its priority is infinite, and it pre-empts.
    repair: Work
    on_standby: bool
    on_repaired: bool
    outage: Status


@dataclass(frozen=True, kw_only=True)
class Block:
    """A group of kinds, or one kind under its own name."""

    #: In order of preference.
    kinds: tuple[str, ...]
    required: int
    running: int
    switch_back: bool = False
    switch: BlockSwitch | None = None


@dataclass(frozen=True, kw_only=True)
class RepairCrew:
    """Members who are alike, and the clocks that keep them from work."""

    size: int
    arrival: str | None = None
    life: str | None = None
    wait: str | None = None
    treatment: str | None = None
    renewed_each_job: bool = False
    spell: str | None = None
    rest: str | None = None
    dependence: Dependence | None = None
    #: In a system only: the one member also runs the plant. While they rest, it is down, no unit
    #: ages, and no other crew works.
    operator: bool = False
    #: Each date begins or ends the working hours.
    shifts: Calendar | None = None
    starts_on_shift: bool = True
    when: Node = ALWAYS


@dataclass(frozen=True, kw_only=True)
class PartStock:
    """Spare parts, and how they are ordered."""

    initial: int
    #: None if nothing is ever ordered.
    lead: str | None
    reorder_at: int
    quantity: int


class Assignment(NamedTuple):
    """A statement of `do`. The value of `x += y` is the tree of `x + y`."""

    variable: str
    value: Node


@dataclass(frozen=True, kw_only=True)
class EventBranch:
    """One outcome of an event."""

    #: None for whatever chance the other branches leave.
    chance: Node | None = None
    #: The variable that gains an item. The moved item has left by then, and `do` comes after.
    to: str | None = None
    #: The event's own statements, and then the branch's.
    do: tuple[Assignment, ...] = ()


@dataclass(frozen=True, kw_only=True)
class PlantEvent:
    """Something that happens after a time, or as soon as its condition holds."""

    #: None if it is timeless.
    clock: str | None
    when: Node = ALWAYS
    #: None for a move in which every item has a clock.
    copies: Node | None = ALWAYS
    speed: Node = ALWAYS
    #: For a move, the variable whose items it takes.
    source: str | None = None
    #: There is at least one.
    branches: tuple[EventBranch, ...]
    restart: tuple[str, ...] = ()
    #: If it needs a crew. Its one stage is `clock`.
    work: Work | None = None
    #: A common cause: each kind that it fails, with the position of the mode.
    fails: tuple[tuple[str, int], ...] = ()
    each: Node = ALWAYS


@dataclass(frozen=True, kw_only=True)
class Parts:
    """Everything that a plant's rules act on.

    A quantity is a rate reward under its own name, if the model's measures list it. So are
    `X.unavailability` and `X.downtime` for a block. `X.outages` for a block, `S.rate_order` for a
    stock, and `activity(E)` for an event are impulse rewards in the same way.
    """

    structure: Node
    down: Node = NEVER
    kinds: Mapping[str, UnitKind] = field(default_factory=dict)
    #: In the order of their first kinds in the file.
    blocks: Mapping[str, Block] = field(default_factory=dict)
    crews: Mapping[str, RepairCrew] = field(default_factory=dict)
    stocks: Mapping[str, PartStock] = field(default_factory=dict)
    #: Their values at time 0.
    variables: Mapping[str, int] = field(default_factory=dict)
    #: Each after those that it uses.
    definitions: Mapping[str, Node] = field(default_factory=dict)
    events: Mapping[str, PlantEvent] = field(default_factory=dict)
    #: The rewards that a clock feeds, for those that feed any.
    activities: Mapping[str, Activity] = field(default_factory=dict)
