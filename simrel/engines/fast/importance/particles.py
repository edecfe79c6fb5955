"""Kernel code for one step of a particle: it scores every outcome, and follows a few of them."""

from typing import Any, NamedTuple

from analytic.law import Floats
from simrel.engines.fast.importance.grid import Grid, interpolate, is_home
from simrel.engines.fast.importance.outcomes import list_outcomes
from simrel.engines.fast.importance.points import (
    HERE,
    THERE,
    Setting,
    copy_point,
    move,
    uniform,
)

# The first columns of the output: the plain run's time, and the particles' failures that are the
# first of their run.
ELAPSED, FIRST_FAILURES, FIRST_RATE = range(3)

#: A particle's worth is its weight times its importance. It is split or meets Russian roulette
#: when that leaves the window from 1 / _WINDOW to _WINDOW.
_WINDOW = 2.0
#: One step makes no more successors than this, so that a misjudged outcome cannot flood the stack.
_MOST_COPIES = 200.0
#: A defensive mixture: however the grid judges them, the outcomes of a step share this much worth
#: equally. Those that lie off the grid share more.
_DEFENSIVE_WORTH, _UNKNOWN_WORTH = 0.1, 0.5
#: Outcomes are listed until those left could be worth no more than this.
_NEGLIGIBLE_WORTH = 0.02


class Scoring(NamedTuple):
    #: The rewards of each state and of each arc, as the three arrays of a CSR matrix.
    rate_rewards: Any
    impulse_rewards: Any
    #: The columns of the output at which impulse rewards and points begin.
    first_impulse: int
    first_point: int
    #: By cell of the grid.
    importance: Floats
    #: For pilot runs. By state: the weighted time spent there. By arc: the weight that took it.
    times: Floats
    flows: Floats


def step(setting: Setting, grid: Grid, scoring: Scoring, rows: Any, progress: Any) -> None:
    """Replaces the top particle by its successors. `rows` is the output, by period."""
    net, here, there = setting.net, setting.points[HERE], setting.points[THERE]
    progress.top -= 1
    copy_point(net, setting.points[progress.top], here)
    most_worth = here.weight * here.scale * net.states[here.state].ceiling
    listed, last = list_outcomes(setting, here, _NEGLIGIBLE_WORTH / max(most_worth, 1.0))
    progress.events += listed + 1
    for period in range(here.period, last + 1):
        row, stay = rows[period + progress.first_period], setting.stays[period]
        add(row, FIRST_RATE, scoring.rate_rewards, here.state, here.weight * stay.time)
        add(row, scoring.first_point, scoring.rate_rewards, here.state, here.weight * stay.outlasts)
        scoring.times[here.state] += here.weight * stay.time
    worth = 0.0
    for index in range(listed):
        outcome = setting.outcomes[index]
        arc, row = net.arcs[outcome.arc], rows[outcome.period + progress.first_period]
        weight, outcome.worth = here.weight * outcome.chance, 0.0
        add(row, scoring.first_impulse, scoring.impulse_rewards, outcome.arc, weight)
        scoring.flows[outcome.arc] += weight
        if arc.fails and not here.failed:
            row[FIRST_FAILURES] += weight
        if arc.fails and setting.stops_at_failure:
            continue
        move(net, here, outcome, there)
        if not is_home(setting, grid, arc, there):
            importance = interpolate(setting, grid, scoring.importance, there)
            # Off the grid nothing is known, so the outcome is followed at least as in a plain run.
            unknown = outcome.chance + _UNKNOWN_WORTH / listed
            guard = _DEFENSIVE_WORTH / listed if importance else unknown
            guard = min(guard, weight * here.scale * net.states[arc.target].ceiling)
            outcome.worth = max(weight * here.scale * importance, guard)
            worth += outcome.worth
    if worth:
        follow(setting, listed, worth, progress)


def follow(setting: Setting, listed: int, worth: float, progress: Any) -> None:
    """Stacks successors of the point HERE by systematic sampling, in proportion to their worth."""
    here, copies = setting.points[HERE], 1.0 if 1 / _WINDOW < worth < _WINDOW else worth
    room = len(setting.points) - progress.top
    copies, mark = min(copies, _MOST_COPIES, max(room / 2 - 1, 1.0)), uniform(setting)
    for index in range(listed):
        outcome = setting.outcomes[index]
        expected = copies * (outcome.worth / worth)
        while mark < expected and progress.top < len(setting.points):
            successor = setting.points[progress.top]
            move(setting.net, here, outcome, successor)
            successor.weight = here.weight * outcome.chance / expected
            progress.top += 1
            mark += 1
        mark -= expected


def add(row: Floats, first: int, rewards: Any, index: int, amount: float) -> None:
    starts, columns, amounts = rewards
    for entry in range(starts[index], starts[index + 1]):
        row[first + columns[entry]] += amount * amounts[entry]
