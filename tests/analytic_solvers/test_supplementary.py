"""The method of supplementary variables, on its own, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from analytic.accuracy import OverlapError
from analytic.question import Kind
from analytic.scope import Scope
from analytic.supplementary import SUPPLEMENTARY
from simrel.model.loading import resolve
from simrel.model.lowering import lower
from simrel.model.measures import Key
from tests.cold_pair import integral, pair_values
from tests.support import case_file, expected, model_of


def solved(model, keys, tolerance=1e-6):
    """The outcome for each key."""
    process, groups, outcomes = lower(model), {}, {}
    for key in keys:
        (quantity,) = model.measures.quantities([key])
        group = quantity.kind in (Kind.MTSF, Kind.RELIABILITY), key.time is None
        groups.setdefault(group, {})[quantity] = key
    for (until_failure, _), group in groups.items():
        scope = Scope(process, until_failure)
        assert SUPPLEMENTARY.applies(scope, list(group))
        found = SUPPLEMENTARY.solve(scope, list(group), tolerance)
        outcomes |= {key: found[quantity] for quantity, key in group.items()}
    return outcomes


def assert_holds(outcome, exact, aim, uncertainty=0.0):
    assert abs(outcome.value - exact) <= outcome.error + uncertainty
    assert outcome.error <= aim * exact


@pytest.mark.parametrize(
    "case", ["two_stage_general", "server_general", "transient", "rare_spares"]
)
def test_reference_cases(case):
    answers = expected(case)
    for key, outcome in solved(resolve(case_file(case)), answers).items():
        assert_holds(outcome, answers[key].value, 1e-6, answers[key].uncertainty)


def test_three_independent_ages():
    answers = expected("priority_rayleigh_ageing")
    for key, outcome in solved(resolve(case_file("priority_rayleigh_ageing")), answers).items():
        assert_holds(outcome, answers[key].value, 1e-6, 4 * answers[key].uncertainty)


LIVES = {
    "wears out": stats.weibull_min(2, scale=100),
    "a thousand repairs long": stats.weibull_min(3.5, scale=1e4),
    "infinite at zero": stats.weibull_min(0.7, scale=100),
    "long, and infinite at zero": stats.weibull_min(0.7, scale=1e4),
    "very steep at zero": stats.weibull_min(0.3, scale=100),
    "nearly fixed": stats.lognorm(0.2, scale=30),
    "bounded": stats.uniform(0, 300),
    "heavy-tailed": stats.lomax(2.2, scale=100),
}
REPAIRS = {
    "infinite at zero": [stats.weibull_min(0.7, scale=8)],
    "a fixed stage": [3.0, stats.gamma(2, scale=3)],
    "fixed": [14.0],
    "bounded": [stats.uniform(5, 15)],
    "skewed": [stats.lognorm(1.5, scale=3)],
}


@pytest.mark.parametrize("repair", REPAIRS)
@pytest.mark.parametrize("life", LIVES)
def test_the_error_holds_for_a_cold_pair(life, repair):
    stages = [{"name": f"s{index}", "time": law} for index, law in enumerate(REPAIRS[repair])]
    model = model_of({"units": {"count": 2, "life": LIVES[life]}, "repair": {"stages": stages}})
    exact = pair_values(LIVES[life], *REPAIRS[repair])
    for key, outcome in solved(model, map(Key, exact), 1e-5).items():
        assert_holds(outcome, exact[key.measure], 1e-5)


def independent_pair(life, repair):
    units = {"count": 2, "life": life, "standby": "hot", "when_stopped": "run"}
    return model_of({"units": units, "repair": {"time": repair}, "crew": {"size": 2}})


def renewing_unit_is_down(stages, rate, time):
    """Life and repair are Erlang of one rate, so the unit goes round a ring of Poisson steps."""
    steps = np.arange(int(rate * time * 2) + 200)
    return stats.poisson.pmf(steps, rate * time)[steps % sum(stages) >= stages[0]].sum()


def test_overlapping_ages_in_time_and_long_after():
    model = independent_pair("erlang(stages=4, rate=1)", "erlang(stages=2, rate=1)")
    keys = [Key("unavailability", time) for time in (3.0, 8.0, 2e5)]
    for key, outcome in solved(model, keys, 1e-5).items():
        assert_holds(outcome, renewing_unit_is_down((4, 2), 1, key.time) ** 2, 1e-5)


def test_an_oscillation_is_followed_for_many_periods():
    units = {"count": 1, "life": "erlang(stages=300, rate=10)"}
    model = model_of({"units": units, "repair": {"time": "erlang(stages=100, rate=10)"}})
    (outcome,) = solved(model, [Key("unavailability", 1195.0)], 1e-4).values()
    exact = renewing_unit_is_down((300, 100), 10, 1195)
    assert abs(exact - 0.25) > 0.05
    assert_holds(outcome, exact, 1e-4)


def test_a_value_at_a_jump_is_withheld():
    model = model_of(
        {"units": {"count": 1, "life": 5}, "repair": {"time": "gamma(shape=2, mean=9)"}}
    )
    at_jump, late = solved(
        model, [Key("availability", 5.0), Key("availability", 1e5)], 1e-3
    ).values()
    assert "too rough" in str(at_jump)
    assert_holds(late, 5 / 14, 1e-3)


def staged_pair(life, first, second, limit):
    stages = [{"name": "a", "time": first}, {"name": "b", "time": second}]
    repair = {"stages": stages, "limit": limit}
    return model_of(
        {"units": {"count": 2, "life": life}, "repair": repair, "replacement": {"time": 1}}
    )


@pytest.mark.parametrize(("limit", "outage"), [(0.3, 0.3), (0.25, 1.25), (0.5, 0.3)])
def test_fixed_stages_end_with_before_or_after_a_fixed_limit(limit, outage):
    life = stats.weibull_min(2, scale=300)
    exact = pair_values(life, outage)
    keys = Key("mtsf"), Key("unavailability")
    for key, outcome in solved(staged_pair(life, 0.1, 0.2, limit), keys).items():
        assert_holds(outcome, exact[key.measure], 1e-6)


def test_a_fixed_stage_starts_with_a_fixed_limit():
    life = stats.weibull_min(2, scale=1000)
    model = staged_pair(life, 0.5, "exponential(mean=1)", 3)
    (outcome,) = solved(model, [Key("mtsf")]).values()
    # The unit is back after both stages, or after the limit and a replacement.
    too_late = integral(lambda t: (t < 2.5) * stats.expon.pdf(t) * life.cdf(0.5 + t), [0, 2.5])
    too_late += math.exp(-2.5) * life.cdf(4)
    assert_holds(outcome, life.mean() * (1 + 1 / too_late), 1e-6)


def test_ties_of_laws_with_several_values_are_refused():
    model = staged_pair("weibull(shape=2, mean=3)", stats.randint(1, 3), 1, 3)
    with pytest.raises(OverlapError, match="ties"):
        solved(model, [Key("mtsf")])


@pytest.mark.parametrize(
    ("life", "stages", "share"),
    [
        ("weibull(shape=2, mean=1000)", [0.5, 1], 1.5 / 1001.5),
        (20, ["lognormal(mean=1, sd=1)"], 1 / 21),
        ("normal(mean=1000, sd=1)", ["normal(mean=2, sd=0.2)"], 2 / 1002),
    ],
)
def test_fixed_and_narrow_times_of_independent_units(life, stages, share):
    units = {"count": 2, "life": life, "standby": "hot", "when_stopped": "run"}
    repair = {"stages": [{"name": f"s{index}", "time": law} for index, law in enumerate(stages)]}
    model = model_of({"units": units, "repair": repair, "crew": {"size": 2}})
    (outcome,) = solved(model, [Key("unavailability")]).values()
    assert_holds(outcome, share**2, 1e-6)


def test_closed_classes_are_weighted_by_a_race_of_two_ages():
    first, second = stats.gamma(2, scale=1), stats.weibull_min(2, scale=4)
    tables = {
        "initial": "early",
        "clocks": {"a": first, "b": first, "limit": second},
        "states": {
            "early": {"status": "up", "on": {"a": "late", "limit": "lost"}},
            "late": {"status": "up", "on": {"b": "safe", "limit": "lost"}},
            "safe": {"status": "up"},
            "lost": {"status": "failed"},
        },
    }
    safe, mtsf = solved(model_of(tables), [Key("availability"), Key("mtsf")]).values()
    assert_holds(safe, integral(lambda t: stats.gamma.pdf(t, 4) * second.sf(t), [0]), 1e-6)
    assert mtsf.value == math.inf
