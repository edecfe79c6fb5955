"""Prints a trace as it is made."""

import json

from simrel.engines.processes import TraceEvent
from simrel.escaping import printable
from simrel.present.formats import print_csv
from simrel.study.results import RESULT_FORMAT
from simrel.study.tracing import Trace
from simrel.version import __version__


def print_trace(run: Trace, form: str) -> None:
    if form == "csv":
        print_csv(TraceEvent._fields, run.events)
    elif form == "json":
        header = {"format": RESULT_FORMAT, "simrel": __version__, "model": run.model}
        results = [event._asdict() for event in run.events]
        print(json.dumps({**header, "engine": "simpy", "seed": run.seed, "results": results}))
    else:
        print(printable(f"{run.model}, seed {run.seed}"), end="\n\n")
        print(f"{'time':>14}  {'status':<6}  {'who':<12}  what")
        for event in run.events:
            line = f"{event.time:>14.9g}  {event.status:<6}  {event.actor:<12}  {event.event}"
            print(printable(line))
