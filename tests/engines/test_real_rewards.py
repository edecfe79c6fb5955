"""The kernels that run on a Process, and the intervals, take rewards of any size and sign."""

import dataclasses
from functools import partial

import numpy as np
import pytest

from simrel.engines.fast import ImportanceEngine
from simrel.engines.fast.importance import engine as importance
from simrel.estimate import sampler
from simrel.estimate.budget import Budget
from simrel.estimate.simulation import IMPORTANCE, PLAIN, Effort, Simulation
from simrel.model.lowering import lower
from simrel.model.measures import Key
from tests import support

MODEL = support.model_of(
    {
        "units": {"count": 2, "life": "exponential(mean=100)"},
        "repair": {"time": "weibull(shape=2, mean=1)"},
    }
)


def simulation_with(monkeypatch, factor, key, method, runs=2000):
    """Simulates the model with the reward of `key` multiplied by a factor."""
    process = lower(MODEL, 10_000)
    own = process.rate_rewards.index(key.measure)
    states = tuple(
        state._replace(
            rate_rewards=tuple((i, x * factor if i == own else x) for i, x in state.rate_rewards)
        )
        for state in process.states
    )
    for module in (support, importance):
        monkeypatch.setattr(module, "lower", lambda *_: dataclasses.replace(process, states=states))
    seed, weighted = np.random.SeedSequence(1), partial(ImportanceEngine, MODEL)
    simulation = Simulation(support.LanesOnly(MODEL), MODEL, [key], seed, [weighted])
    simulation.run(Effort(runs, method=method), Budget(60))
    return simulation


@pytest.mark.parametrize("method", [PLAIN, IMPORTANCE])
@pytest.mark.parametrize("key", [Key("busy_repair"), Key("busy_repair", 50.0)])
def test_a_negative_reward_scales_the_estimate(monkeypatch, key, method):
    usual, scaled = (simulation_with(monkeypatch, x, key, method).estimate(key) for x in (1, -0.25))
    assert usual.value > 0
    assert scaled.method == usual.method
    assert scaled.value == pytest.approx(-0.25 * usual.value)
    assert scaled.error.stderr == pytest.approx(0.25 * usual.error.stderr)


@pytest.mark.parametrize(("factor", "is_proportion"), [(1, True), (0.3, False), (-1, False)])
def test_only_zeros_and_ones_get_a_binomial_interval(monkeypatch, factor, is_proportion):
    key = Key("busy_repair", 50.0)
    found = simulation_with(monkeypatch, factor, key, PLAIN).estimate(key)
    assert (found.exact is not None) == is_proportion


def test_blocks_keep_the_output_of_the_lanes_small(monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_ENGINE_CELLS", 1000)
    rows, run = [], support.LanesOnly.run

    def watched(engine, block, should_stop):
        rows.append(block.rows * engine.prepare(block.experiment).cells)
        return run(engine, block, should_stop)

    monkeypatch.setattr(support.LanesOnly, "run", watched)
    simulation_with(monkeypatch, 1, Key("busy_repair", 50.0), PLAIN)
    assert 500 < max(rows) <= 1000
