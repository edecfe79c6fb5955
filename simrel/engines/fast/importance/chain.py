"""Kernel code that builds a Markov chain on the grid of ages, and sums rewards along it.

An event that lands between cells is shared among them, as in Kushner, H. J. and Dupuis, P. (2001),
"Numerical Methods for Stochastic Control Problems in Continuous Time", 2nd edition, Springer. That
blurs the ages, so the chain tends to overrate a rare route. This is the safe side for importance:
an overrated route wastes particles, but an underrated one gets a few of great weight.
"""

from typing import Any, NamedTuple

import numpy as np

from analytic.compiling.references import by_reference
from analytic.law import Floats
from simrel.engines.fast.importance.grid import MISSION_AXIS, Grid, find_corners, slot_of
from simrel.engines.fast.importance.hazard_tables import LEAST_CHANCE
from simrel.engines.fast.importance.layout import NONE, record
from simrel.engines.fast.importance.outcomes import list_outcomes
from simrel.engines.fast.importance.points import (
    HERE,
    THERE,
    Setting,
    copy_point,
    move,
    node_below,
    timers_of,
)

#: A step from one cell to another.
STEP = np.dtype([("chance", "f8"), *((n, "i4") for n in ("source", "target", "arc", "period"))])
#: `effort` counts the outcomes listed.
SIZE = record("", "cells explored steps effort")


class GridChain(NamedTuple):
    #: One record of SIZE.
    size: Any
    #: By cell: its point, its STAY in each period, and the last step that led to it.
    cells: Any
    stays: Any
    latest: Any
    #: In order of their sources.
    steps: Any


def explore(setting: Setting, grid: Grid, chain: GridChain, effort: int) -> None:
    """Finds the steps from further cells, until all are done or the room or the effort is spent.

    The first call starts from the point THERE.
    """
    setting, grid, chain = by_reference(setting), by_reference(grid), by_reference(chain)
    size, here, there = chain.size[0], setting.points[HERE], setting.points[THERE]
    if not size.cells:
        find_corners(setting, grid, there)
        cell_at(setting, grid, chain, there, 0)
    while size.explored < size.cells and size.effort < effort:
        copy_point(setting.net, chain.cells[size.explored], here)
        listed, last = list_outcomes(setting, here, LEAST_CHANCE)
        for period in range(here.period, last + 1):
            stay, found = chain.stays[size.explored, period], setting.stays[period]
            stay.time, stay.outlasts = found.time, found.outlasts
        size.effort += listed
        for index in range(listed):
            if not add_steps(setting, grid, chain, setting.outcomes[index]):
                return
        size.explored += 1


def add_steps(setting: Setting, grid: Grid, chain: GridChain, outcome: Any) -> bool:
    """Shares an outcome of the point HERE among cells. Returns whether there was room."""
    size, there, arc = chain.size[0], setting.points[THERE], setting.net.arcs[outcome.arc]
    move(setting.net, setting.points[HERE], outcome, there)
    corners = find_corners(setting, grid, there)
    if size.cells + corners > len(chain.cells) or size.steps + corners > len(chain.steps):
        return False
    if arc.fails and setting.stops_at_failure:
        # Nothing follows, so any cell will do.
        add_step(chain, outcome, 0, outcome.chance)
        return True
    for index in range(corners):
        if grid.corners[index].share:
            cell = cell_at(setting, grid, chain, there, index)
            add_step(chain, outcome, cell, outcome.chance * grid.corners[index].share)
    return True


def add_step(chain: GridChain, outcome: Any, cell: int, chance: float) -> None:
    size, step = chain.size[0], chain.steps[chain.latest[cell]]
    alike = step.arc == outcome.arc and step.period == outcome.period
    if size.steps and step.source == size.explored and step.target == cell and alike:
        step.chance += chance
        return
    step, chain.latest[cell] = chain.steps[size.steps], size.steps
    step.chance, step.source, step.target = chance, size.explored, cell
    step.arc, step.period = outcome.arc, outcome.period
    size.steps += 1


def cell_at(setting: Setting, grid: Grid, chain: GridChain, point: Any, corner: int) -> int:
    """Returns the cell at one of the corners just found for the point, and makes it if need be."""
    slot, size = grid.slots[slot_of(grid, grid.corners[corner].key)], chain.size[0]
    if slot.cell != NONE:
        return int(slot.cell)
    slot.key, slot.cell = grid.corners[corner].key, size.cells
    size.cells += 1
    net, nodes, cell = setting.net, setting.nodes, chain.cells[slot.cell]
    first, count = timers_of(net, point.state)
    cell.state, cell.period = point.state, 0
    cell.now = nodes[node_below(nodes, net.clocks[len(net.clocks) - 1], point.now)].age
    for place in range(count):
        timer = net.timers[first + place]
        below = node_below(nodes, net.clocks[timer.clock], point.ages[place])
        cell.ages[place] = nodes[below].age if timer.on_grid else 0.0
    for index in range(1, corner + 1):
        axis, above = grid.corners[index].axis, nodes[grid.corners[index].below + 1].age
        if axis == MISSION_AXIS:
            cell.now = above
        else:
            cell.ages[axis] = above
    while cell.now > setting.period_ends[cell.period]:
        cell.period += 1
    return int(slot.cell)


def relax(
    starts: Any, columns: Any, chances: Floats, rewards: Floats, totals: Floats, backward: bool
) -> float:
    """Makes one Gauss-Seidel sweep toward `totals = rewards + chances @ totals`.

    Nothing is subtracted, so tiny totals keep their digits. Returns the largest relative change.
    """
    change = 0.0
    for index in range(len(totals)):
        row = len(totals) - 1 - index if backward else index
        total = rewards[row]
        for entry in range(starts[row], starts[row + 1]):
            total += chances[entry] * totals[columns[entry]]
        if total > totals[row]:
            change, totals[row] = max(change, 1 - totals[row] / total), total
    return change
