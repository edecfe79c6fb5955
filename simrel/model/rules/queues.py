"""Jobs that wait: for a member in their crew's queue, and for a part in the line of a stock."""

from simrel.model.rules.entities import (
    allocate,
    coalesce,
    create,
    discard,
    first_in,
    insert,
    size_of,
)
from simrel.model.rules.faults import holds
from simrel.model.rules.host import count
from simrel.model.rules.members import alert, release, work_on
from simrel.model.rules.tables import MAINTENANCE
from simrel.model.rules.timers import run, timer_of
from simrel.model.rules.values import change, schedule
from simrel.model.rules.world import NOBODY, NONE, World

INLINED = ("start_at_once", "enqueue", "offer", "may_be_taken")


def raise_job(world: World, number: int, subject: int) -> int:
    """Queues a job of the work with this number. One without a subject may be merged at once."""
    work, job = world.tables.works[number], allocate(world, 1)
    entity = world.entities[job]
    entity.work, entity.subject, entity.number = number, subject, world.entities[subject].number
    entity.needs_part, entity.optional = work.stock != NONE, work.purpose == MAINTENANCE
    enqueue(world, job, work.queue)
    if entity.needs_part:
        stock, claim = world.tables.stocks[work.stock], allocate(world, 1)
        world.entities[claim].job, world.entities[claim].work = job, number
        world.entities[claim].number, entity.job = entity.number, claim
        enqueue(world, claim, stock.claims)
        schedule(world, stock.task)
    else:
        offer(world, job)
        if not world.common.places[work.queue].sorts:
            coalesce(world, job)
    return job


def start_at_once(world: World, number: int) -> bool:
    """Starts a job that nothing can overtake, if a member is free for it. This only saves work."""
    work = world.tables.works[number]
    crew, values = world.tables.crews[work.crew], world.values
    has_member = crew.counted and values[crew.open] != 0 and values[crew.busy] < crew.size
    queue = world.common.formulas[crew.waiting]
    # A condition that reads the queue must see the job pass through it.
    needs_queue = values[crew.waiting] > 0 or queue.first_reader < queue.stop_reader
    if not has_member or needs_queue or work.stock != NONE:
        return False
    job = create(world, crew.in_hand, 1)
    world.entities[job].work = number
    work_on(world, job)
    return True


def enqueue(world: World, index: int, place: int) -> None:
    """Puts a job at the back, but ahead of any raised at this instant that rank behind it."""
    entity, follower = world.entities[index], place
    if world.common.places[place].sorts:
        entity.raised, rank = world.head.instant, world.tables.works[entity.work].rank
        ahead = world.entities[world.entities[follower].earlier]
        while ahead.raised == entity.raised:
            other = world.tables.works[ahead.work].rank
            if other < rank or (other == rank and ahead.number <= entity.number):
                break
            follower = world.entities[follower].earlier
            ahead = world.entities[ahead.earlier]
    insert(world, index, follower)


def offer(world: World, job: int) -> None:
    """Tells the crew of a job that needs nothing but a member."""
    crew = world.tables.works[world.entities[job].work].crew
    change(world, world.tables.crews[crew].waiting, 1.0)
    alert(world, crew)


def may_be_taken(world: World, job: int) -> bool:
    entity = world.entities[job]
    if entity.member != NOBODY or entity.needs_part:
        return False
    work = world.tables.works[entity.work]
    return not entity.optional or holds(world, work.when, work.key)


def withdraw(world: World, job: int) -> None:
    """Cancels a job that has a crew or has not been taken. Its part goes back."""
    entity = world.entities[job]
    work = world.tables.works[entity.work]
    crew = world.tables.crews[work.crew]
    if entity.member == NOBODY and not entity.needs_part:
        change(world, crew.waiting, -1.0)
    if work.stock != NONE:
        stock = world.tables.stocks[work.stock]
        schedule(world, stock.task)
        if entity.needs_part:
            discard(world, entity.job)
        else:
            change(world, stock.on_hand, 1.0)
    schedule(world, crew.dispatch_task)
    release(world, job)
    discard(world, job)


def hand_out_parts(world: World, number: int) -> None:
    """Gives parts to the jobs that have waited longest, and orders more if too few are left."""
    stock = world.tables.stocks[number]
    while world.values[stock.on_hand] > 0 and size_of(world, stock.claims) > 0:
        claim = first_in(world, stock.claims)
        job = world.entities[claim].job
        discard(world, claim)
        change(world, stock.on_hand, -1.0)
        world.entities[job].needs_part, world.entities[job].job = False, NOBODY
        offer(world, job)
    position = int(world.values[stock.on_hand]) - size_of(world, stock.claims)
    position += stock.quantity * size_of(world, stock.orders)
    while stock.lead != NONE and position <= stock.reorder_at:
        order = create(world, stock.orders, 1)
        run(world, timer_of(world, order, 0), stock.lead, 1.0)
        count(world, stock.orders_placed, 1)
        position += stock.quantity


def deliver(world: World, order: int, number: int) -> None:
    stock = world.tables.stocks[number]
    discard(world, order)
    change(world, stock.on_hand, float(stock.quantity))
    schedule(world, stock.task)
