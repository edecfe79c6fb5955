"""The search through a model's states."""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

from analytic.collector import collector_paused
from analytic.process import FRESH, Branch, Event, Process, Rewards, State, Status, Timer
from simrel.errors import NoAnswerError
from simrel.model.laws.positive import is_sometimes_zero
from simrel.model.lowering.clocks import Clocks
from simrel.model.lowering.diagrams import DiagramSituation
from simrel.model.lowering.instants import Instants
from simrel.model.lowering.situation import Group, Handle, Situation
from simrel.model.lowering.size import MAX_STATES, effort_of_round, refuse_if_hopeless
from simrel.model.lowering.systems import SystemSituation
from simrel.model.lowering.ties import Ending, count_ties, single_endings, tied_endings
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.rules.world import FAILED

#: In rounds of the rules, weighted by the size of the situation. About a minute.
MAX_EFFORT = 3_000_000
_FAILURES = 0
_STATUSES = tuple(Status)
_ANY_FAILURE = State("failed", Status.FAILED, (), (), ())
_Shared = TypeVar("_Shared", bound=Hashable)


def lower(model: ResolvedModel, max_effort: float = MAX_EFFORT) -> Process:
    """A process whose runs are the model's runs, with the model's own laws.

    Raises NoAnswerError if there is none, or if its states are too many.
    """
    if isinstance(model, ResolvedSystem) and model.dependence is not None:
        raise NoAnswerError("the rests depend on the work spells before them.")
    for name, law in model.laws.items():
        if is_sometimes_zero(law):
            raise NoAnswerError(f"{name} takes no time on some occasions and not on others.")
    return _Search(model, max_effort, until_failure=False).run()


def list_states(
    model: ResolvedModel, until_failure: bool = False, max_effort: float = MAX_EFFORT
) -> Process:
    """A process to solve: it has the model's expected values, but leaves out any dependence.

    Coupled spells and rests age, so that each has a timer of its own. With `until_failure`, one
    state that is never left stands for all failed ones. Raises NoAnswerError if it is too large.
    """
    search = _Search(model, max_effort, until_failure)
    if isinstance(model, ResolvedSystem):
        refuse_if_hopeless(model, search.clocks, until_failure, max_effort)
    return search.run()


class _Layout(NamedTuple):
    """A situation's timers as a state lists them."""

    groups: Sequence[Group]
    timers: tuple[Timer, ...]
    #: The place among them of each handle that ages, and of each clock that does not.
    places: dict[Handle, int]
    counted: dict[int, int]
    #: The handle that each timer had before the last instant, or None.
    sources: list[Handle | None]


class _Search:
    def __init__(self, model: ResolvedModel, max_effort: float, until_failure: bool) -> None:
        self.model, self.until_failure = model, until_failure
        self.effort_left = max_effort
        self.clocks = Clocks(model)
        self.origin: Situation
        if isinstance(model, ResolvedSystem):
            self.origin, self.crew_size = SystemSituation(model, self.clocks), model.crew_size
        else:
            assert isinstance(model, ResolvedDiagram)
            self.origin, self.crew_size = DiagramSituation(model, self.clocks), 0
        self.any_atoms = any(self.clocks.has_atoms)
        self.instants = Instants(self.clocks, lambda: self._spend(1 + self.crew_size / 8))
        self.numbers: dict[Hashable, int] = {}
        #: By state: its origins if no timer there ages, which spares a look at each arrival.
        self.all_fresh: list[tuple[int, ...] | None] = []
        self.unexplored: deque[tuple[Situation, _Layout] | None] = deque()
        # By kind, since the pair (0, 1) of one kind equals the pair (0, 1.0) of another.
        self.shared: dict[str, dict[Any, Any]] = defaultdict(dict)

    def run(self) -> Process:
        initial: dict[int, float] = defaultdict(float)
        states = []
        with collector_paused():
            for probability, situation in self.instants.outcomes(self.origin, []):
                initial[self._number(situation)] += probability
            while self.unexplored:
                found = self.unexplored.popleft()
                states.append(_ANY_FAILURE if found is None else self._explore(*found))
            self.numbers.clear()
        model = self.model
        return Process(
            clocks=tuple(self.clocks.listed[index] for index in self.clocks.numbers),
            states=tuple(states),
            initial=tuple(initial.items()),
            rate_rewards=model.measures.rate_rewards,
            impulse_rewards=model.measures.impulse_rewards,
            discrete=model.discrete,
            tie_tolerance=model.tie_tolerance if self.any_atoms else 0.0,
        )

    def _number(self, situation: Situation) -> int:
        known = len(self.numbers)
        stops = self.until_failure and situation.common.plant.status == FAILED
        number = self.numbers.setdefault(None if stops else situation.key(), known)
        if number == known and stops:
            self.unexplored.append(None)
            self.all_fresh.append(())
        elif number == known:
            layout = self._lay_out(situation)
            self.unexplored.append((situation, layout))
            fresh = self._share("origins", (FRESH,) * len(layout.timers))
            self.all_fresh.append(None if layout.places else fresh)
        return number

    def _share(self, kind: str, value: _Shared) -> _Shared:
        """One copy of each of the small tuples that large models repeat by the million."""
        kept: _Shared = self.shared[kind].setdefault(value, value)
        return kept

    def _spend(self, effort: float) -> None:
        self.effort_left -= effort
        if self.effort_left < 0 or len(self.numbers) > MAX_STATES:
            raise NoAnswerError(
                f"the model has too many states or ties to list (stopped at {len(self.numbers):,} "
                "states)."
            )

    def _explore(self, situation: Situation, layout: _Layout) -> State:
        groups, timers, places, counted, _ = layout
        round_effort = effort_of_round(self.crew_size, len(timers))
        endings = list(single_endings(groups))
        self._spend(len(endings) * round_effort)
        if self.any_atoms:
            self._spend(min(count_ties(groups, self.clocks.has_atoms) - 1, 1e18) * round_effort)
            endings += tied_endings(groups, self.clocks.has_atoms)
        by_timers: dict[tuple[tuple[int, int], ...], list[Ending]] = defaultdict(list)
        for ending in endings:
            ended: dict[int, int] = {}
            for handle, clock, _, _ in ending.timers:
                place = counted[clock] if clock in counted else places[handle]
                ended[place] = ended.get(place, 0) + 1
            by_timers[tuple(sorted(ended.items()))].append(ending)
        events = [
            Event(self._share("ended", ended), self._branches(situation, alternatives, places))
            for ended, alternatives in sorted(by_timers.items())
        ]
        status = _STATUSES[situation.common.plant.status]
        levels = self._rewards(situation.rate_rewards())
        return State(situation.name(), status, self._share("timers", timers), tuple(events), levels)

    def _lay_out(self, situation: Situation) -> _Layout:
        groups, ages, numbers = situation.ending_groups(), self.clocks.ages, self.clocks.numbers
        timers: list[Timer] = []
        places: dict[Handle, int] = {}
        counted: dict[int, int] = {}
        sources: list[Handle | None] = []
        for size, actors in groups:
            for handle, clock, running, was in actors[0]:
                if ages[clock]:
                    places[handle] = len(timers)
                    timers.append(Timer(numbers[clock], 1, running))
                    sources.append(was)
                elif running and clock in counted:
                    place = counted[clock]
                    timers[place] = Timer(numbers[clock], timers[place].copies + size, True)
                elif running:
                    counted[clock] = len(timers)
                    timers.append(Timer(numbers[clock], size, True))
                    sources.append(None)
        return _Layout(groups, tuple(timers), places, counted, sources)

    def _branches(
        self, source: Situation, endings: list[Ending], places: dict[Handle, int]
    ) -> tuple[Branch, ...]:
        all_ways = sum([ending.ways for ending in endings])
        merged: dict[tuple[int, tuple[int, ...], Rewards], float] = {}
        was_failed = source.common.plant.status == FAILED
        for ending in endings:
            for probability, target in self.instants.outcomes(source, ending.handles):
                counts = target.common.impulse_rewards
                if target.common.plant.status == FAILED and not was_failed:
                    counts[_FAILURES] += 1
                number = self._number(target)
                origins = self.all_fresh[number]
                if origins is None:
                    sources = self._lay_out(target).sources
                    origins = tuple([FRESH if was is None else places[was] for was in sources])
                    origins = self._share("origins", origins)
                outcome = number, origins, self._rewards(counts)
                merged[outcome] = merged.get(outcome, 0.0) + probability * (ending.ways / all_ways)
        return tuple([Branch(probability, *outcome) for outcome, probability in merged.items()])

    def _rewards(self, amounts: dict[int, float]) -> Rewards:
        return self._share("rewards", tuple(sorted([item for item in amounts.items() if item[1]])))
