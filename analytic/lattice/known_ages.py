"""Restarts a clock that outlives a fixed time which began with it, since its age is then known.

A life that goes on through periodic tests would need an axis beside that of the test. Started
afresh at each test, with the law of what is left of it, it shares the test's axis.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic.law import Floats, Law
from analytic.process import FRESH, Branch, Event, State
from analytic.scope import Scope
from analytic.unfolding import Unfolding

#: A clock stops ageing once it survives with less than this chance.
OLDEST = 1e-24
#: With more states, restarting the clocks costs more than the axis that it saves.
_MOST_STATES = 2000


class _Remaining:
    """The time left at a given age, for a law with a smooth density and no upper bound."""

    support, breakpoints, atom_mass = (0.0, math.inf), (0.0,), 0.0
    exponential_rate = geometric_probability = None
    #: A lattice needs no moments.
    mean = variance = math.nan

    def __init__(self, law: Law, age: float) -> None:
        self._law, self._age, self._alive = law, age, float(law.sf(age))

    def atoms(self, tail: float) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def pdf(self, time: ArrayLike) -> Floats:
        return self._law.pdf(np.add(self._age, time)) / self._alive

    def sf(self, time: ArrayLike) -> Floats:
        return self._law.sf(np.add(self._age, time)) / self._alive

    def cdf(self, time: ArrayLike) -> Floats:
        if self._alive < 0.5:
            return 1 - self.sf(time)
        return (self._law.cdf(np.add(self._age, time)) - self._law.cdf(self._age)) / self._alive

    def isf(self, probability: ArrayLike) -> Floats:
        return self._law.isf(np.multiply(probability, self._alive)) - self._age

    def ppf(self, probability: ArrayLike) -> Floats:
        return self.isf(np.subtract(1, probability))


class _Aged(NamedTuple):
    state: int
    #: For each timer: its age when it was last started or restarted, and who started with it.
    ages: tuple[float, ...]
    cohorts: tuple[int, ...]
    #: The oldest of those ages, kept after its clock has ended. The time since a renewal is then
    #: known from the state, as the renewal equation needs.
    oldest: float


def with_known_ages(scope: Scope, latest: float) -> Scope | None:
    """The same process until the time `latest`. None if nothing restarts, or too much does."""
    unfolded = _KnownAges(scope, latest).unfold(_MOST_STATES)
    restarts = unfolded and len(unfolded.process.clocks) > len(scope.process.clocks)
    return unfolded if restarts else None


class _KnownAges(Unfolding[_Aged]):
    def __init__(self, scope: Scope, latest: float) -> None:
        super().__init__(scope)
        self._latest = latest

    def _start(self, state: int) -> int:
        count = len(self._process.states[state].timers)
        return self._number(state, [0.0] * count, [FRESH] * count, 0.0)

    def _number(self, state: int, ages: list[float], cohorts: list[int], oldest: float) -> int:
        labels: dict[tuple[int, bool], int] = {}
        running = (timer.running for timer in self._process.states[state].timers)
        keys = zip(cohorts, running, strict=True)
        numbered = tuple(labels.setdefault(key, len(labels)) for key in keys)
        return self._nodes.number(_Aged(state, tuple(ages), numbered, oldest))

    def _state(self, aged: _Aged) -> State:
        state = self._process.states[aged.state]
        timers = tuple(
            timer._replace(clock=self._clock(timer.clock, age)) if age else timer
            for timer, age in zip(state.timers, aged.ages, strict=True)
        )
        events = tuple(
            event._replace(branches=tuple(self._branch(aged, event, b) for b in event.branches))
            for event in (() if self._scope.ends_at(aged.state) else state.events)
        )
        return state._replace(timers=timers, events=events)

    def _law(self, clock: int, age: float) -> Law:
        return _Remaining(self._process.clocks[clock].law, age)

    def _branch(self, aged: _Aged, event: Event, branch: Branch) -> Branch:
        laws = [self._process.clocks[t.clock].law for t in self._process.states[aged.state].timers]
        ended = event.ended[0][0]
        low, elapsed = laws[ended].support
        origins, ages = [], []
        for origin in branch.origins:
            age = 0.0 if origin == FRESH else aged.ages[origin]
            is_known = origin != FRESH and aged.cohorts[origin] == aged.cohorts[ended]
            if is_known and low == elapsed and _is_smooth(laws[origin]):
                if age <= self._latest and laws[origin].sf(age) > OLDEST:
                    # No further than leaves a law that floating point can hold.
                    age = min(age + elapsed, float(laws[origin].isf(OLDEST**2)))
                origin = FRESH
            origins.append(origin)
            ages.append(age)
        cohorts = [origin if origin == FRESH else aged.cohorts[origin] for origin in origins]
        goes_on = any(origin != FRESH for origin in origins)
        oldest = aged.oldest if goes_on else max(ages, default=0.0)
        target = self._number(branch.target, ages, cohorts, oldest)
        return branch._replace(target=target, origins=tuple(origins))


def _is_smooth(law: Law) -> bool:
    return not law.atom_mass and not any(law.breakpoints) and law.support == (0, math.inf)
