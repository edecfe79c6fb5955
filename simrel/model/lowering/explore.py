"""The search through a model's states. It serves both the lowering and the closed forms."""

import hashlib
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from analytic.process import Timer
from simrel.errors import NoAnswerError
from simrel.model.lowering.player import Played, Player, Request, floats_in
from simrel.model.lowering.rounds import TIMER_FIELDS
from simrel.model.lowering.ties import Actor, Ending, Live, count_ties, single_endings, tied_endings
from simrel.model.lowering.vanishing import Follower, Path
from simrel.model.resolved import ResolvedModel
from simrel.model.rules.world import FAILED
from simrel.model.tables import tables_of
from simrel.model.tables.traits import traits_for_listing

#: About 1 GB once listed.
MAX_STATES = 400_000
#: In rounds of the rules, weighted by the size of the state. About a minute.
MAX_EFFORT = 3_000_000
#: A round costs one more unit of effort for this many timers, and for this many bytes of state.
TIMERS_PER_EFFORT, _BYTES_PER_EFFORT = 8, 16_000
#: States are explored with about this much effort at a time, which spreads the cost of a call.
_BATCH = 1_000
#: The rounds of one instant that are played in one go, if they make no choice.
_ROUNDS_IN_A_ROW = 64


class TooManyStatesError(NoAnswerError):
    """The search has run out of states or of effort."""

    states = 0


class Variant(NamedTuple):
    """A clock, by its position in the model's laws, at one speed."""

    clock: int
    speed: float


class Layout:
    """A state's timers as a `Process` lists them, without those that never end."""

    def __init__(self, explorer: "Explorer", row: bytes) -> None:
        timers: list[Timer] = []
        pooled: dict[int, int] = {}
        actors: dict[float, Actor] = {}
        #: For each timer that ages, by its index in the world: its position among the timers.
        self.positions: dict[int, int] = {}
        numbers = [iter(floats_in(row))] * len(TIMER_FIELDS)
        for actor, count, index, clock, speed, runs in zip(*numbers, strict=True):
            traits, copies, position = explorer.traits[int(clock)], int(count), len(timers)
            if not traits.law.ends:
                continue
            variant = explorer.number_of_variant(Variant(int(clock), speed))
            if traits.ages:
                self.positions[int(index)] = position
                timers.append(Timer(variant, 1, bool(runs)))
            elif (position := pooled.setdefault(variant, position)) == len(timers):
                timers.append(Timer(variant, copies, True))
            else:
                timers[position] = Timer(variant, timers[position].copies + copies, True)
            if runs:
                live = Live(int(index), position, explorer.has_atoms[int(clock)])
                actors.setdefault(actor, Actor(copies, [])).timers.append(live)  # type: ignore[attr-defined]
        self.timers, self._actors = tuple(timers), list(actors.values())
        self.ties = count_ties(self._actors) - 1 if explorer.any_atoms else 0
        rounds = max(len(actors), min(self.ties, MAX_EFFORT**2))
        #: The least that it costs to explore a state with these timers.
        self.effort = rounds * (1 + len(timers) / TIMERS_PER_EFFORT)

    @cached_property
    def events(self) -> list[tuple[tuple[tuple[int, int], ...], list[tuple[int, list[int]]]]]:
        """The sets of timers that can end together, each with its endings and their ways."""
        endings: list[Ending] = single_endings(self._actors)
        if self.ties:
            endings += tied_endings(self._actors)
        grouped = defaultdict(list)
        for ending in endings:
            grouped[ending.ended].append((ending.ways, ending.as_numbers))
        return sorted(grouped.items())


class Arrival(NamedTuple):
    """One way to reach the state with this number."""

    #: How many sets of timers lead to the path.
    ways: int
    path: Path
    target: int
    #: None for the state that stands for all failed ones.
    layout: Layout | None


class Explored(NamedTuple):
    played: Played
    layout: Layout | None
    #: For each of the layout's events.
    arrivals: Sequence[Sequence[Arrival]]


class Explorer:
    """With `until_failure`, one state that is never left stands for all failed ones.

    With `keeps_choices`, each path tells which chances its probability is made of.
    """

    def __init__(
        self,
        model: ResolvedModel,
        until_failure: bool,
        max_effort: float,
        max_states: int = MAX_STATES,
        keeps_choices: bool = False,
    ) -> None:
        traits = traits_for_listing(model)
        self.traits, self.tables = list(traits.by_name.values()), tables_of(model, traits)
        if self.tables.restored:
            name = list(model.laws)[self.tables.restored[0]]
            raise NoAnswerError(f"{name} is drawn given an age, which only simulation can follow.")
        self.has_atoms = [own.law.atom_mass > 0 for own in self.traits]
        self.any_atoms = any(self.has_atoms)
        self._until_failure, self._effort_left = until_failure, max_effort
        self._max_states = max_states
        #: The effort that the states found and not yet explored will take at least.
        self._promised = 0.0
        # A chance is worked out in the state where its round begins, so that state must be seen.
        self.player = Player(model, self.tables, 1 if keeps_choices else _ROUNDS_IN_A_ROW)
        self._follower = Follower(self.player, self._pay, keeps_choices)
        #: The clocks of the listing. Every clock that can end comes first, at a speed of 1.
        ending = (clock for clock, own in enumerate(self.traits) if own.law.ends)
        self.variants = {Variant(clock, 1.0): number for number, clock in enumerate(ending)}
        self._layouts: dict[bytes, Layout] = {}
        self._found: dict[bytes, tuple[int, Layout | None]] = {}
        self._unexplored: deque[tuple[Played, Layout | None]] = deque()

    def number_of_variant(self, variant: Variant) -> int:
        return self.variants.setdefault(variant, len(self.variants))

    def initial(self) -> list[Arrival]:
        """Begins the search, and returns the ways to the first state that is held."""
        return [self._arrive(1, path) for path in self._follower.follow([Request(None)])[0]]

    def states(self) -> Iterator[Explored]:
        """Yields each state in the order of their numbers."""
        while self._unexplored:
            states, requests, effort = [], list[Request](), 0.0
            while self._unexplored and effort < _BATCH:
                played, layout = self._unexplored.popleft()
                states.append((played, layout))
                if layout:
                    effort += layout.effort
                    for _, endings in layout.events:
                        requests += [Request(played.state, numbers) for _, numbers in endings]
            self.player.compile_if_worthwhile(min(self._promised, self._effort_left))
            self._promised -= effort
            paths = iter(self._follower.follow(requests))
            for played, layout in states:
                arrivals = [
                    [self._arrive(ways, path) for ways, _ in endings for path in next(paths)]
                    for _, endings in (layout.events if layout else ())
                ]
                yield Explored(played, layout, arrivals)

    def _arrive(self, ways: int, path: Path) -> Arrival:
        played = path.end
        stops = self._until_failure and played.status == FAILED
        # A digest of 128 bits tells states apart as surely as their rows do, in far less memory.
        key = b"" if stops else hashlib.sha1(played.state, usedforsecurity=False).digest()
        if key not in self._found:
            if not stops and played.timers not in self._layouts:
                self._layouts[played.timers] = Layout(self, played.timers)
            layout = None if stops else self._layouts[played.timers]
            self._found[key] = len(self._found), layout
            self._unexplored.append((played, layout))
            self._promised += layout.effort if layout else 0.0
            self._check()
        return Arrival(ways, path, *self._found[key])

    def _pay(self, outcomes: list[Played]) -> None:
        self._effort_left -= sum(
            own.rounds * (1 + own.timer_count / TIMERS_PER_EFFORT)
            + len(own.state) / _BYTES_PER_EFFORT
            for own in outcomes
        )
        self._check()

    def _check(self) -> None:
        if self._promised > self._effort_left or len(self._found) > self._max_states:
            error = TooManyStatesError(
                f"the model has too many states or ties to list (stopped at {len(self._found):,} "
                "states)."
            )
            error.states = len(self._found)
            raise error
