"""Reliability and unreliability, each as accurate as the smaller of the two can be found."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from analytic.accuracy import ROUNDING, Estimate, OutOfReachError
from analytic.method import Method, Outcomes
from analytic.process import FRESH, Branch, Event, Process, State, Status
from analytic.question import Answers, Kind, Quantity, Value
from analytic.scope import Scope

#: Puts a value or a refusal for each quantity into the answers, given the relative tolerance.
Solver = Callable[[Scope, list[Quantity], float, Answers], None]

_OPPOSITES = {Kind.RELIABILITY: Kind.UNRELIABILITY, Kind.UNRELIABILITY: Kind.RELIABILITY}
#: Above this a chance is no harder to find through its complement.
_SMALL = 0.5
_HAS_FAILED = "has failed"


def answer_first_passage(
    scope: Scope, quantities: Sequence[Quantity], tolerance: float, answers: Answers, solve: Solver
) -> None:
    """Answers those of the quantities that are a reliability or an unreliability."""
    if not (asked := [q for q in dict.fromkeys(quantities) if q.kind in _OPPOSITES]):
        return
    found, onset = Answers(), earliest_failure(scope)
    for quantity in asked:
        if (quantity.time or 0) < onset:
            found.values[quantity] = Value(float(quantity.kind is Kind.RELIABILITY), 0.0, "onset")
    if uncertain := [q for q in asked if q not in found.values]:
        solve(scope, uncertain, tolerance, found)
    untried = [q for q in asked if _opposite(q) not in asked]
    # A reliability needs fewer digits, so it may be in reach where its opposite is not.
    if helping := [
        _opposite(q) for q in untried if q.kind is Kind.UNRELIABILITY and q in found.refusals
    ]:
        solve(scope, helping, tolerance, found)
    for quantity in asked:
        routes = [found.values[quantity]] if quantity in found.values else []
        if other := found.values.get(_opposite(quantity)):
            routes.append(Value(*_complement(Estimate(other.value, other.error)), other.method))
        if routes:
            answers.values[quantity] = min(routes, key=lambda route: route.error)
        else:
            answers.refusals[quantity] = found.refusals[quantity]


def _opposite(quantity: Quantity) -> Quantity:
    return quantity._replace(kind=_OPPOSITES[quantity.kind])


def _complement(chance: Estimate) -> Estimate:
    value = min(max(1 - chance.value, 0.0), 1.0)
    return Estimate(value, chance.error + min(ROUNDING * value, chance.value))


def earliest_failure(scope: Scope) -> float:
    """A time before which no failure can come, because the laws on the way have least values.

    Each state gets the earliest time of entry, and the earliest end of each of its timers, over
    all paths. Those of different paths are mixed, which can only make the result earlier.
    """
    process = scope.process
    least = [float(clock.law.support[0]) for clock in process.clocks]
    if process.discrete or not any(least):
        return 0.0
    earliest: dict[int, tuple[float, ...]] = {}
    waiting: list[tuple[float, int]] = []

    def enter(state: int, times: tuple[float, ...]) -> None:
        merged = tuple(map(min, times, earliest.get(state, times)))
        if merged != earliest.get(state):
            earliest[state] = merged
            heapq.heappush(waiting, (merged[0], state))

    for state, _ in scope.initial:
        enter(state, (0.0, *(least[timer.clock] for timer in process.states[state].timers)))
    while waiting:
        _, state = heapq.heappop(waiting)
        entry, *ends = earliest[state]
        if scope.ends_at(state):
            return entry * (1 - 1e-12) - 2 * process.tie_tolerance
        for event in process.states[state].events:
            now = max(entry, *(ends[timer] for timer, _ in event.ended))
            for probability, target, origins, _ in event.branches:
                timers = zip(process.states[target].timers, origins, strict=True)
                if probability > 0:
                    due = (now + least[t.clock] if old == FRESH else ends[old] for t, old in timers)
                    enter(target, (now, *due))
    return math.inf


def by_absorption(
    method: Method, scope: Scope, quantities: Sequence[Quantity], tolerance: float
) -> Outcomes:
    """Gets unreliabilities from a method that knows only reliability and point values.

    Where one minus the reliability has too few digits, the method is asked for the chance of being
    in the failed state of a process that never leaves it.
    """
    losses = [q for q in quantities if q.kind is Kind.UNRELIABILITY]
    outcomes = method.solve(scope, as_reliabilities(quantities), tolerance)
    points = {}
    for loss in losses:
        outcomes[loss] = survival = outcomes[_opposite(loss)]
        if isinstance(survival, Estimate):
            outcomes[loss] = chance = _complement(survival)
            if chance.value < _SMALL and not chance.within(tolerance):
                points[Quantity(Kind.POINT, _HAS_FAILED, loss.time)] = loss, chance
    absorbing = Scope(_absorbing(scope.process), False) if points else None
    if absorbing and method.applies(absorbing, list(points)):
        try:
            direct = method.solve(absorbing, list(points), tolerance)
        except OutOfReachError:
            direct = {}
        for point, outcome in direct.items():
            loss, chance = points[point]
            if isinstance(outcome, Estimate) and outcome.error < chance.error:
                outcomes[loss] = outcome
    return {quantity: outcomes[quantity] for quantity in quantities}


def as_reliabilities(quantities: Sequence[Quantity]) -> list[Quantity]:
    """The quantities with a reliability in place of each unreliability."""
    return list(
        dict.fromkeys(_opposite(q) if q.kind is Kind.UNRELIABILITY else q for q in quantities)
    )


def _absorbing(process: Process) -> Process:
    """The process with one last state, never left, in place of all its failed ones."""
    last = len(process.states)
    is_failed = [state.status == Status.FAILED for state in process.states]

    def redirect(branch: Branch) -> Branch:
        return branch._replace(target=last, origins=()) if is_failed[branch.target] else branch

    def redirected(state: State) -> State:
        events = (Event(ended, tuple(map(redirect, branches))) for ended, branches in state.events)
        return state._replace(events=tuple(events), rate_rewards=())

    failed = State("failed", Status.FAILED, (), (), ((0, 1.0),))
    return replace(
        process,
        states=(*map(redirected, process.states), failed),
        initial=tuple((last if is_failed[s] else s, chance) for s, chance in process.initial),
        rate_rewards=(_HAS_FAILED,),
    )
