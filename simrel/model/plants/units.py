"""Reads a plant's kinds of unit, with their failure modes and their maintenance."""

import math
from dataclasses import fields, replace

from simrel.errors import RuleError
from simrel.model import description as written
from simrel.model import parts
from simrel.model.catalogue import Role
from simrel.model.context import at_key, check_name
from simrel.model.laws.remaining import remaining_life
from simrel.model.plants.calendars import dates
from simrel.model.plants.context import PlantContext
from simrel.model.plants.jobs import Owner, read_job
from simrel.model.resolve_system import is_warm
from simrel.model.syntax import Node

MAX_MODES = 100
#: The name of a kind's mode where it has only the one.
_ONLY_MODE = "failure"


def read_kind(context: PlantContext, kind: written.UnitKind, owner: Owner) -> parts.UnitKind:
    key = f"units.{owner.name}"
    age = context.time(f"{key}.initial_age", kind.initial_age)
    if math.isinf(age):
        raise RuleError(f"{key}.initial_age", "the value must be finite.")
    if age:
        context.law_keys.add(f"{key}.initial_age")
        context.refuse_with_reset(f"{key}.initial_age")
    modes = []
    for name, mode in _modes_of(key, kind).items():
        rewards, own_key = [f"{owner.name}.rate_failure"], key
        if mode is not kind:
            rewards.append(f"{owner.name}.{name}.rate_failure")
            own_key = f"{key}.failures.{name}"
        read = _read_mode(context, own_key, name, mode, owner)
        first_life = _first_life(context, f"{key}.initial_age", read.life, age) if age else None
        modes.append(replace(read, first_life=first_life, failure_rewards=tuple(rewards)))
    start_success: Node = parts.ALWAYS
    if kind.start_success != 1:
        start_success = context.chance(f"{key}.start_success", kind.start_success)
    maintenance = None
    if kind.maintenance:
        maintenance = _read_maintenance(context, f"{key}.maintenance", kind.maintenance, owner)
    return parts.UnitKind(
        count=owner.units,
        modes=tuple(modes),
        start_success=start_success,
        initial_age=age,
        runs_when_stopped=(kind.when_stopped or context.plant.when_stopped) == "run",
        maintenance=maintenance,
    )


def _modes_of(key: str, kind: written.UnitKind) -> dict[str, written.FailureMode]:
    if kind.failures is None:
        if kind.life is None:
            raise RuleError(f"{key}.life", f"this key is required, or else [{key}.failures.NAME].")
        return {_ONLY_MODE: kind}
    if not 1 <= len(kind.failures) <= MAX_MODES:
        raise RuleError(f"{key}.failures", f"there must be from 1 to {MAX_MODES} failure modes.")
    for field in fields(written.FailureMode):
        if getattr(kind, field.name) != getattr(written.UnitKind, field.name):
            raise RuleError(
                f"{key}.{field.name}",
                f"a kind with several modes has this key in each [{key}.failures.NAME].",
            )
    for name in kind.failures:
        check_name(f"{key}.failures.{name}", name)
    return dict(kind.failures)


def _read_mode(
    context: PlantContext, key: str, name: str, mode: written.FailureMode, owner: Owner
) -> parts.FailureMode:
    life = context.clock(f"{key}.life", mode.life, Role.LIFE, owner.units)
    context.law_keys.update((f"{key}.standby", f"{key}.repair"))
    standby: str | None = None
    if is_warm(context, f"{key}.standby", mode.standby):
        standby = context.clock(f"{key}.standby", mode.standby, Role.LIFE, owner.units)
    elif mode.standby.strip().lower() == "hot":
        standby = life
    repair = replacement = None
    if mode.repair is not None:
        repair = read_job(context, f"{key}.repair", mode.repair, owner)
    if mode.replacement is not None:
        if repair is None:
            raise RuleError(
                f"{key}.replacement",
                "a replacement follows a repair that passes its limit. To replace every failed "
                "unit, call this job `repair`.",
            )
        replacement = read_job(context, f"{key}.replacement", mode.replacement, owner, repair.limit)
        if repair.limit is None:
            for stage in replacement.stages:
                context.add(replace(context.clocks[stage], started_by=()))
    elif repair and repair.limit:
        raise RuleError(
            f"{key}.repair.limit", "a limit needs a replacement for the units that pass it."
        )
    revealed = None
    if mode.revealed is not None:
        revealed = context.expression(f"{key}.revealed", mode.revealed)
    read = parts.FailureMode(
        name=name,
        life=life,
        standby=standby,
        wear=context.speed(f"{key}.wear", mode.wear),
        repair=repair,
        replacement=replacement,
        tests=_tests(context, f"{key}.tested", mode.tested),
        revealed=revealed,
    )
    if read.is_hidden and context.plant.when_stopped is None:
        raise RuleError(
            f"{key}.tested" if read.tests else f"{key}.revealed",
            'with hidden failures, put when_stopped = "run" or "pause" at the top of the file. '
            "A plant seldom stops for a failure that nobody has seen.",
        )
    return read


def _tests(
    context: PlantContext, key: str, tested: written.ProofTest | written.Number | None
) -> parts.Calendar | None:
    if isinstance(tested, written.ProofTest):
        return dates(context, f"{key}.every", tested.every, f"{key}.first", tested.first)
    return None if tested is None else dates(context, key, tested, f"{key}.first", None)


def _first_life(context: PlantContext, age_key: str, life: str, age: float) -> str | None:
    clock = context.clocks[life]
    with at_key(age_key):
        law = remaining_life(clock.law, age)
    if law is clock.law:
        return None
    return context.add(replace(clock, name=f"{life}.first", law=law, written=law))


def _read_maintenance(
    context: PlantContext, key: str, maintenance: written.Maintenance, owner: Owner
) -> parts.PreventiveMaintenance:
    if (maintenance.age is None) == (maintenance.every is None):
        raise RuleError(key, "give either age, or every for dates by the calendar.")
    age = calendar = None
    if maintenance.every is not None:
        calendar = dates(
            context, f"{key}.every", maintenance.every, f"{key}.first", maintenance.first
        )
    elif maintenance.first is not None:
        raise RuleError(f"{key}.first", "it goes with every, and not with age.")
    else:
        age = context.clock(f"{key}.age", maintenance.age, Role.LIFE, owner.units)
    return parts.PreventiveMaintenance(
        age=age,
        dates=calendar,
        when=context.expression(f"{key}.when", maintenance.when),
        work=read_job(context, key, maintenance, owner, age),
    )
