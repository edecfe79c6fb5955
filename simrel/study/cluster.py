"""Finds the executor that a study is to use, connecting to Dask if asked."""

import asyncio
import contextlib
import logging
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future
from typing import Any
from weakref import WeakKeyDictionary

from simrel.errors import InputError
from simrel.estimate.dispatch import Pool, WorkersLostError
from simrel.estimate.remote import versions

_PATIENCE_SECONDS = 5
#: A scheduler that is busy may miss a question. One that is silent this long is lost.
_LONGEST_SILENCE_SECONDS = 60
_SECONDS_BETWEEN_COUNTS = 1.0
_SCHEDULER_LOST = "the scheduler no longer answers"


@contextlib.contextmanager
def executor_for(executor: Any, scheduler: str | None) -> Iterator[tuple[Executor | None, int]]:
    """Yields an executor and how many tasks it can run at once now, or 0 if that is not known.

    `dispatch.pool_of` takes the two, and gives what `dispatch.ordered_map` needs.
    """
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both.")
    with contextlib.ExitStack() as stack:
        if scheduler is not None:
            executor = _connect(scheduler)
            stack.callback(_disconnect, executor)
        if hasattr(executor, "get_executor"):
            executor = stack.enter_context(DaskPool(executor, executor.get_executor(pure=False)))
        elif hasattr(client := getattr(executor, "_client", None), "get_executor"):
            executor = stack.enter_context(DaskPool(client, executor))
        elif executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
        known = isinstance(executor, Pool)
        yield executor, executor.threads() if known else getattr(executor, "_max_workers", 0)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs the extra: pip install ".[cluster]".') from None
    try:
        return Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"the scheduler at {address} cannot be reached: {error}.") from None


def _disconnect(client: Any) -> None:
    def is_news(record: logging.LogRecord) -> bool:
        # Closing cancels Dask's search for a lost scheduler, which it logs with a traceback.
        return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))

    log = logging.getLogger("distributed.client")
    log.addFilter(is_news)
    try:
        # A scheduler that does not say goodbye must not cost the result.
        with contextlib.suppress(OSError, CancelledError):
            client.close(timeout=_PATIENCE_SECONDS)
    finally:
        log.removeFilter(is_news)


class DaskPool(Pool):
    """Follows a Dask cluster's size, and sends nothing to workers that have stopped answering."""

    def __init__(self, client: Any, executor: Executor) -> None:
        from distributed import KilledWorker

        super().__init__(executor, 0)
        self.losses = (*Pool.losses, KilledWorker)
        self._client, self._run = client, _runner()
        self._keys: WeakKeyDictionary[Future[bytes], str] = WeakKeyDictionary()
        self._workers: dict[str, int] = {}
        #: Each worker that held a late task, with an empty task that it must finish to get more.
        self._probes: dict[str, Future[int]] = {}
        self._next_count, self._last_heard = 0.0, time.monotonic()

    def threads(self) -> int:
        if time.monotonic() >= self._next_count:
            counted = self._ask("ncores")
            self._workers = self._workers if counted is None else counted
            self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
            for worker, probe in list(self._probes.items()):
                if probe.done() or worker not in self._workers:
                    self._probes.pop(worker).cancel()
            self._threads = sum(self._workers[worker] for worker in self._trusted())
        return self._threads

    def start(self, call: bytes, urgent: bool = False) -> Future[bytes]:
        where = {"workers": self._trusted()} if self._probes and self._trusted() else {}
        key = f"simrel-{uuid.uuid4().hex}"
        attempt = self._send(self._run, versions(), call, key=key, priority=int(urgent), **where)
        self._keys[attempt] = key
        return attempt

    def answer(self, attempt: Future[bytes]) -> bytes:
        try:
            return attempt.result()
        except ImportError as error:
            raise InputError(
                f"a worker cannot run simrel: {error}. Install the same versions everywhere."
            ) from None
        except (CancelledError, OSError):
            self._check_connection()
            raise

    def make_way(self, late: Sequence[Future[bytes]]) -> bool:
        keys = {self._keys[attempt] for attempt in late}
        running = self._ask("processing") or {}
        holders = {worker for worker, held in running.items() if not keys.isdisjoint(held)}
        # A worker may also freeze between finishing a task and handing over the answer.
        holders = holders.union(*(self._ask("who_has", keys=list(keys)) or {}).values())
        if not self._workers.keys() - holders - self._probes.keys():
            return False
        for worker in holders - self._probes.keys():
            self._probes[worker] = self._send(int, pure=False, workers=[worker], priority=1)
        return True

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Takes back the probes, and leaves the client open, since it may be the caller's."""
        while self._probes:
            self._probes.popitem()[1].cancel()

    def _trusted(self) -> list[str]:
        return [worker for worker in self._workers if worker not in self._probes]

    def _send(self, function: Callable[..., Any], *args: Any, **options: Any) -> Future[Any]:
        self._check_connection()
        return self.submit(function, *args, **options)

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise WorkersLostError(_SCHEDULER_LOST)

    def _ask(self, question: str, **details: Any) -> Any:
        """Returns the scheduler's answer, or None if it is slow to give one."""
        scheduler = self._client.scheduler
        self._check_connection()
        try:
            answer = self._client.sync(
                getattr(scheduler, question), callback_timeout=_PATIENCE_SECONDS, **details
            )
        except (OSError, RuntimeError, CancelledError):
            if time.monotonic() - self._last_heard > _LONGEST_SILENCE_SECONDS:
                raise WorkersLostError(_SCHEDULER_LOST) from None
            return None
        self._last_heard = time.monotonic()
        return answer


def _runner() -> Callable[[dict[str, str], bytes], bytes]:
    """Returns a local function, which Dask sends by value, so the scheduler needs no simrel."""

    def run(client_versions: dict[str, str], call: bytes) -> bytes:
        from simrel.estimate.remote import run_checked

        return run_checked(client_versions, call)

    return run
