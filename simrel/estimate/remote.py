"""Sends calls to other processes, which need share nothing with this one but their versions."""

import pickle
from functools import cache
from importlib import metadata

import simrel
from simrel.errors import InputError


def versions() -> dict[str, str]:
    """Returns the version of everything that could change a block's numbers."""
    return {"simrel": simrel.__version__, **_library_versions()}


@cache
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
