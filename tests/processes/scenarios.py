"""Short ways to write a model, run it, and read what happened."""

import numpy as np

from simrel.engines.processes import ProcessEngine, trace
from simrel.estimate.engine import Block, Cycles, FirstFailure, Horizon
from simrel.model.loading import resolve
from simrel.model.schema import from_tables

SEED = np.random.SeedSequence(1)


def model(**tables):
    return resolve(from_tables(tables))


def stages(**times):
    return [{"name": name, "time": time} for name, time in times.items()]


def run(resolved, experiment, runs=1, **options):
    block = Block(experiment, SEED, runs, **options)
    return ProcessEngine(resolved).run(block, lambda: False).sums


def first_failure(resolved):
    return run(resolved, FirstFailure(), max_events=1000).elapsed[0, 0]


def by_name(resolved, sums):
    """Each level and count, as (row, period)."""
    names = resolved.measures.rate_rewards + resolved.measures.impulse_rewards
    columns = np.moveaxis(np.concatenate([sums.rate_rewards, sums.impulse_rewards], axis=2), 2, 0)
    return dict(zip(names, columns, strict=True))


def totals(resolved, until):
    sums = run(resolved, Horizon((until,)))
    return {name: value.item() for name, value in by_name(resolved, sums).items()}


def times(resolved, until, event, actor=None):
    return [
        each.time
        for each in trace(resolved, until, SEED)
        if each.event == event and actor in (None, each.actor)
    ]


def story(resolved, until, actor):
    """What an actor is doing once each instant has settled, wherever that changes."""
    events = trace(resolved, until, SEED)
    settled = {each.time: each.activity for each in events if each.actor == actor}
    changes = []
    for time, activity in settled.items():
        if not changes or changes[-1][1] != activity:
            changes.append((time, activity))
    return changes


def points(resolved, events=1000):
    """The regeneration points, commonest first."""
    visits = ProcessEngine(resolved).pilot_run(SEED, events).visits
    return [point for point, _ in visits.most_common()]


def assert_mean(samples, expected):
    assert abs(np.mean(samples) - expected) < 4 * np.std(samples) / np.sqrt(np.size(samples))


def assert_long_run(resolved, cycles, **expected):
    sums = run(resolved, Cycles(points(resolved)[0]), cycles)
    for name, value in expected.items():
        assert_mean(by_name(resolved, sums)[name] - value * sums.elapsed, 0)
