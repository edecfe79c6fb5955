"""The clocks of a timed event: how many it has, which of them run, and which have ended.

The clocks of a move always belong to the oldest items of its variable. So the n-th clock is that
of the n-th item, and the items themselves need not be kept.
"""

from bisect import bisect_left, insort
from collections.abc import Callable
from itertools import count
from operator import attrgetter

from simrel.engines.processes.agenda import Step
from simrel.engines.processes.clocks import Alarm, Clock, Phase, Signal
from simrel.engines.processes.jobs import Client, Job
from simrel.engines.processes.site import Site
from simrel.engines.processes.workshop import Workshop

_SERIAL = attrgetter("serial")


class Copy(Alarm):
    """One clock of an event. Its end wakes nobody, because the event must wait for its turn."""

    __slots__ = ("_on_end", "clock", "job", "serial")
    clock: Clock

    def __init__(self, site: Site, serial: int, on_end: Callable[["Copy"], None]) -> None:
        super().__init__(site, Phase.EVENTS)
        self.serial, self._on_end = serial, on_end
        self.job: Job | None = None

    def ring(self, signal: Signal | None = None) -> None:
        self._on_end(self)


class EventClocks:
    """Keeps the number of an event's clocks at `wanted()`, and calls `on_end` when one ends."""

    def __init__(
        self,
        site: Site,
        workshop: Workshop,
        name: str,
        wanted: Callable[[], int],
        watching: tuple[str, ...],
        on_end: Callable[[], None],
    ) -> None:
        self._site, self._workshop, self._name = site, workshop, name
        self._wanted, self._on_end = wanted, on_end
        blueprint, rules = site.blueprint, site.blueprint.parts.events[name]
        self._key = key = f"events.{name}"
        self._timing = blueprint.timing(rules.clock)
        self._plan = blueprint.plan("event", rules.work) if rules.work else None
        self._speed_formula = speed = blueprint.formula(key, rules.speed, "its speed")
        #: The speed at which the clocks run, if the event has no crew.
        self._speed = 1.0
        #: Both lists have the oldest first. An entry of `_ended` may be out of date.
        self._copies: list[Copy] = []
        self._ended: list[Copy] = []
        self._serials = count()
        if rules.work:
            self._crew = workshop.crews[rules.work.crew]
            self._crew.watch_speed(speed.reads)
            self._review = site.task(Step.RAISE_EVENT_JOBS, key, self._put_right, watching)
        else:
            watching += speed.reads
            self._review = site.task(Step.DRAW_EVENT_CLOCKS, key, self._put_right, watching)
        self._review.request()

    def _put_right(self) -> None:
        wanted = self._wanted()
        self.keep_oldest(wanted)
        if wanted and self._plan is None:
            speed = self._site.state.speed(self._speed_formula)
            if speed != self._speed:
                self._speed = speed
                for copy in self._copies:
                    copy.clock.run(speed)
        if missing := wanted - len(self._copies):
            self._site.make_room(self._key, missing)
            for _ in range(missing):
                self._site.setting.budget.step()
                self._copies.append(self._new_copy())

    def _new_copy(self) -> Copy:
        site = self._site
        copy = Copy(site, next(self._serials), self._notice_end)
        if self._plan is None:
            copy.clock = Clock(site, self._timing, copy)
            copy.clock.run(self._speed)
        else:
            client = Client(self._name, (site.blueprint.positions[self._key], 0), copy)
            copy.job = Job(site, client, self._plan)
            copy.clock, copy.job.speed = copy.job.clock, self._speed_formula
            self._workshop.submit(copy.job)
        return copy

    def _notice_end(self, copy: Copy) -> None:
        insort(self._ended, copy, key=_SERIAL)
        self._on_end()

    @property
    def has_ended(self) -> bool:
        """Whether a clock has ended and has yet to act."""
        while self._ended and not self._ended[0].clock.ended:
            del self._ended[0]
        return bool(self._ended)

    def first_due(self) -> int | None:
        """Returns the position of the oldest clock that has ended and still runs."""
        for copy in self._ended:
            if copy.clock.ended and self._runs(copy):
                return bisect_left(self._copies, copy.serial, key=_SERIAL)
        return None

    def _runs(self, copy: Copy) -> bool:
        return copy.job.is_running if copy.job else self._speed > 0

    def redraw_overdue(self) -> None:
        """Draws anew the clocks that have ended, but were paused before their turn."""
        for copy in self._ended:
            if copy.clock.ended and not self._runs(copy):
                copy.clock.redraw()
        self._ended = [copy for copy in self._ended if copy.clock.ended]

    def complete(self, position: int) -> None:
        """Counts the clock at a position as completed, and removes it."""
        self._copies[position].clock.complete()
        self.forget(position, "finishes")

    def forget(self, position: int, event: str = "drops") -> None:
        """Removes the clock at a position, if there is one. Its job, if any, goes with it."""
        if position < len(self._copies):
            self._discard(self._copies.pop(position), event)
            self._review.request()

    def keep_oldest(self, number: int) -> None:
        while len(self._copies) > number:
            self._discard(self._copies.pop(), "drops")

    def _discard(self, copy: Copy, event: str) -> None:
        self._site.open_clocks -= 1
        if copy.job:
            self._workshop.withdraw(copy.job, event)
        else:
            copy.clock.clear()

    def restart(self) -> None:
        if self._plan is None:
            self.keep_oldest(0)
            self._review.request()
        for copy in self._copies:
            if copy.job and copy.clock.left is not None:
                self._crew.redraw(copy.job)
