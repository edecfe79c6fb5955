"""`start_run`: a run of the SimPy engine, beside processes of the user's own."""

from collections.abc import Mapping
from typing import Any

import simpy

from simrel.engines.processes.watching import WatchedRun
from simrel.errors import InputError
from simrel.model.loading import ModelSource, resolve
from simrel.study import arguments


def start_run(
    env: simpy.Environment,
    model: ModelSource,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> WatchedRun:
    """Starts one run of a model in a SimPy environment, where your own processes can watch it.

    Your processes may read the run, wait for it to change, and do anything else that SimPy allows.
    They cannot change the run.

    Parameters
    ----------
    env : simpy.Environment
        Its time is in the model's unit. The model is new at `env.now`, and goes on when you call
        `env.run(until=...)`.
    model : str, path, dict, System, Diagram or Plant
        The path of a model file, the name of a ready-made model, or a model built in Python.
    set : mapping, optional
        New values for parameters, or for dotted keys such as "units.life".
    seed : int, optional
        The seed of the random numbers, which gives the same run as it does in `trace`. By default
        it is chosen at random.

    Returns
    -------
    run
        `run.status` is "up", "down" or "failed". `run.state` is a dict of the present values of
        measures such as "busy_repair". `run.changed()` is a SimPy event that happens when either
        next changes. `run.seed` repeats the run.

    Raises
    ------
    InputError
        If the model or an argument breaks a rule.

    Examples
    --------
    >>> import simpy
    >>> import simrel
    >>> env = simpy.Environment()
    >>> run = simrel.start_run(env, {"units": {"count": 1, "life": 10}, "repair": {"time": 2}})
    >>> def watch():
    ...     while True:
    ...         yield run.changed()
    ...         print(env.now, run.status)
    >>> watcher = env.process(watch())
    >>> env.run(until=15)
    10.0 failed
    12.0 up
    """
    if not isinstance(env, simpy.Environment):
        raise InputError("write start_run(env, model), where env is a simpy.Environment.")
    return WatchedRun(env, resolve(model, set), arguments.chosen_seed(seed))
