"""A worker process on this machine, since solving holds the GIL.

It is a fresh interpreter that talks through pipes. `multiprocessing` would run the user's script
again in it, unless that script guards its top level, or else would fork a process that has threads.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from typing import IO, Any

from simrel.study.parallel.deadline import run_within

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
#: The linear algebra keeps as many threads as here, because its last bits depend on their number.
#: Idle threads must then sleep at once, and not spin on the cores of the other processes.
_NO_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "4", "OMP_WAIT_POLICY": "passive", "KMP_BLOCKTIME": "0"}


class WorkerProcess:
    """A process that does tasks. Its methods raise OSError or EOFError if it has ended."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _NO_SPINNING,
        )

    def wait_until_ready(self) -> None:
        self._ask(sys.path)

    def run(self, work: Any, tasks: list[Any], seconds: float) -> list[Any]:
        answers: list[Any] = self._ask((work, tasks, seconds))
        return answers

    def _ask(self, message: object) -> Any:
        assert self._process.stdin is not None and self._process.stdout is not None
        _send(message, self._process.stdin)
        return pickle.load(self._process.stdout)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with contextlib.suppress(OSError), self._process:
            self.kill()


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """Answers tasks from standard input, until the process that started this one closes it."""
    # No task is to wait for a process that is still importing.
    import simrel.study.simulating  # noqa: F401

    # Nothing that a library prints may get among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    _send("ready", answers)
    with contextlib.suppress(EOFError):
        while True:
            _send(run_within(*pickle.load(sys.stdin.buffer)), answers)
