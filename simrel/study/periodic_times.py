"""Finds the periods of a model from pilot runs, and the times that show a few of them."""

from collections import defaultdict
from itertools import islice
from typing import NamedTuple

import numpy as np

from analytic.law import Floats
from simrel.engines.processes import trace
from simrel.model.resolved import ResolvedModel

#: Few and short, since the runs are made by the slow SimPy engine only to choose a picture's times.
_PILOT_RUNS, _MOST_EVENTS = 12, 2000
#: Periods are drawn whole, with a margin that shows what follows the last one.
_PERIODS, _MARGIN = 4, 0.2
#: Where a short period has more ticks than this within them, fewer long periods are drawn.
_MOST_TICKS = 60
#: A cycle is a period if it is at most this much longer than a fixed time.
_STRETCH = 1.25
#: A time below this share of a period, such as a repair, is looked at closely after each tick.
_SHORT = 0.25
#: The points in all: between the ticks, and at most after them.
_EVEN_POINTS, _CLOSE_POINTS = 60, 120
#: Times are moved onto a common step only if a period has at least this many such steps.
_FEWEST_STEPS = 20
#: A jump is drawn from this share of the period before it.
_JUST_BEFORE = 1e-4
#: More points than this after one tick could not be told apart.
_MOST_AFTER_A_TICK = 12
#: An event has a rhythm only if a run has it this often, which gives two gaps to compare.
_FEWEST_TICKS = 3


class _Rhythm(NamedTuple):
    """An event that comes back at nearly even gaps, at the same times in most runs."""

    period: float
    #: Its usual times, and how far each of them differs between runs.
    ticks: Floats
    spreads: Floats


def periodic_times(model: ResolvedModel) -> list[float]:
    """Returns times over a few periods, on both sides of each jump, or none without a period."""
    if not (rhythms := _rhythms(model)):
        return []
    longest, shortest = (pick(rhythm.period for rhythm in rhythms) for pick in (max, min))
    periods = min(max(int(_MOST_TICKS * shortest / longest), 2), _PERIODS)
    end = (periods + _MARGIN) * longest
    times = [np.linspace(0, end, _EVEN_POINTS + 1)]
    for period, ticks, spreads in rhythms:
        ticks, spreads = ticks[ticks <= end], spreads[ticks <= end]
        times += [ticks, ticks - (1 if model.discrete else _JUST_BEFORE * period)]
        reaches = (float(law.isf(0.01)) for law in model.finite_laws.values())
        short = sorted({reach for reach in reaches if 0 < reach < _SHORT * period})
        count = min(_CLOSE_POINTS // max(len(ticks), 1), _MOST_AFTER_A_TICK)
        if short and count:
            # The shortest times make the sharpest features, and the longest say when all is over.
            after = np.geomspace(short[0] / 4, 1.001 * short[-1], count + 1)[1:]
            times.append(np.add.outer(ticks, after).ravel())
        times.append((ticks[:, None] + np.outer(spreads, np.linspace(-1, 1, count))).ravel())
    chosen = np.concatenate(times)
    if any(rhythm.spreads.any() for rhythm in rhythms):
        firsts = [
            rhythm.ticks[0] - side * _JUST_BEFORE * rhythm.period
            for rhythm in rhythms
            for side in (0, 1)
        ]
        chosen = np.append(_on_common_step(model, chosen, shortest), firsts)
    chosen = chosen[(chosen >= 0) & (chosen <= end)]
    return sorted({float(round(t) if model.discrete else f"{t:.14g}") for t in chosen.tolist()})


def _on_common_step(model: ResolvedModel, times: Floats, period: float) -> Floats:
    """Moves times onto a lattice, whose own points cost far less to solve than those between."""
    corners = [point for law in model.finite_laws.values() for point in law.breakpoints if point]
    step = min(corners, default=period) / 2
    return np.round(times / step) * step if step * _FEWEST_STEPS <= period else times


def _rhythms(model: ResolvedModel) -> list[_Rhythm]:
    supports = (law.support for law in model.finite_laws.values())
    if not (fixed := [low for low, high in supports if 0 < low == high]):
        return []
    until = min(_PERIODS + 1.0, 1e300 / max(fixed)) * _STRETCH * max(fixed)
    runs: dict[tuple[str, str], list[list[float]]] = defaultdict(list)
    for seed in np.random.SeedSequence(0).spawn(_PILOT_RUNS):
        times: dict[tuple[str, str], list[float]] = defaultdict(list)
        for event in islice(trace(model, until, seed), _MOST_EVENTS):
            if event.time:
                times[event.actor, event.event].append(event.time)
        for key, own in times.items():
            runs[key].append(own)
    found = (_rhythm(own, fixed) for own in runs.values())
    return [rhythm for rhythm in found if rhythm is not None]


def _rhythm(runs: list[list[float]], fixed: list[float]) -> _Rhythm | None:
    """The rhythm of one kind of event, from its times in each run that had it."""
    runs = [times for times in runs if len(times) >= _FEWEST_TICKS]
    firsts = [times[0] for times in runs]
    if max(map(firsts.count, firsts), default=0) < _PILOT_RUNS / 3:
        return None
    period = float(np.median(np.concatenate([np.diff(times) for times in runs])))
    if not any(time * (1 - 1e-9) <= period <= _STRETCH * time for time in fixed):
        return None
    # Runs that a failure has put out of step are left out of each tick.
    ticks, spreads = [max(firsts, key=firsts.count)], [0.0]
    times = np.concatenate(runs)
    while len(near := times[np.abs(times - ticks[-1] - period) < _SHORT * period]):
        low, middle, high = np.quantile(near, [0.25, 0.5, 0.75], method="lower")
        ticks.append(float(middle))
        spreads.append(2 * float(high - low))
    return _Rhythm(period, np.array(ticks), np.array(spreads))
