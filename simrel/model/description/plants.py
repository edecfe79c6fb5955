"""The typed objects of a plant. `docs/plants.md` gives the meaning of every field."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Discriminator, Tag

from simrel.model.description.common import PLANT_FORMAT, Common, LawLike, Number, Section
from simrel.model.description.systems import Crew, Stage, Switch

# A key that takes a table or a bare value is checked as the one that it is, so that a mistake in
# the table is named. No key has a space, so these tags are never taken for keys.
_TABLE, _VALUE = Tag("a table"), Tag("a value")
_BY_SHAPE = Discriminator(lambda value: _TABLE.tag if isinstance(value, dict) else _VALUE.tag)


@dataclass(frozen=True, kw_only=True)
class _Work(Section):
    """The keys that every job on a unit has."""

    time: LawLike = None
    stages: Sequence[Stage] | None = None
    interrupted: Literal["resume", "restart"] = "resume"
    crew: str | None = None
    priority: Number = 0
    preempts: bool = False
    uses: str | None = None
    restores: Number = 1


@dataclass(frozen=True, kw_only=True)
class Job(_Work):
    """The repair or the replacement of a plant's unit. A bare law is short for `Job(time=law)`.

    Parameters
    ----------
    time : law, optional
        The time that the job takes. Give either `time` or `stages`.
    stages : sequence of Stage, optional
        The stages of the job, which one member works through in order.
    limit : law, optional
        The time after which a repair is given up and the unit is replaced.
    interrupted : {"resume", "restart"}, default "resume"
        Whether interrupted work goes on where it stopped, or its current stage begins again.
    crew : str, optional
        The crew that does the job, which must be named if the plant has several. With "none", or
        in a plant without crews, the job starts at once.
    priority : float or str, default 0
        A crew takes the job of the highest priority first.
    preempts : bool, default False
        Whether the job takes a member from a job of lower priority when nobody is idle.
    uses : str, optional
        The stock from which the job needs one part.
    restores : float or str, default 1
        The share of the unit's age that the job removes. 0 is minimal repair.

    Examples
    --------
    >>> import simrel
    >>> repair = simrel.Job(time="lognormal(mean=24, sd=12)", priority=1)
    >>> plant = simrel.Plant(units={"pump": simrel.UnitKind(life=900, repair=repair)})
    >>> simrel.load(plant, set={"units.pump.repair.preempts": True}).units["pump"].repair.preempts
    True
    """

    limit: LawLike = None


@dataclass(frozen=True, kw_only=True)
class Maintenance(_Work):
    """Preventive maintenance of a plant's units, by their age or by the calendar.

    Parameters
    ----------
    age : law, optional
        The operating time after which a unit is due. Give either `age` or `every`.
    every : float or str, optional
        The time between the dates on which all units of the kind are due.
    first : float or str, optional
        The first such date. By default it is `every`.
    when : str, optional
        A condition. The job can be taken only while it holds.
    time, stages, interrupted, crew, priority, preempts, uses, restores
        As for a `Job`.

    Examples
    --------
    >>> import simrel
    >>> service = simrel.Maintenance(age=400, time="uniform(low=4, high=8)")
    >>> gear = simrel.UnitKind(life="weibull(shape=2.5, scale=1000)", maintenance=service)
    >>> simrel.load(simrel.Plant(units={"gear": gear})).units["gear"].maintenance.age
    400
    """

    age: LawLike = None
    every: Number | None = None
    first: Number | None = None
    when: Number | None = None


@dataclass(frozen=True, kw_only=True)
class ProofTest(Section):
    """The dates of the tests that reveal a hidden failure. A bare number is short for `every`.

    Parameters
    ----------
    every : float or str
        The time between tests.
    first : float or str, optional
        The time of the first test, which may be 0. By default it is `every`.

    Examples
    --------
    >>> import simrel
    >>> tests = simrel.ProofTest(every=720, first=100)
    >>> valve = simrel.UnitKind(life="exponential(mean=9000)", tested=tests, repair=8)
    >>> plant = simrel.load(simrel.Plant(units={"valve": valve}, when_stopped="run"))
    >>> plant.units["valve"].tested
    ProofTest(every=720.0, first=100.0)
    """

    every: Number
    first: Number | None = None


JobLike = Annotated[Annotated[Job, _TABLE] | Annotated[LawLike, _VALUE], _BY_SHAPE]
TestsLike = Annotated[Annotated[ProofTest, _TABLE] | Annotated[Number, _VALUE], _BY_SHAPE]


@dataclass(frozen=True, kw_only=True)
class FailureMode(Section):
    """One of several ways in which a plant's unit fails, and what then puts it right.

    Parameters
    ----------
    life : law
        The operating time until the unit fails in this way.
    standby : "cold", "hot" or law, default "cold"
        A cold standby cannot fail, and a hot one ages as if it operated. A law is the life of a
        warm standby.
    wear : float or str, default 1
        The speed at which `life` runs. It may depend on the state.
    repair : Job or law, optional
        The repair, which renews this mode only. By default there is none.
    replacement : Job or law, optional
        What follows a repair that passes its limit. It renews every mode.
    tested : ProofTest, float or str, optional
        The failure stays hidden until the next of these tests.
    revealed : str, optional
        A condition. The failure stays hidden until it holds, or until a test.

    Examples
    --------
    >>> import simrel
    >>> seal = simrel.FailureMode(life="weibull(shape=3, mean=300)", repair=6)
    >>> bearing = simrel.FailureMode(life="weibull(shape=1.5, mean=900)", repair=30)
    >>> press = simrel.UnitKind(failures={"seal": seal, "bearing": bearing})
    >>> list(simrel.load(simrel.Plant(units={"press": press})).units["press"].failures)
    ['seal', 'bearing']
    """

    life: LawLike
    standby: LawLike = "cold"
    wear: Number = 1
    repair: JobLike = None
    replacement: JobLike = None
    tested: TestsLike | None = None
    revealed: Number | None = None


@dataclass(frozen=True, kw_only=True)
class PlantSwitch(Switch):
    """The imperfect switch of one block of a plant. Its repair comes before every other job.

    Parameters
    ----------
    success, repair, on
        As for the `Switch` of a system.
    outage : {"failed", "down"}, default "failed"
        The block does not work while the switch is broken. With "down", that counts as
        maintenance does, and not as a failure.
    crew : str, optional
        The crew that repairs the switch, as for a `Job`.

    Examples
    --------
    >>> import simrel
    >>> switch = simrel.PlantSwitch(success=0.95, repair=2)
    >>> pair = simrel.UnitKind(count=2, life="exponential(mean=100)", switch=switch)
    >>> simrel.load(simrel.Plant(units={"pair": pair})).units["pair"].switch.success
    0.95
    """

    crew: str | None = None


@dataclass(frozen=True, kw_only=True)
class UnitKind(FailureMode):
    """Units of a plant that are alike. A kind that is in no group is a block.

    Parameters
    ----------
    count : int or str, default 1
        The number of units.
    required : int or str, optional
        The block works while this many are good. By default it is 1.
    running : int or str, optional
        This many operate when they can. By default it is `required`.
    life, standby, wear, repair, replacement, tested, revealed
        As for a `FailureMode`, if the units fail in only one way.
    failures : mapping of str to FailureMode, optional
        The ways in which the units fail, in place of those keys.
    maintenance : Maintenance, optional
        Preventive maintenance. By default there is none.
    start_success : float or str, default 1
        The probability that a start succeeds. Otherwise the unit fails in its first mode.
    initial_age : float or str, default 0
        The age of the units at time 0.
    when_stopped : {"pause", "run"}, optional
        Whether good units go on ageing while the plant is not up. By default it is as the plant
        says.
    switch : PlantSwitch, optional
        The switch that starts the block's units. By default it never fails.

    Examples
    --------
    >>> import simrel
    >>> pump = simrel.UnitKind(count=3, required=2, life="weibull(shape=2, mean=4000)", repair=24)
    >>> plant = simrel.load(simrel.Plant(units={"pump": pump}), set={"units.pump.count": 4})
    >>> print(f"{plant.units['pump'].count:g} pumps")
    4 pumps
    """

    life: LawLike = None
    count: Number = 1
    required: Number | None = None
    running: Number | None = None
    failures: Mapping[str, FailureMode] | None = None
    maintenance: Maintenance | None = None
    start_success: Number = 1
    initial_age: Number = 0
    when_stopped: Literal["pause", "run"] | None = None
    switch: PlantSwitch | None = None


@dataclass(frozen=True, kw_only=True)
class Group(Section):
    """A block of a plant that is made of unlike kinds, which stand in for each other.

    Parameters
    ----------
    units : sequence of str
        The names of the kinds, in order of preference.
    required : int or str, default 1
        The block works while this many units are good.
    running : int or str, optional
        This many operate when they can. By default it is `required`.
    switch_back : bool, default False
        Whether a standby of an earlier kind takes over from an operating unit of a later one.
    switch : PlantSwitch, optional
        The switch that starts the block's units. By default it never fails.

    Examples
    --------
    >>> import simrel
    >>> plant = simrel.Plant(
    ...     units={"grid": simrel.UnitKind(life=700), "diesel": simrel.UnitKind(life=150)},
    ...     groups={"power": simrel.Group(units=["grid", "diesel"], switch_back=True)},
    ... )
    >>> simrel.load(plant).groups["power"].units
    ['grid', 'diesel']
    """

    units: Sequence[str]
    required: Number = 1
    running: Number | None = None
    switch_back: bool = False
    switch: PlantSwitch | None = None


@dataclass(frozen=True, kw_only=True)
class PlantCrew(Crew):
    """A crew of a plant, which may work only at some times.

    Parameters
    ----------
    size, arrival, failure, rest
        As for the `Crew` of a system, but no member is an operator.
    hours : str, optional
        The working hours, such as "Mon-Fri 08:00-17:00, Sat 08:00-12:00". Time 0 is Monday 00:00.
    when : str, optional
        A condition. The crew works only while it holds.

    Examples
    --------
    >>> import simrel
    >>> plant = simrel.Plant(
    ...     time_unit="hours",
    ...     units={"pump": simrel.UnitKind(life="exponential(mean=900)", repair=12)},
    ...     crews={"fitters": simrel.PlantCrew(size=2, hours="Mon-Fri 08:00-17:00")},
    ... )
    >>> simrel.load(plant).crews["fitters"].hours
    'Mon-Fri 08:00-17:00'
    """

    hours: str | None = None
    when: Number | None = None


@dataclass(frozen=True, kw_only=True)
class Stock(Section):
    """Spare parts of one sort, and how they are ordered.

    Parameters
    ----------
    initial : int or str
        The number of parts at time 0.
    lead : law, optional
        The time from an order to its delivery. Without it, nothing is ever ordered.
    reorder_at : int or str, optional
        An order is placed when parts on hand and on order, less jobs waiting, come to this or
        fewer. By default it is `initial` - 1.
    quantity : int or str, default 1
        The number of parts in an order.

    Examples
    --------
    >>> import simrel
    >>> fan = simrel.UnitKind(life="exponential(mean=900)", repair=simrel.Job(time=6, uses="motor"))
    >>> plant = simrel.Plant(units={"fan": fan}, stock={"motor": simrel.Stock(initial=2, lead=200)})
    >>> simrel.load(plant).stock["motor"].lead
    200
    """

    initial: Number
    lead: LawLike = None
    reorder_at: Number | None = None
    quantity: Number = 1


@dataclass(frozen=True, kw_only=True)
class Branch(Section):
    """One outcome of an event.

    Parameters
    ----------
    chance : float or str, optional
        Its probability, which may depend on the state. One branch may leave it out, and then has
        whatever the others leave.
    do : str or sequence of str, optional
        Statements, which are carried out after the event's own.

    Examples
    --------
    >>> import simrel
    >>> outcomes = [simrel.Branch(chance=0.9, do="good -= 1"), simrel.Branch(do="good = 0")]
    >>> failure = simrel.Event(time="exponential(mean=100)", copies="good", branches=outcomes)
    >>> plant = simrel.Plant(structure="good", variables={"good": 3}, events={"failure": failure})
    >>> simrel.load(plant).events["failure"].branches[0]
    Branch(chance=0.9, do='good -= 1')
    """

    chance: Number | None = None
    do: str | Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True)
class Event(Section):
    """Something that changes a plant's variables, after a time or as soon as a condition holds.

    Parameters
    ----------
    time : law, optional
        The law of the event's clocks. Without it, the event acts as soon as it may.
    when : str, optional
        A condition. The event has clocks only while it holds.
    copies : int or str, optional
        The number of clocks. By default it is 1, or one for each item of `from_`.
    speed : float or str, optional
        The speed of the clocks, by default 1. At 0 they are paused.
    from_ : str, optional
        The variable whose items the event takes, one at a time. In a file it is `from`.
    to : str or mapping, optional
        The variable that gains an item, or a mapping from such variables to probabilities.
    do : str or sequence of str, optional
        Statements, such as "good -= 1; broken += 1".
    branches : sequence of Branch, optional
        Outcomes, of which one is chosen by chance.
    restart : sequence of str, optional
        The events whose clocks are drawn again when this one acts.
    crew : str, optional
        With a crew, each clock is a job, and runs only while a member works on it.
    priority, preempts, interrupted
        As for a `Job`, if the event has a crew.
    fails : sequence of str, optional
        The kinds whose good units all fail, each as "KIND" or "KIND.MODE".
    each : float or str, optional
        The probability that each of those units fails, by default 1.

    Examples
    --------
    >>> import simrel
    >>> events = {
    ...     "failure": simrel.Event(from_="on", to="broken", time="weibull(shape=2, mean=100)"),
    ...     "repair": simrel.Event(from_="broken", to="on", time=8),
    ... }
    >>> plant = simrel.Plant(structure="on > 0", variables={"on": 2}, events=events)
    >>> simrel.load(plant).events["repair"].from_
    'broken'
    """

    time: LawLike = None
    when: Number | None = None
    copies: Number | None = None
    speed: Number | None = None
    from_: str | None = None
    to: (
        Annotated[Annotated[Mapping[str, Number], _TABLE] | Annotated[str, _VALUE], _BY_SHAPE]
        | None
    ) = None
    do: str | Sequence[str] | None = None
    branches: Sequence[Branch] | None = None
    restart: Sequence[str] = field(default_factory=list)
    crew: str | None = None
    priority: Number | None = None
    preempts: bool | None = None
    interrupted: Literal["resume", "restart"] | None = None
    fails: Sequence[str] = field(default_factory=list)
    each: Number | None = None


#: A table of kinds is read before the shapes are checked, so only a mapping is left by then.
KindsLike = Annotated[
    Annotated[Mapping[str, UnitKind], _TABLE] | Annotated[str | os.PathLike, _VALUE], _BY_SHAPE
]


@dataclass(frozen=True, kw_only=True)
class Plant(Common):
    """A model of format 2: unlike units with crews and stock, variables with events, or both.

    A law is a string such as "weibull(shape=2, mean=100)", a fixed time, a list of observed
    times, a result of `fit` or a scipy distribution. A number may be an expression in a string.

    Parameters
    ----------
    structure : str, optional
        The condition under which the plant works. By default every block must work.
    down : str, optional
        A condition under which the plant is down, though it has not failed.
    when_stopped : {"pause", "run"}, optional
        Whether good units go on ageing while the plant is not up. By default they pause, but a
        plant with hidden failures must say.
    units : mapping of str to UnitKind, or a table, optional
        The kinds of unit. A table has one in each row, and is a DataFrame or the path of a CSV
        file or a workbook.
    groups : mapping of str to Group, optional
        The blocks that are made of several kinds.
    crews : mapping of str to PlantCrew, optional
        Who does the jobs. Without crews, every job starts at once.
    stock : mapping of str to Stock, optional
        The spare parts.
    variables : mapping, optional
        Whole numbers that are never negative, with their values at time 0.
    definitions : mapping, optional
        Named expressions of the state. Each is also a measure.
    events : mapping of str to Event, optional
        What changes the variables. Events that tie act in this order.
    name, time_unit, time, memory, parameters, uncertain, measures
        As for a `System`.

    Examples
    --------
    >>> import simrel
    >>> plant = simrel.Plant(
    ...     structure="pump and (filter or bypass)",
    ...     units={
    ...         "pump": simrel.UnitKind(count=2, life="weibull(shape=2, mean=900)", repair=24),
    ...         "filter": simrel.UnitKind(life="gamma(shape=3, mean=600)", repair=4),
    ...         "bypass": simrel.UnitKind(life="exponential(mean=1500)", repair=6),
    ...     },
    ...     crews={"fitters": simrel.PlantCrew(size=1)},
    ... )
    >>> simrel.load(plant, set={"structure": "pump and filter and bypass"}).structure
    'pump and filter and bypass'
    """

    structure: Number | None = None
    down: Number | None = None
    when_stopped: Literal["pause", "run"] | None = None
    units: KindsLike = field(default_factory=dict)
    groups: Mapping[str, Group] = field(default_factory=dict)
    crews: Mapping[str, PlantCrew] = field(default_factory=dict)
    stock: Mapping[str, Stock] = field(default_factory=dict)
    variables: Mapping[str, Number] = field(default_factory=dict)
    definitions: Mapping[str, Number] = field(default_factory=dict)
    events: Mapping[str, Event] = field(default_factory=dict)
    _format: int = field(default=PLANT_FORMAT, repr=False, compare=False)

    @property
    def kinds(self) -> Mapping[str, UnitKind]:
        """The kinds of unit by name, in a plant that `load` has returned."""
        if not isinstance(self.units, Mapping):
            raise TypeError("the table of units has not been read: call simrel.load first.")
        return self.units
