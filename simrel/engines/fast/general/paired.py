"""The general kernel as an engine with common random numbers."""

from collections.abc import Callable

import numpy as np

from simrel.engines.fast.general.runner import GeneralRunner
from simrel.engines.fast.schedule import finish
from simrel.estimate.engine import Block, Experiment, Outcome, Pace, PilotRun, never
from simrel.model.resolved import ResolvedModel


class PairedEngine:
    """In the same run of the same block, any two models give a clock the same random numbers."""

    name = "fast"
    threaded = True
    pace = GeneralRunner.pace

    def __init__(self, model: ResolvedModel) -> None:
        self.model = model
        self._runner = GeneralRunner(model, paired=True)

    def prepare(self, experiment: Experiment) -> Pace:
        self.pilot_run(np.random.SeedSequence(0), 2)
        return Pace(self.pace)

    def run(self, block: Block, should_stop: Callable[[], bool]) -> Outcome:
        return finish(self._runner.start(block), block, should_stop)

    def pilot_run(
        self, seed: np.random.SeedSequence, events: int, should_stop: Callable[[], bool] = never
    ) -> PilotRun:
        return self._runner.pilot_run(seed, events, should_stop)
