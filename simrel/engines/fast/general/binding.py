"""Ties the shared rules into numba: the rules for each kind of world, and real dice."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from numba.extending import overload

from analytic.compiling import helper_options
from simrel.engines.fast import variates
from simrel.model.rules import diagram, system, timers
from simrel.model.rules.world import Common, Indexed, SystemWorld

OVERLOADED = ("renew", "advance", "accrue", "plain_state")
_OPTIONS = {"jit_options": helper_options(allocates=False), "strict": False}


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


for _rule in (renew, advance, accrue, plain_state):
    overload(_rule, **_OPTIONS)(
        (lambda name: lambda world, *_: getattr(_rules(world.instance_class), name))(_rule.__name__)
    )


@overload(timers.choose, **_OPTIONS)
def _choose(common: Any, first: Any, stop: Any) -> Callable[..., int]:
    def choose(common: Common, first: int, stop: int) -> int:
        left = variates.uniform(variates.next_bits(common.dice, 0))
        for index in range(first, stop - 1):
            left -= common.chances[index]
            if left < 0:
                return index
        return stop - 1

    return choose
