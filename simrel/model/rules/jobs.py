"""Jobs in hand: who takes which, pre-emption, stages, limits, and what a finished job achieves."""

from simrel.model.rules import units
from simrel.model.rules.entities import discard, move, remove, split
from simrel.model.rules.host import count
from simrel.model.rules.members import (
    LIMIT_ROLE,
    STAGE_ROLE,
    alert,
    can_work,
    come_and_go,
    engage,
    longest_idle,
    release,
    review,
    stop_work,
    work_on,
)
from simrel.model.rules.queues import enqueue, may_be_taken, offer, raise_job
from simrel.model.rules.tables import MAINTENANCE, REPAIR, SWITCH_REPAIR
from simrel.model.rules.timers import cancel, finish, restore, timer_of
from simrel.model.rules.values import assign, change, schedule
from simrel.model.rules.world import NOBODY, NONE, PRESENT, World


def dispatch(world: World, number: int) -> None:
    """Lets a crew take one job. The plant settles before the next is looked at."""
    crew = world.tables.crews[number]
    schedule(world, crew.call_task)
    if world.values[crew.waiting] == 0 or world.values[crew.open] == 0:
        return
    member = NOBODY if crew.counted else longest_idle(world, crew.idle, PRESENT)
    lacks_member = world.values[crew.busy] >= crew.size if crew.counted else member == NOBODY
    if lacks_member and not crew.preemptive:
        return
    for queue in range(crew.first_queue, crew.stop_queue):
        job = world.entities[queue].later
        while job != queue:
            preempts = world.tables.works[world.entities[job].work].preempts
            if (preempts or not lacks_member) and may_be_taken(world, job):
                if lacks_member:
                    member = displace_below(world, queue, crew.stop_queue)
                if member != NOBODY or crew.counted:
                    take(world, split(world, job, 1), member, number)
                return
            job = world.entities[job].later


def displace_below(world: World, queue: int, stop_queue: int) -> int:
    """Takes a member off the newest job of the lowest priority below a queue's, if any."""
    for lower in range(stop_queue - 1, queue, -1):
        job = world.entities[lower].earlier
        while job != lower:
            member = world.entities[job].member
            if member != NOBODY and can_work(world.entities[member]):
                stop_work(world, job, True)
                world.entities[job].member = NOBODY
                offer(world, job)
                return int(member)
            job = world.entities[job].earlier
    return NOBODY


def take(world: World, job: int, member: int, number: int) -> None:
    crew, entity = world.tables.crews[number], world.entities[job]
    change(world, crew.waiting, -1.0)
    if not crew.preemptive:
        entity.raised = 0
        move(world, job, crew.in_hand)
    alert(world, number)
    if entity.optional:
        entity.optional = False
        begin_maintenance(world, entity.subject, entity.work)
    if member != NOBODY:
        entity.member = split(world, member, 1)
        world.entities[entity.member].job = job
    take_up(world, job, True)


def take_up(world: World, job: int, is_new: bool) -> None:
    """Gets a job going, or its next stage. A member's timers are set once the plant has settled."""
    entity = world.entities[job]
    if entity.member == NOBODY:
        work_on(world, job)
    elif is_new:
        engage(world, entity.member, world.tables.works[entity.work].crew)
    else:
        review(world, entity.member, world.tables.works[entity.work].crew)


def begin_maintenance(world: World, unit: int, number: int) -> None:
    work = world.tables.works[number]
    kind = world.tables.kinds[work.subject]
    change(world, kind.maintained, 1.0)
    units.take_out(world, unit, work.subject, kind.out)
    # Its clocks stand still until the end, so they may as well be restored now.
    restore_modes(world, unit, work.subject, kind.first_mode, kind.stop_mode, work.keeps)
    restart_age(world, unit, work.subject)


def restore_modes(world: World, unit: int, kind: int, first: int, stop: int, keeps: float) -> None:
    for mode in range(first, stop):
        life = timer_of(world, unit, mode - world.tables.kinds[kind].first_mode)
        restore(world, life, world.tables.modes[mode].life, keeps)


def restart_age(world: World, unit: int, number: int) -> None:
    kind = world.tables.kinds[number]
    if kind.age != NONE:
        world.entities[unit].overdue = False
        cancel(world, timer_of(world, unit, kind.age_role))


def call_members(world: World, number: int) -> None:
    crew, waiting = world.tables.crews[number], 0
    for queue in range(crew.first_queue, crew.stop_queue):
        job = world.entities[queue].later
        while job != queue and waiting < crew.size:
            waiting += world.entities[job].count if may_be_taken(world, job) else 0
            job = world.entities[job].later
    come_and_go(world, number, waiting)


def end_stage(world: World, job: int) -> None:
    entity = world.entities[job]
    work = world.tables.works[entity.work]
    finish(world, timer_of(world, job, STAGE_ROLE))
    entity.stage += 1
    if entity.stage < work.stages:
        # The next stage never begins if the limit ends in this round too.
        if work.limit == NONE or not world.timers[timer_of(world, job, LIMIT_ROLE)].due:
            take_up(world, job, False)
        return
    count(world, work.completions, 1)
    if work.purpose == SWITCH_REPAIR:
        block = world.tables.blocks[work.subject]
        assign(world, block.broken, 0.0)
        assign(world, block.trusted, 1.0)
        schedule(world, block.start_task)
    elif work.purpose == MAINTENANCE:
        change(world, world.tables.kinds[work.subject].maintained, -1.0)
        units.bring_back(world, entity.subject, work.subject)
    else:
        end_failure(world, entity.subject, entity.work)
    release(world, job)
    discard(world, job)


def end_failure(world: World, unit: int, number: int) -> None:
    """Brings a unit back from the repair or replacement with this number."""
    work = world.tables.works[number]
    kind = world.tables.modes[work.subject].kind
    first, stop = world.tables.kinds[kind].first_mode, world.tables.kinds[kind].stop_mode
    if unit != NOBODY:
        if work.purpose != REPAIR or (work.keeps == 0 and stop - first == 1):
            restart_age(world, unit, kind)
        if work.purpose == REPAIR:
            first, stop = work.subject, work.subject + 1
        restore_modes(world, unit, kind, first, stop, work.keeps)
    change(world, world.tables.kinds[kind].failed, -1.0)
    units.bring_back(world, unit, kind)


def pass_limit(world: World, job: int) -> None:
    """Turns a repair into a replacement, which the same member may go on with."""
    entity = world.entities[job]
    repair = world.tables.works[entity.work]
    work = world.tables.works[repair.replacement]
    cancel(world, timer_of(world, job, STAGE_ROLE))
    cancel(world, timer_of(world, job, LIMIT_ROLE))
    if repair.continues or (work.keeps_member and not has_waiting_job(world, work.queue)):
        entity.work, entity.stage, entity.begun = repair.replacement, 0, False
        if not repair.continues:
            remove(world, job)
            enqueue(world, job, work.queue)
            schedule(world, world.tables.crews[work.crew].dispatch_task)
        take_up(world, job, True)
        return
    unit = entity.subject
    release(world, job)
    discard(world, job)
    replacement = raise_job(world, repair.replacement, unit)
    if unit != NOBODY:
        world.entities[unit].job = replacement


def has_waiting_job(world: World, queue: int) -> bool:
    job = world.entities[queue].later
    while job != queue and world.entities[job].member != NOBODY:
        job = world.entities[job].later
    return bool(job != queue)
