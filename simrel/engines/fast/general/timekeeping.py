"""Gives real times to the timers that the rules start, pause and cancel, and to the units."""

import math
from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast import variates
from simrel.engines.fast.general import heap
from simrel.engines.fast.general.heap import Heap
from simrel.engines.fast.variates import Tables
from simrel.model.rules.timers import touch
from simrel.model.rules.world import NONE, OFF, PAUSED, REST, RUNNING, SPELL, Common

INDEPENDENT, DOWNTON, GAUSSIAN = range(3)

CLOCK = np.dtype([("factor", "f8"), ("first_cell", "i8"), ("ages", "i8"), ("stream", "u8")])
#: `born` is the instant of its draw, or NONE unless it is alive and its age matters.
TIMING = np.dtype([("left", "f8"), ("born", "i8")])
#: Standbys are linked in order of waiting, through entry 0; unused entries by `later` alone.
UNIT = np.dtype(
    [("earlier", "i8"), ("later", "i8"), ("clock", "i8"), ("born", "i8"), ("waits", "i8")]
)
#: `old` and `young` count the live timers that age, drawn before and at this instant.
LEDGER = np.dtype([(name, "i8") for name in ("instant", "old", "young", "unused_unit")])


class Timekeeper(NamedTuple):
    ledger: Any
    clocks: Any
    tables: Tables
    timings: Any
    timer_heap: Heap
    units: Any
    unit_heap: Heap
    life: int
    standby: int
    reset: bool
    spell: int
    rest: int
    dependence: int
    strength: float
    #: For common random numbers, by stream. Empty in the ordinary mode.
    stream_keys: Any


def draw(keeper: Timekeeper, common: Common, clock: int) -> float:
    law = keeper.clocks[clock]
    return float(law.factor * variates.draw(keeper.tables, law.first_cell, common.dice, law.stream))


def note_birth(keeper: Timekeeper, entry: Any, clock: int) -> None:
    if keeper.clocks[clock].ages and not keeper.reset:
        entry.born = keeper.ledger.instant
        keeper.ledger.young += 1


def note_death(keeper: Timekeeper, entry: Any) -> None:
    if entry.born != NONE:
        young = int(entry.born == keeper.ledger.instant)
        keeper.ledger.young -= young
        keeper.ledger.old -= 1 - young
        entry.born = NONE


def update_timers(keeper: Timekeeper, common: Common) -> None:
    for position in range(common.plant.touched):
        index = common.touched[position]
        timer, timing = common.timers[index], keeper.timings[index]
        if keeper.timer_heap.places[index]:
            timing.left = heap.remove(keeper.timer_heap, index)
        if timer.fresh or timer.mode == OFF:
            note_death(keeper, timing)
        if timer.fresh and timer.mode != OFF:
            note_birth(keeper, timing, timer.clock)
            if keeper.dependence != INDEPENDENT and timer.clock == keeper.spell:
                draw_spell_and_rest(keeper, common, index)
            elif keeper.dependence == INDEPENDENT or timer.clock != keeper.rest:
                timing.left = draw(keeper, common, timer.clock)
        if timer.mode == RUNNING:
            heap.insert(keeper.timer_heap, index, timing.left)
        timer.fresh = timer.touched = False
    common.plant.touched = 0


def draw_spell_and_rest(keeper: Timekeeper, common: Common, spell_timer: int) -> None:
    """Draws both times of the copula. The rest's waits in its timer until it starts."""
    x, x_other = normal_pair(common, keeper.clocks[keeper.spell].stream)
    y, y_other = normal_pair(common, keeper.clocks[keeper.rest].stream)
    rho = math.sqrt(keeper.strength) if keeper.dependence == DOWNTON else keeper.strength
    y = rho * x + math.sqrt(1 - rho * rho) * y
    y_other = rho * x_other + math.sqrt(1 - rho * rho) * y_other
    keeper.timings[spell_timer].left = coupled_time(keeper, keeper.spell, x, x_other)
    keeper.timings[spell_timer + REST - SPELL].left = coupled_time(keeper, keeper.rest, y, y_other)


def normal_pair(common: Common, stream: int) -> tuple[float, float]:
    radius = math.sqrt(-2 * math.log(variates.uniform(variates.next_bits(common.dice, stream))))
    angle = 2 * math.pi * variates.uniform(variates.next_bits(common.dice, stream))
    return radius * math.cos(angle), radius * math.sin(angle)


def coupled_time(keeper: Timekeeper, clock: int, normal: float, other: float) -> float:
    if keeper.dependence == DOWNTON:
        # Half the squared lengths of two correlated normal pairs are Downton's exponentials.
        hazard = (normal * normal + other * other) / 2
        upper = hazard > math.log(2.0)
        tail = math.exp(-hazard) if upper else -math.expm1(-hazard)
    else:
        upper, tail = normal > 0, math.erfc(abs(normal) / math.sqrt(2.0)) / 2
    law = keeper.clocks[clock]
    return float(law.factor * variates.at_tail(keeper.tables, law.first_cell, tail, upper))


def update_units(keeper: Timekeeper, common: Common) -> None:
    """Cold standbys have no timer, so they are only counted."""
    plant, units = common.plant, keeper.units
    if keeper.standby != NONE:
        for _ in range(plant.joined):
            unit, last = begin_life(keeper, common, keeper.standby), units[0].earlier
            units[unit].earlier, units[unit].later, units[unit].waits = last, 0, 1
            units[last].later = units[0].earlier = unit
    for _ in range(plant.started):
        if keeper.standby == keeper.life:
            leave_standby(keeper, units[0].later)
            continue
        if keeper.standby != NONE:
            end_life(keeper, units[0].later)
        begin_life(keeper, common, keeper.life)
    plant.joined = plant.started = 0


def begin_life(keeper: Timekeeper, common: Common, clock: int) -> int:
    unit = keeper.ledger.unused_unit
    keeper.ledger.unused_unit = keeper.units[unit].later
    keeper.units[unit].clock = clock
    note_birth(keeper, keeper.units[unit], clock)
    heap.insert(keeper.unit_heap, unit, draw(keeper, common, clock))
    return int(unit)


def end_life(keeper: Timekeeper, unit: int) -> None:
    heap.remove(keeper.unit_heap, unit)
    note_death(keeper, keeper.units[unit])
    if keeper.units[unit].waits:
        leave_standby(keeper, unit)
    keeper.units[unit].later, keeper.ledger.unused_unit = keeper.ledger.unused_unit, unit


def leave_standby(keeper: Timekeeper, unit: int) -> None:
    units = keeper.units
    units[units[unit].earlier].later = units[unit].later
    units[units[unit].later].earlier = units[unit].earlier
    units[unit].waits = 0


def time_to_next(keeper: Timekeeper, common: Common) -> float:
    step = heap.time_to_next(keeper.timer_heap)
    return min(step, heap.time_to_next(keeper.unit_heap)) if common.plant.units_age else step


def pass_time(keeper: Timekeeper, common: Common, step: float) -> None:
    heap.pass_time(keeper.timer_heap, step)
    if common.plant.units_age:
        heap.pass_time(keeper.unit_heap, step)


def end_clocks(
    keeper: Timekeeper, common: Common, step: float, tolerance: float
) -> tuple[int, int]:
    """Moves on to the next event, and returns how many operating and standby units fail."""
    plant, operating, standby = common.plant, 0, 0
    plant.ended = 0
    while heap.time_to_next(keeper.timer_heap) <= step + tolerance:
        index = keeper.timer_heap.entries[1].timer
        heap.remove(keeper.timer_heap, index)
        keeper.timings[index].left = 0.0
        common.ended[plant.ended] = index
        plant.ended += 1
    while plant.units_age and heap.time_to_next(keeper.unit_heap) <= step + tolerance:
        unit = keeper.unit_heap.entries[1].timer
        standby += keeper.units[unit].waits
        operating += 1 - keeper.units[unit].waits
        end_life(keeper, unit)
    pass_time(keeper, common, step)
    return operating, standby


def redraw_all(keeper: Timekeeper, common: Common) -> None:
    """For `memory = "reset"`. Marks the timers, and draws the units at once."""
    for index in range(len(common.timers)):
        timer = common.timers[index]
        # A clock that has ended with others still has its turn, unless it was paused first.
        stale = timer.mode == PAUSED if timer.due else keeper.clocks[timer.clock].ages != 0
        if timer.mode != OFF and stale:
            timer.fresh, timer.due = True, False
            touch(common, index)
    for unit in range(1, len(keeper.units)):
        clock = keeper.units[unit].clock
        if keeper.unit_heap.places[unit] and keeper.clocks[clock].ages:
            heap.remove(keeper.unit_heap, unit)
            heap.insert(keeper.unit_heap, unit, draw(keeper, common, clock))


def clear(keeper: Timekeeper, common: Common) -> None:
    heap.clear(keeper.timer_heap)
    heap.clear(keeper.unit_heap)
    for index in range(len(common.timers)):
        common.timers[index].mode, common.timers[index].due = OFF, False
        keeper.timings[index].born = NONE
    for clock in range(len(common.busy)):
        common.busy[clock] = 0
    for index in range(len(keeper.units)):
        unit = keeper.units[index]
        unit.later, unit.born, unit.waits = index + 1, NONE, 0
    keeper.units[0].earlier = keeper.units[0].later = 0
    keeper.ledger.old, keeper.ledger.young, keeper.ledger.unused_unit = 0, 0, 1
