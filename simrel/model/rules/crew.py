"""Who works on what: the queue of jobs, priorities, calls, and the timers of each member."""

from simrel.model.rules.timers import cancel, count_start, pause, run
from simrel.model.rules.world import (
    ABSENT,
    ARRIVING,
    AWAITING_TREATMENT,
    AWAY,
    FIT,
    IN_TREATMENT,
    LIFE,
    LIMIT,
    NO_JOB,
    NONE,
    PRESENT,
    REPAIR,
    REPLACEMENT,
    REST,
    SPELL,
    SWITCH_REPAIR,
    TIMERS_PER_JOB,
    TIMERS_PER_MEMBER,
    WORK,
    Design,
    Member,
    SystemWorld,
)


def job_timer(slot: int, role: int) -> int:
    return 1 + TIMERS_PER_JOB * slot + role


def member_timer(design: Design, index: int, role: int) -> int:
    return job_timer(design.job_slots, 0) + TIMERS_PER_MEMBER * index + role


def can_work(member: Member) -> bool:
    return member.place == PRESENT and member.health == FIT and not member.resting


def priority(design: Design, kind: int) -> int:
    return REPAIR if kind == REPLACEMENT and not design.repair_first else kind


def take_ticket(world: SystemWorld) -> int:
    world.common.plant.tickets += 1
    return world.common.plant.tickets


def assign_jobs(world: SystemWorld) -> None:
    """Gives waiting jobs to members, most urgent first; then members leave, or are called."""
    while waiting_jobs(world) > 0:
        slot, kind = next_job(world)
        index = longest_free(world, PRESENT)
        if index == NONE:
            index = displace_below(world, priority(world.design, kind))
        if index == NONE:
            break
        take_job(world, index, slot, kind)
    if world.design.arrival != NONE:
        come_and_go(world)


def waiting_jobs(world: SystemWorld) -> int:
    plant = world.common.plant
    return plant.queued_switch + plant.queued_repairs + plant.queued_replacements + plant.displaced


def next_job(world: SystemWorld) -> tuple[int, int]:
    """The slot of the next job, or NONE if nobody has had it yet, and its kind."""
    plant, design = world.common.plant, world.design
    if plant.queued_switch > 0:
        return NONE, SWITCH_REPAIR
    best, best_priority, best_ticket = NONE, NO_JOB, 0
    for slot in range(design.job_slots if plant.displaced > 0 else 0):
        job = world.jobs[slot]
        if job.kind != NO_JOB and job.member == NONE:
            rank = priority(design, job.kind)
            if rank > best_priority or (rank == best_priority and job.ticket < best_ticket):
                best, best_priority, best_ticket = slot, rank, job.ticket
    if plant.queued_repairs > 0 and best_priority < REPAIR:
        return NONE, REPAIR
    return best, REPLACEMENT if best == NONE else world.jobs[best].kind


def longest_free(world: SystemWorld, place: int) -> int:
    best, freed, engaged = NONE, 0, 0
    for index in range(world.design.crew_size):
        member = world.members[index]
        if member.job != NONE or member.place != place or member.health != FIT or member.resting:
            continue
        if best == NONE or (member.freed, member.engaged) < (freed, engaged):
            best, freed, engaged = index, member.freed, member.engaged
    return best


def displace_below(world: SystemWorld, rank: int) -> int:
    """Frees the member at work on the newest job of the lowest priority, if it is below `rank`."""
    design = world.design
    if rank == REPLACEMENT or (rank == REPAIR and not design.repair_first):
        return NONE
    best, lowest, newest = NONE, rank, 0
    for index in range(design.crew_size):
        member = world.members[index]
        if member.job != NONE and can_work(member):
            job = world.jobs[member.job]
            own = priority(design, job.kind)
            if own < lowest or (own == lowest and best != NONE and job.ticket > newest):
                best, lowest, newest = index, own, job.ticket
    if best != NONE:
        slot = world.members[best].job
        interrupt(world, slot)
        world.jobs[slot].member = NONE
        world.members[best].job = NONE
        world.common.plant.displaced += 1
    return best


def take_job(world: SystemWorld, index: int, slot: int, kind: int) -> None:
    plant = world.common.plant
    if slot != NONE:
        plant.displaced -= 1
    else:
        plant.queued_switch -= int(kind == SWITCH_REPAIR)
        plant.queued_repairs -= int(kind == REPAIR)
        plant.queued_replacements -= int(kind == REPLACEMENT)
        slot = 0
        while world.jobs[slot].kind != NO_JOB:
            slot += 1
        job = world.jobs[slot]
        job.kind, job.stage, job.ticket, job.begun = kind, 0, take_ticket(world), False
    world.jobs[slot].member = index
    world.members[index].job = slot
    engage(world, index)


def engage(world: SystemWorld, index: int) -> None:
    world.members[index].engaged = take_ticket(world)
    world.members[index].changed = True
    if world.design.renewed_each_job:
        cancel(world.common, member_timer(world.design, index, LIFE))


def come_and_go(world: SystemWorld) -> None:
    unanswered = waiting_jobs(world)
    for index in range(world.design.crew_size):
        member = world.members[index]
        if member.place == ARRIVING:
            unanswered -= 1
        elif member.job == NONE and can_work(member):
            member.place = ABSENT
    for _ in range(unanswered):
        index = longest_free(world, ABSENT)
        if index == NONE:
            break
        world.members[index].place = ARRIVING
        engage(world, index)


def interrupt(world: SystemWorld, slot: int) -> None:
    for role in (WORK, LIMIT):
        if world.design.restart:
            cancel(world.common, job_timer(slot, role))
            world.jobs[slot].begun = False
        else:
            pause(world.common, job_timer(slot, role))


def work_on(world: SystemWorld, slot: int) -> None:
    common, design, job = world.common, world.design, world.jobs[slot]
    clock = design.replacement if job.kind == REPLACEMENT else design.switch
    if job.kind == REPAIR:
        clock = design.first_stage + job.stage
        if not job.begun:
            count_start(common, design.whole_repair)
            job.begun = True
        if design.limit != NONE:
            run(common, job_timer(slot, LIMIT), design.limit)
    run(common, job_timer(slot, WORK), clock)


def set_timers(world: SystemWorld, index: int) -> None:
    """Makes the timers of a member and of their job match what they are doing."""
    common, design, member = world.common, world.design, world.members[index]
    first = member_timer(design, index, 0)
    working = member.job != NONE and can_work(member)
    if working:
        work_on(world, member.job)
    elif member.job != NONE:
        interrupt(world, member.job)
    away = design.arrival if member.place == ARRIVING else NONE
    if member.health == AWAITING_TREATMENT:
        away = design.wait
    elif member.health == IN_TREATMENT:
        away = design.treatment
    if away != NONE:
        run(common, first + AWAY, away)
    if member.resting:
        run(common, first + REST, design.rest)
    if design.renewed_each_job and member.job == NONE:
        # The next job redraws it, and an age kept for nothing would hide regeneration points.
        cancel(common, first + LIFE)
    run_while(world, working, first + LIFE, design.crew_life)
    if not design.operator:
        run_while(world, working, first + SPELL, design.spell)


def run_while(world: SystemWorld, condition: bool, timer: int, clock: int) -> None:
    if clock != NONE:
        if condition:
            run(world.common, timer, clock)
        else:
            pause(world.common, timer)
