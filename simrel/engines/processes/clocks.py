"""Clocks, which processes wait on in place of SimPy's timeouts.

A timeout cannot be paused, redrawn or withdrawn, and ties only with one that is exactly equal.
A process runs any number of clocks, yields `alarm.wait()`, and then looks at which have `ended`.
"""

from enum import Enum, auto
from heapq import heapify, heappop, heappush
from itertools import count
from typing import TYPE_CHECKING

import simpy

from simrel.engines.processes.setting import Timing
from simrel.engines.processes.ticks import Ticks

if TYPE_CHECKING:
    from simrel.engines.processes.run import Run

#: When a clock is due, a serial number that settles ties, and the clock.
Booking = tuple[Ticks, int, "Clock"]


class Order(Enum):
    """What a process is told when something other than a clock wakes it."""

    START = auto()
    STAND_BY = auto()
    COME = auto()
    WORK = auto()


class Alarm:
    """Wakes one process, once, however many of its clocks end together."""

    __slots__ = ("_env", "_event", "rank")

    def __init__(self, env: simpy.Environment, rank: int = 0) -> None:
        self._env = env
        self._event: simpy.Event | None = None
        #: Processes whose clocks end together act in this order.
        self.rank = rank

    def wait(self) -> simpy.Event:
        self._event = simpy.Event(self._env)
        return self._event

    def ring(self, order: Order | None = None) -> None:
        if self._event is not None:
            self._event.succeed(order)
            self._event = None


class Timeline:
    """Clocks that can be stopped all together, at a cost that does not depend on their number."""

    def __init__(self) -> None:
        #: The time for which it has not been stopped.
        self.now: Ticks = 0
        self.stopped = False
        self._bookings: list[Booking] = []
        self._serials = count()
        self._sweep_at = 64

    def book(self, clock: "Clock", delay: Ticks) -> Booking:
        """A booking holds for as long as it is the clock's `booking`. Some never fall due."""
        if len(self._bookings) > self._sweep_at:
            self._sweep()
        booking = (self.now + delay, next(self._serials), clock)
        if clock.timing and clock.timing.ends:
            heappush(self._bookings, booking)
        return booking

    def _sweep(self) -> None:
        # Withdrawn bookings far in the future would otherwise pile up for ever.
        self._bookings = [entry for entry in self._bookings if entry[2].booking is entry]
        heapify(self._bookings)
        self._sweep_at = 2 * len(self._bookings) + 64

    def time_to_next(self) -> Ticks | None:
        bookings = self._bookings
        while bookings and not self.stopped:
            first = bookings[0]
            if first[2].booking is first:
                return first[0] - self.now
            heappop(bookings)
        return None

    def pop_due(self, tolerance: Ticks) -> list["Clock"]:
        due = []
        bookings, latest = self._bookings, self.now + tolerance
        while bookings and bookings[0][0] <= latest and not self.stopped:
            first = heappop(bookings)
            if first[2].booking is first:
                due.append(first[2])
        return due


class Clock:
    """Blank, running, paused or ended. With no timing, the model leaves it out: it never runs."""

    __slots__ = ("_env", "_length", "_timeline", "alarm", "booking", "ended", "left", "timing")

    def __init__(
        self, env: "Run", timing: Timing | None, alarm: Alarm, timeline: Timeline | None = None
    ) -> None:
        self._env = env
        self._timeline = timeline or env.timeline
        self._length: Ticks = 0
        #: It may be changed while the clock is blank.
        self.timing = timing
        self.alarm = alarm
        #: None unless the clock is running.
        self.booking: Booking | None = None
        #: The time that it had left when last drawn or stopped. None while it is blank.
        self.left: Ticks | None = None
        self.ended = False

    @property
    def running(self) -> bool:
        return self.booking is not None

    @property
    def is_fresh(self) -> bool:
        """Whether it has not aged since it was drawn."""
        left = self.booking[0] - self._timeline.now if self.booking else self.left
        return left == self._length

    def run(self) -> None:
        """Starts a blank clock, or resumes a paused one."""
        timing, env = self.timing, self._env
        if timing is None or self.booking or self.ended:
            return
        if self.left is None:
            self.left = self._draw(timing)
            if timing.starts:
                env.ledger.impulse_rewards[timing.starts] += 1
        self.booking = self._timeline.book(self, self.left)
        if timing.busy:
            env.ledger.raise_rates(timing.busy, env.now)

    def pause(self) -> None:
        if self.booking:
            self.left = self.booking[0] - self._timeline.now
            self.booking = None
            if self.timing and self.timing.busy:
                self._env.ledger.lower_rates(self.timing.busy, self._env.now)

    def end(self) -> None:
        self.clear()
        self.left, self.ended = 0, True

    def clear(self) -> None:
        """Makes the clock blank."""
        if self.left is not None:
            self.pause()
            self.left, self.ended = None, False
            self._env.ageing_clocks.pop(self, None)

    def complete(self) -> None:
        """Counts an ended clock's activity as completed, and makes the clock blank."""
        if self.timing and self.timing.rate:
            self._env.ledger.impulse_rewards[self.timing.rate] += 1
        self.left, self.ended = None, False

    def redraw(self) -> None:
        """Gives the clock a new length, which is not a start."""
        assert self.timing is not None
        self.left, self.ended = self._draw(self.timing), False
        if self.booking:
            self.booking = self._timeline.book(self, self.left)

    def _draw(self, timing: Timing) -> Ticks:
        self._length = timing.draw()
        if not timing.memoryless:
            self._env.ageing_clocks[self] = None
        return self._length
