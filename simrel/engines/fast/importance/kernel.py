"""The loop over a plain run and the particles that it sends out."""

import math
from typing import Any, NamedTuple

from analytic.compiling.references import by_reference
from analytic.law import Floats
from simrel.engines.fast.importance import particles
from simrel.engines.fast.importance.grid import Grid, find_corners, interpolate, is_home, slot_of
from simrel.engines.fast.importance.layout import NONE, record
from simrel.engines.fast.importance.particles import ELAPSED, Scoring
from simrel.engines.fast.importance.plain_run import draw_outcome
from simrel.engines.fast.importance.points import (
    HERE,
    PLAIN,
    STACK,
    Setting,
    copy_point,
    enter_new,
    move,
    uniform,
)
from simrel.engines.fast.schedule import AT_REST, FINISHED, HORIZON, UNFINISHED, Schedule

#: `top` is the first free place on the stack. A run's periods are written from `first_period` on.
#: `sends` says that a particle is due, and `mark` places those that are sent, systematically.
PROGRESS = record("mark", "events run row top first_period under_way sends")
#: Before the observed periods, a particle that could be worth more than this is scaled down to it.
_MOST_OPENING_WORTH = 4.0


class Course(NamedTuple):
    initial: int
    #: The state at which particles are sent out, or NONE to send none.
    home: int
    #: The periods before this one are an opening, whose failures may be far less rare.
    first_observed: int
    #: Each row begins with a run from new, in period 0, and has its cycles in period 1.
    opens_rows: bool


class Totals(NamedTuple):
    #: (row, period, column)
    output: Floats
    #: For pilot runs. By arc: how often the plain run took it. By cell: how often it came home
    #: there in the observed periods; empty if particles are to be sent.
    passes: Floats
    arrivals: Floats


def run_particles(
    setting: Setting,
    grid: Grid,
    scoring: Scoring,
    course: Course,
    schedule: Schedule,
    totals: Totals,
    progress: Any,
    events: int,
) -> int:
    """Goes on from where the last call stopped, for about this many events."""
    setting, grid, scoring = by_reference(setting), by_reference(grid), by_reference(scoring)
    course, schedule, totals = by_reference(course), by_reference(schedule), by_reference(totals)
    stop = progress.events + events
    while progress.run < schedule.runs:
        if progress.events >= stop:
            return UNFINISHED
        if not progress.under_way:
            begin_run(setting, course, schedule, progress)
        elif progress.sends:
            send_particle(setting, grid, scoring, course, totals, progress)
        elif progress.top > STACK:
            particles.step(setting, grid, scoring, totals.output[progress.row], progress)
        elif not step_plain_run(setting, grid, course, schedule, totals, progress):
            return AT_REST
    return FINISHED


def begin_run(setting: Setting, course: Course, schedule: Schedule, progress: Any) -> None:
    is_cycle = schedule.mode != HORIZON and course.home != NONE
    is_opening = course.opens_rows and not progress.first_period
    plain = setting.points[PLAIN]
    enter_new(setting.net, plain, course.home if is_cycle and not is_opening else course.initial)
    plain.now = -schedule.delays[progress.row]
    progress.under_way, progress.top, progress.mark = 1, STACK, uniform(setting)
    progress.sends = course.home != NONE


def send_particle(
    setting: Setting, grid: Grid, scoring: Scoring, course: Course, totals: Totals, progress: Any
) -> None:
    plain, progress.sends = setting.points[PLAIN], 0
    observed = plain.period + progress.first_period >= course.first_observed
    if len(totals.arrivals):
        for index in range(find_corners(setting, grid, plain) if observed else 0):
            cell = grid.slots[slot_of(grid, grid.corners[index].key)].cell
            if cell != NONE:
                totals.arrivals[cell] += grid.corners[index].share
        return
    # Off the grid nothing is known, so a whole particle is sent.
    worth = interpolate(setting, grid, scoring.importance, plain) or 1.0
    progress.mark -= min(worth, 1.0)
    if progress.mark < 0:
        progress.mark += 1
        plain.weight = 1 / min(worth, 1.0)
        plain.scale = 1.0 if observed else min(_MOST_OPENING_WORTH / worth, 1.0)
        copy_point(setting.net, plain, setting.points[STACK])
        progress.top = STACK + 1


def step_plain_run(
    setting: Setting, grid: Grid, course: Course, schedule: Schedule, totals: Totals, progress: Any
) -> bool:
    """Takes the plain run to its next event. Returns False if it is a cycle that cannot close."""
    net, plain, outcome = setting.net, setting.points[PLAIN], setting.outcomes[0]
    draw_outcome(setting, plain, outcome)
    if outcome.time == math.inf and schedule.mode != HORIZON:
        return False
    progress.events += 1
    rows, passed, outcome.period = totals.output[progress.row], 0.0, plain.period
    while outcome.time > setting.period_ends[outcome.period] - plain.now + setting.slack:
        until = max(setting.period_ends[outcome.period] - plain.now, passed)
        rows[outcome.period, ELAPSED] += until - passed
        passed, outcome.period = until, outcome.period + 1
        if outcome.period == len(setting.period_ends):
            end_run(course, schedule, progress)
            return True
    rows[outcome.period + progress.first_period, ELAPSED] += outcome.time - passed
    totals.passes[outcome.arc] += 1
    copy_point(net, plain, setting.points[HERE])
    move(net, setting.points[HERE], outcome, plain)
    arc = net.arcs[outcome.arc]
    if (arc.fails and setting.stops_at_failure) or (arc.closes and schedule.mode != HORIZON):
        end_run(course, schedule, progress)
    else:
        progress.sends = is_home(setting, grid, arc, plain)
    return True


def end_run(course: Course, schedule: Schedule, progress: Any) -> None:
    progress.under_way = 0
    if course.opens_rows and not progress.first_period:
        # The run from new is no cycle, and is not counted as one.
        progress.first_period = 1
        return
    progress.run += 1
    if progress.run == (progress.row + 1) * schedule.runs_per_row:
        progress.row, progress.first_period = progress.row + 1, 0
