"""Chooses a kernel for a model, and runs blocks on it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from simrel.engines.fast.general.runner import GeneralRunner
from simrel.engines.fast.lanes.runner import LaneRunner
from simrel.engines.fast.schedule import finish
from simrel.errors import NoAnswerError
from simrel.estimate.engine import Block, Experiment, Outcome, Pace, PilotRun
from simrel.model.lowering import lower
from simrel.model.resolved import ResolvedModel

#: About a quarter of a second of listing states. Longer would eat what lanes gain.
_MOST_LOWERING_EFFORT = 8_000


class FastEngine:
    """Both kernels are compiled code throughout; `use_lanes=False` forces the general one."""

    name = "fast"
    threaded = True

    def __init__(self, model: ResolvedModel, use_lanes: bool = True) -> None:
        self.model = model
        self._runner = _runner_for(model, use_lanes)
        self.pace = self._runner.pace
        # Compiles the kernel now, outside any budget and before threads ask for it.
        self.pilot_run(np.random.SeedSequence(0), 2)

    def prepare(self, experiment: Experiment) -> Pace:
        return self._runner.pace_of(experiment)

    def run(self, block: Block, should_stop: Callable[[], bool]) -> Outcome:
        return finish(self._runner.start(block), block, should_stop)

    def pilot_run(self, seed: np.random.SeedSequence, events: int) -> PilotRun:
        return self._runner.pilot_run(seed, events)


def _runner_for(model: ResolvedModel, use_lanes: bool) -> LaneRunner | GeneralRunner:
    if use_lanes:
        with suppress(NoAnswerError):
            return LaneRunner(model, lower(model, _MOST_LOWERING_EFFORT))
    return GeneralRunner(model)
