"""A crew's members: whether they can work, their own clocks, and the clocks of their jobs."""

from simrel.model.rules.entities import first_in, move, split
from simrel.model.rules.faults import holds, speed_in
from simrel.model.rules.host import count
from simrel.model.rules.timers import cancel, finish, pause, run, run_while, timer_of
from simrel.model.rules.values import change, schedule
from simrel.model.rules.world import (
    ABSENT,
    ARRIVING,
    AWAITING_TREATMENT,
    FIT,
    IN_TREATMENT,
    NOBODY,
    NONE,
    PRESENT,
    Entity,
    World,
)

# The roles of a job's timers, and of a member's.
STAGE_ROLE, LIMIT_ROLE = range(2)
AWAY_ROLE, LIFE_ROLE, SPELL_ROLE, REST_ROLE = range(4)

INLINED = ("can_work", "is_free", "longest_idle", "engage", "release", "alert", "work_on")


def can_work(member: Entity) -> bool:
    return member.presence == PRESENT and member.health == FIT and not member.resting


def is_free(member: Entity) -> bool:
    """Returns whether the member could take a job, or be called to one."""
    fit = member.health == FIT and not member.resting
    return fit and member.job == NOBODY and member.presence != ARRIVING


def review(world: World, index: int, number: int) -> None:
    """Draws the consequences of any change to a member of the crew with this number."""
    crew, member = world.tables.crews[number], world.entities[index]
    at_work = member.job != NOBODY and can_work(member) and world.values[crew.open] != 0
    if at_work:
        speed = world.tables.works[world.entities[member.job].work].speed
        at_work = speed == NONE or world.values[speed] != 0
    if at_work != member.at_work:
        member.at_work = at_work
        change(world, crew.busy, float(member.count if at_work else -member.count))
    if not is_free(member):
        if member.place == crew.idle:
            move(world, index, crew.engaged)
    elif member.place == crew.engaged:
        # Where it matters who is next, those freed in one round line up together.
        if crew.line_up_task == NONE:
            move(world, index, crew.idle)
        schedule(world, crew.line_up_task)
        schedule(world, crew.dispatch_task)
    if not member.changed:
        member.changed = True
        world.changed[world.head.changed], world.changed[world.head.changed + 1] = index, number
        world.head.changed += 2
        schedule(world, world.tables.member_task)


def review_crew(world: World, number: int) -> None:
    """Pauses or resumes the work in hand, as hours, conditions and speeds now say."""
    crew = world.tables.crews[number]
    holds(world, crew.open, crew.key)
    index = world.entities[crew.engaged].later
    while index != crew.engaged:
        following = world.entities[index].later
        review(world, index, number)
        index = following


def line_up(world: World, number: int) -> None:
    """Those who have been freed join the idle, in the order in which they were last engaged."""
    crew = world.tables.crews[number]
    index = world.entities[crew.engaged].later
    while index != crew.engaged:
        following = world.entities[index].later
        if is_free(world.entities[index]):
            move(world, index, crew.idle)
        index = following


def longest_idle(world: World, idle: int, presence: int) -> int:
    index = world.entities[idle].later
    while index != idle and world.entities[index].presence != presence:
        index = world.entities[index].later
    return int(index) if index != idle else NOBODY


def engage(world: World, index: int, number: int) -> None:
    """Notes that a member has taken up a job, or has been called."""
    crew = world.tables.crews[number]
    move(world, index, crew.engaged)
    if crew.renewed_each_job:
        cancel(world, timer_of(world, index, LIFE_ROLE))
    review(world, index, number)


def release(world: World, job: int) -> None:
    """Parts a job from its member, if it has one."""
    entity = world.entities[job]
    member, entity.member, number = entity.member, NOBODY, world.tables.works[entity.work].crew
    if member != NOBODY:
        world.entities[member].job = NOBODY
        review(world, member, number)
    elif world.values[world.tables.crews[number].waiting] > 0:
        schedule(world, world.tables.crews[number].dispatch_task)


def alert(world: World, number: int) -> None:
    """Has a crew look at its queue, unless it plainly cannot take a job."""
    crew = world.tables.crews[number]
    is_full = crew.counted and world.values[crew.busy] >= crew.size
    if world.values[crew.waiting] > 0 and not is_full:
        schedule(world, crew.dispatch_task)


def come_and_go(world: World, number: int, waiting: int) -> None:
    """Idle members leave if no job waits, and otherwise one is called for each job."""
    crew = world.tables.crews[number]
    index = world.entities[crew.idle].later
    while waiting == 0 and index != crew.idle:
        world.entities[index].presence = ABSENT
        index = world.entities[index].later
    index = world.entities[crew.engaged].later
    while index != crew.engaged:
        if world.entities[index].presence == ARRIVING:
            waiting -= world.entities[index].count
        index = world.entities[index].later
    for _ in range(waiting if world.values[crew.open] != 0 else 0):
        index = longest_idle(world, crew.idle, ABSENT)
        if index == NOBODY:
            break
        index = split(world, index, 1)
        world.entities[index].presence = ARRIVING
        engage(world, index, number)


def end_own_clock(world: World, timer: int, number: int) -> None:
    crew, clock = world.tables.crews[number], world.timers[timer].clock
    member = world.entities[timer >> world.shift]
    finish(world, timer)
    if clock == crew.arrival:
        member.presence = PRESENT
    elif clock == crew.life:
        member.health = IN_TREATMENT if crew.wait == NONE else AWAITING_TREATMENT
    elif clock == crew.wait:
        member.health = IN_TREATMENT
    elif clock == crew.treatment:
        member.health = FIT
    else:
        member.resting = clock == crew.spell
        change(world, crew.resting, 1.0 if member.resting else -1.0)
    review(world, timer >> world.shift, number)
    # One who can work again may now be taken off their job.
    schedule(world, crew.dispatch_task)


def work_on(world: World, job: int) -> None:
    entity = world.entities[job]
    work = world.tables.works[entity.work]
    if not entity.begun:
        entity.begun = True
        count(world, work.starts, entity.count)
    if work.limit != NONE:
        run(world, timer_of(world, job, LIMIT_ROLE), work.limit, 1.0)
    speed = 1.0 if work.speed == NONE else speed_in(world, work.speed, work.key)
    clock = world.tables.stages[work.first_stage + entity.stage]
    run(world, timer_of(world, job, STAGE_ROLE), clock, speed)


def stop_work(world: World, job: int, is_interrupted: bool) -> None:
    """Pauses a job. One that is interrupted may have to begin its stage again."""
    entity = world.entities[job]
    restarts = is_interrupted and world.tables.works[entity.work].restarts
    entity.begun = entity.begun and not restarts
    for role in range(world.common.places[entity.place].roles):
        if restarts:
            cancel(world, timer_of(world, job, role))
        else:
            pause(world, timer_of(world, job, role))


def set_timers(world: World) -> None:
    """Makes the timers of the members who changed, and of their jobs, match what they are doing."""
    for position in range(0, world.head.changed, 2):
        index, number = world.changed[position], world.changed[position + 1]
        member = world.entities[index]
        member.changed = False
        if member.at_work:
            work_on(world, member.job)
        elif member.job != NOBODY:
            stop_work(world, member.job, not can_work(member))
        if world.common.places[member.place].roles > 0:
            set_own_timers(world, index, number)
    world.head.changed = 0


def set_own_timers(world: World, index: int, number: int) -> None:
    crew, member = world.tables.crews[number], world.entities[index]
    away = crew.arrival if member.presence == ARRIVING else NONE
    if member.health != FIT:
        away = crew.wait if member.health == AWAITING_TREATMENT else crew.treatment
    run_while(world, timer_of(world, index, AWAY_ROLE), away, True)
    run_while(world, timer_of(world, index, REST_ROLE), crew.rest, member.resting)
    if crew.renewed_each_job and member.job == NOBODY:
        # The next job redraws it, and an age kept for nothing would hide regeneration points.
        cancel(world, timer_of(world, index, LIFE_ROLE))
    run_while(world, timer_of(world, index, LIFE_ROLE), crew.life, member.at_work)
    if crew.operates == NONE:
        run_while(world, timer_of(world, index, SPELL_ROLE), crew.spell, member.at_work)


def operate(world: World, number: int) -> None:
    """Runs the spell of an operator, who is their crew's only member, while the plant runs."""
    crew = world.tables.crews[number]
    operator = first_in(world, crew.idle) + first_in(world, crew.engaged)
    spell = timer_of(world, operator, SPELL_ROLE)
    run_while(world, spell, crew.spell, world.values[crew.operates] != 0)
