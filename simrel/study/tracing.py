"""`trace`: one run of the SimPy engine, event by event."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simrel.engines.processes import TraceEvent, trace
from simrel.model.actors import Actors, actors_of
from simrel.model.loading import ModelSource, resolve
from simrel.study import arguments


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
    events = trace(resolved, until, np.random.SeedSequence(seed))
    by_state, actors = bool(resolved.state_names), actors_of(resolved)
    return Trace(resolved.name, seed, events, until, resolved.time_unit, by_state, actors)
