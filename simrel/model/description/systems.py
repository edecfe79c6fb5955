"""The typed objects of systems and diagrams. `docs/model.md` gives the meaning of every field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from simrel.model.description.common import Common, LawLike, Number, Section


@dataclass(frozen=True, kw_only=True)
class Units(Section):
    """The identical units of a system.

    Parameters
    ----------
    count : int or str
        The number of units, operating and in standby.
    required : int or str, default 1
        The number that must operate. With fewer good units, the system is failed.
    life : law
        The time to failure of an operating unit.
    standby : "cold", "hot" or law, default "cold"
        A cold standby cannot fail, and a hot one ages as if it operated. A law is the life of a
        warm standby.
    when_stopped : {"pause", "run"}, default "pause"
        Whether good units go on ageing while the system is not up.

    Examples
    --------
    >>> import simrel
    >>> units = simrel.Units(count=3, required=2, life="exponential(mean=100)")
    >>> round(simrel.solve(simrel.System(units=units), measures="mtsf")["mtsf"].value, 6)
    100.0
    """

    count: Number
    required: Number = 1
    life: LawLike
    standby: LawLike = "cold"
    when_stopped: Literal["pause", "run"] = "pause"


@dataclass(frozen=True, kw_only=True)
class Stage(Section):
    """One stage of a repair.

    Parameters
    ----------
    name : str
        The name of the stage in measures, such as `busy_NAME` and `rate_NAME`.
    time : law
        The time that the stage takes.

    Examples
    --------
    >>> import simrel
    >>> diagnose = simrel.Stage(name="diagnose", time="uniform(low=0.5, high=2.5)")
    >>> repair = simrel.Repair(stages=[diagnose, simrel.Stage(name="mend", time=4)])
    >>> [stage.name for stage in repair.stages]
    ['diagnose', 'mend']
    """

    name: str
    time: LawLike


@dataclass(frozen=True, kw_only=True)
class Repair(Section):
    """How the crew repairs a failed unit, which is then as good as new.

    Parameters
    ----------
    time : law, optional
        The time that a repair takes. Give either `time` or `stages`.
    stages : sequence of Stage, optional
        The stages of a repair, which one member of the crew works through in order.
    limit : law, optional
        The time after which a repair is given up and the unit is replaced. The system then needs
        a `Replacement`.
    interrupted : {"resume", "restart"}, default "resume"
        Whether interrupted work goes on where it stopped, or its current stage begins again.

    Examples
    --------
    >>> import simrel
    >>> system = simrel.System(
    ...     units=simrel.Units(count=1, life="exponential(mean=90)"),
    ...     repair=simrel.Repair(time="exponential(mean=10)"),
    ... )
    >>> round(simrel.solve(system)["availability"].value, 6)
    0.9
    """

    time: LawLike = None
    stages: Sequence[Stage] | None = None
    limit: LawLike = None
    interrupted: Literal["resume", "restart"] = "resume"


@dataclass(frozen=True, kw_only=True)
class Replacement(Section):
    """How a unit is replaced when its repair passes the limit.

    Parameters
    ----------
    time : law
        The time that a replacement takes.
    by : {"crew", "facility"}, default "crew"
        Who replaces the unit. The facility is one separate server that never fails or rests.
    priority : {"none", "repair"}, default "none"
        With "none", the member who gave up the repair replaces the unit at once. With "repair",
        the crew serves every repair before any replacement.

    Examples
    --------
    >>> import simrel
    >>> system = simrel.System(
    ...     units=simrel.Units(count=1, life="exponential(mean=90)"),
    ...     repair=simrel.Repair(time=50, limit=8),
    ...     replacement=simrel.Replacement(time=2),
    ... )
    >>> round(simrel.solve(system)["availability"].value, 6)
    0.9
    """

    time: LawLike
    by: Literal["crew", "facility"] = "crew"
    priority: Literal["none", "repair"] = "none"


@dataclass(frozen=True, kw_only=True)
class CrewFailure(Section):
    """How a member of the crew fails at work and is treated. The job waits for that member.

    Parameters
    ----------
    life : law
        The working time until a member fails.
    wait : law, optional
        The delay before treatment begins.
    treatment : law
        The time that treatment takes.
    renewed : {"treatment", "job"}, default "treatment"
        Whether a member's life is drawn again only after treatment, or also at each new job.

    Examples
    --------
    >>> import simrel
    >>> failure = simrel.CrewFailure(life="exponential(mean=5)", treatment="exponential(mean=5)")
    >>> system = simrel.System(
    ...     units=simrel.Units(count=1, life="exponential(mean=80)"),
    ...     repair=simrel.Repair(time="exponential(mean=10)"),
    ...     crew=simrel.Crew(failure=failure),
    ... )
    >>> round(simrel.solve(system)["availability"].value, 6)
    0.8
    """

    life: LawLike
    wait: LawLike = None
    treatment: LawLike
    renewed: Literal["treatment", "job"] = "treatment"


@dataclass(frozen=True, kw_only=True)
class CrewRest(Section):
    """How a member of the crew rests between spells of work. The job waits for that member.

    Parameters
    ----------
    after : law
        The working time from one rest to the next.
    lasts : law
        The length of a rest.
    dependence : str, optional
        A copula between a spell of work and the rest that follows it, such as "downton(r=0.5)" or
        "gaussian(rho=0.5)". By default they are independent.
    operator : bool, default False
        Whether the member also runs the plant, which is then down during a rest. This needs a crew
        of one, with no `arrival` and no `failure`.

    Examples
    --------
    >>> import simrel
    >>> rest = simrel.CrewRest(after="exponential(mean=8)", lasts="exponential(mean=4)")
    >>> system = simrel.System(
    ...     units=simrel.Units(count=1, life="exponential(mean=85)"),
    ...     repair=simrel.Repair(time="exponential(mean=10)"),
    ...     crew=simrel.Crew(rest=rest),
    ... )
    >>> round(simrel.solve(system)["availability"].value, 6)
    0.85
    """

    after: LawLike
    lasts: LawLike
    dependence: str | None = None
    operator: bool = False


@dataclass(frozen=True, kw_only=True)
class Crew(Section):
    """The people who repair and replace units.

    Parameters
    ----------
    size : int or str, default 1
        The number of members. Each works on one job at a time.
    arrival : law, optional
        The time that a member takes to come when called. Members then leave when no job waits.
        By default they are always present.
    failure : CrewFailure, optional
        How members fail at work. By default they never do.
    rest : CrewRest, optional
        How members rest. By default they never do.

    Examples
    --------
    >>> import simrel
    >>> system = simrel.System(
    ...     units=simrel.Units(count=1, life="exponential(mean=75)"),
    ...     repair=simrel.Repair(time="exponential(mean=10)"),
    ...     crew=simrel.Crew(arrival="exponential(mean=15)"),
    ... )
    >>> round(simrel.solve(system)["availability"].value, 6)
    0.75
    """

    size: Number = 1
    arrival: LawLike = None
    failure: CrewFailure | None = None
    rest: CrewRest | None = None


@dataclass(frozen=True, kw_only=True)
class Switch(Section):
    """An imperfect switch, which is tried for each unit that must start.

    Parameters
    ----------
    success : float or str
        The probability that a try succeeds. After a failed try, no unit starts until the crew has
        repaired the switch.
    repair : law
        The time that a repair of the switch takes.
    on : {"standby", "repaired", "both"}, default "standby"
        Which units need the switch: those in standby, those that come straight from repair or
        replacement, or both.
    outage : {"failed", "down"}, default "failed"
        The status of the system while the switch is broken.

    Examples
    --------
    >>> import simrel
    >>> system = simrel.System(
    ...     units=simrel.Units(count=2, life="exponential(mean=100)"),
    ...     switch=simrel.Switch(success=0.9, repair="exponential(mean=1)"),
    ... )
    >>> round(simrel.solve(system, measures="mtsf")["mtsf"].value, 6)
    190.0
    """

    success: Number
    repair: LawLike
    on: Literal["standby", "repaired", "both"] = "standby"
    outage: Literal["failed", "down"] = "failed"


@dataclass(frozen=True, kw_only=True)
class State(Section):
    """One state of a diagram, with the arrows that leave it.

    Parameters
    ----------
    status : {"up", "down", "failed"}
        Only "up" counts as available, and only "failed" ends the time to failure.
    on : mapping, optional
        For each clock that runs in this state, where its end leads: the name of a state, or a
        mapping from names of states to probabilities.
    restart : sequence of str, optional
        The clocks that are drawn again on entry, instead of keeping their age.
    paused : sequence of str, optional
        The clocks that keep their age in this state without running.

    Examples
    --------
    >>> import simrel
    >>> states = {
    ...     "working": simrel.State(status="up", on={"shock": {"working": 0.8, "broken": 0.2}}),
    ...     "broken": simrel.State(status="failed"),
    ... }
    >>> clocks = {"shock": "exponential(mean=10)"}
    >>> diagram = simrel.Diagram(initial="working", clocks=clocks, states=states)
    >>> round(simrel.solve(diagram, measures="mtsf")["mtsf"].value, 6)
    50.0
    """

    status: Literal["up", "down", "failed"]
    on: Mapping[str, str | Mapping[str, Number]] = field(default_factory=dict)
    restart: Sequence[str] = field(default_factory=list)
    paused: Sequence[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class System(Common):
    """Identical units, and the people and equipment that keep them running.

    A law is a string such as "weibull(shape=2, mean=100)", a fixed time, a list of observed
    times, a result of `fit` or a scipy distribution. A number may be an expression in a string.

    Parameters
    ----------
    units : Units
        The units, and how they fail.
    repair : Repair, optional
        How a failed unit is repaired. By default none is.
    replacement : Replacement, optional
        How a unit is replaced when its repair passes the limit.
    crew : Crew, optional
        Who does the work. By default it is one member who is always present.
    switch : Switch, optional
        The switch that starts a unit. By default it never fails.
    name : str, optional
        A label for output.
    time_unit : str, optional
        The unit of every time in the model, such as "hours".
    time : {"continuous", "discrete"}, default "continuous"
        In discrete time, every law takes the values 1, 2, 3 and so on.
    memory : {"keep", "reset"}, default "keep"
        Whether a clock keeps its age when another clock ends, or all clocks are then drawn again.
    parameters : mapping, optional
        Named numbers, for use in laws, expressions and each other.
    uncertain : mapping, optional
        Laws for the parameters that are not known exactly. Only `uncertainty` draws from them.
    measures : mapping, optional
        Derived measures by name, such as `{"profit": "100*availability - 20*busy_repair"}`.

    Examples
    --------
    >>> import simrel
    >>> pair = simrel.System(
    ...     parameters={"life": 100},
    ...     units=simrel.Units(count=2, life="exponential(mean=life)"),
    ...     repair=simrel.Repair(time="exponential(mean=10)"),
    ... )
    >>> round(simrel.solve(pair)["mtsf"].value, 6)
    1200.0
    """

    units: Units
    repair: Repair | None = None
    replacement: Replacement | None = None
    crew: Crew = field(default_factory=Crew)
    switch: Switch | None = None


@dataclass(frozen=True, kw_only=True)
class Diagram(Common):
    """A model drawn as states, and as clocks whose ends lead from one state to another.

    A law is a string such as "weibull(shape=2, mean=100)", a fixed time, a list of observed
    times, a result of `fit` or a scipy distribution. A number may be an expression in a string.

    Parameters
    ----------
    initial : str
        The name of the state at time 0.
    clocks : mapping of str to law
        The law of each clock. Clocks that end at one instant act in this order.
    states : mapping of str to State
        The states by name.
    name : str, optional
        A label for output.
    time_unit : str, optional
        The unit of every time in the model, such as "hours".
    time : {"continuous", "discrete"}, default "continuous"
        In discrete time, every law takes the values 1, 2, 3 and so on.
    memory : {"keep", "reset"}, default "keep"
        Whether a clock keeps its age when another clock ends, or all clocks are then drawn again.
    parameters : mapping, optional
        Named numbers, for use in laws, expressions and each other.
    uncertain : mapping, optional
        Laws for the parameters that are not known exactly. Only `uncertainty` draws from them.
    measures : mapping, optional
        Derived measures by name, such as `{"profit": "100*availability - 20*busy_repair"}`.

    Examples
    --------
    >>> import simrel
    >>> diagram = simrel.Diagram(
    ...     initial="working",
    ...     clocks={"life": "exponential(mean=90)", "repair": "exponential(mean=10)"},
    ...     states={
    ...         "working": simrel.State(status="up", on={"life": "broken"}),
    ...         "broken": simrel.State(status="failed", on={"repair": "working"}),
    ...     },
    ... )
    >>> round(simrel.solve(diagram)["availability"].value, 6)
    0.9
    """

    initial: str
    clocks: Mapping[str, LawLike]
    states: Mapping[str, State]
