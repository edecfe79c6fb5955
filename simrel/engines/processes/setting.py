"""Holds what the runs of one block share, worked out once so that starting a run is cheap."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from simrel.engines.processes import variates
from simrel.engines.processes.budget import Budget
from simrel.engines.processes.ticks import Ticks, to_ticks
from simrel.model.parts import Activity
from simrel.model.resolved import ResolvedModel

# Fixed times and a time of observation are each rounded, by up to 2**-53 of their size.
_ROUNDING_BITS = 50


class Timing(NamedTuple):
    """How one kind of clock is drawn, and which rewards it feeds."""

    name: str
    draw: Callable[[], Ticks]
    memoryless: bool
    ends: bool
    busy: tuple[str, ...] = ()
    starts: str | None = None
    rate: str | None = None


class Setting:
    """A model with its stream of random numbers and its budget."""

    def __init__(
        self,
        model: ResolvedModel,
        activities: Mapping[str, Activity],
        seed: np.random.SeedSequence,
        budget: Budget,
    ) -> None:
        self.model = model
        self.budget = budget
        self.tolerance = to_ticks(model.tie_tolerance)
        self.generator = np.random.default_rng(seed)
        self.uniform = variates.uniforms(self.generator)
        self.rewards = frozenset((*model.measures.rate_rewards, *model.measures.impulse_rewards))
        self.timings: dict[str, Timing] = {}
        for name, law in model.laws.items():
            draw = variates.durations(law, self.generator)
            timing = Timing(name, draw, model.is_memoryless(name), law.ends)
            if name in activities:
                busy, rate, starts = (
                    reward if reward in self.rewards else None for reward in activities[name]
                )
                timing = timing._replace(busy=(busy,) if busy else (), rate=rate, starts=starts)
            self.timings[name] = timing

    def timing(self, clock: str | None) -> Timing | None:
        """Returns the timing of a clock that a model may leave out."""
        return None if clock is None else self.timings[clock]

    def happens(self, chance: float) -> bool:
        """Draws whether something with this chance happens."""
        return chance >= 1 or self.uniform() < chance

    def latest_tie_with(self, time: Ticks) -> Ticks:
        """Returns the last instant that is equal on paper to a time of observation."""
        return time + self.tolerance + (time >> _ROUNDING_BITS) if self.tolerance else time
