"""The items of variables, and the clocks of events that they hold.

An event that is no move has a variable of its own, with an item for each of its clocks.
"""

from simrel.model.rules.entities import coalesce, create, discard, size_of, split
from simrel.model.rules.faults import (
    BAD_COPIES,
    BAD_VALUE,
    TOO_MANY,
    UNBOUNDED,
    holds,
    speed_in,
    stop_for,
)
from simrel.model.rules.queues import raise_job, withdraw
from simrel.model.rules.timers import cancel, run, timer_of
from simrel.model.rules.values import LARGEST_WHOLE, assign, change, schedule
from simrel.model.rules.world import NOBODY, NONE, World

#: The most clocks of one event that may each need a timer or a job.
MOST_CLOCKS = 1_000_000
#: A value is whole if it is this near a whole number, which allows for rounding.
_ROUNDING = 1e-9


def whole_number(world: World, value: float, fault: int, key: int) -> int:
    if not -_ROUNDING <= value <= LARGEST_WHOLE or abs(value - round(value)) > _ROUNDING:
        stop_for(world, fault, key, value)
    return round(value)


def set_variable(world: World, number: int, value: float, key: int) -> None:
    """Adds items, or removes the newest. `key` is the event that does so."""
    variable = world.tables.variables[number]
    world.head.variable = number
    wanted = whole_number(world, value, BAD_VALUE, key)
    if wanted > variable.most:
        stop_for(world, UNBOUNDED, variable.key, value)
    if variable.items == NOBODY:
        assign(world, variable.slot, float(wanted))
    elif wanted > size_of(world, variable.items):
        coalesce(world, create(world, variable.items, wanted - size_of(world, variable.items)))
    else:
        item = item_at(world, variable.items, wanted)
        while item != variable.items:
            following = world.entities[item].later
            remove_item(world, item, number)
            item = following


def item_at(world: World, place: int, position: int) -> int:
    """Returns the entity that begins at a position in the line, splitting one if need be."""
    item, start = place, size_of(world, place)
    if 2 * position < start:
        item, start = world.entities[place].later, 0
        while start + world.entities[item].count <= position:
            start += world.entities[item].count
            item = world.entities[item].later
    while start > position:
        item = world.entities[item].earlier
        start -= world.entities[item].count
    if start < position:
        split(world, item, position - start)
    return int(item)


def remove_item(world: World, item: int, number: int) -> None:
    variable = world.tables.variables[number]
    for role in range(world.common.places[variable.items].roles):
        take_clock(world, item, world.tables.movers[variable.first_mover + role])
    discard(world, item)


def take_clock(world: World, item: int, number: int) -> None:
    event = world.tables.events[number]
    index = timer_of(world, item, event.role)
    timer = world.timers[index]
    if timer.job != NOBODY or timer.clock != NONE:
        change(world, event.held, -float(world.entities[item].count))
        schedule(world, event.match_task)
        cancel(world, index)
    if timer.job != NOBODY:
        withdraw(world, timer.job)
        timer.job = NOBODY


def give_clock(world: World, item: int, number: int) -> None:
    event = world.tables.events[number]
    index = timer_of(world, item, event.role)
    change(world, event.held, float(world.entities[item].count))
    if event.work == NONE:
        run(world, index, event.clock, world.values[event.applied_speed])
    else:
        world.head.acted = event.key
        world.timers[index].job = raise_job(world, event.work, item)


def match_clocks(world: World, number: int) -> None:
    """Puts the number of an event's clocks right."""
    event, wanted = world.tables.events[number], 0
    place = world.tables.variables[event.variable].items
    if (not event.moves or size_of(world, place) > 0) and holds(world, event.when, event.key):
        wanted = size_of(world, place)
        if event.copies != NONE:
            copies = whole_number(world, world.values[event.copies], BAD_COPIES, event.key)
            wanted = min(wanted, copies) if event.moves else copies
    if wanted > MOST_CLOCKS and not world.common.places[place].pools:
        stop_for(world, TOO_MANY, event.key, float(wanted))
    if not event.moves and wanted != size_of(world, place):
        set_variable(world, event.variable, float(wanted), event.key)
    hold_clocks(world, number, wanted)
    schedule(world, event.speed_task)


def hold_clocks(world: World, number: int, wanted: int) -> None:
    """Gives clocks to the oldest items without one, or takes them from the newest with one."""
    event = world.tables.events[number]
    place, held = world.tables.variables[event.variable].items, int(world.values[event.held])
    if wanted == held:
        return
    stop = item_at(world, place, max(wanted, held))
    item = item_at(world, place, min(wanted, held))
    while item != stop:
        if wanted < held:
            take_clock(world, item, number)
        else:
            if not world.common.places[place].pools:
                item = split(world, item, 1)
            give_clock(world, item, number)
        following = world.entities[item].later
        coalesce(world, item)
        item = following
    if stop != place:
        coalesce(world, stop)


def set_speed(world: World, number: int) -> None:
    """Gives the clocks of an event without a crew the speed that it now says."""
    event = world.tables.events[number]
    speed = speed_in(world, event.speed, event.key) if world.values[event.held] > 0 else 1.0
    if speed != world.values[event.applied_speed]:
        world.values[event.applied_speed] = speed
        place = world.tables.variables[event.variable].items
        item = world.entities[place].later
        while item != place and world.timers[timer_of(world, item, event.role)].clock != NONE:
            run(world, timer_of(world, item, event.role), event.clock, speed)
            item = world.entities[item].later
