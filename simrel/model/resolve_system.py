"""Checks a system's rules and works out its values."""

import dataclasses

from analytic.process import Status
from simrel.errors import InputError, RuleError, suggestion
from simrel.model.context import Context, at_key, check_name
from simrel.model.description import Repair, System
from simrel.model.fitting.model_fits import ModelFits
from simrel.model.infinity import finite, means_infinity
from simrel.model.laws import Law
from simrel.model.resolved import Dependence, ResolvedSystem
from simrel.model.syntax import Call, parse

MAX_UNITS = 1_000_000
MAX_CREW = 10_000
MAX_STAGES = 1_000
_ACTIVITIES = ("repair", "replacement", "arrival", "treatment", "rest", "switch")


def resolve_system(system: System, fits: ModelFits) -> ResolvedSystem:
    _check_sections(system)
    context = Context(system, fits)
    units, crew, switch, replacement = system.units, system.crew, system.switch, system.replacement
    repair, failure, rest = system.repair or Repair(), crew.failure, crew.rest
    count = context.whole_number("units.count", units.count, MAX_UNITS)
    required = context.whole_number("units.required", units.required, MAX_UNITS)
    if required > count:
        raise RuleError("units.required", f"it cannot be above units.count = {count}.")
    crew_size = context.whole_number("crew.size", crew.size, MAX_CREW)
    if rest and rest.operator and (crew_size > 1 or crew.arrival is not None or failure):
        raise RuleError(
            "crew.rest.operator", "it needs a crew of one, with no arrival and no [crew.failure]."
        )
    success = context.number("switch.success", switch.success) if switch else 1.0
    if not 0 <= success <= 1:
        raise RuleError("switch.success", f"{success:g} is not a probability from 0 to 1.")
    stages = _stages(context, system.repair)
    present = (stages, replacement, crew.arrival is not None, failure, rest, switch)
    activities = [name for name, part in zip(_ACTIVITIES, present, strict=True) if part]
    activities[1:1] = [name for name in stages if name != "repair"]
    by_facility = replacement is not None and replacement.by == "facility"
    ceilings = {f"busy_{name}": float(crew_size) for name in activities if name != "switch"}
    if by_facility:
        ceilings["busy_replacement"] = 1.0
    common = context.common_fields(activities, ceilings=ceilings)
    for index, name in enumerate(stages if repair.stages else ()):
        if name in common["measures"].built_in:
            raise RuleError(f"repair.stages.{index}.name", "a built-in measure has this name.")
    standby = units.standby.strip().lower() if isinstance(units.standby, str) else None
    resolved = ResolvedSystem(
        **common,
        count=count,
        required=required,
        life=context.law("units.life", units.life, may_be_zero=False),
        hot_standby=standby == "hot",
        standby_life=None if standby in ("cold", "hot") else _warm_life(context, units.standby),
        run_when_stopped=units.when_stopped == "run",
        stages=stages,
        limit=context.optional_law("repair.limit", repair.limit),
        restart=repair.interrupted == "restart",
        replacement=context.law("replacement.time", replacement.time) if replacement else None,
        by_facility=by_facility,
        repair_first=replacement is not None and replacement.priority == "repair",
        crew_size=crew_size,
        arrival=context.optional_law("crew.arrival", crew.arrival),
        crew_life=context.law("crew.failure.life", failure.life, may_be_zero=False)
        if failure
        else None,
        wait=context.optional_law("crew.failure.wait", failure.wait) if failure else None,
        treatment=context.law("crew.failure.treatment", failure.treatment) if failure else None,
        renewed_each_job=failure is not None and failure.renewed == "job",
        rest_after=context.law("crew.rest.after", rest.after, may_be_zero=False) if rest else None,
        rest_lasts=context.law("crew.rest.lasts", rest.lasts) if rest else None,
        dependence=_dependence(context, rest.dependence) if rest else None,
        operator=rest is not None and rest.operator,
        switch_success=success,
        switch_repair=context.law("switch.repair", switch.repair) if switch else None,
        switch_on_standby=switch is not None and switch.on != "repaired",
        switch_on_repaired=switch is not None and switch.on != "standby",
        switch_outage=Status[switch.outage.upper()] if switch else Status.FAILED,
    )
    # An infinite time is the same whatever the copula says.
    if resolved.never_ending & {"crew.rest.after", "rest"}:
        return dataclasses.replace(resolved, dependence=None)
    return resolved


def _check_sections(system: System) -> None:
    limited = system.repair is not None and system.repair.limit is not None
    if limited and system.replacement is None:
        raise RuleError("repair.limit", "a limit needs a [replacement] for the units that pass it.")
    rest = system.crew.rest
    if rest and rest.dependence is not None and system.memory == "reset":
        raise RuleError("crew.rest.dependence", 'it cannot be combined with memory = "reset".')


def _warm_life(context: Context, written: object) -> Law:
    if (
        isinstance(written, str)
        and written.isalpha()
        and written not in context.parameters
        and not means_infinity(written, context.parameters)
    ):
        hint = suggestion(written, ["cold", "hot"]) if written != "warm" else ""
        raise RuleError(
            "units.standby",
            f'it must be "cold", "hot", or for a warm standby the law of its life.{hint}',
        )
    return context.law("units.standby", written, may_be_zero=False)


def _stages(context: Context, repair: Repair | None) -> dict[str, Law]:
    if repair is None:
        return {}
    if (repair.time is None) == (repair.stages is None):
        raise RuleError("repair", "give either time or stages.")
    if repair.stages is None:
        return {"repair": context.law("repair.time", repair.time)}
    if not 1 <= len(repair.stages) <= MAX_STAGES:
        raise RuleError("repair.stages", f"there must be from 1 to {MAX_STAGES:,} stages.")
    stages: dict[str, Law] = {}
    for index, stage in enumerate(repair.stages):
        key = f"repair.stages.{index}"
        check_name(f"{key}.name", stage.name)
        if stage.name in stages or stage.name in _ACTIVITIES:
            raise RuleError(
                f"{key}.name", f"the name is taken: busy_{stage.name} would be two things."
            )
        stages[stage.name] = context.law(f"{key}.time", stage.time)
    return stages


def _dependence(context: Context, written: str | None) -> Dependence | None:
    if written is None:
        return None
    with at_key("crew.rest.dependence"):
        match parse(written):
            case Call(kind, (), (("r", node),)) if kind.lower() == "downton":
                dependence = Dependence("downton", finite(node, context.parameters))
                if not 0 <= dependence.strength < 1:
                    raise InputError(f"r = {dependence.strength:g} must be from 0 to below 1.")
            case Call(kind, (), (("rho", node),)) if kind.lower() == "gaussian":
                dependence = Dependence("gaussian", finite(node, context.parameters))
                if not -1 <= dependence.strength <= 1:
                    raise InputError(f"rho = {dependence.strength:g} must be from -1 to 1.")
            case _:
                raise InputError("write downton(r=…) or gaussian(rho=…).")
    return dependence if dependence.strength else None
