"""The tables that drive the rules. They hold numbers only, so no text of a model becomes code.

A *slot* is an index into `World.values`, a *task* an entry of the agenda, and a *key* an index into
the dotted keys that mistakes are blamed on. Each is NONE where the model has no use for it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from simrel.model.rules.world import NOBODY, NONE, Indexed

# What a clock does when it ends, in the order of those that end together.
FAILURE, STAGE, MEMBER, DELIVERY, LIMIT, TEST, AGE, DATE, SHIFT, EVENT = range(10)
# What a job is for.
REPLACEMENT, REPAIR, SWITCH_REPAIR, MAINTENANCE, EVENT_WORK = range(5)
# The tasks that settle a plant, in the order in which they are done.
(
    START_UNITS,
    REVIEW_CREW,
    REVEAL,
    MATCH_JOBS,
    HAND_OUT,
    LINE_UP,
    DISPATCH,
    CALL,
    MATCH_CLOCKS,
    SET_MEMBER_TIMERS,
    SET_WEAR,
    SET_SPEED,
    OPERATE,
) = range(13)


@dataclass(slots=True, kw_only=True)
class Place:
    """A line in which entities stand."""

    #: The slot that counts them.
    size: int = NONE
    #: How many timers each has.
    roles: int = 0
    #: Whether the future depends on their order.
    ordered: bool = True
    #: Whether like entities may be counted as one while their timers run.
    pools: bool = False
    #: Whether jobs that are raised at one instant have an order of their own.
    sorts: bool = False


@dataclass(slots=True, kw_only=True)
class ClockRule:
    action: int = EVENT
    #: The mode, kind, crew, stock or event that the action is for.
    subject: int = NONE
    #: In a calendar, the clock that follows it.
    following: int = NONE
    #: The slot that counts its running copies, and its impulse rewards.
    busy: int = NONE
    completions: int = NONE
    starts: int = NONE
    #: Whether it stops while the plant does.
    stoppable: bool = False
    #: Its speed whenever it has run, or 0 if that is not known beforehand.
    pace: float = 1.0
    #: Whether its age matters; whether one timer may stand for many copies; and whether a pause
    #: may as well cancel it.
    ages: bool = False
    pooled: bool = False
    forgets: bool = False
    #: For the lowering: the first of the two chances that it takes no time and that it takes some.
    zero_chance: int = NONE


@dataclass(slots=True, kw_only=True)
class Formula:
    """How the value in a slot follows from three earlier ones, and who reads it."""

    operation: int = NONE
    first: int = 0
    second: int = 0
    third: int = 0
    first_reader: int = 0
    stop_reader: int = 0
    #: Its weight in `Head.census`.
    weight: float = 0.0


@dataclass(slots=True, kw_only=True)
class Reward:
    """A rate reward that is the value in a slot."""

    reward: int = NONE
    slot: int = NONE
    key: int = NONE


class CommonTables(NamedTuple):
    places: Indexed
    #: The places in the order of a state's key: those whose entities others refer to come first.
    key_order: Indexed
    clocks: Indexed
    formulas: Indexed
    readers: Indexed
    initial_values: Indexed
    #: The rewards that are taken from `World.areas`.
    integrated: Indexed
    discrete: bool
    reset: bool


@dataclass(slots=True, kw_only=True)
class Task:
    action: int = NONE
    subject: int = NONE


@dataclass(slots=True, kw_only=True)
class BlockRule:
    first_kind: int = 0
    stop_kind: int = 0
    required: int = 1
    running: int = 1
    switch_back: bool = False
    #: Whether the structure is this block and something that does not depend on it.
    in_series: bool = False
    start_task: int = NONE
    #: Slots: it works; it would work but for maintenance; it is in `PlantTables.stopped_blocks`.
    works: int = NONE
    viable: int = NONE
    listed: int = NONE
    downtime: int = NONE
    outages: int = NONE
    switch_work: int = NONE
    switch_chance: int = NONE
    #: Slots: the switch is broken; it has just been repaired, so units start without a try.
    broken: int = NONE
    trusted: int = NONE
    on_standby: bool = False
    on_repaired: bool = False
    outage_fails: bool = True


@dataclass(slots=True, kw_only=True)
class KindRule:
    count: int = 1
    first_mode: int = 0
    stop_mode: int = 0
    start_task: int = NONE
    start_chance: int = NONE
    #: Places. A unit is `returning` from the end of its job until its block has settled.
    operating: int = NOBODY
    standby: int = NOBODY
    returning: int = NOBODY
    out: int = NOBODY
    #: Slots that count units.
    good: int = NONE
    failed: int = NONE
    maintained: int = NONE
    #: Whether a failed unit leaves nothing that must be kept, so that its job alone stands for it.
    anonymous: bool = True
    numbered: bool = False
    #: Whether all that operate are alike, and all that stand by; and whether a unit that comes back
    #: is like the standbys, and may join them at once. Both only save work.
    counted: bool = False
    joins_standby: bool = False
    #: With this many good units, one more or less cannot change its block, nor who should operate.
    plenty: float = math.inf
    maintenance: int = NONE
    age: int = NONE
    age_role: int = NONE


@dataclass(slots=True, kw_only=True)
class ModeRule:
    kind: int = NONE
    life: int = NONE
    first_life: int = NONE
    hot: bool = False
    warm: int = NONE
    warm_role: int = NONE
    #: Slots: the speed of its life as it should be, and as its timers have it.
    wear: int = NONE
    applied_wear: int = NONE
    repair: int = NONE
    #: Whether every job that follows a failure leaves the mode as new.
    renewed: bool = True
    hidden: int = NOBODY
    revealed: int = NONE
    reveal_task: int = NONE
    #: Impulse rewards.
    kind_failures: int = NONE
    own_failures: int = NONE
    key: int = NONE


@dataclass(slots=True, kw_only=True)
class WorkRule:
    purpose: int = REPAIR
    #: The mode, block, kind or event that the job is for.
    subject: int = NONE
    #: Among jobs raised at one instant, those of a lower rank go first.
    rank: int = 0
    #: Into `PlantTables.stages`.
    first_stage: int = 0
    stages: int = 1
    completions: int = NONE
    starts: int = NONE
    limit: int = NONE
    #: What follows the limit, and whether it goes on in the repair's place.
    replacement: int = NONE
    continues: bool = False
    keeps_member: bool = False
    restarts: bool = False
    crew: int = NONE
    queue: int = NOBODY
    preempts: bool = False
    stock: int = NONE
    #: The share of the age that it leaves.
    keeps: float = 0.0
    #: Slots.
    when: int = NONE
    speed: int = NONE
    key: int = NONE


@dataclass(slots=True, kw_only=True)
class CrewRule:
    size: int = 0
    #: Whether nothing can come between a member and their job, so that members need no entities.
    counted: bool = False
    #: Places. The queues go from the highest priority down. A job that has been taken stays in
    #: its queue if the crew is `preemptive`, and otherwise moves to `in_hand`.
    idle: int = NOBODY
    engaged: int = NOBODY
    first_queue: int = NOBODY
    stop_queue: int = NOBODY
    in_hand: int = NOBODY
    preemptive: bool = False
    #: Slots.
    open: int = NONE
    on_shift: int = NONE
    busy: int = NONE
    waiting: int = NONE
    resting: int = NONE
    #: For an operator, the slot that says whether their spell runs.
    operates: int = NONE
    dispatch_task: int = NONE
    line_up_task: int = NONE
    call_task: int = NONE
    #: Clocks.
    arrival: int = NONE
    life: int = NONE
    wait: int = NONE
    treatment: int = NONE
    spell: int = NONE
    rest: int = NONE
    renewed_each_job: bool = False
    key: int = NONE


@dataclass(slots=True, kw_only=True)
class StockRule:
    on_hand: int = NONE
    #: Places: a claim for each job that waits for a part, and the orders under way.
    claims: int = NOBODY
    orders: int = NOBODY
    lead: int = NONE
    reorder_at: int = 0
    quantity: int = 1
    orders_placed: int = NONE
    task: int = NONE


@dataclass(slots=True, kw_only=True)
class VariableRule:
    """A variable, or the copies of an event that is no move."""

    slot: int = NONE
    initial: int = 0
    most: float = 0.0
    #: Where its items are, if they have clocks. The event of each role is in `PlantTables.movers`.
    items: int = NOBODY
    first_mover: int = 0
    key: int = NONE


@dataclass(slots=True, kw_only=True)
class EventRule:
    clock: int = NONE
    work: int = NONE
    #: The variable whose items have its clocks. Those of an event that is no move are its own.
    variable: int = NONE
    role: int = 0
    moves: bool = False
    #: Slots. `held` counts the items that have a clock, which are always the oldest.
    when: int = NONE
    copies: int = NONE
    held: int = NONE
    speed: int = NONE
    applied_speed: int = NONE
    match_task: int = NONE
    speed_task: int = NONE
    first_branch: int = 0
    stop_branch: int = 0
    first_chance: int = NONE
    #: Into `PlantTables.effects`: the modes that it fails, and then the events that it restarts.
    first_failed: int = 0
    first_restarted: int = 0
    stop_restarted: int = 0
    each_chance: int = NONE
    completions: int = NONE
    starts: int = NONE
    key: int = NONE


@dataclass(slots=True, kw_only=True)
class BranchRule:
    chance: int = NONE
    first_statement: int = 0
    stop_statement: int = 0


@dataclass(slots=True, kw_only=True)
class Statement:
    variable: int = NONE
    value: int = NONE


class PlantTables(NamedTuple):
    tasks: Indexed
    blocks: Indexed
    kinds: Indexed
    modes: Indexed
    works: Indexed
    stages: Indexed
    crews: Indexed
    stocks: Indexed
    variables: Indexed
    movers: Indexed
    events: Indexed
    timeless: Indexed
    branches: Indexed
    statements: Indexed
    effects: Indexed
    #: The rewards that may be undefined for no time, and so cannot be integrated.
    definitions: Indexed
    #: The first clock of each calendar.
    calendars: Indexed
    #: Places.
    calendar_place: int
    stopped_blocks: int
    member_task: int
    #: Slots. The structure holds if no block in series is stopped, and `beyond_series` holds.
    structure: int
    stopped_in_series: int
    beyond_series: int
    status: int
    stopped: int
    status_key: int


class DiagramTables(NamedTuple):
    """State s has the arrows from `first_arrow[s]` to before `first_arrow[s + 1]`."""

    initial: int
    #: The place of the live clocks, which stand in the order of the file.
    live: int
    status: Indexed
    share: Indexed
    first_arrow: Indexed
    arrow_clock: Indexed
    arrow_busy: Indexed
    first_branch: Indexed
    branch_target: Indexed
    #: Likewise the clocks that each state runs or pauses, and whether it restarts them.
    first_held: Indexed
    held_clock: Indexed
    held_runs: Indexed
    held_restart: Indexed
