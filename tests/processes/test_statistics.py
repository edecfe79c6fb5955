"""Seeded runs against closed forms, judged by standard errors."""

import math

import numpy as np
import pytest

from simrel.engines.processes import trace
from simrel.estimate.engine import FirstFailure, Horizon
from tests.processes.scenarios import SEED, assert_long_run, assert_mean, model, run


def test_cold_standby_with_a_fixed_repair():
    system = model(units={"count": 2, "life": "exponential(mean=10)"}, repair={"time": 5})
    in_time = math.exp(-0.5)
    assert_mean(run(system, FirstFailure(), 3000).elapsed, 10 + 10 / (1 - in_time))
    cycle = 5 + 10 * in_time
    assert_long_run(system, 5000, availability=10 / cycle, rate_repair=1 / cycle)


def test_a_unit_starts_a_cycle_under_general_laws():
    system = model(
        units={"count": 2, "life": "uniform(low=0, high=2)"},
        repair={"time": "uniform(low=0, high=2)"},
    )
    # A cycle is the longer of a life and a repair, with mean 4/3.
    assert_long_run(system, 5000, availability=3 / 4, failure_frequency=3 / 8)


def test_a_fleet_against_its_birth_and_death_chain():
    count, required, crew = 200, 190, 4
    system = model(
        units={
            "count": count,
            "required": required,
            "life": "exponential(rate=0.015)",
            "standby": "exponential(rate=0.005)",
        },
        repair={"time": "exponential(rate=1)"},
        crew={"size": crew},
    )
    failed = np.arange(count - required + 2)
    busy = np.minimum(failed, crew)
    births = 0.015 * required + 0.005 * (count - required - failed[:-1])
    shares = np.cumprod([1, *(births / busy[1:])])
    shares /= shares.sum()
    assert_long_run(system, 5000, unavailability=shares[-1], busy_repair=shares @ busy)


def test_the_switch_is_tried_once_for_each_unit():
    system = model(
        units={"count": 4, "required": 2, "life": 1}, switch={"success": 0.7, "repair": 1}
    )
    assert_mean(run(system, Horizon((1.5,)), 3000).survivors, 0.7**2)


def test_discrete_time_counts_ties():
    system = model(
        time="discrete",
        units={"count": 1, "life": 1},
        repair={"time": "geometric(p=0.5)", "limit": "geometric(p=0.5)"},
        replacement={"time": 1},
    )
    # An attempt lasts 4/3 steps, and two in three succeed.
    assert_long_run(system, 5000, rate_repair=(2 / 3) / (1 + 4 / 3 + 1 / 3))


def test_a_branch_follows_its_chances():
    resolved = model(
        initial="A",
        clocks={"step": 1},
        states={
            "A": {"status": "up", "on": {"step": {"A": 0.5, "B": 0.3, "Z": 0.2}}},
            "B": {"status": "up", "on": {"step": "A"}},
            "Z": {"status": "failed"},
        },
    )
    assert_mean(run(resolved, FirstFailure(), 3000).elapsed, 1.3 / 0.2)


def resting(after, lasts, dependence, life=1e9, **tables):
    rest = {"after": after, "lasts": lasts, "dependence": dependence, "operator": True}
    return model(units={"count": 1, "life": life}, crew={"rest": rest}, **tables)


def spells_and_rests(system, until):
    changes = [each.time for each in trace(system, until, SEED) if each.actor == "system"]
    lengths = np.diff(changes)
    return lengths[: len(lengths) // 2 * 2].reshape(-1, 2).T


@pytest.mark.parametrize(
    ("law", "dependence", "product"),
    [
        ("exponential(mean=1)", "downton(r=0.6)", 1.6),
        ("lognormal(mu=-0.125, sigma=0.5)", "gaussian(rho=-0.8)", math.exp(-0.8 * 0.25)),
    ],
)
def test_a_rest_depends_on_the_spell_before_it(law, dependence, product):
    spells, rests = spells_and_rests(resting(law, law, dependence), 10_000)
    assert_mean(spells, 1)
    assert_mean(rests, 1)
    assert_mean(spells * rests, product)
    assert_mean(spells[1:] * rests[:-1], 1)


def test_a_copula_takes_discrete_laws():
    law = "geometric(p=0.25)"
    spells, rests = spells_and_rests(resting(law, law, "gaussian(rho=1)", time="discrete"), 8000)
    assert np.array_equal(spells, rests)
    assert_mean(spells, 4)


def test_the_end_of_a_dependent_rest_starts_a_cycle():
    system = resting(
        "exponential(mean=2)",
        "exponential(mean=1)",
        "downton(r=0.5)",
        life="exponential(mean=4)",
        repair={"time": "exponential(mean=1)"},
    )
    # Each unit of up time brings 1/2 of rest and 1/4 of repair.
    assert_long_run(system, 5000, availability=1 / 1.75, busy_rest=0.5 / 1.75)
