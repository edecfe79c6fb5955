"""The data that the rules work on, and its value when everything is new."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from analytic.process import Status
from simrel.model.measures import FAILED_UNITS
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem

#: A list or a mapping for the lowering, an array for the kernel.
Indexed = Any
NONE = -1
UP, DOWN, FAILED = (int(status) for status in Status)

# The modes of a timer.
OFF, PAUSED, RUNNING = range(3)
# Where a member is, and their health.
ABSENT, ARRIVING, PRESENT = range(3)
FIT, AWAITING_TREATMENT, IN_TREATMENT = range(3)
# The kinds of job.
NO_JOB, REPLACEMENT, REPAIR, SWITCH_REPAIR = range(4)

# Timer 0 is the facility's. Each job then has two, and after them each member has four.
FACILITY_TIMER = 0
WORK, LIMIT, TIMERS_PER_JOB = range(3)
AWAY, LIFE, SPELL, REST, TIMERS_PER_MEMBER = range(5)


@dataclass(slots=True)
class Timer:
    clock: int = 0
    mode: int = OFF
    #: To be drawn anew.
    fresh: bool = False
    #: Already in `World.touched`.
    touched: bool = False
    #: It has no time left, but has not yet acted.
    due: bool = False


@dataclass(slots=True)
class Member:
    place: int = PRESENT
    health: int = FIT
    resting: bool = False
    job: int = NONE
    #: Tickets: when they last became free, and when they last took a job or were called.
    freed: int = 0
    engaged: int = 0
    #: Their timers need another look.
    changed: bool = False


@dataclass(slots=True)
class Job:
    """A job that somebody has taken. Those that nobody has are only counted."""

    kind: int = NO_JOB
    stage: int = 0
    member: int = NONE
    #: Its place in the queue.
    ticket: int = 0
    #: Taking it up again will not count as a start of repair.
    begun: bool = False


@dataclass(slots=True)
class Plant:
    """What changes and is not a timer, a member or a job."""

    status: int = UP
    #: A diagram's state.
    state: int = 0
    operating: int = 0
    standby: int = 0
    #: For whoever holds the units' timers. In this round `joined` new units went to the back of
    #: the standbys, and then `started` left the front to operate.
    joined: int = 0
    started: int = 0
    units_age: bool = True
    switch_broken: bool = False
    #: Units start without a try: the switch has just been repaired, or all is new.
    switch_trusted: bool = True
    queued_switch: int = 0
    queued_repairs: int = 0
    queued_replacements: int = 0
    #: Jobs that lost their member to a job of higher priority.
    displaced: int = 0
    at_facility: int = 0
    tickets: int = 0
    #: The lengths of `World.ended` and `World.touched`.
    ended: int = 0
    touched: int = 0


class Design(NamedTuple):
    """A system's constants. A clock is its index in the model's laws, or NONE."""

    units: int
    required: int
    crew_size: int
    job_slots: int
    life: int
    #: The clock that a unit runs while it stands by.
    standby: int
    first_stage: int
    stages: int
    limit: int
    replacement: int
    arrival: int
    crew_life: int
    wait: int
    treatment: int
    spell: int
    rest: int
    switch: int
    #: The activity that stands for all stages together, if it is not itself the one stage.
    whole_repair: int
    #: The level that is the number of failed units, or NONE.
    failed_level: int
    switch_outage: int
    run_when_stopped: bool
    restart: bool
    by_facility: bool
    repair_first: bool
    renewed_each_job: bool
    operator: bool
    switch_on_standby: bool
    switch_on_repaired: bool


class Chart(NamedTuple):
    """A diagram's constants. State s has arrows `first_arrow[s]` to before `first_arrow[s + 1]`."""

    initial: int
    status: Indexed
    first_arrow: Indexed
    arrow_clock: Indexed
    first_branch: Indexed
    branch_target: Indexed
    #: Likewise the clocks that each state runs or pauses: their mode, and whether it restarts them.
    first_held: Indexed
    held_clock: Indexed
    held_mode: Indexed
    held_restart: Indexed


class Common(NamedTuple):
    plant: Plant
    timers: Indexed
    #: The timers, other than the units', that end in this round.
    ended: Indexed
    #: The timers that the rules changed in this round.
    touched: Indexed
    #: By clock: the copies running, and the activity whose measures it feeds, or NONE.
    busy: Indexed
    activity: Indexed
    activities: int
    #: By index into `Measures.impulse_rewards`.
    impulse_rewards: Indexed
    #: The chances of the outcomes of every random choice, and what makes those choices.
    chances: Indexed
    dice: Any


class SystemWorld(NamedTuple):
    common: Common
    design: Design
    members: Indexed
    jobs: Indexed


class DiagramWorld(NamedTuple):
    common: Common
    chart: Chart


def activities_of(model: ResolvedModel) -> dict[str, int]:
    """The X of each busy_X, rate_X and starts_X, numbered."""
    counts = model.measures.impulse_rewards
    rates = counts[1 : 1 + len(counts) // 2]
    return {name.removeprefix("rate_"): index for index, name in enumerate(rates)}


def design_of(system: ResolvedSystem) -> Design:
    clocks = {name: index for index, name in enumerate(system.laws)}

    def clock(name: str) -> int:
        return clocks.get(name, NONE)

    levels = system.measures.rate_rewards
    named_stages = system.stages and "repair" not in system.stages
    return Design(
        units=system.count,
        required=system.required,
        crew_size=system.crew_size,
        # A new job is taken only when no displaced one of its priority waits.
        job_slots=system.crew_size * (2 if system.repair_first else 1) + 1,
        life=clock("units.life"),
        standby=clock("units.life" if system.hot_standby else "units.standby"),
        first_stage=clock(next(iter(system.stages), "")),
        stages=len(system.stages),
        limit=clock("repair.limit"),
        replacement=clock("replacement"),
        arrival=clock("arrival"),
        crew_life=clock("crew.failure.life"),
        wait=clock("crew.failure.wait"),
        treatment=clock("treatment"),
        spell=clock("crew.rest.after"),
        rest=clock("rest"),
        switch=clock("switch"),
        whole_repair=activities_of(system)["repair"] if named_stages else NONE,
        failed_level=levels.index(FAILED_UNITS) if FAILED_UNITS in levels else NONE,
        switch_outage=int(system.switch_outage),
        run_when_stopped=system.run_when_stopped,
        restart=system.restart,
        by_facility=system.by_facility,
        repair_first=system.repair_first,
        renewed_each_job=system.renewed_each_job,
        operator=system.operator,
        switch_on_standby=system.switch_on_standby,
        switch_on_repaired=system.switch_on_repaired,
    )


def timer_count(design: Design) -> int:
    return 1 + TIMERS_PER_JOB * design.job_slots + TIMERS_PER_MEMBER * design.crew_size


def chances_of(model: ResolvedModel) -> list[float]:
    if isinstance(model, ResolvedSystem):
        return [model.switch_success, 1 - model.switch_success]
    assert isinstance(model, ResolvedDiagram)
    arrows = (arrow for state in model.states.values() for arrow in state.on.values())
    return [chance for arrow in arrows for chance in arrow.values()]


def chart_of(diagram: ResolvedDiagram, pack: Callable[[list[int]], Sequence[int] | Any]) -> Chart:
    """`pack` turns each list of numbers into what the caller indexes best."""
    clocks = {name: index for index, name in enumerate(diagram.clocks)}
    states = {name: index for index, name in enumerate(diagram.states)}
    columns: dict[str, list[int]] = {name: [] for name in Chart._fields[1:]}
    for state in diagram.states.values():
        columns["status"].append(int(state.status))
        columns["first_arrow"].append(len(columns["arrow_clock"]))
        columns["first_held"].append(len(columns["held_clock"]))
        for clock, targets in state.on.items():
            columns["arrow_clock"].append(clocks[clock])
            columns["first_branch"].append(len(columns["branch_target"]))
            columns["branch_target"] += [states[target] for target in targets]
        for clock in sorted((*state.on, *state.paused), key=clocks.__getitem__):
            columns["held_clock"].append(clocks[clock])
            columns["held_mode"].append(RUNNING if clock in state.on else PAUSED)
            columns["held_restart"].append(int(clock in state.restart))
    columns["first_arrow"].append(len(columns["arrow_clock"]))
    columns["first_held"].append(len(columns["held_clock"]))
    columns["first_branch"].append(len(columns["branch_target"]))
    return Chart(states[diagram.initial], *(pack(column) for column in columns.values()))
