"""Runs blocks in other processes, which need share nothing with this one but their versions."""

import pickle
import threading
from concurrent.futures import Executor, Future
from functools import lru_cache
from importlib import metadata
from typing import Any

import simrel
from simrel.errors import InputError
from simrel.estimate.budget import Budget
from simrel.estimate.engine import Block, Engine
from simrel.estimate.sampler import Done, Sampler, run_block

_LOCK = threading.Lock()


def versions() -> dict[str, str]:
    """Of all that could change a block's numbers."""
    return {"simrel": simrel.__version__, **_library_versions()}


@lru_cache
def _library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "simpy")}


def check_versions(ours: dict[str, str], theirs: dict[str, str]) -> None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            raise InputError(
                f"a worker has {name} {theirs.get(name)}, not {version}. "
                "Install the same versions everywhere."
            )


def packed(thing: object) -> bytes:
    try:
        return pickle.dumps(thing)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"a law of this model cannot be sent to workers: {error}.") from None


def run_checked(client_versions: dict[str, str], call: bytes) -> bytes:
    """Runs a task that came as bytes, so that versions are compared before any of it is read."""
    check_versions(client_versions, versions())
    function, task = pickle.loads(call)
    return pickle.dumps(function(task))


class RemoteBlocks:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._recipes: dict[int, bytes] = {}

    def submit(self, sampler: Sampler, block: Block, budget: Budget) -> Future[Done]:
        engine = sampler.engine
        if id(engine) not in self._recipes:
            try:
                self._recipes[id(engine)] = pickle.dumps((type(engine), engine.model))
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise InputError(
                    f"a law of this model cannot be sent to workers: {error}."
                ) from None
        # As bytes, so that a worker compares versions before it reads anything else.
        task = pickle.dumps((sampler.design, block))
        recipe = self._recipes[id(engine)]
        return self._executor.submit(run_packed, versions(), recipe, task, budget.seconds_left)


def run_packed(client_versions: dict[str, str], recipe: bytes, task: bytes, seconds: float) -> Done:
    check_versions(client_versions, versions())
    design, block = pickle.loads(task)
    with _LOCK:
        engine = _engine_from(recipe)
        engine.prepare(design.experiment)
    return run_block(engine, design, block, Budget(seconds).spent)


@lru_cache(maxsize=8)
def _engine_from(recipe: bytes) -> Engine:
    make: Any
    make, model = pickle.loads(recipe)
    engine: Engine = make(model)
    return engine
