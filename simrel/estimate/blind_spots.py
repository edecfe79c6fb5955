"""How much a finite run may have missed altogether.

A standard error speaks only of what the runs saw. A rare but very long repair or treatment may not
have come up at all, and then the estimate is both wrong and tight. The laws say how long such a
stay could be, so each estimate is allowed three of the worst that the runs could have met.
"""

import math
from collections import defaultdict
from functools import cached_property, lru_cache

import numpy as np

from analytic.process import Status
from analytic.question import AT_AN_INSTANT, Kind, Quantity
from simrel.model.dead_ends import dead_ends, unstarted
from simrel.model.laws import Law
from simrel.model.measures import FAILED_SHARE, FAILURES
from simrel.model.mixing import RoughChain
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.structure import StateGraph, least_load

#: An event that is expected more often than this is seen in 95% of simulations.
UNSEEN = 3.0
_TAILS = 10 ** -np.arange(0, 18, 0.125)
_OUTAGES = ("availability", "unavailability", FAILED_SHARE)
#: Stands for time that changes no reward's total, but dilutes them all.
_ANY = ""
#: The chance of ending in a closed class is known only roughly: within about this factor.
_CLASS_DOUBT = 3.0


@lru_cache(maxsize=256)
def _mean_excesses(law: Law) -> np.ndarray:
    """How much longer the law lasts, on average, given that it is in each of `_TAILS`."""
    if math.isinf(law.mean):
        return np.full(len(_TAILS), math.inf)
    times = np.append(law.support[0], law.isf(_TAILS[1:]))
    times = np.fmax.accumulate(np.where(np.isfinite(times), times, np.nan))
    beyond = np.diff(times) * np.sqrt(_TAILS[1:] * _TAILS[:-1])
    excesses = np.append(np.cumsum(beyond[::-1])[::-1], 0.0) / _TAILS
    return np.maximum.accumulate(np.append(law.mean, excesses[1:]))


def _longest_stay(law: Law, draws: float) -> float:
    return float(_mean_excesses(law)[np.count_nonzero(draws * _TAILS[1:] >= UNSEEN)])


class BlindSpots:
    """For runs that covered this many events and this much time in all."""

    def __init__(self, model: ResolvedModel, events: float, time: float, horizon: float) -> None:
        self._model, self._time, self._events, self._horizon = model, time, events, horizon
        #: By reward: the time that may have been missed.
        self._missed: dict[str, float] = defaultdict(float)
        #: The same if one of every kind of stay followed another, as in one outage they may.
        self._in_a_row: dict[str, float] = defaultdict(float)
        if isinstance(model, ResolvedSystem):
            self._survey_system(model)
        else:
            assert isinstance(model, ResolvedDiagram)
            self._survey_diagram(model)

    def allowance(self, quantity: Quantity, value: float, runs: int) -> float:
        """What the quantity may be off by, if it is an average over those runs."""
        if quantity.kind in AT_AN_INSTANT or not self._time:
            # These are bounded, so their spread does not hang on a few runs.
            return 0.0
        span = (quantity.time or 0.0) if quantity.kind is Kind.CUMULATIVE else 1.0
        own = self._missed.get(quantity.reward or _ANY, 0.0) if quantity.reward else 0.0
        if quantity.kind is Kind.LONG_RUN and isinstance(self._model, ResolvedSystem):
            own = (
                max(own, UNSEEN * self._time_down_in_a_row) if quantity.reward in _OUTAGES else own
            )
        if quantity.reward == "availability":
            value = span - value
        diluted = abs(value) * self._missed[_ANY] if value else 0.0
        stays = max(own * span, diluted) / self._time if span else 0.0
        return stays + self._missed_classes(quantity, value, runs)

    def bound_if_constant(
        self, quantity: Quantity, value: float, ceiling: float, runs: int
    ) -> float:
        """The same where every run gave one value. `ceiling` is the most that it can be."""
        if quantity.kind is not Kind.LONG_RUN:
            # Missed counts are taken to come one to a run.
            return UNSEEN / runs * (ceiling if math.isfinite(ceiling) else abs(value) or 1.0)
        if math.isinf(ceiling):
            missed = UNSEEN * (self._failures_in_a_row if quantity.reward == FAILURES else 1.0)
        else:
            missed = self._in_a_row.get(str(quantity.reward)) or self._in_a_row[_ANY]
            if quantity.reward in _OUTAGES:
                missed = max(missed, UNSEEN * self._time_down_in_a_row)
        return missed / self._time + self._missed_classes(quantity, value, runs)

    @cached_property
    def _graph(self) -> StateGraph:
        assert isinstance(self._model, ResolvedDiagram)
        return StateGraph(self._model)

    @cached_property
    def _failures_in_a_row(self) -> float:
        """A crew that can barely keep up leaves a system on the brink, so failures come in runs."""
        if not isinstance(self._model, ResolvedSystem):
            return 1.0
        depth = self._model.count - self._model.required + 1
        return 1 / max(abs(1 - least_load(self._model)), 1 / depth)

    @cached_property
    def _time_down_in_a_row(self) -> float:
        """The mean time that is lost from a failure until the model is back to normal."""
        model = self._model
        if isinstance(model, ResolvedDiagram):
            down = [model.states[name].status != Status.UP for name in self._graph.states]
            return RoughChain(model, self._graph).time_on_the_way(down)
        assert isinstance(model, ResolvedSystem)
        relapses = self._failures_in_a_row - 1
        return relapses and relapses * sum(s.mean for s in model.stages.values()) / model.crew_size

    def _missed_classes(self, quantity: Quantity, value: float, runs: int) -> float:
        """A run that had ended in an unlikely closed class would have differed throughout."""
        if quantity.kind is not Kind.LONG_RUN or not self._class_chances.size:
            return 0.0
        expected = runs * self._class_chances
        rare = expected[expected < UNSEEN * _CLASS_DOUBT].sum()
        ceiling = self._model.measures.ceiling_of(quantity)
        reach = ceiling if math.isfinite(ceiling) else abs(value)
        return min(float(rare) * _CLASS_DOUBT, UNSEEN) / runs * reach

    @cached_property
    def _class_chances(self) -> np.ndarray:
        if not isinstance(self._model, ResolvedDiagram) or self._graph.closed_classes == 1:
            return np.empty(0)
        return RoughChain(self._model, self._graph).class_chances

    def _note(
        self, stay: float, expected: float, rewards: tuple[str, ...], usual: float = 0.0
    ) -> None:
        times, stay = min(expected, UNSEEN), min(stay, self._horizon) if expected else 0.0
        for reward in (_ANY, *rewards):
            self._missed[reward] = max(self._missed[reward], times * (stay - usual))
            self._in_a_row[reward] += times * stay

    def _survey_system(self, system: ResolvedSystem) -> None:
        stays = {name: _longest_stay(law, self._events) for name, law in system.laws.items()}
        # Runs without a horizon go on to any dead end, so only a mission can miss one.
        unmissed = unstarted(system) & system.never_ending
        if math.isinf(self._horizon):
            unmissed |= dead_ends(system)
        stays |= dict.fromkeys(unmissed, 0.0)
        if system.life.ends and (system.required == 1 or not math.isinf(stays["units.life"])):
            life = stays["units.life"] / system.required
            # Lives of the usual length end in every run, so the standard error speaks for them.
            usual = 0.0 if math.isinf(life) else system.life.mean / system.required
            self._note(life, math.inf, (), usual)
        for stage in system.stages:
            stay = min(stays[stage], stays.get("repair.limit", math.inf))
            self._note(stay, math.inf, (*_OUTAGES, "busy_repair", f"busy_{stage}"))
        working = self._time * system.crew_size
        failures = working / system.crew_life.median if system.crew_life else 0.0
        for name, expected in {
            "replacement": math.inf if system.limit else 0.0,
            "arrival": math.inf,
            "crew.failure.wait": failures,
            "treatment": failures,
            "rest": working / system.rest_after.median if system.rest_after else 0.0,
            "switch": self._events * (1 - system.switch_success),
        }.items():
            if name in stays:
                self._note(stays[name], expected, (*_OUTAGES, f"busy_{name}"))

    def _survey_diagram(self, diagram: ResolvedDiagram) -> None:
        stays = {name: _longest_stay(law, self._events) for name, law in diagram.clocks.items()}
        endings = {
            name: min(self._time / law.median if law.median else math.inf, self._events)
            for name, law in diagram.clocks.items()
        }
        entries: dict[str, float] = defaultdict(float, {diagram.initial: math.inf})
        for state in diagram.states.values():
            for clock, targets in state.on.items():
                for target, chance in targets.items():
                    entries[target] += chance * endings[clock]
        for name, state in diagram.states.items():
            exits = [
                stays[clock]
                for clock, targets in state.on.items()
                if list(targets) != [name] and clock not in diagram.never_ending
            ]
            if exits:
                outages = _OUTAGES[: 3 if state.status == Status.FAILED else 2]
                own = (f"share_{name}", *(f"busy_{clock}" for clock in state.on))
                self._note(min(exits), entries[name], own + (outages if state.status else ()))
