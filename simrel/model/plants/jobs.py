"""Reads the jobs of a plant's units: repairs, replacements and maintenance."""

from collections.abc import Mapping
from typing import NamedTuple

from simrel.errors import RuleError
from simrel.model.catalogue import Role
from simrel.model.context import check_name
from simrel.model.description import Job, Maintenance
from simrel.model.parts import RepairCrew, Work, activity
from simrel.model.plants.context import PlantContext
from simrel.model.plants.names import NO_CREW
from simrel.model.resolve_system import MAX_STAGES

#: A kind has measures of these names already, so no stage can have them.
_TAKEN = ("repair", "replacement", "maintenance", "switch", "failure")


class Owner(NamedTuple):
    """The kind whose units a job works on, and the crews that might do it."""

    name: str
    units: int
    crews: Mapping[str, RepairCrew]


def crew_for(context: PlantContext, key: str, written: str | None) -> str | None:
    """Returns the crew that a job's table names, or else the plant's only one, if it has any."""
    crews = list(context.plant.crews)
    if written is not None:
        if written not in crews and written.lower() == NO_CREW:
            return None
        return context.names.require(f"{key}.crew", written, "crews")
    if len(crews) > 1:
        raise RuleError(
            key,
            f"the plant has several crews, so say which does this job, as in "
            f'crew = "{crews[0]}", or crew = "{NO_CREW}".',
        )
    return crews[0] if crews else None


def read_job(
    context: PlantContext, key: str, written: object, owner: Owner, cause: str | None = None
) -> Work:
    """Reads a job's table or its bare law. `cause` is the only clock that can raise the job."""
    title = key.rpartition(".")[2]
    job = written if isinstance(written, Job | Maintenance) else Job(time=written)
    crew = crew_for(context, key, job.crew)
    copies = min(owner.units, owner.crews[crew].size) if crew else owner.units
    started_by = (cause,) if cause else None
    limit = None
    if isinstance(job, Job) and job.limit is not None:
        if title != "repair":
            raise RuleError(f"{key}.limit", "only a repair can have a limit.")
        limit = context.clock(f"{key}.limit", job.limit, Role.DELAY, copies)

    def stage(name: str, time_key: str, time: object) -> str:
        feeds = tuple(activity(own, owner.name) for own in dict.fromkeys((name, title)))
        return context.clock(
            time_key,
            time,
            Role.WORK,
            copies,
            feeds=feeds,
            started_by=started_by,
            limited_by=limit,
            pauses=crew is not None,
        )

    if (job.time is None) == (job.stages is None):
        raise RuleError(key, "give either time or stages.")
    context.law_keys.add(f"{key}.time")
    if job.stages is None:
        stages = [stage(title, f"{key}.time" if job is written else key, job.time)]
    else:
        names = _stage_names(key, job)
        context.law_keys.update(f"{key}.stages.{name}.time" for name in names)
        stages = [
            stage(own.name, f"{key}.stages.{index}.time", own.time)
            for index, own in enumerate(job.stages)
        ]
    return Work(
        stages=tuple(stages),
        whole=None if job.stages is None else activity(title, owner.name),
        limit=limit,
        restarts=job.interrupted == "restart",
        crew=crew,
        priority=context.number(f"{key}.priority", job.priority),
        preempts=job.preempts,
        uses=None if job.uses is None else context.names.require(f"{key}.uses", job.uses, "stock"),
        restores=_restores(context, f"{key}.restores", job),
    )


def _stage_names(key: str, job: Job | Maintenance) -> list[str]:
    names = [stage.name for stage in job.stages or ()]
    if not 1 <= len(names) <= MAX_STAGES:
        raise RuleError(f"{key}.stages", f"there must be from 1 to {MAX_STAGES:,} stages.")
    for index, name in enumerate(names):
        check_name(f"{key}.stages.{index}.name", name)
        if name in _TAKEN or name in names[:index]:
            raise RuleError(
                f"{key}.stages.{index}.name", f"the name is taken: rate_{name} would be two things."
            )
    return names


def _restores(context: PlantContext, key: str, job: Job | Maintenance) -> float:
    share = context.number(key, job.restores)
    if not 0 <= share <= 1:
        raise RuleError(key, f"{share:g} is not a share from 0 to 1.")
    if share < 1:
        context.refuse_with_reset(key)
    if context.is_discrete and 0 < share < 1:
        raise RuleError(key, "in discrete time an age is a whole number, so it must be 0 or 1.")
    return share
