"""Holds the engines, the explorers and the solvers to each other on one model.

Each comparison returns the differences that it finds, in words. It raises NoAnswerError if the
model is out of a method's reach, and StateError if the general kernel meets a mistake in it.
"""

import math
import re
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple
from unittest import mock

import numpy as np

from simrel.errors import NoAnswerError, StateError
from simrel.estimate.engine import Block, Horizon
from simrel.model.loading import resolve
from simrel.model.lowering import keys as keys_of_states
from simrel.model.lowering import list_states, player
from simrel.model.measures import Key
from simrel.model.tables.units import Equipment
from simrel.study.solving import solve_rows
from simrel.study.state_space import StateSpace
from tests.support import ENGINES, PLANTS, estimate, expected, model_of

#: Some 200 correlated numbers in each of 1,000 models leave a false alarm unlikely.
SCORE = 5.5
_TIMES = (0, 7, 20, 55, 120.5)
#: In rounds of the rules. It keeps a model's states to about a thousand.
_EFFORT = 20_000
_MOST_WITH_AGES = 60
_RARE_CASES = ("database", "rare_plant")
COMMON_CASES = [path.stem for path in sorted(PLANTS.glob("*.toml")) if path.stem not in _RARE_CASES]
_WITHOUT_REGENERATION = (
    *("bridge", "everything_plant", "generators", "mill"),
    *("minimal_repair", "own_clocks", "series_modes", "station"),
)
#: The mean of fewer runs is too skewed for a rule of four standard errors.
_FEWEST_RUNS = 30


class Tally(NamedTuple):
    compared: int
    #: By the position of each model that has any.
    differences: dict


def tally(comparison, models):
    """Makes a comparison on each model, given as tables, that is within its reach."""
    compared, differences = 0, {}
    for index, tables in enumerate(models):
        model = model_of(tables)
        with suppress(NoAnswerError, StateError):
            if found := comparison(model):
                differences[index] = found
            compared += 1
    return Tally(compared, differences)


def _times_for(model):
    """Fixed times are whole numbers, or else tenths."""
    are_whole = all(law.median % 1 == 0 for law in model.finite_laws.values())
    return [time if are_whole else time / 10 for time in _TIMES]


def _run(engine, model, times, runs=1, seed=1):
    horizon = Horizon(tuple(times), outages_from=3)
    block = Block(horizon, np.random.SeedSequence(seed), runs)
    return ENGINES[engine](model).run(block, lambda: False)


def _named(model, sums):
    """Returns each total by its name, as (run, period)."""
    rates, impulses = model.measures.rate_rewards, model.measures.impulse_rewards
    parts = [("integral of", rates, sums.rate_rewards), ("value of", rates, sums.points)]
    return {"survival": sums.survivors, "time": sums.elapsed} | {
        f"{what} {name}": totals[..., index]
        for what, names, totals in [*parts, ("count of", impulses, sums.impulse_rewards)]
        for index, name in enumerate(names)
    }


def histories(model, engine):
    """With fixed times, an engine must give the very totals of the general kernel."""
    times = _times_for(model)
    ours = _run("general", model, times)
    try:
        theirs = _run(engine, model, times)
    except StateError as error:
        return [f"only {engine} stops: {error}"]
    found = [_named(model, each.sums) | {"outages": each.outages} for each in (ours, theirs)]
    return [
        f"{name}: general {own.tolist()}, {engine} {other.tolist()}"
        for (name, own), other in zip(found[0].items(), found[1].values(), strict=True)
        if own.shape != other.shape or not np.allclose(own, other, rtol=0, atol=1e-7)
    ]


def means(model, engine, runs, general_runs=10_000):
    """With random laws, an engine's means must be those of the general kernel."""
    times = (0, 6, 15, 40)
    ours = _named(model, _run("general", model, times, general_runs).sums)
    theirs = _named(model, _run(engine, model, times, runs, seed=2).sums)
    differences = []
    for name, own in ours.items():
        other, both = theirs[name], np.concatenate([own, theirs[name]])
        # A rare outcome is far from normal, so one run more or less of it is no evidence.
        stderr = both.std(axis=0) * math.sqrt(1 / runs + 1 / general_runs)
        allowed = SCORE * stderr + 2 * np.ptp(both, axis=0) / runs + 1e-9
        if np.any(abs(own.mean(axis=0) - other.mean(axis=0)) > allowed):
            differences.append(f"{name}: general {own.mean(0)}, {engine} {other.mean(0)}")
    return differences


def _solved(model, keys, tolerance, effort=_EFFORT):
    process = list_states(model, max_effort=effort)
    if any(clock.ages for clock in process.clocks) and len(process.states) > _MOST_WITH_AGES:
        raise NoAnswerError("the solution would take too long.")
    rows = zip(keys, solve_rows(model, keys, tolerance, StateSpace(model)), strict=True)
    solved = {key: row for key, row in rows if row.value is not None and math.isfinite(row.value)}
    if not solved:
        raise NoAnswerError("no method solves the model.")
    return solved


def solution(model, times, runs=20_000):
    """The general kernel must agree with `solve` at these times, or in the long run if none."""
    keys = [key for key in model.measures.select(None, times) if (key.time is None) == (not times)]
    rows = _solved(model, [key for key in keys if key != Key("mtsf")], 1e-4)
    differences = []
    for key, found in estimate("general", model, list(rows), runs).items():
        if found.value is not None and found.error is not None:
            allowed = SCORE * (found.error.stderr + (1 + (key.time or 0)) / runs) + rows[key].error
            if not abs(found.value - rows[key].value) <= allowed:
                differences.append(f"{key.label}: solved {rows[key].value}, simulated {found}")
    return differences


def counted_with_named(model):
    """To tell all like units and items apart must not change a solution."""
    keys = [key for key in model.measures.select(None, [9]) if key.time]
    counted = _solved(model, keys, 1e-9)
    with (
        mock.patch.object(Equipment, "_choose_identity", _number_units),
        mock.patch.object(keys_of_states, "merge", lambda world, place: None),
        mock.patch.object(keys_of_states, "sort", lambda world, place: None),
        mock.patch.object(player.Player, "compile_if_worthwhile"),
    ):
        named = _solved(model, keys, 1e-9, _EFFORT / 4)
    return [
        f"{key.label}: counted {own.value}, named {named[key].value}"
        for key, own in counted.items()
        if key in named and abs(own.value - named[key].value) > 1e-8 + own.error + named[key].error
    ]


def _number_units(equipment, name, kind):
    equipment.kinds[name].numbered, equipment.kinds[name].anonymous = True, False


def explorers(model):
    """The compiled rules must list the very states that the interpreted ones do."""
    listings = []
    for worth in (math.inf, 0):
        with mock.patch.multiple(player, _WORTH_LOADING=worth, _WORTH_COMPILING=worth):
            listings.append(list_states(model, max_effort=_EFFORT / 4))
    if len(listings[0].states) != len(listings[1].states):
        return [f"{len(listings[0].states)} states, but {len(listings[1].states)} when compiled"]
    return [
        f"{own} is {other} when compiled"
        for own, other in zip(*(listing.states for listing in listings), strict=True)
        if _rounded(own) != _rounded(other)
    ]


def _rounded(part):
    if isinstance(part, tuple):
        return tuple(map(_rounded, part))
    return round(part, 12) if isinstance(part, float) else part


def system_with_plant(system, plant):
    """With fixed times, a plant of one kind must have the totals of the same system."""
    times = _times_for(system)
    ours, theirs = (_named(each, _run("general", each, times).sums) for each in (system, plant))
    theirs |= {re.sub(r"(unit|crew)\.(?=\w+_)", "", name): own for name, own in theirs.items()}
    return [
        f"{name}: system {own.tolist()}, plant {theirs[name].tolist()}"
        for name, own in ours.items()
        if not np.allclose(own, theirs[name], rtol=0, atol=1e-7)
    ]


def solutions(models):
    """Models that say one system in several ways must have the same solution."""
    keys = [Key("mtsf"), Key("unavailability"), Key("failure_frequency"), Key("reliability", 9)]
    first, *others = (_solved(model, keys, 1e-6) for model in models)
    return [
        f"{key.label}: {own.value}, but {other[key].value}"
        for other in others
        for key, own in first.items()
        if not math.isclose(own.value, other[key].value, abs_tol=own.error + other[key].error)
    ]


def reference(case, engine, share):
    """An engine must be within four standard errors of each independent value of a case.

    Also returns the largest relative standard error. `share` scales the numbers of runs.
    """
    model, answers = resolve(PLANTS / f"{case}.toml"), expected(case, PLANTS)
    differences, loosest, by_runs = [], 0.0, defaultdict(list)
    for key in answers:
        by_runs[max(round(share * _runs_for(case, engine, key)), _FEWEST_RUNS)].append(key)
    for runs, keys in by_runs.items():
        for key, found in estimate(engine, model, keys, runs).items():
            value, uncertainty = answers[key]
            stderr = math.hypot(found.error.stderr, uncertainty)
            loosest = max(loosest, found.error.stderr / abs(value))
            if not abs(found.value - value) <= 4 * stderr:
                differences.append(f"{key.label}: {found.value} ± {stderr}, but {value}")
    return differences, loosest


def _runs_for(case, engine, key):
    is_cycle = key.time is None and key.measure != "mtsf" and case not in _WITHOUT_REGENERATION
    if engine == "simpy" and case == "proof_test":
        # Few of its cycles have a failure.
        return 400_000
    if engine == "simpy":
        return 40_000 if is_cycle else 600
    return 8_000_000 if is_cycle else 120_000 if key.time or key.measure == "mtsf" else 5_000
