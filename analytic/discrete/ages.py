"""Builds the Markov chain over layouts and ages, each layout as a box with an axis for each age."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.chains.chain import EmbeddedChain, Indices, reachable, restricted
from analytic.discrete.hazards import Hazards
from analytic.discrete.layouts import FAILURE, NO_AGE, Condition, Fate, Layout, Layouts
from analytic.law import Floats, Law
from analytic.process import FRESH
from analytic.rewards import RewardColumns
from analytic.scope import constant_hazard, exponential_rate

#: The name of a further impulse reward: the times that a clock outlives its axis.
OUTLIVED = ""
#: About 600 MB while the chain is built.
MOST_ENTRIES = 1.2e7
#: Relative, in a law's survival function, for each unit of its logarithm.
_LAW_ERROR = 4e-15


class Boxes:
    """Axes end where their clocks survive with a chance of `tail`, or after `horizon` steps."""

    def __init__(self, layouts: Layouts, step: float, tail: float, horizon: int | None) -> None:
        self.layouts, self.step, self.tail = layouts, step, tail
        clocks = layouts.process.clocks

        @cache
        def length(clock: int) -> int:
            law = clocks[clock].law
            end = law.support[1] if is_bounded(clock) else float(law.isf(tail))
            return max(math.ceil(min(end / step, 1e15) - 1e-6), 1)

        def is_bounded(clock: int) -> bool:
            return math.isfinite(clocks[clock].law.support[1])

        def size(cohort: list[int]) -> int:
            if horizon is not None:
                return min(horizon + 1, *map(length, cohort))
            # In the long run a bound must stay within reach, however seldom it is reached.
            return min(map(length, list(filter(is_bounded, cohort)) or cohort))

        self.shapes: list[tuple[int, ...]] = []
        #: For each clock with an age, its longest axis.
        self.lengths: dict[int, int] = {}
        for layout in layouts.found:
            cohorts = layouts.cohorts(layout)
            self.shapes.append(tuple(map(size, cohorts)))
            for cohort, ages in zip(cohorts, self.shapes[-1], strict=True):
                self.lengths |= {c: max(ages, self.lengths.get(c, 0)) for c in cohort}
        self.sizes = [math.prod(shape) for shape in self.shapes]
        self.entries = sum(n * len(m) for n, m in zip(self.sizes, layouts.moves, strict=True))


def build_chain(
    boxes: Boxes, names: Sequence[str], tabulate: Callable[[Law, int], Hazards], saturates: bool
) -> tuple[EmbeddedChain, NDArray[np.bool_]]:
    """The reachable part of the chain, and whether each of its rows has no age above 0.

    A clock that outlives its axis stays at the last age if the chain `saturates`. Otherwise that
    path is dropped. Each row lasts one step, and its rate rewards are per unit time.
    """
    layouts, process = boxes.layouts, boxes.layouts.process
    tables = {c: tabulate(process.clocks[c].law, n) for c, n in boxes.lengths.items()}
    offsets = np.cumsum([0, *boxes.sizes])
    size = int(offsets[-1]) + 1
    columns = RewardColumns(process, names)
    rewards = np.zeros((len(names), size))
    blocks = []
    for number, (layout, shape) in enumerate(zip(layouts.found, boxes.shapes, strict=True)):
        state, count = process.states[layout.state], boxes.sizes[number]
        earned = rewards[:, offsets[number] : offsets[number + 1]]
        columns.add_rates(earned, layout.state, boxes.step)
        runs = {axis: timer.running for axis, timer in zip(layout.axes, state.timers, strict=True)}
        older = [ages + runs[axis] for axis, ages in enumerate(np.indices(shape, sparse=True))]
        sources, targets, weights = [], [], []
        for move in layouts.moves[number]:
            chances = _chances(boxes, tables, layout, shape, move.conditions, move.probability)
            rows = np.flatnonzero(chances)
            if not len(rows):
                continue
            columns.add_impulses(earned, move.impulse_rewards, chances)
            reached = () if move.target == FAILURE else boxes.shapes[move.target]
            places, outlives = _places(older, move.origins, reached, shape)
            if OUTLIVED in names:
                earned[names.index(OUTLIVED), outlives] += chances[outlives]
            if not saturates:
                rows = rows[~outlives[rows]]
            sources.append(rows.astype(np.int32))
            targets.append((offsets[move.target] + places[rows]).astype(np.int32))
            weights.append(chances[rows])
        entries = np.concatenate(weights), (np.concatenate(sources), np.concatenate(targets))
        blocks.append(sparse.csr_array(entries, shape=(count, size)))
    matrix = sparse.vstack([*blocks, sparse.csr_array((1, size))], format="csr")
    initial, is_new = np.zeros(size), np.zeros(size, dtype=bool)
    for number, chance in layouts.initial:
        initial[offsets[number]] += chance
    is_new[offsets] = True
    timers = max((len(layout.axes) for layout in layouts.found), default=0)
    error = timers * (_LAW_ERROR + 4 * ROUNDING)
    kept = reachable(matrix, initial)
    stops = layouts.scope.until_failure
    if stops:
        kept = np.union1d(kept, [size - 1])
    chain = EmbeddedChain(
        weights=restricted(matrix, kept),
        times=np.full(len(kept), boxes.step),
        rewards=rewards.T[kept],
        reward_names=tuple(names),
        initial=initial[kept],
        errors=np.full(len(kept), error),
        failure=len(kept) - 1 if stops else None,
    )
    return chain, is_new[kept]


def _places(
    older: list[Indices], origins: tuple[int, ...], reached: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[Indices, NDArray[np.bool_]]:
    """For each row of a box, its place in the box reached, and whether an age is cut short."""
    places, outlives = np.zeros((), dtype=np.intp), np.zeros((), dtype=bool)
    for origin, length in zip(origins, reached, strict=True):
        places = places * length
        if origin != FRESH:
            places = places + np.minimum(older[origin], length - 1)
            outlives = outlives | (older[origin] >= length)
    return np.broadcast_to(places, shape).ravel(), np.broadcast_to(outlives, shape).ravel()


def _chances(
    boxes: Boxes,
    tables: dict[int, Hazards],
    layout: Layout,
    shape: tuple[int, ...],
    conditions: tuple[Condition, ...],
    probability: float,
) -> Floats:
    """The move's chance in each row of the box, which is 0 only where it is impossible."""
    process = boxes.layouts.process
    timers = process.states[layout.state].timers
    ticks = [exponential_rate(process, timer) * boxes.step for timer in timers]
    chances, possible = np.array(probability), np.array(True)
    for fate, index, ended in conditions:
        if fate in (Fate.TICKS, Fate.QUIET):
            chances = chances * (ticks[index] if fate is Fate.TICKS else 1 - sum(ticks))
            continue
        axis, copies = layout.axes[index], timers[index].copies
        if axis == NO_AGE:
            chance = constant_hazard(process, timers[index].clock) or 0.0
            table = Hazards(*np.array([chance, 1 - chance, 0, 1]))
        else:
            along = [-1 if other == axis else 1 for other in range(len(shape))]
            whole = tables[timers[index].clock]
            table = Hazards(*(column[: shape[axis]].reshape(along) for column in whole))
        factor, allowed = _chance_of(fate, table, copies, ended)
        chances, possible = chances * factor, possible & allowed
    return np.broadcast_to(np.where(possible, np.maximum(chances, LEAST_WEIGHT), 0), shape).ravel()


def _chance_of(
    fate: Fate, table: Hazards, copies: int, ended: int
) -> tuple[Floats, NDArray[np.bool_]]:
    if fate is Fate.ATOMS:
        chance = float(math.comb(copies, ended)) * table.atom**ended
        possible = ((table.atom > 0) | (ended == 0)) & ((table.no_atom > 0) | (ended == copies))
        return chance * table.no_atom ** (copies - ended), possible
    if fate is Fate.LASTS:
        return table.no_dense**copies, table.no_dense > 0
    return table.dense * sum(table.no_dense**earlier for earlier in range(copies)), table.dense > 0
