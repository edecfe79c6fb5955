"""What only the SimPy engine does with a plant: ages, regeneration, budgets and traces."""

import numpy as np
import pytest
from scipy import special, stats

from simrel.engines.processes import ProcessEngine, plant, trace
from simrel.engines.processes.budget import Budget
from simrel.engines.processes.starting import setting_for
from simrel.engines.processes.ticks import to_ticks, to_time
from simrel.errors import StateError
from simrel.estimate.engine import Block, Horizon
from tests.processes.scenarios import SEED, assert_long_run, model, points

ENDLESS = {
    "events": {"flip": {"when": "n < 2", "do": "n = 1 - n"}},
    "jobs": {"flip": {"time": 1, "crew": "c", "when": "c.queue + c.busy == 0", "do": "n = 1"}},
    "clocks": {"flip": {"time": "mixture(0.999999999, 0, 0.000000001, 1)", "do": "n = 1 - n"}},
}


def endless(name):
    events = ENDLESS[name]
    return model(format=2, structure="n < 2", variables={"n": 0}, events=events, crews={"c": {}})


@pytest.mark.parametrize(
    ("life", "age", "hazard"),
    [
        ("weibull(shape=2, scale=1)", 0.5, np.square),
        ("weibull(shape=2, scale=1)", 70, np.square),
        ("erlang(stages=2, rate=1)", 1, lambda t: t - np.log1p(t)),
        ("erlang(stages=2, rate=1)", 5000, lambda t: t - np.log1p(t)),
        ("lindley(theta=1)", 3000, lambda t: t - np.log1p(t / 2)),
        ("normal(mean=5, sd=1)", 80, lambda t: -special.log_ndtr(5 - t)),
        ("uniform(low=0, high=1)", 0.999, lambda t: -np.log1p(-t)),
    ],
)
def test_the_hazard_that_a_residual_life_adds_is_exponential(life, age, hazard):
    resolved = model(format=2, units={"u": {"life": life}})
    blueprint = setting_for(resolved, SEED, Budget())
    sampler = blueprint.residual_life(resolved.parts.kinds["u"].modes[0].life)
    left = np.array([to_time(sampler.draw(to_ticks(age))) for _ in range(150)])
    assert stats.kstest(hazard(age + left) - hazard(age), "expon").pvalue > 1e-3


@pytest.mark.parametrize(("restores", "regenerates"), [(1, True), (0.5, False)])
def test_a_life_that_is_drawn_given_an_age_is_not_new(restores, regenerates):
    unit = {"life": "weibull(shape=2, mean=9)", "repair": {"time": 1, "restores": restores}}
    assert bool(points(model(format=2, units={"u": unit}), 200)) is regenerates


def test_a_point_includes_the_stock():
    # The number of orders is that of Erlang's loss system with two servers and a load of 1.
    units = {"u": {"life": "exponential(mean=1)", "repair": {"time": 0, "uses": "part"}}}
    resolved = model(
        format=2, units=units, stock={"part": {"initial": 1, "lead": "exponential(mean=1)"}}
    )
    assert len(points(resolved)) == 3
    assert_long_run(resolved, 1500, unavailability=0.2)


@pytest.mark.parametrize("name", ENDLESS)
def test_an_endless_chain_is_named(name, monkeypatch):
    monkeypatch.setattr(plant, "LONGEST_CHAIN", 500)
    with pytest.raises(StateError, match=r"events\.flip.*endless.*n="):
        list(trace(endless(name), 1, SEED))


@pytest.mark.parametrize("name", ENDLESS)
def test_a_run_can_be_stopped_while_no_time_passes(name):
    answers = iter([False, False, True])
    outcome = ProcessEngine(endless(name)).run(Block(Horizon((1,)), SEED, 1), answers.__next__)
    assert outcome.sums is None


def test_a_trace_names_the_parts_of_a_plant():
    maintenance = {"every": 7, "time": 1}
    resolved = model(
        format=2,
        units={
            "pump": {"life": 9, "repair": {"time": 1, "uses": "motor"}, "maintenance": maintenance}
        },
        crews={"fitters": {}},
        stock={"motor": {"initial": 1, "lead": 2}},
        events={"flood": {"time": 3, "fails": ["pump"]}},
    )
    told = {(each.time, each.actor, each.event) for each in trace(resolved, 8, SEED)}
    assert told >= {
        (3, "flood", "acts"),
        (3, "pump 1", "fails"),
        (3, "motor", "hands out a part for repair of pump 1"),
        (3, "fitters 1", "starts repair of pump 1"),
        (5, "motor", "receives 1"),
        (7, "pump 1", "is due for maintenance"),
        (7, "fitters 1", "starts maintenance of pump 1"),
    }
