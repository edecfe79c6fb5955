"""Starts a run of either kind of model."""

from simrel.engines.processes.diagram import DiagramRun
from simrel.engines.processes.plant import Plant
from simrel.engines.processes.run import Note, Run
from simrel.engines.processes.setting import Setting
from simrel.model.resolved import ResolvedDiagram, ResolvedSystem


def start_run(setting: Setting, notes: list[Note] | None = None) -> Run:
    """A run from new, with time 0 settled."""
    model = setting.model
    if isinstance(model, ResolvedSystem):
        return Plant(model, setting, notes)
    assert isinstance(model, ResolvedDiagram)
    return DiagramRun(model, setting, notes)
