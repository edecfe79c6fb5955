"""Kernel code for the grid of ages on which importance is kept.

A cell of the grid is a state with one node for each age. Only cells that can be reached exist, so
they are found through a hash table. Between cells, values are interpolated on Kuhn's simplices
(Kuhn, H. W., 1960, "Some combinatorial lemmas in topology", IBM Journal of Research and Development
4(5), 518-524), which takes d + 1 corners for d ages and keeps ages of one clock in order.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from analytic.law import Floats
from simrel.engines.fast.importance.hazards import hazard_by
from simrel.engines.fast.importance.layout import MOST_TIMERS, NONE
from simrel.engines.fast.importance.points import Setting, node_below, timers_of

#: Axes are the places of timers, and then these two.
MISSION_AXIS, STATE_AXIS = MOST_TIMERS, MOST_TIMERS + 1
SLOT = np.dtype([("key", "u8"), ("cell", "i8")])
#: A corner differs from the one before it by one step along `axis`, up from the node `below`.
CORNER = np.dtype([("share", "f8"), ("key", "u8"), ("axis", "i8"), ("below", "i8")])


class Grid(NamedTuple):
    #: By axis, a random odd number. A cell's key is the sum of these times its indices.
    strides: Any
    #: A power of two of them. An empty one has the cell NONE.
    slots: Any
    #: By cell: 1 if plain runs come home there often enough to take over from a particle, else 0.
    handovers: Floats
    #: Scratch.
    corners: Any


def empty_grid(most_cells: int) -> Grid:
    strides = np.random.SeedSequence(0).generate_state(STATE_AXIS + 1, np.uint64) | np.uint64(1)
    slots = np.zeros(4 << most_cells.bit_length(), SLOT)
    slots["cell"] = NONE
    return Grid(strides, slots, np.ones(most_cells), np.zeros(STATE_AXIS + 1, CORNER))


def find_corners(setting: Setting, grid: Grid, point: Any) -> int:
    """Fills `corners` with the keys and shares of those around the point, and returns how many."""
    net, (first, count), corners = setting.net, timers_of(setting.net, point.state), grid.corners
    key, found = grid.strides[STATE_AXIS] * np.uint64(point.state + 1), 1
    for place in range(count + 1):
        axis, index, age = MISSION_AXIS, len(net.clocks) - 1, point.now
        if place < count:
            timer = net.timers[first + place]
            axis, index, age = place, timer.clock, point.ages[place] if timer.on_grid else 0.0
        clock = net.clocks[index]
        if clock.nodes < 2 or not age:
            continue
        below = node_below(setting.nodes, clock, age)
        key += grid.strides[axis] * np.uint64(below - clock.first_node)
        if below + 1 < clock.first_node + clock.nodes and age > setting.nodes[below].age:
            insert_corner(corners, found, upper_share(setting, clock, below, age), axis, below)
            found += 1
    corners[0].share, corners[0].key = 1.0, key
    for index in range(1, found):
        corners[index].key = corners[index - 1].key + grid.strides[corners[index].axis]
        corners[index - 1].share -= corners[index].share
    return found


def upper_share(setting: Setting, clock: Any, below: int, age: float) -> float:
    """Returns the share of an age that goes to the node above it.

    Where the hazard climbs steeply, that includes the chance of living to the node. Otherwise
    rounding would carry a clock past its usual end, and make a rare long time look common.
    """
    low, high = setting.nodes[below], setting.nodes[below + 1]
    share = (age - low.age) / (high.age - low.age)
    if low.steepness:
        whole = low.steepness * (high.hazard - low.hazard)
        so_far = low.steepness * (hazard_by(setting.net.pieces, clock, age) - low.hazard)
        ended = math.expm1(-so_far) / math.expm1(-whole)
        share = min(max(share, ended) * math.exp(so_far - whole), 1.0)
    return float(share)


def insert_corner(corners: Any, index: int, fraction: float, axis: int, below: int) -> None:
    """Keeps the corners after the first in falling order of their fractions."""
    while index > 1 and corners[index - 1].share < fraction:
        later, earlier = corners[index], corners[index - 1]
        later.share, later.axis, later.below = earlier.share, earlier.axis, earlier.below
        index -= 1
    corners[index].share, corners[index].axis, corners[index].below = fraction, axis, below


def slot_of(grid: Grid, key: np.uint64) -> int:
    """Returns the slot that holds the key, or the empty one where it belongs."""
    mask = len(grid.slots) - 1
    slot = np.int64(key >> np.uint64(32)) & mask
    while grid.slots[slot].cell != NONE and grid.slots[slot].key != key:
        slot = (slot + 1) & mask
    return int(slot)


def interpolate(setting: Setting, grid: Grid, values: Floats, point: Any) -> float:
    """Returns the value at a point, or 0 if no cell around it exists."""
    total, shares = 0.0, 0.0
    for index in range(find_corners(setting, grid, point)):
        corner = grid.corners[index]
        cell = grid.slots[slot_of(grid, corner.key)].cell
        if cell != NONE:
            total, shares = total + corner.share * values[cell], shares + corner.share
    return total / shares if shares else 0.0


def is_home(setting: Setting, grid: Grid, arc: Any, point: Any) -> bool:
    """Returns whether a particle ends, and the plain run sends one, on coming here by this arc."""
    return arc.closes != 0 and interpolate(setting, grid, grid.handovers, point) > 0.5
