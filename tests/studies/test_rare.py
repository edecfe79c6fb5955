"""Importance sampling against analytic answers."""

import math

import pytest
from scipy import stats

import simrel
from simrel import System, Units
from simrel.model.measures import Key
from tests.cold_pair import pair_values
from tests.support import case_file, expected

SPARES = case_file("rare_spares")


def assert_close(row, exact, precision, scale=None):
    assert "importance sampling" in row.method
    assert abs(row.value - exact) < 4 * row.stderr
    assert max(row.high - row.value, row.value - row.low) <= precision * (scale or row.value)


@pytest.mark.parametrize(("case", "precision"), [("rare_spares", 0.02), ("fleet", 0.05)])
def test_rare_reference_cases_choose_it_by_themselves(case, precision):
    result = simrel.simulate(case_file(case), precision=precision, seed=1)
    assert result.complete
    for key, (value, _) in expected(case).items():
        if key.measure != "busy_repair":
            assert_close(result[key], value, precision)
    assert result["busy_repair"].method == "regeneration cycles"
    assert (
        result["availability"].high - result["availability"].low
        < 2.1 * precision * result["unavailability"].value
    )


def test_weibull_lives():
    life = stats.weibull_min(3, scale=1e4)
    settings = {"units.life": life, "repair.time": stats.gamma(2, scale=3)}
    result = simrel.simulate(SPARES, set=settings | {"units.count": 2}, precision=0.02, seed=1)
    for measure, value in pair_values(life, settings["repair.time"]).items():
        if measure != "rate_repair":
            assert_close(result[measure], value, 0.02)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (SPARES, {"repair.time": "lognormal(mu=1, sigma=1)"}),
        (SPARES, {"units.life": "weibull(shape=0.7, mean=1e5)", "repair.time": 10}),
        (SPARES, {"switch": {"success": 0.999999, "repair": "gamma(shape=2, mean=3)"}}),
        (SPARES, {"units.required": 2, "units.life": "weibull(shape=1.5, mean=3000)"}),
        ("discrete-switch", {"p": 1e-4, "units.count": 3}),
        ("failing-server", {"lambda": 1e-5, "units.count": 3}),
        ("failing-server", {}),
        (case_file("overhaul"), {"age": 2}),
    ],
    ids=["skewed", "fixed", "switch", "no regeneration", "discrete", "crew", "common", "diagram"],
)
def test_other_kinds_of_model(model, settings):
    asked = {"set": settings, "measures": "mtsf,unavailability"}
    result = simrel.simulate(model, **asked, method="importance", precision=0.04, seed=1)
    for row in simrel.solve(model, **asked, tolerance=1e-4):
        assert_close(result[row.measure], row.value, 0.04)


def test_reliability_over_a_short_mission_without_repair():
    # Far below their scale, Weibull times are Dirichlet-like, and so is their sum.
    system = System(units=Units(count=3, life="weibull(shape=1.5, scale=1e4)"))
    chance = math.gamma(2.5) ** 3 / math.gamma(5.5) * (20 / 1e4) ** 4.5
    row = simrel.simulate(system, measures="reliability", at=20, precision=0.03, seed=1).rows[0]
    assert abs(1 - row.value - chance) < 4 * row.stderr < 0.07 * chance


def test_a_precision_that_the_method_cannot_reach_does_not_use_up_the_budget():
    asked = {"measures": "mtsf", "method": "importance", "precision": 0.05, "seed": 1}
    result = simrel.simulate(case_file("everything"), **asked)
    assert result.warnings == ["The precision 0.05 was not reached for mtsf."]
    assert not result.complete
    row = result["mtsf"]
    assert row.low < expected("everything")[Key("mtsf")].value < row.high
    assert 2 * row.stderr < 0.05 * row.value


def test_a_higher_confidence_can_put_a_precision_out_of_reach(model_file):
    pair = model_file(
        "[units]\ncount = 2\nstandby = 'hot'\nlife = 'weibull(shape=2, mean=100)'\n"
        "[repair]\ntime = 'gamma(shape=2, mean=0.5)'\n[crew]\nsize = 2"
    )
    asked = {"measures": "mtsf", "method": "importance", "seed": 1}
    row = simrel.simulate(pair, **asked, replications=2000)["mtsf"]
    # Nearly all of this margin is the method's own, and at 99.9% that is 2.3 times as large.
    assert 20 * row.stderr < row.high - row.value
    precision = 1.5 * (row.high / row.value - 1)
    assert simrel.simulate(pair, **asked, precision=precision).complete
    result = simrel.simulate(pair, **asked, precision=precision, confidence=0.999)
    assert result.warnings == [f"The precision {precision:g} was not reached for mtsf."]


def test_reliability_over_many_cycles():
    asked = {"set": {"lambda": 1e-5}, "measures": "reliability", "at": 2e6}
    exact = simrel.solve("failing-server", **asked).rows[0].value
    row = simrel.simulate(
        "failing-server", **asked, method="importance", precision=0.02, seed=1
    ).rows[0]
    assert_close(row, exact, 0.02, scale=1 - row.value)


def test_a_seed_repeats_it_for_any_workers():
    one, two = (simrel.simulate(SPARES, precision=0.03, seed=2, workers=n) for n in (1, 3))
    assert one.to_dict() == two.to_dict()


def test_a_few_large_weights_are_warned_of():
    settings = {
        "repair.time": "lognormal(mu=0, sigma=2.5)",
        "units.life": "exponential(mean=1e12)",
        "units.count": 8,
    }
    result = simrel.simulate(
        SPARES,
        set=settings,
        measures="unavailability",
        method="importance",
        replications=2000,
        seed=1,
    )
    assert any("weights" in warning for warning in result.warnings)


def test_a_model_that_cannot_be_listed_says_so():
    result = simrel.simulate("operator-rest", measures="mtsf", method="importance", seed=1)
    assert not result.complete
    assert "cannot be used" in result["mtsf"].note
