"""The steps that make, move and discard entities. Like neighbours are stored as one."""

from simrel.model.rules.faults import FULL, stop_for
from simrel.model.rules.timers import cancel, timer_of, touch
from simrel.model.rules.values import change
from simrel.model.rules.world import (
    NOBODY,
    NONE,
    World,
    blank_entity,
    blank_head,
    blank_timer,
    compare_entity,
    compare_timer,
    copy_entity,
    copy_timer,
)

INLINED = (
    *("first_in", "size_of", "allocate", "link_before", "unlink", "insert", "remove", "move"),
    *("split", "is_unattached", "touch_timers"),
)


def clear(world: World) -> None:
    """Empties every place and every list."""
    head, places = world.head, len(world.common.places)
    for index in range(places << world.shift, head.used << world.shift):
        timer = world.timers[index]
        blank_timer(timer)
        timer.fresh, timer.keeps, timer.touched = False, 0.0, False
    for place in range(places):
        entity = world.entities[place]
        entity.place = entity.earlier = entity.later = place
    for position in range(head.agenda):
        world.scheduled[world.agenda[position]] = False
    blank_head(head)
    head.used, head.free, head.instant, head.steps, head.acted = places, NOBODY, 1, 0, NONE
    head.starting = False
    head.agenda = head.ended = head.touched = head.changed = 0


def first_in(world: World, place: int) -> int:
    first = world.entities[place].later
    return int(first) if first != place else NOBODY


def size_of(world: World, place: int) -> int:
    return int(world.values[world.common.places[place].size])


def allocate(world: World, count: int) -> int:
    """Returns a blank entity that is in no place yet."""
    head = world.head
    # An endless chain whose every step makes many entities must be stopped as soon as any other.
    head.steps += 1
    index = head.free
    if index != NOBODY:
        head.free = world.entities[index].later
    else:
        index = head.used
        if index == len(world.entities):
            stop_for(world, FULL, NONE, 0.0)
        head.used += 1
    entity = world.entities[index]
    blank_entity(entity)
    entity.count, entity.changed = count, False
    return int(index)


def link_before(world: World, index: int, follower: int) -> None:
    entity, behind = world.entities[index], world.entities[follower]
    entity.place, entity.earlier, entity.later = behind.place, behind.earlier, follower
    world.entities[behind.earlier].later = index
    behind.earlier = index


def unlink(world: World, index: int) -> None:
    entity = world.entities[index]
    world.entities[entity.earlier].later = entity.later
    world.entities[entity.later].earlier = entity.earlier


def insert(world: World, index: int, follower: int) -> None:
    """Puts an entity before another one, or at the back of a place."""
    link_before(world, index, follower)
    entity = world.entities[index]
    change(world, world.common.places[entity.place].size, float(entity.count))


def remove(world: World, index: int) -> None:
    unlink(world, index)
    entity = world.entities[index]
    change(world, world.common.places[entity.place].size, -float(entity.count))


def create(world: World, place: int, count: int) -> int:
    index = allocate(world, count)
    insert(world, index, place)
    return index


def resize(world: World, index: int, amount: int) -> None:
    """Adds copies to an entity whose timers feed no reward, or takes some away."""
    entity = world.entities[index]
    if entity.count + amount == 0:
        discard(world, index)
        return
    entity.count += amount
    change(world, world.common.places[entity.place].size, float(amount))
    touch_timers(world, index)


def touch_timers(world: World, index: int) -> None:
    for role in range(world.common.places[world.entities[index].place].roles):
        if world.timers[timer_of(world, index, role)].clock != NONE:
            touch(world, timer_of(world, index, role))


def move(world: World, index: int, follower: int) -> None:
    remove(world, index)
    insert(world, index, follower)


def discard(world: World, index: int) -> None:
    entity = world.entities[index]
    for role in range(world.common.places[entity.place].roles):
        cancel(world, timer_of(world, index, role))
    remove(world, index)
    entity.place, entity.later, world.head.free = NOBODY, world.head.free, index


def split(world: World, index: int, count: int) -> int:
    """Returns an entity for the first `count` of this one. A member's job is split with them."""
    return index if count >= world.entities[index].count else split_off(world, index, count)


def split_off(world: World, index: int, count: int) -> int:
    entity, part = world.entities[index], split_alone(world, index, count)
    if entity.member != NOBODY or entity.job != NOBODY:
        partner = split_alone(world, entity.member + entity.job, count)
        job, member = (part, partner) if entity.member != NOBODY else (partner, part)
        world.entities[job].member, world.entities[member].job = member, job
    return part


def split_alone(world: World, index: int, count: int) -> int:
    entity, part = world.entities[index], allocate(world, count)
    copy_entity(world.entities[part], entity)
    entity.count -= count
    link_before(world, part, index)
    for role in range(world.common.places[entity.place].roles):
        old, new = timer_of(world, index, role), timer_of(world, part, role)
        if world.timers[old].clock != NONE:
            # Only memoryless timers are shared, so a new draw does for the part.
            copy_timer(world.timers[new], world.timers[old])
            world.timers[new].fresh = True
            touch(world, old)
            touch(world, new)
    return part


def coalesce(world: World, index: int) -> None:
    """Counts an entity with the one ahead of it, if nothing tells them apart."""
    entity = world.entities[index]
    if entity.earlier != entity.place and is_unattached(world, index):
        ahead = entity.earlier
        if is_unattached(world, ahead) and can_pool(world, ahead, index):
            absorb(world, ahead, index)


def is_unattached(world: World, index: int) -> bool:
    entity = world.entities[index]
    return bool(entity.job + entity.member + entity.subject == NOBODY)


def can_pool(world: World, first: int, second: int) -> bool:
    """Returns whether two entities of one place could be one, but for their links."""
    if compare_entity(world, world.entities[first], world.entities[second]) != 0:
        return False
    place = world.common.places[world.entities[first].place]
    for role in range(place.roles):
        own = world.timers[timer_of(world, first, role)]
        other = world.timers[timer_of(world, second, role)]
        if own.job + other.job != NOBODY or compare_timer(world, own, other) != 0:
            return False
        if own.clock != NONE and (
            own.due or not (place.pools and world.common.clocks[own.clock].pooled)
        ):
            return False
    return True


def absorb(world: World, index: int, other: int) -> None:
    """No value changes, since the copies stay in their place and their timers run on."""
    entity, gone = world.entities[index], world.entities[other]
    entity.count += gone.count
    gone.count = 0
    touch_timers(world, index)
    discard(world, other)
