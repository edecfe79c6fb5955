"""Rules whose consequences can be worked by hand, on every engine."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from simrel.estimate.engine import Block, Horizon
from simrel.model.measures import Key
from tests.support import ENGINES, assert_lanes_refuse, estimate, model_of

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def totals(engine, tables, until):
    model = model_of(tables)
    block = Block(Horizon((until,)), np.random.SeedSequence(1), 1)
    sums = ENGINES[engine](model).run(block, lambda: False).sums
    names = (*model.measures.rate_rewards, *model.measures.impulse_rewards)
    return dict(zip(names, [*sums.rate_rewards[0, 0], *sums.impulse_rewards[0, 0]], strict=True))


def test_stages_meet_their_limit_however_late(engine):
    stages = [{"name": "a", "time": 0.1}, {"name": "b", "time": 0.2}]
    tables = {
        "units": {"count": 2, "life": "uniform(low=1e11, high=2e11)"},
        "repair": {"stages": stages, "limit": 0.3},
        "replacement": {"time": 1},
    }
    counted = totals(engine, tables, 3e14)
    assert counted["rate_repair"] > 1500
    assert counted["starts_replacement"] == 0


def test_a_repair_that_ends_as_the_other_unit_fails_saves_the_system(engine):
    counted = totals(engine, {"units": {"count": 2, "life": 0.3}, "repair": {"time": "3*0.1"}}, 300)
    assert counted["failure_frequency"] == 0
    assert counted["rate_repair"] == 999


def test_a_failure_that_takes_no_time_is_none(engine):
    counted = totals(engine, {"units": {"count": 1, "life": 2}, "repair": {"time": 0}}, 10)
    assert (counted["failure_frequency"], counted["rate_repair"]) == (0, 5)


def test_a_repair_that_is_sometimes_instant_fails_the_system_the_other_times(engine):
    tables = {"units": {"count": 1, "life": 2}, "repair": {"time": "mixture(0.75, 0, 0.25, 1)"}}
    if engine == "lanes":
        assert_lanes_refuse(model_of(tables), "no time")
        return
    found = estimate(engine, model_of(tables), [Key("mtsf")], 3000)[Key("mtsf")]
    assert abs(found.value - 2 / 0.25) < 4 * found.error.stderr < 0.6


@pytest.mark.parametrize("rho", [-0.9, 0.9])
def test_a_gaussian_copula_ties_each_rest_to_its_spell(engine, rho):
    # The unit fails after exactly 1 of work, and only a spell below 1 is followed by a rest first.
    rest = {"after": "uniform(low=0.6, high=2)", "lasts": "exponential(mean=5)", "operator": True}
    tables = {
        "units": {"count": 1, "life": 1},
        "crew": {"rest": rest | {"dependence": f"gaussian(rho={rho})"}},
    }
    if engine == "lanes":
        assert_lanes_refuse(model_of(tables), "depend")
        return
    resting, _ = integrate.dblquad(
        lambda noise, x: (
            -5
            * stats.norm.logsf(rho * x + math.sqrt(1 - rho**2) * noise)
            * math.exp(-(x * x + noise * noise) / 2)
            / (2 * math.pi)
        ),
        *(-8, stats.norm.ppf(0.4 / 1.4), -8, 8),
        epsabs=1e-4,
    )
    found = estimate(engine, model_of(tables), [Key("mtsf")], 4000)[Key("mtsf")]
    assert abs(found.value - 1 - resting) < 4 * found.error.stderr < 0.25 * resting


def test_a_large_crew_is_an_infinite_server_queue(engine):
    # With a member for each unit, the units are independent whatever their laws.
    tables = {
        "units": {
            "count": 40,
            "life": "weibull(shape=1.5, mean=30)",
            "standby": "hot",
            "when_stopped": "run",
        },
        "repair": {"time": "lognormal(mean=10, sd=8)"},
        "crew": {"size": 40},
    }
    if engine == "lanes":
        assert_lanes_refuse(model_of(tables), "too many")
        return
    key = Key("busy_repair")
    found = estimate(engine, model_of(tables), [key], 8 if engine == "simpy" else 300)[key]
    assert found.method == "stretches"
    assert abs(found.value - 40 * 10 / (30 + 10)) < 4 * found.error.stderr < 0.8
