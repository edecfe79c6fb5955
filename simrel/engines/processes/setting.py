"""What the runs of one block share, worked out once so that starting a run is cheap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simrel.engines.processes import variates
from simrel.engines.processes.budget import Budget
from simrel.engines.processes.ticks import Ticks, to_ticks
from simrel.model.resolved import ResolvedModel, ResolvedSystem

# Fixed times and a time of observation are each rounded, by up to 2**-53 of their size.
_ROUNDING_BITS = 50


class Timing(NamedTuple):
    """One kind of clock: how it is drawn, and the measures that it feeds, if any."""

    name: str
    draw: Callable[[], Ticks]
    memoryless: bool
    ends: bool
    busy: tuple[str, ...] = ()
    starts: str | None = None
    rate: str | None = None


class Setting:
    def __init__(self, model: ResolvedModel, seed: np.random.SeedSequence, budget: Budget) -> None:
        self.model = model
        self.budget = budget
        self.tolerance = to_ticks(model.tie_tolerance)
        generator = np.random.default_rng(seed)
        self.uniform = variates.uniforms(generator)
        self.timings = {
            name: Timing(
                name, variates.durations(law, generator), model.is_memoryless(name), law.ends
            )
            for name, law in model.laws.items()
        }
        self._attach_measures()
        #: Draws a work spell with the rest that follows it, where they are dependent.
        self.spell_and_rest: Callable[[], tuple[Ticks, Ticks]] | None = None
        if isinstance(model, ResolvedSystem) and model.dependence:
            self.spell_and_rest = variates.coupled_durations(
                model.laws["crew.rest.after"], model.laws["rest"], model.dependence, generator
            )

    def _attach_measures(self) -> None:
        levels = set(self.model.measures.rate_rewards)
        stages = self.model.stages if isinstance(self.model, ResolvedSystem) else {}
        for name, timing in self.timings.items():
            busy: tuple[str, ...] = (f"busy_{name}",)
            if name in stages and name != "repair":
                busy += ("busy_repair",)
            if busy[0] in levels:
                self.timings[name] = timing._replace(
                    busy=busy, starts=f"starts_{name}", rate=f"rate_{name}"
                )

    def latest_tie_with(self, time: Ticks) -> Ticks:
        """The last instant that is equal on paper to a time of observation."""
        return time + self.tolerance + (time >> _ROUNDING_BITS) if self.tolerance else time
