"""Kernel code for one event of a particle: what may happen next, and how often each is followed.

Drawn clocks fix a window, up to the first of their ends. The chance that each pushed clock is the
first to end inside it is known exactly, so these outcomes can be followed at any rate we like.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats
from simrel.engines.fast import variates
from simrel.engines.fast.variates import Tables
from simrel.engines.fast.weighted import hazards
from simrel.engines.fast.weighted.layout import MOST_STRETCHED, MOST_TIMERS, Net
from simrel.model.rules.world import UP

UNDECIDED, NONE = -2, -1
#: No outcome is given less than this share of its state's importance, so none is ever left out.
LEAST_SHARE = 0.1
#: A particle is split or thinned when its weight times its importance leaves this range about 1.
_SLACK = 2.5
_MOST_COPIES = 50
#: The share of stretched draws that are left as they are, which bounds their likelihood ratio.
_UNSTRETCHED = 0.3

PARTICLE = np.dtype(
    [
        #: `weight` undoes the pushes and `ratio` the stretched draws. `scale` norms the importance.
        *((name, "f8") for name in ("weight", "ratio", "scale", "until", "window")),
        #: `choice` is the first pushed timer that ends in the window, or NONE.
        *((name, "i8") for name in ("state", "period", "choice", "failed", "failed_since")),
        #: By timer: the time left if it is drawn, and NaN until then; its age if it is pushed.
        ("times", "f8", (MOST_TIMERS,)),
        #: By stretched clock: how many draws, and the sum of their hazards.
        ("history", "f8", (2, MOST_STRETCHED)),
    ]
)


class Setting(NamedTuple):
    net: Net
    tables: Tables
    generator: Any
    tolerance: float
    slack: float
    #: Entry 0 is the plain run.
    stack: Any
    #: Scratch, by timer, with one more entry for NONE.
    chances: Floats
    scores: Floats
    #: What tuning reads. By event, and by state: the weight that went that way, and that came.
    flows: Floats
    arrivals: Floats


def uniform(setting: Setting) -> float:
    return variates.uniform(variates.next_bits(setting.generator, 0))


def timers_of(net: Net, state: int) -> tuple[int, int]:
    first = net.states[state].first_timer
    return first, net.states[state + 1].first_timer - first


def copy_particle(setting: Setting, source: int, target: int) -> None:
    old, new = setting.stack[source], setting.stack[target]
    new.weight, new.ratio, new.scale = old.weight, old.ratio, old.scale
    new.until, new.window, new.state, new.period = old.until, old.window, old.state, old.period
    new.choice, new.failed, new.failed_since = old.choice, old.failed, old.failed_since
    for place in range(timers_of(setting.net, old.state)[1]):
        new.times[place] = old.times[place]
    for column in range(MOST_STRETCHED):
        new.history[0, column], new.history[1, column] = (
            old.history[0, column],
            old.history[1, column],
        )


def open_window(setting: Setting, particle: Any, stretches: bool) -> int:
    """Draws what is not yet drawn. Returns the timer that closes the window, or NONE."""
    net, (first, count) = setting.net, timers_of(setting.net, particle.state)
    window, closer = math.inf, NONE
    for place in range(count):
        timer = net.timers[first + place]
        clock = net.clocks[timer.clock]
        if timer.running and not clock.pushed:
            if np.isnan(particle.times[place]):
                time = draw(setting, particle, clock, stretches)
                particle.times[place] = time * clock.factor / timer.copies
            if particle.times[place] < window:
                window, closer = particle.times[place], place
    if window > particle.until + setting.slack:
        window, closer = max(particle.until, 0.0), NONE
    particle.window = window
    return closer


def draw(setting: Setting, particle: Any, clock: Any, stretches: bool) -> float:
    if not stretches or clock.stretch == NONE:
        return variates.draw(setting.tables, clock.first_cell, setting.generator, 0)
    hazard = -math.log(uniform(setting)) / (1.0 if uniform(setting) < _UNSTRETCHED else clock.power)
    stretched = clock.power * math.exp(min((1 - clock.power) * hazard, 600.0))
    particle.ratio /= _UNSTRETCHED + (1 - _UNSTRETCHED) * stretched
    particle.history[0, clock.stretch] += 1
    particle.history[1, clock.stretch] += hazard
    return hazards.time_at_hazard(setting.tables, clock, hazard)


def hazard_in_window(
    setting: Setting, particle: Any, timer: Any, age: float
) -> tuple[float, float]:
    """A pushed timer's hazard so far, and what the window adds to it."""
    clock = setting.net.clocks[timer.clock]
    if clock.exponential:
        return 0.0, particle.window * timer.copies / clock.factor
    so_far = hazards.hazard_by(setting.tables, clock, age + setting.tolerance) if age else 0.0
    if so_far == math.inf:
        return so_far, math.inf
    by_end = hazards.hazard_by(setting.tables, clock, age + particle.window + setting.tolerance)
    return so_far, max(by_end - so_far, 0.0)


def decide(setting: Setting, depth: int, last_period: bool) -> int:
    """Replaces the top particle by its copies, each with its choice. Returns the new depth."""
    net, particle = setting.net, setting.stack[depth]
    closer, state = open_window(setting, particle, True), net.states[particle.state]
    first, count = timers_of(net, particle.state)
    full_weight = particle.weight * particle.ratio
    unended, total, least = 1.0, 0.0, LEAST_SHARE * state.importance
    for place in range(count + 1):
        ender = place if place < count else closer
        chance, event = unended, NONE if ender == NONE else net.timers[first + ender].event
        if place < count:
            timer, added = net.timers[first + place], 0.0
            if timer.running and net.clocks[timer.clock].pushed:
                added = hazard_in_window(setting, particle, timer, particle.times[place])[1]
            chance, unended = -unended * math.expm1(-added), unended * math.exp(-added)
        importance = least if last_period and state.status == UP else state.importance
        if event != NONE:
            importance = net.events[event].importance
            setting.flows[event] += full_weight * chance
        setting.chances[place], setting.scores[place] = chance, chance * importance
        total += chance * importance
    if closer != NONE or last_period:
        setting.arrivals[particle.state] += full_weight
    else:
        # The end of a period that is not the last changes nothing.
        setting.arrivals[particle.state] += full_weight * (1 - unended)
    weight, room = particle.weight, len(setting.stack) - depth - 1.0
    copies = min(copies_of(weight * particle.scale * total, particle.ratio), max(room, 1.0))
    # Systematic sampling: one uniform number places all the copies.
    mark, top = uniform(setting), depth - 1
    for place in range(count + 1):
        expected = copies * setting.scores[place] / total
        while mark < expected:
            top += 1
            if top > depth:
                copy_particle(setting, depth, top)
            setting.stack[top].choice = place if place < count else NONE
            setting.stack[top].weight = weight * setting.chances[place] / expected
            mark += 1
        mark -= expected
    return top


def copies_of(worth: float, ratio: float) -> float:
    """The mean number of copies that brings a particle's worth back to 1.

    The importance of a state does not know that a stretched draw is long. The truth lies between
    the worth with that draw's ratio and without it, so both must agree.
    """
    least, most = min(worth, worth * ratio), max(worth, worth * ratio)
    if most < 1 / _SLACK:
        return most
    return min(least, _MOST_COPIES) if least > _SLACK else 1.0


def next_event(setting: Setting, particle: Any, plain: bool) -> tuple[float, int]:
    """Moves the timers on to the next event. Returns the time taken, and the event or NONE."""
    net, (first, count) = setting.net, timers_of(setting.net, particle.state)
    ends, step = setting.chances, particle.window
    for place in range(count):
        timer = net.timers[first + place]
        ends[place] = math.inf
        if timer.running and not net.clocks[timer.clock].pushed:
            ends[place] = particle.times[place]
        elif timer.running and (plain or 0 <= particle.choice <= place):
            forced = not plain and place == particle.choice
            ends[place] = pushed_end(setting, particle, timer, particle.times[place], forced)
        step = min(step, ends[place])
    code, event, soonest = (
        0,
        NONE,
        step + max(setting.tolerance, setting.slack * (step == particle.window)),
    )
    for place in range(count):
        timer = net.timers[first + place]
        if ends[place] <= soonest and ends[place] < math.inf:
            code, event = code + timer.code, timer.event
        if timer.running:
            particle.times[place] += step if net.clocks[timer.clock].pushed else -step
    if event != NONE and net.events[event].code != code:
        for tie in range(
            net.states[particle.state].first_event, net.states[particle.state + 1].first_event
        ):
            if net.events[tie].code == code:
                event = tie
    return step, event


def pushed_end(setting: Setting, particle: Any, timer: Any, age: float, forced: bool) -> float:
    """When a pushed timer ends, given its age and, if `forced`, that it does so in the window."""
    clock = setting.net.clocks[timer.clock]
    so_far, added = hazard_in_window(setting, particle, timer, age)
    further = -math.log1p(uniform(setting) * (math.expm1(-added) if forced else -1.0))
    if further > added and not forced:
        return math.inf
    if clock.exponential:
        time = further * clock.factor / timer.copies
    else:
        time = hazards.time_at_hazard(setting.tables, clock, so_far + further) - age
    return float(min(max(time, 0.0), particle.window))


def take_arc(setting: Setting, particle: Any, event: int, plain: bool) -> int:
    net, left = setting.net, uniform(setting)
    index, last = net.events[event].first_arc, net.events[event + 1].first_arc - 1
    while index < last:
        left -= net.arcs[index].probability if plain else net.arcs[index].bias
        if left < 0:
            break
        index += 1
    arc = net.arcs[index]
    if not plain:
        particle.weight *= arc.probability / arc.bias
    for place in range(timers_of(net, particle.state)[1]):
        setting.scores[place] = particle.times[place]
    enter(net, particle, arc.target)
    for place in range(timers_of(net, arc.target)[1]):
        if net.origins[arc.first_origin + place] >= 0:
            particle.times[place] = setting.scores[net.origins[arc.first_origin + place]]
    return int(index)


def enter(net: Net, particle: Any, state: int) -> None:
    """With every timer new."""
    particle.state = state
    first, count = timers_of(net, state)
    for place in range(count):
        particle.times[place] = (
            0.0 if net.clocks[net.timers[first + place].clock].pushed else np.nan
        )
