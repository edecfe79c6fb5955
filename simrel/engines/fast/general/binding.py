"""Ties the shared rules into numba: the rules for each kind of world, and real dice."""

from functools import partial
from types import ModuleType
from typing import Any

from analytic.compiling import inline
from simrel.engines.fast import variates
from simrel.model.rules import diagram, system, timers
from simrel.model.rules.world import Common, Indexed, SystemWorld

OVERLOADED = ("renew", "advance", "accrue", "plain_state")


def _rules(world_class: type) -> ModuleType:
    return system if world_class is SystemWorld else diagram


def renew(world: Any) -> None:
    _rules(type(world)).renew(world)


def advance(world: Any, failed_operating: int, failed_standby: int) -> None:
    _rules(type(world)).advance(world, failed_operating, failed_standby)


def accrue(world: Any, levels: Indexed, amount: float) -> None:
    _rules(type(world)).accrue(world, levels, amount)


def plain_state(world: Any) -> int:
    return int(_rules(type(world)).plain_state(world))


def _rule_for(name: str, world_type: Any, *_: Any) -> Any:
    return getattr(_rules(world_type.instance_class), name)


def _choose(common: Common, first: int, stop: int) -> int:
    left = variates.uniform(variates.next_bits(common.dice, 0))
    for index in range(first, stop - 1):
        left -= common.chances[index]
        if left < 0:
            return index
    return stop - 1


for _rule in (renew, advance, accrue, plain_state):
    inline(_rule, partial(_rule_for, _rule.__name__))
inline(timers.choose, lambda *_: _choose)
