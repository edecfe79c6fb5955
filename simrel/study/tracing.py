"""`trace`: one run of the SimPy engine, event by event."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from analytic.global_state import GLOBAL_STATE_LOCK
from simrel.engines import processes
from simrel.engines.processes import TraceEvent
from simrel.errors import InputError
from simrel.model.actors import Actors, actors_of
from simrel.model.loading import ModelSource, resolve
from simrel.study import arguments

if TYPE_CHECKING:
    import pandas as pd

#: A frame is held whole, and so many rows take some ten seconds to make.
_MOST_ROWS = 1_000_000
#: The key of a frame's `attrs` that has what a picture of the run needs.
_RUN = "_run"


class Trace(NamedTuple):
    model: str
    seed: int
    #: Made as they are read, so a long run needs no memory.
    events: Iterator[TraceEvent]
    until: float | None = None
    time_unit: str | None = None
    #: Whether each event's activity is the state that it leads to, and not what its actor does.
    by_state: bool = False
    #: Only a plant has these.
    actors: Actors | None = None


def trace_run(
    model: ModelSource,
    until: float | str,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Trace:
    resolved = resolve(model, set)
    until = arguments.time_given("until", until, resolved)
    seed = arguments.chosen_seed(seed)
    events = processes.trace(resolved, until, np.random.SeedSequence(seed))
    by_state, actors = bool(resolved.state_names), actors_of(resolved)
    return Trace(resolved.name, seed, events, until, resolved.time_unit, by_state, actors)


def trace(
    model: ModelSource,
    until: float | str,
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> "pd.DataFrame":
    """Gives one run of the SimPy engine as a table, with a row for each event.

    Parameters
    ----------
    model : str, path, dict, System, Diagram or Plant
        The path of a model file, the name of a ready-made model, or a model built in Python.
    until : float or str
        The time at which the run ends. Events at that time are included.
    set : mapping, optional
        New values for parameters, or for dotted keys such as "units.life".
    seed : int, optional
        The seed of the random numbers. By default it is chosen at random. It is kept in the
        frame's `attrs["seed"]`.

    Returns
    -------
    pandas.DataFrame
        The columns are `time`, the `actor`, the `event` in words, the actor's `activity` from then
        on, and the `status` of the whole model once all events of that instant have happened.
        `plot` draws it as a timeline.

    Raises
    ------
    InputError
        If the model or an argument breaks a rule, or the run has over a million events.

    Examples
    --------
    >>> import simrel
    >>> events = simrel.trace({"units": {"count": 1, "life": 10}, "repair": {"time": 2}}, 15)
    >>> events[events.actor == "system"][["time", "status"]].values.tolist()
    [[0.0, 'up'], [10.0, 'failed'], [12.0, 'up']]
    """
    import pandas as pd

    run = trace_run(model, until, seed, set)
    events = list(islice(run.events, _MOST_ROWS + 1))
    if len(events) > _MOST_ROWS:
        raise InputError(
            f"the run has over {_MOST_ROWS:,} events by time {events[-1].time:g}. Give an earlier "
            "until, or use the command simrel trace, which writes any number."
        )
    with GLOBAL_STATE_LOCK:
        frame = pd.DataFrame(events, columns=TraceEvent._fields)
    # These are plain data, since pandas writes them into Parquet files as JSON.
    actors = run.actors and run.actors._asdict() | {"variables": dict(run.actors.variables)}
    frame.attrs = {"seed": run.seed, _RUN: run._asdict() | {"events": None, "actors": actors}}
    return frame


def trace_in(frame: Any) -> Trace | None:
    """Gives the run of a frame that `trace` made, or None for anything else."""
    about = getattr(frame, "attrs", {}).get(_RUN)
    if about is None or not set(TraceEvent._fields) <= set(getattr(frame, "columns", ())):
        return None
    events = map(TraceEvent._make, frame[list(TraceEvent._fields)].itertuples(index=False))
    actors = about["actors"] and Actors(**about["actors"])
    return Trace(**about | {"events": events, "actors": actors})
