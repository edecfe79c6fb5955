"""Reads a plant's blocks: its groups, and the kinds that are in no group."""

import math
from collections.abc import Mapping

from analytic.process import Status
from simrel.errors import RuleError
from simrel.model.catalogue import Role
from simrel.model.description import Group, PlantSwitch, UnitKind
from simrel.model.parts import Block, BlockSwitch, Work, activity
from simrel.model.plants.context import PlantContext
from simrel.model.plants.jobs import crew_for
from simrel.model.resolve_system import MAX_UNITS


def read_block(context: PlantContext, name: str, counts: Mapping[str, int]) -> Block:
    """Reads a block, given the number of units of each kind."""
    plant, key, kinds = context.plant, context.names.keys[name], context.names.blocks[name]
    block: Group | UnitKind = plant.groups.get(name) or plant.kinds[name]
    if isinstance(block, Group):
        _refuse_block_keys_in_kinds(context, name)
    units = sum(counts[kind] for kind in kinds)

    def size(step: str, default: int) -> int:
        if (written := getattr(block, step)) is None:
            return default
        value = context.whole_number(f"{key}.{step}", written, MAX_UNITS)
        if value > units:
            raise RuleError(f"{key}.{step}", f"it cannot be above the number of units, {units}.")
        return value

    required = size("required", 1)
    return Block(
        kinds=kinds,
        required=required,
        running=size("running", required),
        switch_back=isinstance(block, Group) and block.switch_back,
        switch=_read_switch(context, f"{key}.switch", name, block.switch) if block.switch else None,
    )


def _refuse_block_keys_in_kinds(context: PlantContext, group: str) -> None:
    for kind in context.names.blocks[group]:
        for step in ("required", "running", "switch"):
            if getattr(context.plant.kinds[kind], step) is not None:
                raise RuleError(
                    f"units.{kind}.{step}",
                    f"{kind} is in a group, so this key belongs in [groups.{group}].",
                )


def _read_switch(context: PlantContext, key: str, block: str, switch: PlantSwitch) -> BlockSwitch:
    success = context.chance(f"{key}.success", switch.success)
    crew = crew_for(context, key, switch.crew)
    repair = context.clock(
        f"{key}.repair",
        switch.repair,
        Role.WORK,
        1,
        feeds=(activity("switch", block),),
        started_by=(f"{key}.success",),
        pauses=crew is not None,
    )
    return BlockSwitch(
        success=success,
        repair=Work(stages=(repair,), crew=crew, priority=math.inf, preempts=True),
        on_standby=switch.on != "repaired",
        on_repaired=switch.on != "standby",
        outage=Status[switch.outage.upper()],
    )
