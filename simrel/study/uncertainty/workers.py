"""Calls one function on many tasks, in this process and in others, since solving holds the GIL.

The others are fresh interpreters that talk through pipes. `multiprocessing` would run the user's
script again in each of them, unless that script guards its top level, or else would fork a
process that has threads.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping
from typing import IO, Any, Generic, Self, TypeVar

from simrel.estimate.budget import Budget

Answer = TypeVar("Answer")

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
#: How often this process looks at the clock while it waits for the last answers.
_POLL_SECONDS = 0.02


class Workers(Generic[Answer]):
    """This process works too, so it finishes whatever the others cannot start or complete."""

    def __init__(self, function: Callable[[Any], Answer], count: int) -> None:
        self._function, self._count = function, count
        self._waiting: deque[tuple[int, Any]] = deque()
        self._changed = threading.Condition()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        self._closed = False
        #: By the number of the task. They remain after Ctrl-C.
        self.answers: dict[int, Answer] = {}
        #: How many of the other processes could not start, or ended early.
        self.lost = 0

    def __enter__(self) -> Self:
        try:
            for _ in range(self._count - 1):
                self._start(pickle.dumps(self._function))
        except (OSError, pickle.PicklingError, AttributeError, TypeError):
            self.lost = self._count - 1 - len(self._processes)
        return self

    def _start(self, function: bytes) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
        )
        self._processes.append(process)
        feeder = threading.Thread(target=self._feed, args=(process, function), daemon=True)
        feeder.start()
        self._feeders.append(feeder)

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for process in self._processes:
            process.kill()
        for feeder in self._feeders:
            feeder.join()

    def run(self, tasks: Mapping[int, Any], budget: Budget, report: Callable[[], None]) -> None:
        """Returns when every task has its answer, or the budget is spent."""
        with self._changed:
            self._waiting.extend(tasks.items())
            self._changed.notify_all()
        while not tasks.keys() <= self.answers.keys() and not budget.spent():
            with self._changed:
                if not self._waiting:
                    self._changed.wait(_POLL_SECONDS)
                    continue
                number, task = self._waiting.popleft()
            self.answers[number] = self._function(task)
            report()

    def _feed(self, process: "subprocess.Popen[bytes]", function: bytes) -> None:
        assert process.stdin is not None and process.stdout is not None
        taken = None
        with contextlib.suppress(OSError), process:
            try:
                _send(sys.path, process.stdin)
                _send(function, process.stdin)
                # No task waits for a process that is still importing.
                pickle.load(process.stdout)
                while taken := self._take():
                    _send(taken[1], process.stdin)
                    answer = pickle.load(process.stdout)
                    with self._changed:
                        self.answers[taken[0]] = answer
                        self._changed.notify_all()
            except (OSError, EOFError, pickle.UnpicklingError):
                with self._changed:
                    if not self._closed:
                        self.lost += 1
                    if taken:
                        self._waiting.appendleft(taken)

    def _take(self) -> tuple[int, Any] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._waiting)
            return None if self._closed else self._waiting.popleft()


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Answers tasks from standard input, until the process that started this one closes it."""
    # Nothing that a library prints may get among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    function = pickle.loads(pickle.load(sys.stdin.buffer))
    _send("ready", answers)
    with contextlib.suppress(EOFError):
        while True:
            _send(function(pickle.load(sys.stdin.buffer)), answers)
