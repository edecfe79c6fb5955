"""Chooses a kernel for a model, and runs blocks on it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from simrel.engines.fast.general.runner import GeneralRunner
from simrel.engines.fast.lanes.runner import LaneRunner
from simrel.engines.fast.schedule import EVENTS_PER_CALL, FINISHED, UNFINISHED
from simrel.errors import NoAnswerError
from simrel.estimate.engine import Block, Outcome, Survey
from simrel.model.lowering import lower
from simrel.model.resolved import ResolvedModel

#: About a quarter of a second of listing states. Longer would eat what lanes gain.
_MOST_LOWERING_EFFORT = 8_000


class FastEngine:
    """Both kernels are compiled code throughout; `use_lanes=False` forces the general one."""

    name = "fast"
    threaded = True

    def __init__(self, model: ResolvedModel, use_lanes: bool = True) -> None:
        runner: LaneRunner | GeneralRunner | None = None
        if use_lanes:
            with suppress(NoAnswerError):
                runner = LaneRunner(model, lower(model, _MOST_LOWERING_EFFORT))
        self.runner = runner or GeneralRunner(model)
        self.pace = self.runner.pace
        # Compiles the kernel now, outside any budget and before threads ask for it.
        self.runner.survey(np.random.SeedSequence(0), 2)

    def run(self, block: Block, should_stop: Callable[[], bool]) -> Outcome:
        job, status = self.runner.start(block), UNFINISHED
        while status == UNFINISHED and job.events() < block.max_events and not should_stop():
            status = job.advance(int(min(EVENTS_PER_CALL, block.max_events)))
        return Outcome(job.sums() if status == FINISHED else None, job.events())

    def survey(self, seed: np.random.SeedSequence, events: int) -> Survey:
        return self.runner.survey(seed, events)
