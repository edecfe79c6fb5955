"""The search through the places that a process can reach, along possible events only."""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from analytic.accuracy import UNDERFLOW, OutOfReachError
from analytic.numbering import Numbering
from analytic.process import Branch, Event, Rewards
from analytic.races.tails import WholeTailLaw
from analytic.regenerative.cohort import ClockLaw, Cohort, CohortMember, Copies
from analytic.regenerative.places import FAILURE, KNOWN, Age, Ages, AgeTracker, Frame, Place
from analytic.scope import Scope, exponential_rate, name_clocks

#: Each place is a Python object with its edges, so this limits time and memory.
_MOST_PLACES = 300_000
#: Each cohort costs a quadrature of its own.
_MOST_COHORTS = 3000
#: Pauses nested deeper than this are taken to nest without end.
_DEEPEST = 6
#: Ages of a clock with a density are the same only if they differ by less than this share.
_SAME_AGE = 1e-13

#: In `Channel.instant`.
BETWEEN_ATOMS, ANY_ATOM = -2, -1


#: A clock and its age.
_Aged = tuple[int, float]


class Channel(NamedTuple):
    """What sets off a transition. Each channel of a cohort is one measure on its time axis."""

    #: The members that end; empty for an exponential clock.
    ended: Copies
    #: An index into the cohort's instants, or one of the two constants.
    instant: int


EXPONENTIAL = Channel((), BETWEEN_ATOMS)


class Edge(NamedTuple):
    channel: Channel
    #: A rate in the exponential channel; otherwise a probability times a number of ways.
    weight: float
    target: int
    impulse_rewards: Rewards


class PlaceGraph:
    """Raises OutOfReachError as soon as clocks overlap, or the places are too many."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.places = Numbering[Place]()
        self.edges: list[list[Edge]] = []
        #: For a place at which a cohort begins, the same place seen from inside the cohort.
        self.begins: dict[int, int] = {}
        #: For a place inside a cohort, its members that are alive.
        self.alive: dict[int, Copies] = {}
        self.cohorts: list[Cohort] = []
        #: For each cohort, the (clock, age) of its members.
        self.rosters: list[tuple[_Aged, ...]] = []
        self._process = process = scope.process
        self._tracker = AgeTracker(scope)
        self._clock_laws = [ClockLaw(WholeTailLaw(clock.law)) for clock in process.clocks]

        self._cohort_numbers: dict[object, int] = {}
        self._known_ages: dict[int, list[float]] = defaultdict(list)
        self.initial = [(self._number(self._tracker.start(s)), p) for s, p in scope.initial]
        for number, place in enumerate(self.places):
            self.edges.append(self._leave(number, place))

    @property
    def failure(self) -> int | None:
        return self.places.numbers.get(FAILURE)

    def name_cohort(self, cohort: int) -> str:
        return name_clocks(self._process, (clock for clock, _ in self.rosters[cohort]))

    def _number(self, place: Place) -> int:
        if (number := self.places.number(place)) == _MOST_PLACES:
            raise OutOfReachError(
                f"the Markov-regenerative method would need more than {_MOST_PLACES:,} states"
            )
        return number

    def _leave(self, number: int, place: Place) -> list[Edge]:
        if place == FAILURE:
            return []
        state = self._process.states[place.state]
        running = {
            index: (timer.clock, age.value)
            for index, (timer, age) in enumerate(zip(state.timers, place.ages, strict=True))
            if age is not None and timer.running
        }
        copies: Counter[_Aged] = Counter()
        for index, member in running.items():
            copies[member] += state.timers[index].copies
        if running and not place.inside:
            self.begins[number] = self._number(self._begin(place, running, copies))
            return []
        roster = self.rosters[place.frames[-1].cohort] if running else ()
        alive = tuple(copies[member] for member in roster)
        if running:
            self.alive[number] = alive
        edges: list[Edge] = []
        for event in state.events:
            (index, count), *tied = event.ended
            if all(index in running for index, _ in event.ended):
                ended, ways = [0] * len(roster), 1
                for index, count in event.ended:
                    ended[roster.index(running[index])] += count
                    ways *= math.comb(state.timers[index].copies, count)
                edges += self._endings(place, event, alive, tuple(ended), ways)
            elif count == 1 and not tied:
                rate = exponential_rate(self._process, state.timers[index])
                for branch in event.branches:
                    if rate and branch.probability:
                        ages = self._tracker.carry(place.ages, branch)
                        edges.append(self._edge(EXPONENTIAL, rate, branch, ages, place.frames))
        return edges

    def _edge(
        self, channel: Channel, factor: float, branch: Branch, ages: Ages, frames: tuple[Frame, ...]
    ) -> Edge:
        target = self._number(self._tracker.settle(branch.target, ages, frames))
        return Edge(channel, factor * branch.probability, target, branch.impulse_rewards)

    def _begin(self, place: Place, running: dict[int, _Aged], copies: Counter[_Aged]) -> Place:
        roster, depth = tuple(sorted(copies)), len(place.frames) + 1
        cohort = self._cohort_numbers.setdefault(tuple(sorted(copies.items())), len(self.cohorts))
        if cohort == len(self.cohorts):
            if cohort == _MOST_COHORTS:
                aged = [clock for clock, ages in self._known_ages.items() if ages]
                raise OutOfReachError(
                    f"the Markov-regenerative method would need more than {_MOST_COHORTS:,} sets "
                    f"of ages of {name_clocks(self._process, aged or [c for c, _ in roster])}"
                )
            members = [CohortMember(self._clock_laws[clock], age) for clock, age in roster]
            self.cohorts.append(Cohort(members, self._process.tie_tolerance))
            self.rosters.append(roster)
        if depth > _DEEPEST:
            clocks = [c for frame in place.frames for c, _ in self.rosters[frame.cohort]]
            raise OutOfReachError(
                "the Markov-regenerative method needs paused clocks to resume in reverse order, "
                f"unlike {name_clocks(self._process, clocks)} in the state "
                f"{self._process.states[place.state].name!r}"
            )
        ages = tuple(
            Age(depth, running[index][1]) if index in running else age
            for index, age in enumerate(place.ages)
        )
        return Place(place.state, ages, (*place.frames, Frame(cohort, 0.0)), True)

    def _endings(
        self, place: Place, event: Event, alive: Copies, ended: Copies, ways: int
    ) -> Iterator[Edge]:
        outer, frame, depth = place.frames[:-1], place.frames[-1], len(place.frames)
        cohort = self.cohorts[frame.cohort]
        earliest = None
        if sum(ended) == 1:
            earliest = cohort.earliest_end(alive, ended.index(1), frame.earliest)
        instants: list[int] = []
        if len(cohort.instants):
            instants = cohort.possible_instants(alive, ended, frame.earliest).tolist()
        for branch in event.branches:
            if not branch.probability:
                continue
            ages = self._tracker.carry(place.ages, branch)
            if earliest is not None:
                frames = (*outer, Frame(frame.cohort, earliest))
                yield self._edge(Channel(ended, BETWEEN_ATOMS), ways, branch, ages, frames)
            if any(age is not None and age.depth == depth for age in ages):
                for instant in instants:
                    elapsed = cohort.instants.item(instant)
                    known = self._known(branch.target, ages, depth, elapsed)
                    yield self._edge(Channel(ended, instant), ways, branch, known, outer)
            elif instants:
                yield self._edge(Channel(ended, ANY_ATOM), ways, branch, ages, outer)

    def _known(self, state: int, ages: Ages, depth: int, elapsed: float) -> Ages:
        """The ages once the cohort has run for just so long."""
        known = list(ages)
        for index, age in enumerate(ages):
            if age is not None and age.depth == depth:
                clock = self._process.states[state].timers[index].clock
                value = self._same_age(clock, age.value + elapsed)
                # A clock stops ageing where the chance of living so long underflows, which ends
                # the list of ages and keeps what follows possible.
                known[index] = Age(KNOWN, age.value if value is None else value)
        return tuple(known)

    def _same_age(self, clock: int, age: float) -> float | None:
        """The first age met that differs from this one only by rounding; None if too old."""
        law, met = self._process.clocks[clock].law, self._known_ages[clock]
        slack = self._process.tie_tolerance if law.atom_mass == 1 else 0.0
        slack = max(slack, _SAME_AGE * age)
        at = bisect.bisect_left(met, age - slack)
        if at == len(met) or met[at] > age + slack:
            if law.sf(age) < UNDERFLOW:
                return None
            met.insert(at, age)
        return met[at]
