"""A diagram's rules. Each live clock is an entity with one timer."""

from simrel.model.rules.entities import allocate, discard, insert
from simrel.model.rules.host import choose, earn
from simrel.model.rules.timers import finish, pause, run, timer_of
from simrel.model.rules.world import NONE, World


def reset(world: World) -> None:
    """A diagram has nothing before its first round."""


def advance(world: World) -> None:
    """Plays one round: the first of the timers in `ended` acts."""
    enter(world, world.tables.initial if world.head.starting else follow_due_arrow(world))


def follow_due_arrow(world: World) -> int:
    """Returns the state to which the first clock with no time left leads."""
    tables, index = world.tables, world.ended[0]
    for position in range(1, world.head.ended):
        if world.timers[world.ended[position]].clock < world.timers[index].clock:
            index = world.ended[position]
    arrow = tables.first_arrow[world.head.node]
    while tables.arrow_clock[arrow] != world.timers[index].clock:
        arrow += 1
    finish(world, index)
    branch, stop = tables.first_branch[arrow], tables.first_branch[arrow + 1]
    return int(tables.branch_target[choose(world, branch, stop) if stop - branch > 1 else branch])


def enter(world: World, target: int) -> None:
    """Goes through the live clocks and those that the state holds, which are in the same order."""
    tables, entity = world.tables, world.entities[world.tables.live].later
    for held in range(tables.first_held[target], tables.first_held[target + 1] + 1):
        is_past = held == tables.first_held[target + 1]
        clock = NONE if is_past else tables.held_clock[held]
        while entity != tables.live:
            following, own = world.entities[entity].later, clock_of(world, entity)
            if not is_past and (own > clock or (own == clock and not tables.held_restart[held])):
                break
            discard(world, entity)
            entity = following
        if is_past:
            break
        owner = entity
        if entity != tables.live and clock_of(world, entity) == clock:
            entity = world.entities[entity].later
        elif tables.held_runs[held]:
            owner = allocate(world, 1)
            insert(world, owner, entity)
        else:
            continue
        if tables.held_runs[held]:
            run(world, timer_of(world, owner, 0), clock, 1.0)
        else:
            pause(world, timer_of(world, owner, 0))
    world.head.node, world.head.status = target, tables.status[target]


def clock_of(world: World, entity: int) -> int:
    """Returns NONE for a clock that has just acted."""
    return int(world.timers[timer_of(world, entity, 0)].clock)


def conclude(world: World) -> None:
    """A diagram counts nothing of its own when time passes."""


def accrue(world: World, amount: float) -> None:
    tables, node = world.tables, world.head.node
    for arrow in range(tables.first_arrow[node], tables.first_arrow[node + 1]):
        earn(world, tables.arrow_busy[arrow], amount)
    earn(world, tables.share[node], amount)
