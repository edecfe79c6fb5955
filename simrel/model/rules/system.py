"""A system's rules: what each clock does when it ends, and how the system then settles."""

from simrel.model.rules import crew
from simrel.model.rules.timers import (
    FIRST_BUSY,
    accrue_status,
    cancel,
    choose,
    count_completion,
    finish,
)
from simrel.model.rules.world import (
    ABSENT,
    ARRIVING,
    AWAITING_TREATMENT,
    DOWN,
    FACILITY_TIMER,
    FAILED,
    FIT,
    IN_TREATMENT,
    LIMIT,
    NO_JOB,
    NONE,
    OFF,
    PRESENT,
    REPAIR,
    REPLACEMENT,
    SPELL,
    SWITCH_REPAIR,
    TIMERS_PER_JOB,
    TIMERS_PER_MEMBER,
    UP,
    Indexed,
    SystemWorld,
)

_SWITCH_WORKS = 0


def renew(world: SystemWorld) -> None:
    """Prepares the round at time 0, given a new plant and no live timers."""
    world.common.plant.joined = world.design.units
    for slot in range(world.design.job_slots):
        world.jobs[slot].kind = NO_JOB
    for index in range(world.design.crew_size):
        member = world.members[index]
        member.place = PRESENT if world.design.arrival == NONE else ABSENT
        member.health, member.resting, member.job = FIT, False, NONE
        member.freed, member.engaged, member.changed = 0, 0, False


def advance(world: SystemWorld, failed_operating: int, failed_standby: int) -> None:
    """One round: these units fail, the timers in `ended` end, and the system settles."""
    common, plant = world.common, world.common.plant
    plant.operating -= failed_operating
    plant.standby -= failed_standby
    if world.design.stages > 0:
        plant.queued_repairs += failed_operating + failed_standby
    now = crew.take_ticket(world)
    if plant.ended > 1:
        order_ties(world)
    for position in range(plant.ended):
        # Finishing a job cancels its limit.
        if common.timers[common.ended[position]].mode != OFF:
            end_timer(world, common.ended[position], now)
    start_units(world)
    crew.assign_jobs(world)
    for index in range(world.design.crew_size):
        if world.members[index].changed:
            world.members[index].changed = False
            crew.set_timers(world, index)
    settle_plant(world)


def order_ties(world: SystemWorld) -> None:
    """Limits go last, in their members' order. No other order among ties changes the outcome."""
    ended = world.common.ended
    for position in range(1, world.common.plant.ended):
        index, place = ended[position], position
        while place > 0 and turn_of(world, ended[place - 1]) > turn_of(world, index):
            ended[place] = ended[place - 1]
            place -= 1
        ended[place] = index


def turn_of(world: SystemWorld, index: int) -> int:
    if world.common.timers[index].clock != world.design.limit:
        return NONE
    return int(world.members[world.jobs[(index - 1) // TIMERS_PER_JOB].member].engaged)


def end_timer(world: SystemWorld, index: int, now: int) -> None:
    clock = world.common.timers[index].clock
    finish(world.common, index)
    first_member_timer = crew.member_timer(world.design, 0, 0)
    if index == FACILITY_TIMER:
        world.common.plant.at_facility -= 1
        world.common.plant.joined += 1
        return
    if index < first_member_timer:
        slot = (index - 1) // TIMERS_PER_JOB
        member = world.members[world.jobs[slot].member]
        if pass_limit(world, slot) if clock == world.design.limit else end_stage(world, slot):
            cancel(world.common, crew.job_timer(slot, LIMIT))
            world.jobs[slot].kind = NO_JOB
            member.job = NONE
    else:
        number = (index - first_member_timer) // TIMERS_PER_MEMBER
        member = world.members[number]
        change_member(world, number, clock)
    # Read only while they are free, and their last event before that is what freed them.
    member.freed = now
    member.changed = True


def end_stage(world: SystemWorld, slot: int) -> bool:
    """Whether this was the job's last."""
    plant, job = world.common.plant, world.jobs[slot]
    if job.kind == REPAIR:
        job.stage += 1
        if job.stage < world.design.stages:
            return False
        count_completion(world.common, world.design.whole_repair)
    if job.kind == SWITCH_REPAIR:
        plant.switch_broken, plant.switch_trusted = False, True
    else:
        plant.joined += 1
    return True


def pass_limit(world: SystemWorld, slot: int) -> bool:
    """Whether the member is rid of the unit."""
    plant, design, job = world.common.plant, world.design, world.jobs[slot]
    cancel(world.common, crew.job_timer(slot, 0))
    if design.by_facility:
        plant.at_facility += 1
        return True
    if design.repair_first:
        if replacement_waits(world):
            plant.queued_replacements += 1
            return True
        job.ticket = crew.take_ticket(world)
    job.kind, job.stage, job.begun = REPLACEMENT, 0, False
    crew.engage(world, job.member)
    return False


def replacement_waits(world: SystemWorld) -> bool:
    for slot in range(world.design.job_slots):
        if world.jobs[slot].kind == REPLACEMENT and world.jobs[slot].member == NONE:
            return True
    return world.common.plant.queued_replacements > 0


def change_member(world: SystemWorld, index: int, clock: int) -> None:
    design, member = world.design, world.members[index]
    if clock == design.arrival:
        member.place = PRESENT
    elif clock == design.crew_life:
        member.health = IN_TREATMENT if design.wait == NONE else AWAITING_TREATMENT
    elif clock == design.wait:
        member.health = IN_TREATMENT
    elif clock == design.treatment:
        member.health = FIT
    else:
        member.resting = clock == design.spell


def start_units(world: SystemWorld) -> None:
    plant, design = world.common.plant, world.design
    stood_by = plant.standby
    plant.standby += plant.joined
    needed = 0 if plant.switch_broken else min(design.required - plant.operating, plant.standby)
    tries = design.switch != NONE and not plant.switch_trusted
    plant.started = 0 if tries else needed
    while plant.started < needed:
        tried = design.switch_on_standby if plant.started < stood_by else design.switch_on_repaired
        if tried and choose(world.common, 0, 2) != _SWITCH_WORKS:
            plant.switch_broken = True
            plant.queued_switch = 1
            break
        plant.started += 1
    plant.standby -= plant.started
    plant.operating += plant.started
    plant.switch_trusted = False


def settle_plant(world: SystemWorld) -> None:
    """The status, and the clocks that depend on it."""
    plant, design = world.common.plant, world.design
    halted = design.operator and world.members[0].resting
    if plant.operating + plant.standby < design.required:
        plant.status = FAILED
    elif plant.switch_broken:
        plant.status = design.switch_outage
    else:
        plant.status = DOWN if halted else UP
    plant.units_age = plant.status == UP or (design.run_when_stopped and not halted)
    if plant.at_facility > 0:
        crew.run_while(world, not halted, FACILITY_TIMER, design.replacement)
    if design.operator:
        replacing = design.replacement != NONE and world.common.busy[design.replacement] > 0
        spell = crew.member_timer(design, 0, SPELL)
        crew.run_while(world, plant.status == UP and not replacing, spell, design.spell)


def accrue(world: SystemWorld, levels: Indexed, amount: float) -> None:
    common, design = world.common, world.design
    accrue_status(common, levels, amount)
    if design.failed_level != NONE:
        good = common.plant.operating + common.plant.standby
        levels[design.failed_level] += amount * (design.units - good)
    for clock in range(len(common.activity)):
        if common.busy[clock] > 0 and common.activity[clock] != NONE:
            levels[FIRST_BUSY + common.activity[clock]] += amount * common.busy[clock]
            if design.whole_repair != NONE and 0 <= clock - design.first_stage < design.stages:
                levels[FIRST_BUSY + design.whole_repair] += amount * common.busy[clock]


def plain_state(world: SystemWorld) -> int:
    """A number that fixes everything but the ages, or NONE where that would take more than one."""
    plant, design = world.common.plant, world.design
    if plant.switch_broken or plant.displaced + plant.queued_replacements + plant.at_facility > 0:
        return NONE
    working = arriving = 0
    for index in range(design.crew_size):
        member = world.members[index]
        if member.health != FIT or member.resting:
            return NONE
        if member.job != NONE:
            if world.jobs[member.job].kind != REPAIR or world.jobs[member.job].stage > 0:
                return NONE
            working += 1
        arriving += int(member.place == ARRIVING)
    good = plant.operating + plant.standby
    return (good * (design.crew_size + 1) + working) * (design.crew_size + 1) + arriving
