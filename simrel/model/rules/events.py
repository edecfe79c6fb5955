"""Events: which one acts next, and what it does."""

from simrel.model.rules import units
from simrel.model.rules.entities import first_in, split
from simrel.model.rules.faults import BAD_CHANCE, BAD_TOTAL, holds, stop_for
from simrel.model.rules.host import choose, choose_count, count
from simrel.model.rules.items import hold_clocks, remove_item, set_variable
from simrel.model.rules.members import STAGE_ROLE, review
from simrel.model.rules.timers import cancel, timer_of
from simrel.model.rules.values import change, refresh
from simrel.model.rules.world import NOBODY, NONE, World

#: Chances may miss their range and their total by this much, which allows for rounding.
_ROUNDING = 1e-9


def first_timeless(world: World) -> int:
    """Returns the first event without a time that may act, or NONE."""
    for position in range(len(world.tables.timeless)):
        number = world.tables.timeless[position]
        event = world.tables.events[number]
        has_item = not event.moves or world.values[world.tables.variables[event.variable].slot] > 0
        if has_item and holds(world, event.when, event.key):
            return int(number)
    return NONE


def act_once(world: World) -> None:
    """Lets the next event act: a timeless one, or else the first whose clock has ended."""
    number, item = world.head.timeless, NOBODY
    if number == NONE:
        number = world.common.clocks[world.timers[world.ended[0]].clock].subject
        item = ended_item(world, number)
    event = world.tables.events[number]
    world.head.acted = event.key
    branch = world.tables.branches[event.first_branch + choose_branch(world, number)]
    count(world, event.completions, 1)
    count(world, event.starts, 1)
    if item == NOBODY and event.moves:
        variable = world.tables.variables[event.variable]
        if variable.items == NOBODY:
            change(world, variable.slot, -1.0)
        else:
            item = split(world, first_in(world, variable.items), 1)
    if item != NOBODY:
        remove_item(world, item, event.variable)
    for position in range(branch.first_statement, branch.stop_statement):
        refresh(world)
        statement = world.tables.statements[position]
        set_variable(world, statement.variable, world.values[statement.value], event.key)
    for position in range(event.first_failed, event.first_restarted):
        fail_kind(world, world.tables.effects[position], event.each_chance)
    for position in range(event.first_restarted, event.stop_restarted):
        restart(world, world.tables.effects[position])


def ended_item(world: World, number: int) -> int:
    """Returns the oldest item whose clock of this event has ended and runs."""
    event = world.tables.events[number]
    if world.head.ended == 1:
        owner = world.ended[0] >> world.shift
        return int(owner if event.work == NONE else world.entities[owner].subject)
    item = first_in(world, world.tables.variables[event.variable].items)
    while True:
        timer = world.timers[timer_of(world, item, event.role)]
        if event.work != NONE:
            timer = world.timers[timer_of(world, timer.job, STAGE_ROLE)]
        if timer.due and timer.speed > 0:
            return item
        item = world.entities[item].later


def choose_branch(world: World, number: int) -> int:
    event = world.tables.events[number]
    first, branches = event.first_chance, event.stop_branch - event.first_branch
    if first == NONE:
        return 0
    total = 0.0
    for branch in range(branches):
        chance = world.values[world.tables.branches[event.first_branch + branch].chance]
        if not -_ROUNDING <= chance <= 1 + _ROUNDING:
            stop_for(world, BAD_CHANCE, event.key, chance)
        world.chances[first + branch] = max(chance, 0.0)
        total += world.chances[first + branch]
    if abs(total - 1) > _ROUNDING:
        stop_for(world, BAD_TOTAL, event.key, total)
    for branch in range(branches):
        world.chances[first + branch] /= total
    return int(choose(world, first, first + branches) - first)


def fail_kind(world: World, mode: int, chance: int) -> None:
    """Fails the good units of a kind in this mode: all of them, or each by the chance."""
    kind = world.tables.kinds[world.tables.modes[mode].kind]
    for place in range(kind.operating, kind.standby + 1):
        unit = world.entities[place].later
        while unit != place:
            following, failures = world.entities[unit].later, world.entities[unit].count
            if chance != NONE:
                failures = choose_count(world, failures, chance)
            for _ in range(failures):
                units.fail(world, split(world, unit, 1), mode, False)
            unit = following


def restart(world: World, number: int) -> None:
    """Has an event's clocks drawn again. A job keeps its place and its member."""
    event = world.tables.events[number]
    if event.clock == NONE:
        return
    if event.work == NONE:
        hold_clocks(world, number, 0)
        return
    place = world.tables.variables[event.variable].items
    item = world.entities[place].later
    while item != place and world.timers[timer_of(world, item, event.role)].job != NOBODY:
        job = world.timers[timer_of(world, item, event.role)].job
        cancel(world, timer_of(world, job, STAGE_ROLE))
        world.entities[job].begun = False
        if world.entities[job].member != NOBODY:
            review(world, world.entities[job].member, world.tables.works[event.work].crew)
        item = world.entities[item].later
