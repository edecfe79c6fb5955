"""Gives real times to the timers that the rules start, pause and cancel."""

from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast.general import draws, heap
from simrel.engines.fast.general.draws import Laws
from simrel.engines.fast.general.heap import Heap
from simrel.model.rules.contract import end_one
from simrel.model.rules.timers import touch
from simrel.model.rules.world import NONE, World

#: `left` is the time that the timer needs at a `rate` of 1, and `length` its age when it ends.
#: `born` is the instant of its draw, or NONE unless it is alive and its age matters.
TIMING = np.dtype([("left", "f8"), ("rate", "f8"), ("length", "f8"), ("born", "i8")])
#: The live timers that age: `young` were drawn at this instant, and `old` are the others.
LEDGER = np.dtype([("old", "i8"), ("young", "i8")])
#: The birth of a timer whose time depends on the past, although it has only just been drawn.
_LONG_AGO = 0
INLINED = ("note_death", "time_to_next", "pass_time")


class Timekeeper(NamedTuple):
    ledger: Any
    laws: Laws
    timings: Any
    #: The running timers. Those that stop with the plant have a time of their own.
    steady: Heap
    stoppable: Heap
    #: For common random numbers, by stream. Empty in the ordinary mode.
    stream_keys: Any


def update_timers(keeper: Timekeeper, world: World) -> None:
    for position in range(world.head.touched):
        index = world.touched[position]
        timer, timing = world.timers[index], keeper.timings[index]
        if keeper.steady.places[index]:
            timing.left = heap.remove(keeper.steady, index) * timing.rate
        elif keeper.stoppable.places[index]:
            timing.left = heap.remove(keeper.stoppable, index) * timing.rate
        if timer.fresh or timer.clock == NONE:
            note_death(keeper, world, timing)
        if timer.due:
            timing.left = 0.0
        elif timer.fresh and timer.clock != NONE:
            draw(keeper, world, index)
        if timer.speed > 0:
            # The first of several exponential times comes that many times sooner.
            timing.rate = timer.speed * world.entities[index >> world.shift].count
            wait = timing.left if timing.rate == 1 else timing.left / timing.rate
            if world.common.clocks[timer.clock].stoppable:
                heap.insert(keeper.stoppable, index, wait)
            else:
                heap.insert(keeper.steady, index, wait)
        timer.fresh = timer.touched = False
    world.head.touched = 0


def draw(keeper: Timekeeper, world: World, index: int) -> None:
    timer, timing, dice = world.timers[index], keeper.timings[index], world.host.state
    law, born = keeper.laws.clocks[timer.clock], world.head.instant
    age = law.initial_age
    if timer.keeps > 0:
        age, timer.keeps, born = max(timing.length - timing.left, 0.0) * timer.keeps, 0.0, _LONG_AGO
        timing.left = draws.draw_given_age(keeper.laws, dice, timer.clock, age)
    elif law.copula == draws.INDEPENDENT:
        timing.left = draws.draw(keeper.laws, dice, timer.clock)
    elif law.follower != NONE:
        # The rest's time waits in its timer until it starts.
        rest = keeper.timings[index + law.follower_offset]
        timing.left, rest.left = draws.draw_coupled(keeper.laws, dice, timer.clock)
    else:
        born = _LONG_AGO
    timing.length = age + timing.left
    if world.common.clocks[timer.clock].ages and not world.common.reset:
        timing.born = born
        if born == _LONG_AGO:
            keeper.ledger.old += 1
        else:
            keeper.ledger.young += 1


def note_death(keeper: Timekeeper, world: World, timing: Any) -> None:
    if timing.born != NONE:
        young = int(timing.born == world.head.instant)
        keeper.ledger.young -= young
        keeper.ledger.old -= 1 - young
        timing.born = NONE


def time_to_next(keeper: Timekeeper, world: World) -> float:
    step = heap.time_to_next(keeper.steady)
    return step if world.head.stopped else min(step, heap.time_to_next(keeper.stoppable))


def pass_time(keeper: Timekeeper, world: World, step: float) -> None:
    heap.pass_time(keeper.steady, step)
    if not world.head.stopped:
        heap.pass_time(keeper.stoppable, step)


def end_clocks(keeper: Timekeeper, world: World, step: float, tolerance: float) -> None:
    """Moves on to the next round, and lists the timers that end in it."""
    world.head.ended = 0
    while True:
        if heap.time_to_next(keeper.steady) <= step + tolerance:
            index = keeper.steady.entries[1].timer
            heap.remove(keeper.steady, index)
        elif not world.head.stopped and heap.time_to_next(keeper.stoppable) <= step + tolerance:
            index = keeper.stoppable.entries[1].timer
            heap.remove(keeper.stoppable, index)
        else:
            break
        keeper.timings[index].left = 0.0
        world.ended[world.head.ended] = end_one(world, index)
        world.head.ended += 1
    pass_time(keeper, world, step)


def redraw_all(world: World) -> None:
    """Marks the timers for `memory = "reset"`."""
    for index in range(len(world.common.places) << world.shift, world.head.used << world.shift):
        timer = world.timers[index]
        ages = timer.clock != NONE and world.common.clocks[timer.clock].ages
        # A clock that has ended with others still has its turn, unless it was paused first.
        if timer.speed == 0 if timer.due else ages:
            timer.fresh, timer.due = True, False
            touch(world, index)


def clear(keeper: Timekeeper, world: World) -> None:
    heap.clear(keeper.steady)
    heap.clear(keeper.stoppable)
    for index in range(world.head.used << world.shift):
        keeper.timings[index].born = NONE
    keeper.ledger.old = keeper.ledger.young = 0
