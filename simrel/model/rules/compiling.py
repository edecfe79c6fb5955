"""Compiles a kernel together with the rules. Importing this imports numba."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

from analytic.compiling import compiled, flat_arrays, inline, records, references
from simrel.model.rules import (
    contract,
    diagram,
    entities,
    events,
    faults,
    fields,
    host,
    items,
    jobs,
    members,
    plant,
    queues,
    replay,
    tables,
    timers,
    units,
    values,
    world,
)

#: The module that has the functions of `host.py`, for each class of host.
HOSTS: dict[type, ModuleType] = {replay.Replay: replay}
_MODULES = (
    *(contract, diagram, entities, events, faults, host, items, jobs, members, plant, queues),
    *(replay, tables, timers, units, values, world, fields, flat_arrays, records, references),
)


def compiled_with_rules(function: Callable[..., Any], *helpers: ModuleType) -> Any:
    return compiled(function, *helpers, *_MODULES, allocates=False, flattens=False)


def _stand_in(modules: dict[type, ModuleType], part: str, name: str, kind: Any, *_: Any) -> Any:
    """Picks a function by the class of one part of the world."""
    own = kind.target[kind.target.fields.index(part)].instance_class
    return getattr(modules[own], name)


for _name in host.OVERLOADED:
    inline(getattr(host, _name), partial(_stand_in, HOSTS, "host", _name))
for _name in contract.OVERLOADED:
    _own = partial(_stand_in, contract.RULES, "tables", _name.removeprefix("own_"))
    inline(getattr(contract, _name), _own)
