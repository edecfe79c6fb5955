"""Keeps the things that need a look, so that the rest of a large plant costs nothing."""

from collections.abc import Callable
from enum import IntEnum, auto
from heapq import heappop, heappush
from itertools import count


class Step(IntEnum):
    """A plant settles by always doing the first of these steps that has something to do."""

    START_UNITS = auto()
    REVEAL_FAILURES = auto()
    RAISE_EVENT_JOBS = auto()
    HAND_OUT_PARTS = auto()
    TAKE_JOB = auto()
    LEAVE_OR_CALL = auto()
    DRAW_EVENT_CLOCKS = auto()
    RUN_CLOCKS = auto()


class Task:
    """Something to be done once after any number of requests."""

    __slots__ = ("_entry", "_heap", "action", "is_pending", "key", "step")

    def __init__(
        self,
        heap: list[tuple[int, int, "Task"]],
        order: tuple[int, int],
        key: str,
        action: Callable[[], object],
    ) -> None:
        self._heap, self._entry = heap, (*order, self)
        #: The dotted key of the model that it serves.
        self.key = key
        self.step, self.action = order[0], action
        self.is_pending = False

    def request(self) -> None:
        if not self.is_pending:
            self.is_pending = True
            heappush(self._heap, self._entry)


class Agenda:
    """Gives out the requested tasks by step, and within a step in the order of their making."""

    def __init__(self) -> None:
        self.pending: list[tuple[int, int, Task]] = []
        self._serials = count()

    def add(self, step: int, key: str, action: Callable[[], object]) -> Task:
        return Task(self.pending, (int(step), next(self._serials)), key, action)

    def pop(self) -> Task:
        task = heappop(self.pending)[-1]
        task.is_pending = False
        return task
