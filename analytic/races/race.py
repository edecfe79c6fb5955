"""A stay in a state whose timers are all new, under any laws."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.accuracy import (
    LEAST_WEIGHT,
    ROUNDING,
    UNDERFLOW,
    WORST_RELATIVE_ERROR,
    OutOfReachError,
)
from analytic.embedding import Visit
from analytic.law import Floats
from analytic.process import State
from analytic.races.atoms import atoms_until, chance_at_jumps, jumps_at_atoms, jumps_at_steps
from analytic.races.memoryless import MemorylessVisits
from analytic.races.quadrature import integrate
from analytic.races.runners import (
    LAW_ERROR,
    Finish,
    RememberedLaw,
    Runner,
    joint_survival,
    powers_of_two,
)
from analytic.scope import Scope, name_clocks

#: The chance that a race outlasts the times looked at: first a cheap one, then a thorough one.
_TAILS = (1e-25, UNDERFLOW / 1e5)
#: Limits on memory: 2 to this power steps of discrete time, or so many panels.
_LAST_STEP_EXPONENT = 22
_MOST_PANELS = 300_000


class Race(NamedTuple):
    #: 0 only for a finish that is impossible.
    chances: dict[Finish, float]
    mean: float
    #: Relative, in each of the numbers.
    error: float


class _Attempt(NamedTuple):
    """The chance of each finish and then the mean, from the times up to `horizon`."""

    values: Floats
    errors: Floats
    horizon: float


class FreshVisits:
    """States that run the same clocks share one race."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._memoryless = MemorylessVisits(scope.process)
        self._laws = [RememberedLaw(clock.law) for clock in scope.process.clocks]
        self._races: dict[tuple[object, ...], Race] = {}

    def __call__(self, state: State) -> Visit:
        copies: Counter[int] = Counter()
        for timer in state.timers:
            if timer.running:
                copies[timer.clock] += timer.copies
        if self._scope.clocks_with_memory.isdisjoint(copies):
            return self._memoryless(state)
        clocks = sorted(copies)
        finishes, shares = [], []
        for event in state.events:
            ended, ways = dict.fromkeys(clocks, 0), 1
            for index, count in event.ended:
                ended[state.timers[index].clock] += count
                ways *= math.comb(state.timers[index].copies, count)
            finishes.append(tuple(ended.values()))
            # Copies of one clock may be spread over several timers, each with its own events.
            shares.append(ways / math.prod(math.comb(copies[c], ended[c]) for c in clocks))
        race = self._race({clock: copies[clock] for clock in clocks}, sorted(set(finishes)))
        weights = [race.chances[f] * share for f, share in zip(finishes, shares, strict=True)]
        return Visit(weights, race.mean, race.error)

    def _race(self, copies: dict[int, int], finishes: list[Finish]) -> Race:
        key, process = (*copies.items(), *finishes), self._scope.process
        if key not in self._races:
            runners = [Runner(self._laws[clock], count) for clock, count in copies.items()]
            try:
                self._races[key] = run(runners, finishes, process.discrete, process.tie_tolerance)
            except OutOfReachError as obstacle:
                raise OutOfReachError(
                    f"the race of {name_clocks(process, copies)} cannot be summed, as {obstacle}"
                ) from None
        return self._races[key]


def run(
    runners: Sequence[Runner], finishes: Sequence[Finish], discrete: bool, tie_tolerance: float
) -> Race:
    """The chances and the mean length of a race. `finishes` lists every way that it can end."""
    if len(runners) == 1 and runners[0].copies == 1:
        return Race({(1,): 1.0}, runners[0].law.mean, LAW_ERROR)
    race = None
    for tail in _TAILS:
        try:
            if discrete:
                values, errors, horizon = _in_steps(runners, finishes, tail)
            else:
                values, errors, horizon = _in_time(runners, finishes, tail, tie_tolerance)
        except OutOfReachError:
            if race is None:
                raise
            break
        unseen = float(joint_survival(runners, np.array([horizon]))[0])
        unseen += tail * sum(r.copies for r in runners if r.law.support[1] > horizon)
        chances, chance_errors = values[:-1], errors[:-1] + unseen
        hidden = [_may_be_hidden(runners, finish, horizon, discrete) for finish in finishes]
        allowed = [_supports_allow(runners, finish) for finish in finishes]
        chances = np.where(allowed, np.maximum(chances, np.where(hidden, LEAST_WEIGHT, 0)), 0)
        # The chain allows for an absolute error of `UNDERFLOW` by itself.
        counted = (chances > 0) & (chance_errors > UNDERFLOW)
        error = np.max(chance_errors[counted] / chances[counted], initial=errors[-1] / values[-1])
        error = max(error, abs(chances.sum() - 1)) + LAW_ERROR
        race = Race(dict(zip(finishes, chances.tolist(), strict=True)), values[-1], float(error))
        if unseen <= LAW_ERROR * chances[chances > 0].min():
            break
    if race is None or not race.error <= WORST_RELATIVE_ERROR:
        raise OutOfReachError("not even three digits of the chance of some outcome can be found")
    return race


def _earliest_and_latest(runners: Sequence[Runner], finish: Finish) -> tuple[float, float]:
    """When the copies that end can first do so, and how long the others can last."""
    pairs = list(zip(runners, finish, strict=True))
    return (
        max(runner.law.support[0] for runner, count in pairs if count),
        min((r.law.support[1] for r, count in pairs if count < r.copies), default=math.inf),
    )


def _supports_allow(runners: Sequence[Runner], finish: Finish) -> bool:
    """Supports that overlap only by rounding merely touch."""
    earliest, latest = _earliest_and_latest(runners, finish)
    return earliest < latest * (1 - 8 * ROUNDING)


def _may_be_hidden(
    runners: Sequence[Runner], finish: Finish, horizon: float, discrete: bool
) -> bool:
    """Whether underflow or the horizon may have hidden a finish that the supports allow."""
    ending = [runner.law for runner, count in zip(runners, finish, strict=True) if count]
    earliest, latest = _earliest_and_latest(runners, finish)
    if sum(finish) > 1:
        return latest > horizon and all(
            law.atom_mass and law.support[1] > horizon for law in ending
        )
    # An atom that is first by less than the tolerance ties instead; the listed atoms tell which.
    return discrete or ending[0].atom_mass < 1 or earliest > horizon


def _in_steps(runners: Sequence[Runner], finishes: Sequence[Finish], tail: float) -> _Attempt:
    last = int(powers_of_two(runners, tail, 0, _LAST_STEP_EXPONENT)[-1])
    jumps = [jumps_at_steps(runner, last) for runner in runners]
    log_survival = sum(r.copies * j.log_survival for r, j in zip(runners, jumps, strict=True))
    mean = 1 + np.exp(log_survival).sum()
    pairs = [chance_at_jumps(runners, jumps, finish) for finish in finishes]
    values, errors = np.array([*pairs, (mean, 2 * LAW_ERROR * mean)]).T
    return _Attempt(values, errors, last)


def _in_time(
    runners: Sequence[Runner], finishes: Sequence[Finish], tail: float, tie_tolerance: float
) -> _Attempt:
    grid = powers_of_two(runners, tail, -900, 1000)
    # An atom just after the last time may tie with one on it.
    horizon = grid[-1] + 2 * tie_tolerance
    atoms = [atoms_until(runner, tail, horizon) for runner in runners]
    instants = np.unique(np.concatenate([values for values, _ in atoms]))
    corners = [time for runner in runners for time in runner.law.breakpoints if time < horizon]
    edges = np.unique(np.concatenate([[0.0], grid, instants, corners]))
    if len(edges) > _MOST_PANELS:
        raise OutOfReachError(f"its laws have more than {_MOST_PANELS:,} values between them")
    between, between_errors = integrate(runners, edges, instants)
    values, errors = np.zeros((2, len(finishes) + 1))
    values[-1], errors[-1] = between[-1], between_errors[-1]
    jumps = jumps_at_atoms(runners, atoms, tie_tolerance) if len(instants) else None
    for place, finish in enumerate(finishes):
        if jumps:
            values[place], errors[place] = chance_at_jumps(runners, jumps, finish)
        if sum(finish) == 1:
            values[place] += between[finish.index(1)]
            errors[place] += between_errors[finish.index(1)]
    return _Attempt(values, errors, horizon)
