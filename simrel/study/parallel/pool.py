"""Does tasks in this process, and starts others to help only if the work is long enough."""

import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from simrel.estimate.budget import Budget
from simrel.study.parallel.deadline import Answer, Deadline, Work
from simrel.study.parallel.processes import WorkerProcess

#: About how long a process takes to start. Each needs this much work left once it is ready.
_START_SECONDS = 1.0
#: Quick tasks travel in batches this long, because each exchange waits for the GIL.
_BATCH_SECONDS = 0.1
_LARGEST_BATCH = 256
#: So many batches are kept ready for each process, since none are made while this one is busy.
_BATCHES_AHEAD = 8
#: A task that takes another process this many times the usual is done here as well.
_OVERDUE = 2.0
_POLL_SECONDS = 0.01


@dataclass
class _Round:
    """The state of one call of `map`. Tasks go by their numbers."""

    work: Work[Any]
    budget: Budget
    #: How many tasks nobody has begun, including those that are not yet made.
    not_begun: int
    waiting: deque[tuple[int, Any]] = field(default_factory=deque)
    #: The tasks that other processes have, and when each is overdue.
    lent: dict[int, tuple[Any, float]] = field(default_factory=dict)
    answers: deque[tuple[int, Any]] = field(default_factory=deque)
    began: float = field(default_factory=time.monotonic)
    #: The tasks that were done here, and their seconds without the first, which loads code.
    timed: int = 0
    seconds: float = 0.0

    @property
    def task_seconds(self) -> float:
        if self.timed > 1:
            return self.seconds / (self.timed - 1)
        return max(time.monotonic() - self.began - _START_SECONDS, 0.0)

    @property
    def batch_size(self) -> int:
        if self.timed <= 1:
            return 1
        return min(math.ceil(_BATCH_SECONDS / max(self.task_seconds, 1e-9)), _LARGEST_BATCH)


class LocalPool:
    """A pool in which this process works too, and finishes whatever the others cannot."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._changed = threading.Condition()
        self._round: _Round | None = None
        self._processes: list[WorkerProcess] = []
        self._feeders: list[threading.Thread] = []
        self._closed = False
        #: Whether a process could not start, or ended early.
        self.has_lost = False

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for process in self._processes:
            process.kill()
        for feeder in self._feeders:
            feeder.join()

    def map(
        self, work: Work[Answer], tasks: Iterable[Any], count: int, budget: Budget
    ) -> Generator[tuple[int, Answer], None, None]:
        """Yields the number and answer of each task as it is done, until the budget is spent."""
        current, numbered, left = _Round(work, budget, count), enumerate(tasks), set(range(count))
        self._round = current
        try:
            with Deadline(budget, lambda: self._grow(current)) as deadline:
                while left and not budget.spent():
                    self._top_up(current, numbered)
                    self._work_here(current, deadline)
                    while current.answers:
                        number, answer = current.answers.popleft()
                        if number in left:
                            left.remove(number)
                            yield number, answer
        finally:
            self._round = None

    def _top_up(self, current: _Round, numbered: Iterator[tuple[int, Any]]) -> None:
        """Makes more tasks in the caller's thread, to which their errors and warnings belong."""
        batch = current.batch_size if self._processes else 1
        wanted = max(_BATCHES_AHEAD * batch * len(self._processes), 2 * self._size - 1)
        for task in islice(numbered, max(wanted - len(current.waiting), 0)):
            with self._changed:
                current.waiting.append(task)
                self._changed.notify()
            if current.budget.spent():
                return

    def _work_here(self, current: _Round, deadline: Deadline) -> None:
        with self._changed:
            start = time.monotonic()
            overdue = (number for number, (_, due) in current.lent.items() if due <= start)
            if current.waiting:
                number, task = current.waiting.popleft()
                current.not_begun -= 1
            elif (late := max(overdue, default=None)) is not None:
                number, (task, _) = late, current.lent.pop(late)
            else:
                self._changed.wait(_POLL_SECONDS)
                return
        if (answer := deadline.run(current.work, task)) is not None:
            current.answers.append((number, answer))
        if current.timed:
            current.seconds += time.monotonic() - start
        current.timed += 1

    def _grow(self, current: _Round) -> None:
        seconds = min(current.not_begun * current.task_seconds, current.budget.seconds_left)
        self.start(min(current.not_begun, int(seconds / _START_SECONDS) - 1))

    def start(self, processes: int) -> None:
        """Starts other processes until there are so many, if the size allows. It does not wait."""
        wanted = min(processes, self._size - 1)
        while len(self._processes) < wanted and not (self.has_lost or self._closed):
            try:
                process = WorkerProcess()
            except OSError:
                self.has_lost = True
                return
            feeder = threading.Thread(target=self._feed, args=(process,), daemon=True)
            feeder.start()
            self._processes.append(process)
            self._feeders.append(feeder)

    def _feed(self, process: WorkerProcess) -> None:
        try:
            process.wait_until_ready()
            while taken := self._take():
                self._lend(process, *taken)
        except Exception:
            # If the fault lies in a task, it is raised when that task is done here.
            self.has_lost |= not self._closed
        finally:
            process.close()

    def _take(self) -> tuple[_Round, dict[int, Any]] | None:
        with self._changed:
            while not self._closed:
                if (current := self._round) and current.waiting:
                    # Batches shrink toward the end, so that all the processes finish together.
                    fair = math.ceil(current.not_begun / (2 * (len(self._processes) + 1)))
                    size = min(current.batch_size, max(fair, 1), len(current.waiting))
                    batch = dict(current.waiting.popleft() for _ in range(size))
                    due = time.monotonic() + _OVERDUE * size * current.task_seconds
                    current.lent |= {number: (task, due) for number, task in batch.items()}
                    current.not_begun -= size
                    return current, batch
                self._changed.wait()
        return None

    def _lend(self, process: WorkerProcess, current: _Round, batch: dict[int, Any]) -> None:
        answers: list[Any] = [None] * len(batch)
        try:
            answers = process.run(current.work, list(batch.values()), current.budget.seconds_left)
        finally:
            with self._changed:
                for (number, task), answer in zip(batch.items(), answers, strict=True):
                    was_lent = current.lent.pop(number, None)
                    if answer is not None:
                        current.answers.append((number, answer))
                    elif was_lent:
                        current.lent[number] = task, -math.inf
                self._changed.notify_all()
