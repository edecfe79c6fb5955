"""Starts runs of any kind of model."""

import numpy as np

from simrel.engines.processes.blueprint import Blueprint
from simrel.engines.processes.budget import Budget
from simrel.engines.processes.diagram import DiagramRun
from simrel.engines.processes.plant import Plant
from simrel.engines.processes.run import Note, Run
from simrel.engines.processes.setting import Setting
from simrel.model.parts import activity
from simrel.model.resolved import ResolvedDiagram, ResolvedModel


def setting_for(model: ResolvedModel, seed: np.random.SeedSequence, budget: Budget) -> Setting:
    """Works out what all the runs of a block share."""
    if isinstance(model, ResolvedDiagram):
        return Setting(model, {name: activity(name) for name in model.clocks}, seed, budget)
    return Blueprint(model, seed, budget)


def start_run(setting: Setting, notes: list[Note] | None = None) -> Run:
    """Returns a run from new, with time 0 settled."""
    if isinstance(setting, Blueprint):
        return Plant(setting, notes)
    assert isinstance(setting.model, ResolvedDiagram)
    return DiagramRun(setting.model, setting, notes)
