"""Ends a task when its budget does, although the solvers never look at a clock.

A watching thread raises an exception in the working one, as Ctrl-C would. Unlike an alarm signal,
that works in any thread and on Windows. It takes effect when a call to compiled code returns.
"""

import ctypes
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

from simrel.estimate.budget import Budget

Answer = TypeVar("Answer")
#: Takes a task, and the budget within which to do it.
Work = Callable[[Any, Budget], Answer]

_POLL_SECONDS = 0.05
#: Imports and compiling are left to finish: cut short, they would never be cached.
_UNINTERRUPTIBLE = ("importlib", "numba", "llvmlite")


class _Overdue(BaseException):
    """Ends an overdue task. It is no Exception, so that no handler in a solver catches it."""


class Deadline:
    """Runs tasks in the thread that made it. `on_poll` is called often, from another thread."""

    def __init__(self, budget: Budget, on_poll: Callable[[], None] = lambda: None) -> None:
        self._budget, self._on_poll = budget, on_poll
        self._thread = threading.get_ident()
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._armed = False

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._watcher.join()

    def run(self, work: Work[Answer], task: object) -> Answer | None:
        """Does a task, or gives None if the budget ends first: no answer depends on the time."""
        if self._budget.spent():
            return None
        # What a task excuses from its own budget must not lengthen the whole study.
        own = Budget(self._budget.seconds_left)
        try:
            try:
                self._armed = True
                answer = work(task, own)
            finally:
                with self._lock:
                    self._armed = False
                # An exception that is on its way arrives at this call, at the latest.
                in_time = not own.spent()
        except _Overdue:
            self._armed = False
            return None
        return answer if in_time else None

    def _watch(self) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            self._on_poll()
            with self._lock:
                if self._armed and self._budget.spent() and _may_interrupt(self._thread):
                    _interrupt(self._thread)


def run_within(work: Work[Answer], tasks: Iterable[object], seconds: float) -> list[Answer | None]:
    """Does a batch of tasks in another process, which has its own clock."""
    with Deadline(Budget(seconds)) as deadline:
        return [deadline.run(work, task) for task in tasks]


def _may_interrupt(thread: int) -> bool:
    for frame, _ in traceback.walk_stack(sys._current_frames()[thread]):
        if frame.f_code is Deadline.run.__code__:
            break
        if str(frame.f_globals.get("__name__")).startswith(_UNINTERRUPTIBLE):
            return False
    return True


def _interrupt(thread: int) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Overdue))
