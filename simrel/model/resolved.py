"""Models as the engines take them: checked, with every expression and law worked out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from analytic.process import Status
from simrel.model.fitting.fitted import FittedLaw
from simrel.model.laws import Law
from simrel.model.measures import Measures
from simrel.model.parts import Dependence


@dataclass(frozen=True, kw_only=True)
class ResolvedModel:
    name: str
    time_unit: str | None
    discrete: bool
    #: Whether `memory` is "reset".
    reset: bool
    parameters: Mapping[str, float]
    measures: Measures
    #: The laws of the parameters under `[uncertain]`.
    uncertain: Mapping[str, Law] = field(default_factory=dict)
    #: The laws that were fitted to data, by dotted key. Keys that share a fit hold one object.
    fits: Mapping[str, FittedLaw] = field(default_factory=dict, compare=False)

    @property
    def laws(self) -> Mapping[str, Law]:
        """Every clock's law, by the name of the clock."""
        raise NotImplementedError

    @cached_property
    def never_ending(self) -> frozenset[str]:
        """The clocks whose time is infinite."""
        return frozenset(name for name, law in self.laws.items() if not law.ends)

    @cached_property
    def finite_laws(self) -> Mapping[str, Law]:
        """The laws of the clocks that do end, which are what sets a model's scales of time."""
        return {name: law for name, law in self.laws.items() if law.ends}

    def is_memoryless(self, clock: str) -> bool:
        """Whether the time that the clock has left never depends on its age."""
        law = self.laws[clock]
        rate = law.geometric_probability if self.discrete else law.exponential_rate
        return rate is not None or not law.ends

    @cached_property
    def tie_tolerance(self) -> float:
        """Clocks that end within this of each other end at one instant.

        It is 0 if no law has atoms. Otherwise it is far above the rounding error of sums of the
        fixed times, and far below the shortest time of note.
        """
        atomic = [law for law in self.laws.values() if law.atom_mass]
        if not atomic:
            return 0.0
        longest = max(float(law.isf(1e-3)) for law in atomic)
        typical = np.concatenate([law.ppf([0.1, 0.5, 0.99]) for law in self.laws.values()])
        shortest = float(typical[typical > 0].min(initial=np.inf))
        tolerance = min(2.0**-38 * (longest or shortest), 2.0**-22 * shortest)
        return tolerance if np.isfinite(tolerance) else 2.0**-38


@dataclass(frozen=True, kw_only=True)
class ResolvedSystem(ResolvedModel):
    """A law is None where the model leaves that part out."""

    count: int
    required: int
    life: Law
    hot_standby: bool
    #: The life of a warm standby.
    standby_life: Law | None
    run_when_stopped: bool
    #: By name, in order. A plain repair is one stage called "repair"; no repair is none.
    stages: Mapping[str, Law]
    limit: Law | None
    #: Whether interrupted work restarts.
    restart: bool
    replacement: Law | None
    by_facility: bool
    #: Whether a waiting repair interrupts a replacement.
    repair_first: bool
    crew_size: int
    arrival: Law | None
    crew_life: Law | None
    wait: Law | None
    treatment: Law | None
    renewed_each_job: bool
    rest_after: Law | None
    rest_lasts: Law | None
    dependence: Dependence | None
    operator: bool
    switch_success: float
    switch_repair: Law | None
    switch_on_standby: bool
    switch_on_repaired: bool
    switch_outage: Status

    @cached_property
    def laws(self) -> Mapping[str, Law]:
        """A clock with measures has their name; any other has its key, which no stage can have."""
        laws = {
            "units.life": self.life,
            "units.standby": self.standby_life,
            **self.stages,
            "repair.limit": self.limit,
            "replacement": self.replacement,
            "arrival": self.arrival,
            "crew.failure.life": self.crew_life,
            "crew.failure.wait": self.wait,
            "treatment": self.treatment,
            "crew.rest.after": self.rest_after,
            "rest": self.rest_lasts,
            "switch": self.switch_repair,
        }
        return {name: law for name, law in laws.items() if law is not None}

    def is_memoryless(self, clock: str) -> bool:
        coupled = self.dependence is not None and clock in ("crew.rest.after", "rest")
        return not coupled and super().is_memoryless(clock)


@dataclass(frozen=True)
class ResolvedState:
    status: Status
    #: For each running clock, in the order of `clocks`: its targets and their positive chances.
    on: Mapping[str, Mapping[str, float]]
    restart: frozenset[str]
    paused: frozenset[str]


@dataclass(frozen=True, kw_only=True)
class ResolvedDiagram(ResolvedModel):
    initial: str
    clocks: Mapping[str, Law]
    states: Mapping[str, ResolvedState]

    @property
    def laws(self) -> Mapping[str, Law]:
        return self.clocks
