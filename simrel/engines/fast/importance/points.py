"""Kernel code for a point of the process: a state, the ages of its timers, and the time."""

from typing import Any, NamedTuple

from analytic.law import Floats
from simrel.engines.fast import variates
from simrel.engines.fast.importance.layout import MOST_TIMERS, Net, record

#: `scale` turns weight times importance into the number of particles that the point deserves.
POINT = record("weight scale now", "state period failed", ("ages", "f8", (MOST_TIMERS,)))
#: One way for a point to move on: an arc, taken after a time. `worth` is for the caller's use.
OUTCOME = record("time chance worth", "arc period")
#: By timer: its cumulative hazard as a window opens and closes, its jump at an event, its end.
RACER = record("opening closing jump end")
#: By period: the mean time until the next event that falls in it, and the chance of outlasting it.
STAY = record("time outlasts")
#: An age at which importance is worked out, and the cumulative hazard there. `steepness` is the
#: share of the hazard up to the next node that the hazard rate so far does not account for.
NODE = record("age hazard steepness")
#: Places in `Setting.points`. The stack of particles comes last.
PLAIN, HERE, THERE, STACK = range(4)


class Setting(NamedTuple):
    net: Net
    #: The nodes of all clocks, after one at 0 that serves any clock with none of its own.
    nodes: Any
    generator: Any
    #: Whether a half stands for every random number, which turns sampling into quadrature.
    midpoints: bool
    #: The time at which each period ends, and how far after it a clock may end inside it.
    period_ends: Floats
    slack: float
    stops_at_failure: bool
    # The rest is scratch.
    points: Any
    outcomes: Any
    racers: Any
    stays: Any


def uniform(setting: Setting) -> float:
    return 0.5 if setting.midpoints else variates.uniform(variates.next_bits(setting.generator, 0))


def timers_of(net: Net, state: int) -> tuple[int, int]:
    first = net.states[state].first_timer
    return first, net.states[state + 1].first_timer - first


def enter_new(net: Net, point: Any, state: int) -> None:
    point.state, point.period, point.failed = state, 0, 0
    for place in range(timers_of(net, state)[1]):
        point.ages[place] = 0.0


def copy_point(net: Net, source: Any, target: Any) -> None:
    target.weight, target.scale, target.now = source.weight, source.scale, source.now
    target.state, target.period, target.failed = source.state, source.period, source.failed
    for place in range(timers_of(net, source.state)[1]):
        target.ages[place] = source.ages[place]


def move(net: Net, source: Any, outcome: Any, target: Any) -> None:
    """Makes `target` the point that `source` comes to by this outcome."""
    arc, first = net.arcs[outcome.arc], net.states[source.state].first_timer
    target.scale, target.now = source.scale, source.now + outcome.time
    target.state, target.period = arc.target, outcome.period
    target.failed = source.failed | arc.fails
    for place in range(timers_of(net, arc.target)[1]):
        origin, age = net.origins[arc.first_origin + place], 0.0
        if origin >= 0:
            age = source.ages[origin] + (outcome.time if net.timers[first + origin].running else 0)
        target.ages[place] = age


def node_below(nodes: Any, clock: Any, age: float) -> int:
    """Returns the index of the clock's last node that is not above the age."""
    index, count = clock.first_node, clock.nodes
    while count > 1:
        half = count >> 1
        index += half if nodes[index + half].age <= age else 0
        count -= half
    return int(index)
