"""The search through a model's states."""

from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, TypeVar

from analytic.process import FRESH, Branch, Clock, Event, Process, Rewards, State, Status, Timer
from simrel.errors import NoAnswerError
from simrel.model.lowering.diagrams import DiagramSituation
from simrel.model.lowering.situation import Dice, Group, Handle, Situation
from simrel.model.lowering.systems import SystemSituation
from simrel.model.lowering.ties import Ending, count_ties, single_endings, tied_endings
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem

#: In rounds of the rules, weighted by the size of the situation. About a minute.
MAX_EFFORT = 2_000_000
#: Paths round a loop of clocks of length 0 are followed until they are this unlikely.
_NEGLIGIBLE = 1e-30
_FAILURES = 0
_Shared = TypeVar("_Shared", bound=Hashable)


def lower(model: ResolvedModel, max_effort: float = MAX_EFFORT) -> Process:
    """Raises NoAnswerError if the states are too many, or cannot be listed."""
    return _Search(model, max_effort).run()


class _Search:
    def __init__(self, model: ResolvedModel, max_effort: float) -> None:
        self.model = model
        self.effort_left = max_effort
        self.origin: Situation
        if isinstance(model, ResolvedSystem):
            if model.dependence is not None:
                raise NoAnswerError("the rests depend on the work spells before them.")
            self.origin = SystemSituation(model)
            self.crew_size = model.crew_size
        else:
            assert isinstance(model, ResolvedDiagram)
            self.origin, self.crew_size = DiagramSituation(model), 0
        self.ages = self.origin.ages
        laws = model.laws.values()
        self.has_atoms = [law.atom_mass > 0 for law in laws]
        self.instant = {index for index, law in enumerate(laws) if law.support[1] == 0}
        for name, law in model.laws.items():
            if law.atom_mass and law.support[0] == 0 < law.support[1] and law.cdf(0.0) > 0:
                raise NoAnswerError(f"{name} takes no time on some occasions and not on others.")
        self.numbers: dict[Hashable, int] = {}
        self.unexplored: deque[Situation] = deque()
        # By kind, since the pair (0, 1) of one kind equals the pair (0, 1.0) of another.
        self.shared: dict[str, dict[Any, Any]] = defaultdict(dict)

    def run(self) -> Process:
        initial: dict[int, float] = defaultdict(float)
        for probability, situation in self._outcomes(self.origin, []):
            initial[self._number(situation)] += probability
        states = []
        while self.unexplored:
            states.append(self._explore(self.unexplored.popleft()))
        model = self.model
        return Process(
            clocks=tuple(map(Clock, model.laws, model.laws.values(), self.ages)),
            states=tuple(states),
            initial=tuple(initial.items()),
            levels=model.measures.levels,
            counts=model.measures.counts,
            discrete=model.discrete,
            tie_tolerance=model.tie_tolerance,
        )

    def _number(self, situation: Situation) -> int:
        known = len(self.numbers)
        number = self.numbers.setdefault(situation.key(), known)
        if number == known:
            self.unexplored.append(situation)
        return number

    def _share(self, kind: str, value: _Shared) -> _Shared:
        """One copy of each of the small tuples that large models repeat by the million."""
        kept: _Shared = self.shared[kind].setdefault(value, value)
        return kept

    def _spend(self, effort: float) -> None:
        self.effort_left -= effort
        if self.effort_left < 0:
            raise NoAnswerError(
                f"the model has too many states or ties to list (stopped at {len(self.numbers):,} "
                "states)."
            )

    def _explore(self, situation: Situation) -> State:
        groups = situation.groups()
        timers, places, _ = self._list_timers(groups)
        round_effort = 1 + (self.crew_size + len(timers)) / 8
        endings = list(single_endings(groups))
        self._spend(len(endings) * round_effort)
        if any(self.has_atoms):
            self._spend(min(count_ties(groups, self.has_atoms) - 1, 1e18) * round_effort)
            endings += tied_endings(groups, self.has_atoms)
        by_timers: dict[tuple[tuple[int, int], ...], list[Ending]] = defaultdict(list)
        for ending in endings:
            ended = Counter(places[timer.handle] for timer in ending.timers)
            by_timers[tuple(sorted(ended.items()))].append(ending)
        events = [
            Event(self._share("ended", ended), self._branches(situation, alternatives, places))
            for ended, alternatives in sorted(by_timers.items())
        ]
        status = Status(situation.common.plant.status)
        levels = self._rewards(situation.levels())
        return State(situation.name(), status, self._share("timers", timers), tuple(events), levels)

    def _list_timers(
        self, groups: Sequence[Group]
    ) -> tuple[tuple[Timer, ...], dict[Handle, int], list[Handle | None]]:
        """The timers of a state, the place of each handle among them, and what each one was."""
        timers: list[Timer] = []
        places: dict[Handle, int] = {}
        sources: list[Handle | None] = []
        counted: dict[int, int] = {}
        for group in groups:
            for timer in group.actors[0]:
                if self.ages[timer.clock]:
                    places[timer.handle] = len(timers)
                    timers.append(Timer(timer.clock, 1, timer.running))
                    sources.append(timer.was)
                elif timer.running:
                    place = counted.setdefault(timer.clock, len(timers))
                    if place == len(timers):
                        timers.append(Timer(timer.clock, 0, True))
                        sources.append(None)
                    timers[place] = Timer(timer.clock, timers[place].copies + group.size, True)
                    places[timer.handle] = place
        for group in groups:
            for actor in group.actors[1:]:
                places |= {timer.handle: counted[timer.clock] for timer in actor if timer.running}
        return tuple(timers), places, sources

    def _branches(
        self, source: Situation, endings: list[Ending], places: dict[Handle, int]
    ) -> tuple[Branch, ...]:
        all_ways = sum(ending.ways for ending in endings)
        merged: dict[tuple[int, tuple[int, ...], Rewards], float] = defaultdict(float)
        was_failed = source.common.plant.status == Status.FAILED
        for ending in endings:
            for probability, target in self._outcomes(source, ending.handles):
                counts = target.common.counts
                if target.common.plant.status == Status.FAILED and not was_failed:
                    counts[_FAILURES] += 1
                _, _, sources = self._list_timers(target.groups())
                origins = tuple(FRESH if handle is None else places[handle] for handle in sources)
                outcome = (
                    self._number(target),
                    self._share("origins", origins),
                    self._rewards(counts),
                )
                merged[outcome] += probability * (ending.ways / all_ways)
        return tuple(
            Branch(probability, target, origins, counts)
            for (target, origins, counts), probability in merged.items()
        )

    def _rewards(self, amounts: dict[int, float]) -> Rewards:
        return self._share("rewards", tuple(sorted(item for item in amounts.items() if item[1])))

    def _outcomes(
        self, source: Situation, ended: list[Handle]
    ) -> Iterator[tuple[float, Situation]]:
        """The situations that are then held for some time, with their probabilities."""
        rounds = [(1.0, source, ended)]
        while rounds:
            chance, before, ended = rounds.pop()
            dice = Dice()
            for replay, _ in enumerate(dice.replays()):
                after = before.after(ended, dice, same_instant=before is not source)
                probability = chance * dice.probability
                if replay or before is not source:
                    self._spend(1 + self.crew_size / 8)
                at_once = after.overdue() + (self._of_no_length(after) if self.instant else [])
                if not at_once:
                    yield probability, after
                elif probability > _NEGLIGIBLE:
                    rounds.append((probability, after, at_once))

    def _of_no_length(self, situation: Situation) -> list[Handle]:
        return [
            timer.handle
            for group in situation.groups()
            for actor in group.actors
            for timer in actor
            if timer.running and timer.clock in self.instant
        ]
