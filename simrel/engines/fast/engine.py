"""Chooses a kernel for a model, and runs blocks on it."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from simrel.engines.fast.general.runner import GeneralRunner
from simrel.engines.fast.lanes.runner import LaneRunner
from simrel.engines.fast.schedule import finish
from simrel.errors import NoAnswerError
from simrel.estimate.engine import Block, Experiment, Horizon, Outcome, Pace, Survey
from simrel.model.lowering import lower
from simrel.model.resolved import ResolvedModel

#: About a quarter of a second of listing states. Longer would eat what lanes gain.
_MOST_LOWERING_EFFORT = 8_000
_Runner = TypeVar("_Runner", LaneRunner, GeneralRunner)


class FastEngine:
    """Both kernels are compiled code throughout; `use_lanes=False` forces the general one."""

    name = "fast"
    threaded = True

    def __init__(self, model: ResolvedModel, use_lanes: bool = True) -> None:
        self.model = model
        self._lanes: LaneRunner | None = None
        self._general: GeneralRunner | None = None
        if use_lanes:
            with suppress(NoAnswerError):
                self._lanes = _compiled(LaneRunner(model, lower(model, _MOST_LOWERING_EFFORT)))
        self.pace = self._runner(None).pace

    def _runner(self, experiment: Experiment | None) -> LaneRunner | GeneralRunner:
        lists_outages = isinstance(experiment, Horizon) and experiment.outages_from is not None
        if self._lanes and not lists_outages:
            return self._lanes
        self._general = self._general or _compiled(GeneralRunner(self.model))
        return self._general

    def prepare(self, experiment: Experiment) -> Pace:
        runner = self._runner(experiment)
        return Pace(runner.pace, runner.fewest_runs)

    def run(self, block: Block, should_stop: Callable[[], bool]) -> Outcome:
        return finish(self._runner(block.experiment).start(block), block, should_stop)

    def survey(self, seed: np.random.SeedSequence, events: int) -> Survey:
        return self._runner(None).survey(seed, events)


def _compiled(runner: _Runner) -> _Runner:
    """Compiles its kernel now, outside any budget and before threads ask for it."""
    runner.survey(np.random.SeedSequence(0), 2)
    return runner
