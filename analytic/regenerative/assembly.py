"""Builds a cohort's subordinated chain from the places inside it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from analytic.accuracy import LEAST_WEIGHT, ROUNDING
from analytic.chains.chain import Indices, components
from analytic.law import Floats
from analytic.regenerative.cohort import Copies
from analytic.regenerative.cycles import Cycle, distances
from analytic.regenerative.graph import EXPONENTIAL, Channel, PlaceGraph
from analytic.regenerative.subordinated import Feed, Layer, SubordinatedChain
from analytic.rewards import RewardColumns


class Assembly(NamedTuple):
    chain: SubordinatedChain
    #: The place of each exit.
    exits: Indices
    #: For each start, whether the mean time is infinite, and how many states it can reach.
    endless: NDArray[np.bool_]
    reached: Indices
    #: Relative, in each weight of the chain.
    error: float


class _Entries:
    """One channel of one layer in the making, with a column for each place and each earning."""

    def __init__(self, size: int, rewards: RewardColumns) -> None:
        self.earnings = np.zeros((size, rewards.width))
        self.rows: list[int] = []
        self.targets: list[Sequence[int] | Indices] = []
        self.weights: list[Sequence[float] | Floats] = []

    def coordinates(self) -> tuple[Indices, Indices, Floats]:
        rows = np.repeat(np.array(self.rows, dtype=np.intp), [len(t) for t in self.targets])
        targets = np.concatenate([np.empty(0, dtype=np.intp), *self.targets])
        return rows, targets, np.maximum(np.concatenate([[], *self.weights]), LEAST_WEIGHT)


def assemble(
    graph: PlaceGraph,
    places: Sequence[int],
    starts: Sequence[int],
    pauses: Mapping[int, Cycle],
    rewards: RewardColumns,
) -> Assembly:
    """`pauses` tells, for each place at which the cohort waits, how the wait ends."""
    by_layer: dict[tuple[Copies, float], list[int]] = defaultdict(list)
    for place in places:
        by_layer[graph.alive[place], graph.places[place].frames[-1].earliest].append(place)
    keys = sorted(by_layer, key=lambda key: -sum(key[0]))
    bounds = np.cumsum([0, *(len(by_layer[key]) for key in keys)])
    size = bounds[-1]
    inside = np.concatenate([by_layer[key] for key in keys])
    gathered = [_gather(graph, by_layer[key], pauses, rewards) for key in keys]
    parts = [{c: (*e.coordinates(), e.earnings) for c, e in own.items()} for own in gathered]
    exits = np.setdiff1d(np.concatenate([p[1] for own in parts for p in own.values()]), inside)
    known = np.append(inside, exits)
    order = np.argsort(known)
    cohort = graph.cohorts[graph.places[places[0]].frames[-1].cohort]
    layers, links, yielded = [], [], []
    for number, ((alive, _), own) in enumerate(zip(keys, parts, strict=True)):
        first, last = bounds[number : number + 2]
        rates, leaks, timed, yields, feeds = None, np.zeros(0), np.ones(0, bool), [], []
        for channel, (rows, targets, weights, earnings) in own.items():
            columns = order[np.searchsorted(known, targets, sorter=order)]
            owners = np.searchsorted(bounds, columns, "right") - 1
            leaves = owners != number
            if channel == EXPONENTIAL:
                kept = ~leaves & (columns != rows + first)
                rates = _matrix(rows[kept], columns[kept] - first, weights[kept], last - first)
                leaks = np.bincount(rows[leaves], weights[leaves], last - first).astype(float)
                lasting = cohort.members[alive.index(max(alive))].clock_law.law.mean
                timed = np.ones(last - first, dtype=bool)
                if sum(alive) == 1 and lasting == math.inf:
                    timed = ~_never_left(rates, leaks)
                    earnings[~timed] = 0
            for to in np.unique(owners[leaves & (columns < size)]).tolist():
                fed, shape = owners == to, (last - first, bounds[to + 1] - bounds[to])
                matrix = _matrix(rows[fed], columns[fed] - bounds[to], weights[fed], *shape)
                feeds.append(Feed(to, channel, matrix))
            out, earners = columns >= size, np.nonzero(earnings)
            entries = (
                np.append(rows[out], earners[0]),
                np.append(columns[out] - size, earners[1] + len(exits)),
                np.append(weights[out], earnings[earners]),
            )
            yields.append(_matrix(*entries, last - first, len(exits) + rewards.width))
            links.append((rows[~out] + first, columns[~out]))
            yielded.append((entries[0] + first, entries[1]))
        layers.append(Layer(alive, rates, leaks, list(own), yields, feeds, timed))
    begins = order[np.searchsorted(known, starts, sorter=order)]
    steps = distances(_marks(links, size, size), begins)
    reach = np.isfinite(steps)
    possible = reach.astype(np.float64) @ _marks(yielded, size, len(exits) + rewards.width) > 0
    chain = SubordinatedChain(cohort, layers, begins, len(exits), possible, int(steps[reach].max()))
    endless = reach @ ~np.concatenate([layer.timed for layer in layers])
    error = 2 * ROUNDING + max((pause.error for pause in pauses.values()), default=0)
    return Assembly(chain, exits, endless, reach.sum(axis=1), error)


def _gather(
    graph: PlaceGraph, places: Sequence[int], pauses: Mapping[int, Cycle], rewards: RewardColumns
) -> dict[Channel, _Entries]:
    """A pause takes none of the cohort's time, so its outcome takes the place of its start."""
    channels: dict[Channel, _Entries] = defaultdict(lambda: _Entries(len(places), rewards))
    for row, place in enumerate(places):
        channels[EXPONENTIAL].earnings[row] += rewards.rates(graph.places[place].state)
        for channel, weight, target, impulses in graph.edges[place]:
            entries, pause = channels[channel], pauses.get(target)
            rewards.add_impulses(entries.earnings[row], impulses, weight)
            entries.rows.append(row)
            entries.targets.append([target] if pause is None else pause.targets)
            entries.weights.append([weight] if pause is None else weight * pause.chances)
            if pause is not None:
                entries.earnings[row] += weight * pause.earnings
    return channels


def _matrix(
    rows: Indices, columns: Indices, values: Floats, height: int, width: int | None = None
) -> sparse.csr_array:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((values, places), shape=(height, width or height))


def _marks(pairs: list[tuple[Indices, Indices]], height: int, width: int) -> sparse.csr_array:
    """A count at each pair, so that products show what is possible and cannot underflow."""
    rows, columns = map(np.concatenate, zip(*pairs, strict=True))
    return _matrix(rows, columns, np.ones(len(rows)), height, width)


def _never_left(rates: sparse.csr_array, leaks: Floats) -> NDArray[np.bool_]:
    """The states of the closed classes."""
    labels, is_open = components(rates)
    return ~(is_open | (np.bincount(labels, leaks) > 0))[labels]
