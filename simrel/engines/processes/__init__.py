"""The SimPy engine: a reading of the model that shares no transition logic with any other.

Start at `plant.py` for plants and systems, and at `diagram.py` for diagrams.
"""

from simrel.engines.processes.engine import ProcessEngine
from simrel.engines.processes.tracing import TraceEvent, trace

__all__ = ["ProcessEngine", "TraceEvent", "trace"]
