"""Finds the executor that a simulation is to use, connecting to Dask if asked."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from simrel.errors import InputError, NoAnswerError
from simrel.estimate.remote import check_versions, versions

_PATIENCE_SECONDS = 5


@contextlib.contextmanager
def executor_for(executor: Any, scheduler: str | None) -> Iterator[tuple[Executor | None, int]]:
    """And how many blocks it can run at once, or 0 if that is not known."""
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both.")
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield _from_client(client)
    elif hasattr(executor, "get_executor"):
        yield _from_client(executor)
    elif executor is None or hasattr(executor, "submit"):
        yield executor, getattr(executor, "_max_workers", 0)
    else:
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs the extra: pip install ".[cluster]".') from None
    try:
        return Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"the scheduler at {address} cannot be reached: {error}.") from None


def _from_client(client: Any) -> tuple[Executor, int]:
    try:
        client.wait_for_workers(1, timeout=2 * _PATIENCE_SECONDS)
    except TimeoutError:
        raise NoAnswerError("the scheduler has no workers.") from None

    def versions_there() -> dict[str, str]:
        # Sent by value, so that it runs even where simrel is missing or too old.
        try:
            from simrel.estimate.remote import versions
        except ImportError:
            return {}
        return versions()

    for theirs in client.run(versions_there, on_error="ignore").values():
        check_versions(versions(), theirs)
    return client.get_executor(pure=False), sum(client.nthreads().values())
