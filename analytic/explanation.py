"""What a paper derives by hand: the states, the regeneration points and the embedded chain."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from analytic.accuracy import ROUNDING, OutOfReachError
from analytic.process import FRESH, Process, State, Status
from analytic.races.race import FreshVisits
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
    """From entering a state with every clock new until the first clock ends."""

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


def explain(process: Process) -> Explanation:
    scope = Scope(process, until_failure=False)
    entries = _entries(scope)
    fresh = [state for state in entries if True in entries[state]]
    stays, obstacle = _stays(scope, fresh)
    states = tuple(_describe(process, s, entries[s], stays.get(s)) for s in sorted(entries))
    if scope.carried_clocks:
        obstacle = f"ages are carried by {name_clocks(process, scope.carried_clocks)}"
    if obstacle:
        return Explanation(None, states, (), f"The embedded chain is missing: {obstacle}.")
    points = tuple(
        RegenerationPoint(index, (), stay.exits, stay.mean, stay.error)
        for index, stay in sorted(stays.items())
    )
    return Explanation("semi-markov" if scope.clocks_with_memory else "markov", states, points)


def _entries(scope: Scope) -> dict[int, set[bool]]:
    """For each state, whether each way into it leaves no clock with an age."""
    states = scope.process.states
    entries: dict[int, set[bool]] = defaultdict(set)
    for state, chance in scope.process.initial:
        if chance:
            entries[state].add(True)
    for source in scope.states:
        for event in states[source].events:
            for probability, target, origins, _ in event.branches:
                if probability:
                    entries[target].add(
                        all(
                            origin == FRESH or timer.clock not in scope.clocks_with_memory
                            for timer, origin in zip(states[target].timers, origins, strict=True)
                        )
                    )
    return entries


def _stays(scope: Scope, states: Iterable[int]) -> tuple[dict[int, Stay], str | None]:
    """Those that can be worked out, and what stood in the way of any other."""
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
    process: Process, index: int, entries: set[bool], stay: Stay | None
) -> ExplainedState:
    state = process.states[index]
    if len(entries) > 1:
        regenerates = Regenerates.SOMETIMES
    else:
        regenerates = Regenerates.ALWAYS if True in entries else Regenerates.NEVER
    running, paused = (_clocks(process, state, running) for running in (True, False))
    return ExplainedState(index, state.name, state.status, running, paused, regenerates, stay)


def _clocks(process: Process, state: State, running: bool) -> tuple[tuple[str, int], ...]:
    copies: dict[str, int] = defaultdict(int)
    for timer in state.timers:
        if timer.running == running:
            copies[process.clocks[timer.clock].name] += timer.copies
    return tuple(copies.items())
