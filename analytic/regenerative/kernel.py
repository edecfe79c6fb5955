"""The embedded chain: the cycles of every cohort, the most deeply nested first."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from analytic.accuracy import LEAST_WEIGHT, ROUNDING, WORST_RELATIVE_ERROR, OutOfReachError
from analytic.budget import WorkBudget
from analytic.chains.chain import EmbeddedChain
from analytic.law import Floats
from analytic.races.runners import LAW_ERROR
from analytic.regenerative.assembly import Assembly, assemble
from analytic.regenerative.cycles import Cycle, censor, stack
from analytic.regenerative.graph import PlaceGraph
from analytic.regenerative.marching import march, marching_work
from analytic.regenerative.mesh import Mesh
from analytic.regenerative.places import FAILURE, Frame
from analytic.regenerative.subordinated import MOST_WORK, SubordinatedChain, Totals
from analytic.regenerative.uniformisation import uniformise
from analytic.rewards import RewardColumns

#: Starts times states of one subordinated chain.
_MOST_ENTRIES = 1e7
#: The least that a cohort costs, and each start and state of its chain.
_WORK_PER_COHORT, _WORK_PER_ENTRY = 4e8, 1e5
#: Marching is as quick as anything, if it takes less work than this.
_LITTLE_WORK = 1e9
#: Marching keeps dozens of dense matrices for each layer, and hundreds for one that is fed.
_MOST_MARCHED, _MOST_FED = 1200, 350

#: The frames that wait, and the cohort on top of them.
_Level = tuple[tuple[Frame, ...], int]


def embedded_chain(graph: PlaceGraph, names: Sequence[str]) -> tuple[EmbeddedChain, list[int]]:
    """The embedded chain and the place of each state. An unreached failure adds a last state."""
    # The first column is the time.
    rewards = RewardColumns(graph.scope.process, [None, *names])
    cycles = _cycles(graph, rewards)
    points = [number for number, place in enumerate(graph.places) if place.regenerates]
    rows = [cycles[point] for point in points]
    failure = None if graph.failure is None else points.index(graph.failure)
    columns = points
    if graph.scope.until_failure and failure is None:
        failure, columns = len(points), [*points, len(graph.places)]
        rows.append(_at_rest(np.eye(rewards.width)[0]))
    earnings = np.array([row.earnings for row in rows])
    initial = np.zeros(len(rows))
    for place, chance in graph.initial:
        initial[points.index(place)] += chance
    endless = {
        row: graph.name_cohort(graph.places[graph.begins[points[row]]].frames[-1].cohort)
        for row in np.flatnonzero(np.isinf(earnings[:, 0])).tolist()
    }
    chain = EmbeddedChain(
        weights=stack(rows, len(graph.places) + 1)[:, columns],
        times=earnings[:, 0],
        rewards=earnings[:, 1:],
        reward_names=tuple(names),
        initial=initial,
        errors=np.array([row.error for row in rows]),
        failure=failure,
        endless=endless,
    )
    return chain, points


def _cycles(graph: PlaceGraph, rewards: RewardColumns) -> dict[int, Cycle]:
    inside: dict[_Level, list[int]] = defaultdict(list)
    waiting: dict[_Level, list[int]] = defaultdict(list)
    beginning: dict[_Level, list[int]] = defaultdict(list)
    for number, place in enumerate(graph.places):
        if place.frames:
            (inside if place.inside else waiting)[_level(place.frames)].append(number)
        if number in graph.begins:
            beginning[_level(graph.places[graph.begins[number]].frames)].append(number)
    _check_size(graph, inside, beginning)
    cycles = {
        number: _markov_step(graph, number, rewards)
        for number, place in enumerate(graph.places)
        if not place.inside and number not in graph.begins
    }
    for level in sorted(inside, key=lambda level: -len(level[0])):
        with _blaming(graph, level):
            pauses = {}
            if waits := waiting[level]:
                censored = censor(np.array(waits), [cycles[w] for w in waits], len(graph.places))
                pauses = dict(zip(waits, censored, strict=True))
            starts = [graph.begins[number] for number in beginning[level]]
            assembly = assemble(graph, inside[level], starts, pauses, rewards)
            cycles.update(zip(beginning[level], _integrate(assembly), strict=True))
    return cycles


def _check_size(
    graph: PlaceGraph, inside: dict[_Level, list[int]], beginning: dict[_Level, list[int]]
) -> None:
    budget = WorkBudget(MOST_WORK)
    for level, places in inside.items():
        entries = len(places) * len(beginning[level])
        work = _WORK_PER_COHORT + _WORK_PER_ENTRY * entries
        if entries > _MOST_ENTRIES or not budget.try_spend(work):
            with _blaming(graph, level):
                raise _too_large(sum(map(len, inside.values())))


def _level(frames: tuple[Frame, ...]) -> _Level:
    return frames[:-1], frames[-1].cohort


@contextmanager
def _blaming(graph: PlaceGraph, level: _Level) -> Iterator[None]:
    try:
        yield
    except OutOfReachError as obstacle:
        raise OutOfReachError(
            "the Markov-regenerative method cannot sum a run of "
            f"{graph.name_cohort(level[1])}, as {obstacle}"
        ) from None


def _too_large(states: int) -> OutOfReachError:
    return OutOfReachError(f"the {states:,} states that it passes through would take too long")


def _at_rest(per_time: Floats) -> Cycle:
    return Cycle(np.empty(0, dtype=np.intp), np.empty(0), per_time, 0.0)


def _markov_step(graph: PlaceGraph, number: int, rewards: RewardColumns) -> Cycle:
    place = graph.places[number]
    earnings = np.eye(rewards.width)[0] if place == FAILURE else rewards.rates(place.state)
    rates: dict[int, float] = defaultdict(float)
    for _, rate, target, impulses in graph.edges[number]:
        rates[target] += rate
        rewards.add_impulses(earnings, impulses, rate)
    if not rates:
        return _at_rest(earnings)
    total = math.fsum(rates.values())
    chances = np.maximum(np.array(list(rates.values())) / total, LEAST_WEIGHT)
    return Cycle(np.array(list(rates)), chances, earnings / total, 6 * ROUNDING)


def _integrate(assembly: Assembly) -> Iterator[Cycle]:
    chain, exits = assembly.chain, len(assembly.exits)
    pace = max(layer.pace for layer in chain.layers)
    mesh = Mesh(chain.cohort, [layer.alive for layer in chain.layers], pace)
    values, errors = _cheapest_route(chain, mesh)
    values = np.where(chain.possible, np.maximum(values, LEAST_WEIGHT), 0)
    chances = values[:, :exits]
    # A rare outcome is the exponential of a large number, and has that number's error.
    rarity = -np.log(np.where(chain.possible[:, :exits], chances, 1).min(axis=1, initial=1))
    errors = errors + mesh.roughness + chain.cohort.rounding + LAW_ERROR * rarity
    errors += assembly.error * (2 * assembly.reached + rarity)
    errors += chain.relative(np.full(values.shape, mesh.misplaced), np.minimum(values, 1))
    errors = np.maximum(errors, np.abs(chances.sum(axis=1) - 1))
    if not errors.max() <= WORST_RELATIVE_ERROR:
        raise OutOfReachError("not even three digits of the chance of some outcome can be found")
    values[assembly.endless, exits:] = 0
    values[assembly.endless, exits] = math.inf
    for row, met, error in zip(values, chain.possible[:, :exits], errors, strict=True):
        yield Cycle(assembly.exits[met], row[:exits][met], row[exits:], float(error))


def _cheapest_route(chain: SubordinatedChain, mesh: Mesh) -> Totals:
    top, *lower = (len(layer.leaks) for layer in chain.layers)
    work = math.inf
    if top <= _MOST_MARCHED and sum(size**2 for size in lower) <= _MOST_FED**2:
        work = marching_work(chain, mesh)
    suits = work > _LITTLE_WORK and not lower and chain.layers[0].pace
    if suits and (totals := uniformise(chain, mesh, min(work, MOST_WORK))):
        return totals
    if work > MOST_WORK:
        raise _too_large(top + sum(lower))
    return march(chain, mesh)
