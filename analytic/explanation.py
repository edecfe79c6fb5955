"""What a paper derives by hand: the states, the regeneration points and the embedded chain."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from operator import attrgetter
from typing import NamedTuple

from analytic.accuracy import ROUNDING, OutOfReachError
from analytic.process import FRESH, Process, State, Status
from analytic.races.race import FreshVisits
from analytic.regenerative.graph import PlaceGraph
from analytic.regenerative.kernel import embedded_chain
from analytic.regenerative.places import KNOWN, NEW, Place
from analytic.scope import Scope, name_clocks


class Regenerates(Enum):
    """Whether the past can be forgotten on entering a state."""

    ALWAYS = "always"
    SOMETIMES = "sometimes"
    NEVER = "never"


@dataclass(frozen=True)
class Transition:
    #: The index of a state.
    target: int
    probability: float
    #: In the embedded chain, the `ages` of the regeneration point that is reached.
    ages: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Stay:
    """The time from entering a state with every clock new until the first clock ends."""

    #: Empty if the state is never left; the mean is then infinite.
    exits: tuple[Transition, ...]
    mean: float
    #: Relative, in each of the numbers.
    error: float


@dataclass(frozen=True)
class ExplainedState:
    index: int
    name: str
    status: Status
    #: (name of the clock, copies).
    running: tuple[tuple[str, int], ...]
    paused: tuple[tuple[str, int], ...]
    regenerates: Regenerates
    #: None if the state is never entered with its running clocks new, or their race is too hard.
    stay: Stay | None


@dataclass(frozen=True)
class RegenerationPoint:
    """A state of the embedded chain."""

    state: int
    #: (name of the clock, age) where fixed times leave an age exactly known. Usually empty.
    ages: tuple[tuple[str, float], ...]
    #: To the next regeneration. Empty if there is none; the mean time is then infinite.
    transitions: tuple[Transition, ...]
    mean_time: float
    #: Relative, in each of the numbers.
    error: float


@dataclass(frozen=True)
class Explanation:
    #: "markov", "semi-markov" or "markov-regenerative"; None if the embedded chain is missing.
    kind: str | None
    #: Those that can be reached, in order of their indices.
    states: tuple[ExplainedState, ...]
    #: In order of their states. Empty if the embedded chain is missing.
    embedded: tuple[RegenerationPoint, ...]
    #: Why the embedded chain is missing, as a sentence.
    missing: str | None = None


class _Entry(NamedTuple):
    """A way into a state."""

    regenerates: bool
    #: Whether the running clocks are all new.
    fresh: bool


def explain(process: Process) -> Explanation:
    scope = Scope(process, until_failure=False)
    graph, obstacle = None, None
    if scope.carried_clocks and process.discrete:
        clocks = name_clocks(process, scope.carried_clocks)
        obstacle = f"time is discrete, and ages are carried across events by {clocks}"
    elif scope.carried_clocks:
        try:
            graph = PlaceGraph(scope)
        except OutOfReachError as error:
            obstacle = str(error)
    entries = _entries(scope) if graph is None else _entries_with_ages(graph)
    fresh = [state for state, ways in entries.items() if any(way.fresh for way in ways)]
    stays, hard_race = fresh_stays(scope, fresh)
    states = tuple(_describe(process, s, entries[s], stays.get(s)) for s in sorted(entries))
    if graph is not None:
        try:
            return Explanation("markov-regenerative", states, _points(graph))
        except OutOfReachError as error:
            obstacle = str(error)
    if obstacle := obstacle or hard_race:
        return Explanation(None, states, (), f"The embedded chain is missing: {obstacle}.")
    points = tuple(
        RegenerationPoint(index, (), stay.exits, stay.mean, stay.error)
        for index, stay in sorted(stays.items())
    )
    return Explanation("semi-markov" if scope.clocks_with_memory else "markov", states, points)


def _entries(scope: Scope) -> dict[int, set[_Entry]]:
    """The ways into each state, judged only by which timers are drawn anew."""
    states = scope.process.states
    entries: dict[int, set[_Entry]] = defaultdict(set)
    for state, _ in scope.initial:
        entries[state].add(_Entry(True, True))
    for _, _, (_, target, origins, _) in scope.transitions():
        aged = [
            timer.running
            for timer, origin in zip(states[target].timers, origins, strict=True)
            if origin != FRESH and timer.clock in scope.clocks_with_memory
        ]
        entries[target].add(_Entry(not aged, not any(aged)))
    return entries


def _entries_with_ages(graph: PlaceGraph) -> dict[int, set[_Entry]]:
    entered = {edge.target for edges in graph.edges for edge in edges}
    entries: dict[int, set[_Entry]] = defaultdict(set)
    for number in entered.union(place for place, _ in graph.initial):
        place = graph.places[number]
        pairs = zip(graph.scope.process.states[place.state].timers, place.ages, strict=True)
        fresh = all(age in (None, NEW) for timer, age in pairs if timer.running)
        entries[place.state].add(_Entry(place.regenerates, fresh))
    return entries


def _points(graph: PlaceGraph) -> tuple[RegenerationPoint, ...]:
    chain, numbers = embedded_chain(graph, ())
    places = [graph.places[number] for number in numbers]
    ages = [_known_ages(graph.scope.process, place) for place in places]
    points = []
    for row, place in enumerate(places):
        own = slice(*chain.weights.indptr[row : row + 2])
        pairs = zip(chain.weights.indices[own], chain.weights.data[own].tolist(), strict=True)
        transitions = sorted(
            (Transition(places[to].state, chance, ages[to]) for to, chance in pairs),
            key=attrgetter("target", "ages"),
        )
        mean = float(chain.times[row]) if transitions else math.inf
        error = float(chain.errors[row])
        points.append(RegenerationPoint(place.state, ages[row], tuple(transitions), mean, error))
    return tuple(sorted(points, key=attrgetter("state", "ages")))


def _known_ages(process: Process, place: Place) -> tuple[tuple[str, float], ...]:
    """The known ages, or none if all are 0. Zeros are kept so that copies can be told apart."""
    ages = tuple(
        (process.clocks[timer.clock].name, age.value)
        for timer, age in zip(process.states[place.state].timers, place.ages, strict=True)
        if age is not None and age.depth == KNOWN
    )
    return ages if any(age for _, age in ages) else ()


def fresh_stays(scope: Scope, states: Iterable[int]) -> tuple[dict[int, Stay], str | None]:
    """The stays that can be worked out, and what stood in the way of any other."""
    visits, stays, obstacle = FreshVisits(scope), {}, None
    for index in states:
        state = scope.process.states[index]
        try:
            visit = visits(state)
        except OutOfReachError as error:
            obstacle = str(error)
            continue
        total = math.fsum(visit.weights)
        chances: dict[int, float] = defaultdict(float)
        for event, weight in zip(state.events, visit.weights, strict=True):
            for probability, target, _, _ in event.branches:
                if weight and probability:
                    chances[target] += weight / total * probability
        exits = tuple(Transition(*item) for item in sorted(chances.items()))
        mean = float(visit.time / total) if total else math.inf
        stays[index] = Stay(exits, mean, 2 * visit.error + 4 * ROUNDING)
    return stays, obstacle


def _describe(
    process: Process, index: int, entries: set[_Entry], stay: Stay | None
) -> ExplainedState:
    state = process.states[index]
    kinds = {entry.regenerates for entry in entries}
    if len(kinds) > 1:
        regenerates = Regenerates.SOMETIMES
    else:
        regenerates = Regenerates.ALWAYS if True in kinds else Regenerates.NEVER
    running, paused = (_clocks(process, state, running) for running in (True, False))
    return ExplainedState(index, state.name, state.status, running, paused, regenerates, stay)


def _clocks(process: Process, state: State, running: bool) -> tuple[tuple[str, int], ...]:
    copies: dict[str, int] = defaultdict(int)
    for timer in state.timers:
        if timer.running == running:
            copies[process.clocks[timer.clock].name] += timer.copies
    return tuple(copies.items())
