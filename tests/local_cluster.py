"""A Dask scheduler and its workers as separate processes, which listen on 127.0.0.1 only."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

_CHECKOUT = Path(__file__).parent.parent
#: Even without a dashboard, Dask opens a port for its health checks.
_HERE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_LONGEST_START_SECONDS = 120


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _LONGEST_START_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the cluster did not come to the state that was awaited.")
        time.sleep(0.05)


class Cluster:
    """Starts with no workers. Leaving it kills every process that it started."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._processes = folder, list[subprocess.Popen[bytes]]()

    def __enter__(self) -> "Cluster":
        file = self._folder / "scheduler.json"
        self.scheduler = self._start("dask_scheduler", "--port", "0", "--scheduler-file", str(file))
        try:
            wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        except BaseException:
            self.__exit__()
            raise
        self.address: str = json.loads(file.read_text())["address"]
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
            process.wait()

    def add_worker(self, threads: int = 1) -> "subprocess.Popen[bytes]":
        options = "--no-nanny", "--nthreads", str(threads), "--memory-limit", "0"
        return self._start("dask_worker", self.address, *options)

    def _start(self, program: str, *arguments: str) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *_HERE]
        settings = {"PYTHONPATH": str(_CHECKOUT), "DASK_TEMPORARY_DIRECTORY": str(self._folder)}
        with (self._folder / f"{program}-{len(self._processes)}.log").open("wb") as log:
            process = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log)
        self._processes.append(process)
        return process
