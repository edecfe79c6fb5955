"""Stops a listing as soon as it shows more overlapping ages than any method follows."""

from collections.abc import Sequence

from analytic.process import FRESH, State, Timer
from simrel.errors import NoAnswerError, first_few
from simrel.model.catalogue import Role
from simrel.model.lowering.explore import Explorer
from simrel.model.lowering.size import MOST_AGES
from simrel.model.resolved import ResolvedModel

#: So many unlike clocks that start together are followed only if the first to end fails the model.
_MOST_IN_A_RACE = 100
#: For a number of cohorts, the states beyond which no method follows that many. Below that, the
#: listing is quick, and the methods give the reason themselves.
_MOST_STATES = {2: 20_000, 3: 5_000, 5: 300}


class Overlaps:
    """Follows the first path to each state. A cohort is the timers that started together on it."""

    def __init__(self, model: ResolvedModel, explorer: Explorer, until_failure: bool) -> None:
        self._variants, self._names = explorer.variants, list(model.laws)
        roles = enumerate(clock.role for clock in model.catalogue.values())
        self._calendars = {clock for clock, role in roles if role is Role.CALENDAR}
        self._most_at_start = _MOST_IN_A_RACE if until_failure else MOST_AGES
        self._aged = {clock for clock, own in enumerate(explorer.traits) if own.ages}
        #: Clocks with atoms may have known ages, as those of a calendar do.
        self._random = {clock for clock in self._aged if not explorer.traits[clock].law.atom_mass}
        self._clocks: list[int] = []
        #: By state, for each timer: the state in which it started.
        self._births: dict[int, tuple[int, ...]] = {}

    def start(self, number: int, timers: Sequence[Timer]) -> None:
        if self._random:
            self._births[number] = (number,) * len(timers)
            ageing = [clock for _, clock in self._ageing(timers)]
            if len(set(ageing)) > self._most_at_start:
                raise self._refusal(ageing)

    def see(self, number: int, state: State) -> None:
        """Takes each state in the order of their numbers."""
        if not self._random:
            return
        births = self._births[number]
        for event in state.events:
            for _, target, origins, _ in event.branches:
                if target not in self._births:
                    self._births[target] = tuple(
                        [target if origin == FRESH else births[origin] for origin in origins]
                    )
        ageing = self._ageing(state.timers)
        cohorts, found = len({births[timer] for timer, _ in ageing}), len(self._births)
        # Beside two random ages, even a known one is an age that a grid must follow.
        timers = zip(births, state.timers, strict=True)
        running = [(birth, self._clocks[timer.clock]) for birth, timer in timers if timer.running]
        aged = [(birth, clock) for birth, clock in running if clock in self._aged]
        every = {self._names[clock] if clock in self._calendars else birth for birth, clock in aged}
        ages = len(every) if cohorts > 1 else cohorts
        is_large = any(ages >= least and found > most for least, most in _MOST_STATES.items())
        if is_large or (cohorts > 1 and len(ageing) > MOST_AGES):
            raise self._refusal([clock for _, clock in aged], found if is_large else None)

    def _ageing(self, timers: Sequence[Timer]) -> list[tuple[int, int]]:
        """Returns the position and the model's clock of each running timer with a random age."""
        if len(self._clocks) < len(self._variants):
            self._clocks = [variant.clock for variant in self._variants]
        running = ((at, self._clocks[t.clock]) for at, t in enumerate(timers) if t.running)
        return [(at, clock) for at, clock in running if clock in self._random]

    def _refusal(self, clocks: Sequence[int], states: int | None = None) -> NoAnswerError:
        names = first_few([repr(self._names[clock]) for clock in dict.fromkeys(clocks)])
        size = f" in a model of {states:,} states or more" if states else ""
        return NoAnswerError(
            f"the ages of {len(clocks):,} clocks overlap ({names}), and no method follows so "
            f"many{size}."
        )
