"""Prints a trace as it is made."""

import json
from itertools import chain, islice

from simrel.engines.processes import TraceEvent
from simrel.escaping import printable
from simrel.present.formats import print_csv
from simrel.study.results import RESULT_FORMAT
from simrel.study.tracing import Trace
from simrel.version import __version__

#: The column of actors fits the names in so many lines. A trace may be too long to hold whole.
_LINES_MEASURED = 200
_NARROWEST_ACTOR = 12


def print_trace(run: Trace, form: str) -> None:
    if form == "csv":
        print_csv(TraceEvent._fields, run.events)
    elif form == "json":
        header = {"format": RESULT_FORMAT, "simrel": __version__, "model": run.model}
        results = [event._asdict() for event in run.events]
        print(json.dumps({**header, "engine": "simpy", "seed": run.seed, "results": results}))
    else:
        print(printable(f"{run.model}, seed {run.seed}"), end="\n\n")
        events = iter(run.events)
        opening = list(islice(events, _LINES_MEASURED))
        width = max([_NARROWEST_ACTOR, *(len(event.actor) for event in opening)])
        print(f"{'time':>14}  {'status':<6}  {'who':<{width}}  what")
        for event in chain(opening, events):
            line = f"{event.time:>14.9g}  {event.status:<6}  {event.actor:<{width}}  {event.event}"
            print(printable(line))
