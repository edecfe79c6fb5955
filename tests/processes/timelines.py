"""Runs a plant with fixed times once, on any engine, and reads its rewards."""

import numpy as np

from simrel.estimate.engine import Block, Horizon
from tests.support import ENGINES, model_of

#: The engines on which the worked timelines run.
PLANT_ENGINES = ("simpy", "general")


def _run(engine, tables, times):
    model = model_of({"format": 2, **tables})
    block = Block(Horizon(tuple(times)), np.random.SeedSequence(1), 1)
    return model.measures, ENGINES[engine](model).run(block, lambda: False).sums


def totals(engine, tables, until, *rewards):
    """The total of each named reward over (0, until]."""
    measures, sums = _run(engine, tables, [until])
    names = (*measures.rate_rewards, *measures.impulse_rewards)
    found = dict(zip(names, [*sums.rate_rewards[0, 0], *sums.impulse_rewards[0, 0]], strict=True))
    return [found[name] for name in rewards]


def changes(engine, tables, until, reward):
    """A rate reward's value at time 0, and at each whole time at which it has changed."""
    measures, sums = _run(engine, tables, map(float, range(until + 1)))
    values = sums.points[0, :, measures.rate_rewards.index(reward)].tolist()
    return {time: now for time, now in enumerate(values) if not time or now != values[time - 1]}
