"""Kernel code that draws the next event of the plain run, from the particles' own tables."""

import math
from typing import Any

from simrel.engines.fast.importance.hazards import age_at, hazard_survived
from simrel.engines.fast.importance.layout import NONE
from simrel.engines.fast.importance.points import Setting, timers_of, uniform


def draw_outcome(setting: Setting, point: Any, outcome: Any) -> None:
    """Sets the time, which is infinite if no timer ever ends, and the arc."""
    net, (first, count) = setting.net, timers_of(setting.net, point.state)
    soonest, leader = math.inf, NONE
    for place in range(count):
        timer, racer = net.timers[first + place], setting.racers[place]
        racer.end = math.inf
        if timer.rate:
            racer.end = -math.log(uniform(setting)) / timer.rate
        elif timer.tabulated:
            draw_end(setting, timer, point.ages[place], racer)
        if racer.end < soonest:
            soonest, leader = racer.end, place
    outcome.time = soonest
    if leader == NONE:
        return
    event = net.timers[first + leader].event
    if net.states[point.state].has_ties and net.timers[first + leader].code:
        event = tied_event(setting, point, soonest)
    arc, left = net.events[event].first_arc, uniform(setting)
    while arc + 1 < net.events[event + 1].first_arc and left >= net.arcs[arc].probability:
        left -= net.arcs[arc].probability
        arc += 1
    outcome.arc = arc


def draw_end(setting: Setting, timer: Any, age: float, racer: Any) -> None:
    """Sets when the timer's first copy ends, and in `jump` how many copies end then."""
    pieces, clock = setting.net.pieces, setting.net.clocks[timer.clock]
    survived, draws = hazard_survived(pieces, clock, age), int(timer.copies) if timer.code else 1
    for _ in range(draws):
        further = -math.log(uniform(setting)) * draws / timer.copies
        end = max(age_at(pieces, clock, survived + further) - age, 0.0)
        if end < racer.end - clock.tolerance:
            racer.end, racer.jump = end, 1.0
        elif end <= racer.end + clock.tolerance:
            racer.jump += 1.0


def tied_event(setting: Setting, point: Any, soonest: float) -> int:
    net, (first, count) = setting.net, timers_of(setting.net, point.state)
    code, event = 0, NONE
    for place in range(count):
        timer, racer = net.timers[first + place], setting.racers[place]
        if timer.code and racer.end <= soonest + net.clocks[timer.clock].tolerance:
            code += timer.code * int(racer.jump)
            event = timer.event if event == NONE else event
    while net.events[event].code != code:
        event += 1
    return event
