"""The process of each event, and the rule for which event acts next."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from simrel.engines.processes.agenda import Agenda
from simrel.engines.processes.clocks import Alarm
from simrel.engines.processes.event_clocks import EventClocks
from simrel.engines.processes.formulas import Formula
from simrel.engines.processes.kinds import Kind
from simrel.engines.processes.run import Steps
from simrel.engines.processes.site import Site
from simrel.engines.processes.state import CHANCE_TOLERANCE
from simrel.engines.processes.workshop import Workshop
from simrel.model.parts import activity


class _Branch(NamedTuple):
    chance: Formula | None
    to: str | None
    do: list[tuple[str, Formula]]


class Surroundings(NamedTuple):
    """What an event can act on, besides the variables."""

    kinds: Mapping[str, Kind]
    #: The clocks of each timed event, and those of the moves from each variable.
    clocks: dict[str, EventClocks]
    moves_from: dict[str, list[EventClocks]]


class Event:
    """One event. Its process acts once each time that its alarm rings."""

    def __init__(self, site: Site, name: str, surroundings: Surroundings) -> None:
        self._site, self._state, self._surroundings = site, site.state, surroundings
        self.name, self.key = name, f"events.{name}"
        self.rules = rules = site.blueprint.parts.events[name]
        self.alarm = Alarm(site)
        self._rewards = activity(name)
        formula, key = site.blueprint.formula, self.key
        self._when = formula(key, rules.when, "its condition")
        self._copies = formula(key, rules.copies, "its number of copies") if rules.copies else None
        self._each = formula(key, rules.each, "its chance for each unit")
        self._branches = [
            _Branch(
                formula(key, branch.chance, "a chance") if branch.chance else None,
                branch.to,
                [(variable, formula(key, value, variable)) for variable, value in branch.do],
            )
            for branch in rules.branches
        ]
        #: The quantities on which its number of clocks depends.
        self.reads = self._when.reads + (self._copies.reads if self._copies else ())
        if rules.source:
            self.reads += (rules.source,)
        site.process(self._live())

    def wanted_copies(self) -> int:
        """Returns the number of clocks that the event should have now."""
        state, source = self._state, self.rules.source
        items = None if source is None else int(state.values[source])
        if items == 0 or not state.holds(self._when):
            return 0
        if self._copies is None:
            return items or 1
        copies = state.whole_number(self._copies)
        return copies if items is None else min(copies, items)

    def _live(self) -> Steps:
        state, rules = self._state, self.rules
        while True:
            yield self.alarm.wait()
            branch = self._choose_branch()
            each = state.chance(self._each) if rules.fails else 1.0
            item = self._use_clock()
            if rules.source:
                self._remove_item(rules.source, item)
            if branch.to:
                self._assign(branch.to, state.values[branch.to] + 1)
            for variable, formula in branch.do:
                self._assign(variable, state.value(formula))
            self._note()
            self._fail_units(each)
            for name in rules.restart:
                if name in self._surroundings.clocks:
                    self._surroundings.clocks[name].restart()

    def _choose_branch(self) -> _Branch:
        branches = self._branches
        if len(branches) == 1 and branches[0].chance is None:
            return branches[0]
        stated = [self._state.chance(each.chance) if each.chance else None for each in branches]
        total = sum(chance for chance in stated if chance is not None)
        if total > 1 + CHANCE_TOLERANCE or (None not in stated and total < 1 - CHANCE_TOLERANCE):
            raise self._state.error(self.key, f"its chances add to {total:.12g}, and not to 1")
        draw, chosen = self._site.setting.uniform(), branches[0]
        for branch, chance in zip(branches, stated, strict=True):
            share = 1 - total if chance is None else chance
            if share > 0 and draw >= 0:
                draw, chosen = draw - share, branch
        return chosen

    def _use_clock(self) -> int:
        """Counts the event, and returns the position of the item that it acts on."""
        clocks = self._surroundings.clocks.get(self.name)
        if clocks is None:
            self._site.ledger.count(self._rewards.starts)
            self._site.ledger.count(self._rewards.rate)
            return 0
        position = clocks.first_due()
        assert position is not None
        clocks.complete(position)
        return position

    def _remove_item(self, variable: str, position: int) -> None:
        own = self._surroundings.clocks.get(self.name)
        for clocks in self._surroundings.moves_from.get(variable, ()):
            if clocks is not own:
                clocks.forget(position)
        self._state.set(variable, self._state.values[variable] - 1)

    def _assign(self, variable: str, value: float) -> None:
        number = self._state.checked_whole(self.key, variable, value)
        for clocks in self._surroundings.moves_from.get(variable, ()):
            clocks.keep_oldest(number)
        self._state.set(variable, number)

    def _fail_units(self, chance: float) -> None:
        for kind, mode in self.rules.fails:
            for unit in self._surroundings.kinds[kind].good_units():
                if self._site.setting.happens(chance):
                    unit.strike(mode)

    def _note(self) -> None:
        if self._site.notes is not None:
            state = str(self._state) if self._site.blueprint.parts.variables else ""
            self._site.note(self.name, f"acts: {state}" if state else "acts", state or "acted")


class Events:
    """All the events of a plant, which act one at a time."""

    def __init__(self, site: Site, workshop: Workshop, kinds: Mapping[str, Kind]) -> None:
        self._surroundings = Surroundings(kinds, {}, defaultdict(list))
        self._events: dict[str, Event] = {}
        #: The timeless events that may be able to act.
        self._timeless = Agenda()
        #: The timed events that may have a clock that has ended, by their positions in the file.
        self._ended: dict[int, Event] = {}
        for position, name in enumerate(site.blueprint.parts.events):
            event = Event(site, name, self._surroundings)
            self._events[event.key] = event
            if event.rules.clock is None:
                task = self._timeless.add(0, event.key, event.wanted_copies)
                site.state.watch(event.reads, task)
                task.request()
            else:
                self._add_clocks(site, workshop, event, position)

    def _add_clocks(self, site: Site, workshop: Workshop, event: Event, position: int) -> None:
        def on_end() -> None:
            self._ended[position] = event

        clocks = EventClocks(site, workshop, event.name, event.wanted_copies, event.reads, on_end)
        self._surroundings.clocks[event.name] = clocks
        if event.rules.source:
            self._surroundings.moves_from[event.rules.source].append(clocks)

    def next_to_act(self) -> Event | None:
        """Returns the first timeless event that may act, or else the first that is due."""
        while self._timeless.pending:
            task = self._timeless.pop()
            if task.action():
                task.request()
                return self._events[task.key]
        for position, event in sorted(self._ended.items()):
            clocks = self._surroundings.clocks[event.name]
            if not clocks.has_ended:
                del self._ended[position]
            elif clocks.first_due() is not None:
                return event
        return None

    def redraw_overdue(self) -> None:
        for event in self._ended.values():
            self._surroundings.clocks[event.name].redraw_overdue()

    @property
    def has_overdue_clock(self) -> bool:
        """Whether a clock ended but was paused before it could act, once an instant has settled."""
        return bool(self._ended)
