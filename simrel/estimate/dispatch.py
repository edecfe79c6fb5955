"""Maps a function over tasks on workers that may come, go or freeze, and keeps their order.

Late tasks get a second copy, as the backup tasks of J. Dean and S. Ghemawat, "MapReduce:
simplified data processing on large clusters", Proceedings of OSDI 2004, 137-150.
"""

import contextlib
import pickle
import queue
import statistics
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.remote import packed, run_checked, versions

#: How long past the budget a task may take to come back.
GRACE_SECONDS = 2.0
#: No wait is longer, so that Ctrl-C, the budget and new workers are all noticed soon.
_LOOK_SECONDS = 0.25
#: A thread has one task in hand and one waiting, so that it never waits for the client.
_UNFINISHED_PER_THREAD = 2
#: Enough to keep the others busy while a late task is noticed and run again.
_AHEAD_PER_THREAD = 6
#: Results that wait for a late one are held in the client's memory.
_MOST_BYTES_HELD = 2**31
#: A task is late after this multiple of the usual time, but never within the least patience.
_LATE_FACTOR, _LEAST_PATIENCE_SECONDS = 2.0, 4.0
#: The usual time is the median of so many of the latest tasks.
_TIMES_KEPT = 101

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class WorkersLostError(NoAnswerError):
    """The executor can run no more tasks. The answers that it gave before still hold."""

    def __init__(self, reason: object) -> None:
        super().__init__(f"the workers were lost: {str(reason).rstrip('.') or 'no reason given'}.")


class Pool(Executor):
    """An executor of a fixed size, with no say in where a task runs. Subclasses know more."""

    #: The errors that tell of the executor, and not of the task.
    losses: tuple[type[BaseException], ...] = (BrokenExecutor, CancelledError)

    def __init__(self, executor: Executor, threads: int) -> None:
        self._executor, self._threads = executor, threads

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._executor.submit(function, *args, **kwargs)

    def threads(self) -> int:
        """Returns how many tasks can run at once just now."""
        return self._threads

    def start(self, call: bytes, urgent: bool = False) -> Future[bytes]:
        return self.submit(run_checked, versions(), call)

    def answer(self, attempt: Future[bytes]) -> bytes:
        return attempt.result()

    def make_way(self, late: Sequence[Future[bytes]]) -> bool:
        """Prepares to run late tasks elsewhere, and says whether there is anywhere else."""
        return self._threads > 1


def pool_of(executor: Executor, threads: int) -> Pool:
    """Returns a pool for an executor, with `threads` as its size unless it knows its own."""
    return executor if isinstance(executor, Pool) else Pool(executor, max(threads, 1))


def ordered_map(
    function: Callable[[Task], Answer], tasks: Iterable[Task], pool: Pool, budget: Budget
) -> Generator[Answer, None, None]:
    """Yields `function(task)` for each task in turn, and ends early if the budget does.

    The function, the tasks and the answers are pickled. A task may be run more than once, and is
    drawn from `tasks` only when there is room for it. A task's error is raised in its turn, and
    WorkersLostError when the executor fails. Closing the generator cancels what is under way.
    """
    window, calls = _Window(pool), (packed((function, task)) for task in tasks)
    deadline, drawn_all = float("inf"), False
    try:
        while True:
            while window.has_answer():
                yield pickle.loads(window.pop())
            if budget.spent():
                deadline = min(deadline, time.monotonic() + GRACE_SECONDS)
                drawn_all = True
            elif not drawn_all:
                room = window.room()
                drawn_all = sum(1 for _ in map(window.push, islice(calls, room))) < room
            if (drawn_all and not window.entries) or time.monotonic() > deadline:
                return
            if not budget.spent():
                window.rerun_late()
            window.wait()
    except pool.losses as error:
        raise WorkersLostError(error) from None
    finally:
        window.cancel()


@dataclass(eq=False)
class _Entry:
    call: bytes
    #: When its latest attempt began.
    since: float = 0.0
    attempts: list[Future[bytes]] = field(default_factory=list)
    winner: Future[bytes] | None = None
    size: int = 0


class _Window:
    """The tasks that have been sent, and whose answers have not yet been passed on."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self.entries: deque[_Entry] = deque()
        self._unfinished: dict[_Entry, None] = {}
        self._ended: queue.SimpleQueue[tuple[_Entry, Future[bytes], float]] = queue.SimpleQueue()
        self._times: deque[float] = deque(maxlen=_TIMES_KEPT)
        self._bytes_held, self._next_look = 0, 0.0

    def room(self) -> int:
        # Tasks wait even where there are no workers, which tells an adaptive cluster to grow.
        threads = max(self._pool.threads(), 1)
        unfinished = _UNFINISHED_PER_THREAD * threads - len(self._unfinished)
        ahead = _AHEAD_PER_THREAD * threads - len(self.entries)
        return 0 if self._bytes_held > _MOST_BYTES_HELD else max(min(unfinished, ahead), 0)

    def push(self, call: bytes) -> None:
        entry = _Entry(call)
        self.entries.append(entry)
        self._unfinished[entry] = None
        self._attempt(entry)

    def has_answer(self) -> bool:
        return bool(self.entries) and self.entries[0].winner is not None

    def pop(self) -> bytes:
        entry = self.entries.popleft()
        # The future's callback refers to the entry, and a cycle would keep the answer in memory.
        winner, entry.winner = entry.winner, None
        assert winner is not None
        self._bytes_held -= entry.size
        return self._pool.answer(winner)

    def wait(self) -> None:
        with contextlib.suppress(queue.Empty):
            self._finish(*self._ended.get(timeout=_LOOK_SECONDS))
            while True:
                self._finish(*self._ended.get_nowait())

    def rerun_late(self) -> None:
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look, threads = now + _LOOK_SECONDS, self._pool.threads()
        if not threads:
            for entry in self._unfinished:
                entry.since = now
            return
        usual = statistics.median(self._times or [0.0])
        patience = max(_LATE_FACTOR * usual, _LEAST_PATIENCE_SECONDS)
        # Patience doubles with each copy, so a task that is merely long gets few of them.
        late = [
            e for e in self._unfinished if now - e.since > patience * 2 ** (len(e.attempts) - 1)
        ]
        if not self._times:
            # Nothing shows yet how long a task takes, so only idle threads are spent on copies.
            late = late[: max(threads - sum(len(e.attempts) for e in self._unfinished), 0)]
        if late and self._pool.make_way([attempt for e in late for attempt in e.attempts]):
            for entry in late[:threads]:
                self._attempt(entry)

    def cancel(self) -> None:
        for entry in self._unfinished:
            self._drop_attempts(entry)

    def _attempt(self, entry: _Entry) -> None:
        entry.since = time.monotonic()
        try:
            attempt = self._pool.start(entry.call, urgent=bool(entry.attempts))
        except RuntimeError as error:
            # This is how an executor says that it has been shut down.
            raise WorkersLostError(error) from None
        entry.attempts.append(attempt)
        attempt.add_done_callback(lambda ended: self._ended.put((entry, ended, time.monotonic())))

    def _finish(self, entry: _Entry, attempt: Future[bytes], when: float) -> None:
        if entry not in self._unfinished:
            return
        entry.attempts.remove(attempt)
        failed = attempt.cancelled() or attempt.exception() is not None
        if failed and entry.attempts:
            return
        del self._unfinished[entry]
        entry.winner, entry.size = attempt, 0 if failed else len(attempt.result())
        self._bytes_held += entry.size
        self._times.append(when - entry.since)
        self._drop_attempts(entry)

    def _drop_attempts(self, entry: _Entry) -> None:
        while entry.attempts:
            entry.attempts.pop().cancel()
