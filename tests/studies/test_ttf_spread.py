"""The standard deviation of the time to failure, against values worked out in other ways."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import simrel
from simrel import Diagram, Repair, State, System, Units

SHAPED = "weibull(shape=2, scale=10)"
WEIBULL = stats.weibull_min(2, scale=10)


def solved(model, **options):
    return simrel.solve(model, measures="ttf_sd", **options)["ttf_sd"]


def assert_is(row, truth, relative_error=1e-6):
    assert abs(row.value - truth) <= row.error + 1e-11 * truth
    assert row.error <= relative_error * truth


def cold_pair(life, repair, **keys):
    return System(units=Units(count=2, life=life), repair=Repair(time=repair), **keys)


def spread_of_cold_pair(life, outlasts):
    """A first life, and then lives until one is shorter than the repair that began with it."""
    again, again_time = (life.expect(lambda x, k=k: x**k * outlasts(x)) for k in (0, 1))
    mean = life.mean() / (1 - again)
    square = (life.moment(2) + 2 * again_time * mean) / (1 - again)
    return math.sqrt(life.var() + square - mean**2)


@pytest.mark.parametrize("rate", [0.1, 1e-9])
def test_a_markov_pair_has_its_closed_form(rate):
    mean = (2 * rate + 1) / rate**2
    row = solved(cold_pair(f"exponential(rate={rate})", "exponential(rate=1)"))
    assert_is(row, math.sqrt(mean**2 - 2 / rate**2), 1e-10)


@pytest.mark.parametrize(
    ("repair", "outlasts"),
    [("gamma(shape=2, scale=2)", stats.gamma(2, scale=2).cdf), (SHAPED, WEIBULL.cdf)],
)
def test_a_pair_with_general_laws(repair, outlasts):
    assert_is(solved(cold_pair(SHAPED, repair)), spread_of_cold_pair(WEIBULL, outlasts))


@pytest.mark.parametrize(("count", "required"), [(3, 2), (200, 100)])
def test_hot_units_give_the_spread_of_an_order_statistic(count, required):
    def reliability(t):
        return stats.binom.sf(required - 1, count, WEIBULL.sf(t))

    options = {"points": [6, 8, 10, 20], "epsabs": 0, "epsrel": 1e-13}
    mean = integrate.quad(reliability, 0, 100, **options)[0]
    square = integrate.quad(lambda t: 2 * t * reliability(t), 0, 100, **options)[0]
    system = System(units=Units(count=count, required=required, life=SHAPED, standby="hot"))
    assert_is(solved(system), math.sqrt(square - mean**2))


@pytest.mark.parametrize("keys", [{}, {"memory": "reset"}])
def test_discrete_time_agrees_with_the_sum_of_the_reliability(keys):
    units = Units(count=3, required=2, life="discrete_weibull(q=0.9, shape=2)", standby="hot")
    system, steps = System(units=units, repair=Repair(time=2), time="discrete", **keys), range(200)
    curve = np.array([row.value for row in simrel.solve(system, measures="reliability", at=steps)])
    assert_is(solved(system), math.sqrt(curve @ (2 * np.array(steps) + 1) - curve.sum() ** 2))


@pytest.mark.parametrize(
    ("life", "spread"),
    [
        ("lognormal(mu=0, sigma=2.5)", stats.lognorm(2.5).std()),
        ("scipy.pareto(b=2.5)", stats.pareto(2.5).std()),
        ("mixture(0.5, 0, 0.5, exponential(mean=2))", math.sqrt(3)),
        ("uniform(low=99, high=101)", 3**-0.5),
    ],
)
def test_one_life_has_the_spread_of_its_law(life, spread):
    assert_is(solved(System(units=Units(count=1, life=life))), spread)
    # With a repair, the states are listed.
    assert_is(solved(System(units=Units(count=1, life=life), repair=Repair(time=1))), spread)


@pytest.mark.parametrize(
    ("life", "spread"), [("scipy.pareto(b=2)", math.inf), ("inf", math.inf), (5, 0)]
)
def test_it_may_be_infinite_or_zero(life, spread):
    assert solved(System(units=Units(count=2, life=life))).value == spread


def test_a_repair_of_infinite_variance_leaves_it_finite():
    row = solved(cold_pair("exponential(mean=3)", "scipy.lomax(c=1.5)"))
    assert_is(row, spread_of_cold_pair(stats.expon(scale=3), stats.lomax(1.5).cdf))


def test_a_tail_that_no_single_clock_shows_gets_no_number():
    racing = Diagram(
        initial="up",
        clocks={"a": "scipy.lomax(c=0.9)", "b": "scipy.lomax(c=0.9)"},
        states={
            "up": State(status="up", on={"a": "out", "b": "out"}),
            "out": State(status="failed"),
        },
    )
    with pytest.raises(simrel.NoAnswerError, match="may be infinite"):
        solved(racing)


@pytest.mark.parametrize(("engine", "runs"), [("fast", 200_000), ("simpy", 2000)])
def test_both_engines_estimate_it(engine, runs):
    model = cold_pair(SHAPED, SHAPED)
    row = simrel.simulate(model, measures="ttf_sd", engine=engine, replications=runs, seed=1)
    truth = spread_of_cold_pair(WEIBULL, WEIBULL.cdf)
    assert abs(row["ttf_sd"].value - truth) < 4 * row["ttf_sd"].stderr < 8 * truth / runs**0.5


def test_its_standard_error_follows_the_fourth_moment():
    unit = System(units=Units(count=1, life="exponential(mean=1)"))
    row = simrel.simulate(unit, measures="ttf_sd", replications=500_000, seed=1)["ttf_sd"]
    # The kurtosis is 9, so this is twice what a normal law would give.
    assert row.stderr == pytest.approx(math.sqrt((9 - 1) / 4 / 500_000), rel=0.05)


@pytest.mark.parametrize(("life", "warns"), [("scipy.pareto(b=3)", True), (SHAPED, False)])
def test_an_infinite_fourth_moment_gets_a_warning(life, warns):
    unit = System(units=Units(count=1, life=life))
    result = simrel.simulate(unit, measures="ttf_sd", replications=100, seed=1)
    assert any("ttf_sd may be too narrow" in warning for warning in result.warnings) == warns


def test_check_compares_it():
    model = System(units=Units(count=1, life=SHAPED))
    result = simrel.check(model, measures="ttf_sd", replications=1500, resolution=0.2, seed=1)
    assert [row.verdict for row in result if row.engine != "analytic"] == ["agree", "agree"]
