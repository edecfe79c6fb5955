"""Says a system as a plant with one kind of unit."""

import math
from dataclasses import replace

from simrel.model.parts import (
    Block,
    BlockSwitch,
    FailureMode,
    Parts,
    RepairCrew,
    UnitKind,
    Work,
    activity,
)
from simrel.model.resolved import ResolvedModel, ResolvedPlant, ResolvedSystem
from simrel.model.syntax import Name, Number

#: The names of a system's kind, of its crew, and of the server that may replace its units.
UNITS, CREW, FACILITY = "units", "crew", "facility"


def parts_of(model: ResolvedModel) -> Parts:
    """Returns the parts of any model but a diagram."""
    if isinstance(model, ResolvedPlant):
        return model.parts
    assert isinstance(model, ResolvedSystem)
    return _parts_of_system(model)


def _parts_of_system(system: ResolvedSystem) -> Parts:
    def clock(name: str) -> str | None:
        return name if name in system.laws else None

    repair = Work(
        stages=tuple(system.stages),
        whole=None if "repair" in system.stages else activity("repair"),
        limit=clock("repair.limit"),
        restarts=system.restart,
        crew=CREW,
        preempts=system.repair_first,
    )
    replacement = Work(stages=("replacement",), restarts=system.restart, crew=CREW)
    if system.by_facility:
        replacement = Work(stages=("replacement",), crew=FACILITY)
    elif system.repair_first:
        replacement = replace(replacement, priority=-1, keeps_member=True)
    mode = FailureMode(
        name="failure",
        life="units.life",
        standby="units.life" if system.hot_standby else clock("units.standby"),
        repair=repair if system.stages else None,
        replacement=replacement if repair.limit else None,
    )
    switch = BlockSwitch(
        success=Number(system.switch_success),
        repair=Work(
            stages=("switch",), restarts=system.restart, crew=CREW, priority=math.inf, preempts=True
        ),
        on_standby=system.switch_on_standby,
        on_repaired=system.switch_on_repaired,
        outage=system.switch_outage,
    )
    block = Block(
        kinds=(UNITS,),
        required=system.required,
        running=system.required,
        switch=switch if system.switch_success < 1 else None,
    )
    crews = {
        CREW: RepairCrew(
            size=system.crew_size,
            arrival=clock("arrival"),
            life=clock("crew.failure.life"),
            wait=clock("crew.failure.wait"),
            treatment=clock("treatment"),
            renewed_each_job=system.renewed_each_job,
            spell=clock("crew.rest.after"),
            rest=clock("rest"),
            dependence=system.dependence,
            operator=system.operator,
        )
    }
    if system.by_facility:
        crews[FACILITY] = RepairCrew(size=1)
    kind = UnitKind(count=system.count, modes=(mode,), runs_when_stopped=system.run_when_stopped)
    rewards = set(system.measures.rate_rewards)
    return Parts(
        structure=Name(UNITS),
        kinds={UNITS: kind},
        blocks={UNITS: block},
        crews=crews,
        activities={name: activity(name) for name in system.laws if activity(name).busy in rewards},
    )
