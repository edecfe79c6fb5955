"""A diagram's rules. Each clock has one timer, with the same index."""

from simrel.model.rules.timers import (
    FIRST_BUSY,
    accrue_status,
    cancel,
    choose,
    finish,
    pause,
    run,
    touch,
)
from simrel.model.rules.world import NONE, OFF, PAUSED, RUNNING, DiagramWorld, Indexed


def renew(world: DiagramWorld) -> None:
    """Prepares the round at time 0, given a new plant and no live timers."""
    world.common.plant.state = NONE


def advance(world: DiagramWorld, failed_operating: int, failed_standby: int) -> None:
    """One round: the first of the timers in `ended` acts. A diagram has no units to fail."""
    common = world.common
    for position in range(common.plant.ended):
        common.timers[common.ended[position]].due = True
    enter(world, world.chart.initial if common.plant.state == NONE else follow_due_arrow(world))
    # The others end again in the next round, together with any new clocks of length 0.
    for position in range(common.plant.ended):
        if common.timers[common.ended[position]].due:
            touch(common, common.ended[position])


def follow_due_arrow(world: DiagramWorld) -> int:
    """The state to which the first clock with no time left leads."""
    common, chart, state = world.common, world.chart, world.common.plant.state
    for arrow in range(chart.first_arrow[state], chart.first_arrow[state + 1]):
        if common.timers[chart.arrow_clock[arrow]].due:
            finish(common, chart.arrow_clock[arrow])
            branch, stop = chart.first_branch[arrow], chart.first_branch[arrow + 1]
            if stop - branch > 1:
                branch = choose(common, branch, stop)
            return chart.branch_target[branch]
    return NONE


def enter(world: DiagramWorld, target: int) -> None:
    common, chart, source = world.common, world.chart, world.common.plant.state
    first, stop = chart.first_held[target], chart.first_held[target + 1]
    if source != NONE:
        # Both lists are in the order of the clocks.
        match = first
        for held in range(chart.first_held[source], chart.first_held[source + 1]):
            clock = chart.held_clock[held]
            while match < stop and chart.held_clock[match] < clock:
                match += 1
            if match == stop or chart.held_clock[match] != clock or chart.held_restart[match]:
                cancel(common, clock)
    for held in range(first, stop):
        if chart.held_mode[held] == RUNNING:
            run(common, chart.held_clock[held], chart.held_clock[held])
        else:
            pause(common, chart.held_clock[held])
    common.plant.state, common.plant.status = target, chart.status[target]


def accrue(world: DiagramWorld, levels: Indexed, amount: float) -> None:
    common, chart, state = world.common, world.chart, world.common.plant.state
    accrue_status(common, levels, amount)
    for arrow in range(chart.first_arrow[state], chart.first_arrow[state + 1]):
        levels[FIRST_BUSY + chart.arrow_clock[arrow]] += amount
    levels[FIRST_BUSY + common.activities + state] += amount


def plain_state(world: DiagramWorld) -> int:
    """A number that fixes everything but the ages, or NONE where that would take more than one."""
    chart, state = world.chart, world.common.plant.state
    for held in range(chart.first_held[state], chart.first_held[state + 1]):
        mode = world.common.timers[chart.held_clock[held]].mode
        if chart.held_mode[held] == PAUSED and mode != OFF:
            return NONE
    return state
