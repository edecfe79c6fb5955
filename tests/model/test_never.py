"""Clocks that never end: how they are written, and what every engine and solver makes of them."""

import json
import math

import pytest
from scipy import stats

import simrel
from simrel.errors import InputError
from simrel.model.loading import resolve
from simrel.study.solving import solve_rows
from tests.engines.test_random_models import SCORE, assert_same_history, time_dependent_keys
from tests.random_models import random_diagram, random_system, with_endless_clocks
from tests.support import estimate, model_of

PAIR = """
[parameters]
lam = 0.01
idle = 0.002
T = inf
[units]
count = 2
life = "exponential(rate=lam)"
standby = "exponential(rate=idle)"
[repair]
time = "exponential(mean=10)"
limit = "T"
[replacement]
time = "exponential(mean=2)"
[measures]
cost = "100*unavailability + 5/T"
"""
#: Of that pair with a cold standby: (2 lam + mu) / lam^2.
COLD_MTSF = 1200.0


@pytest.fixture
def pair(tmp_path):
    path = tmp_path / "pair.toml"
    path.write_text(PAIR)
    return path


@pytest.mark.parametrize(
    "law",
    [
        math.inf,
        "inf",
        "Infinity",
        "∞",
        "2*T + 1",
        "exponential(rate=0)",
        "exponential(rate=1/T)",
        "exponential(mean=inf)",
        "exponential(mean=1/(lam - 0.01))",
        "weibull(shape=2, scale=inf)",
        "gamma(shape=2, rate=0)",
        "lognormal(mean=T, sd=T/2)",
        "lognormal(mu=log(T), sigma=1)",
        "uniform(low=T, high=2*T)",
        "deterministic(value=inf)",
        "geometric(p=0)",
        "discrete_weibull(q=1, shape=2)",
        "exponential(mean=1, shift=inf)",
        "mixture(0.5, inf, 0.5, exponential(rate=0), 0, 3)",
        "scipy.gamma(a=2, scale=inf)",
        stats.expon(scale=math.inf),
    ],
)
def test_each_way_to_write_never_makes_a_warm_standby_cold(pair, law):
    result = simrel.solve(pair, set={"units.standby": law, "idle": "lam", "lam": 0.01})
    assert result["mtsf"].value == pytest.approx(COLD_MTSF)
    assert result["cost"].value == pytest.approx(100 / 111)
    assert result["cost"].error < 1e-9


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("units.life", -math.inf, "0 or more"),
        ("units.life", math.nan, "0 or more"),
        ("units.life", "T - T", "finite"),
        ("units.life", "exp(1000)", "finite"),
        ("units.life", "1/0", "divides by zero"),
        ("units.life", "weibull(shape=inf, scale=1)", "shape must be finite"),
        ("units.life", "weibull(shape=-1, scale=inf)", "must be positive"),
        ("units.life", "uniform(low=0, high=inf)", "high must be finite"),
        ("units.life", "exponential(rate=inf)", "rate must be finite"),
        ("units.count", math.inf, "finite"),
        ("lam", math.nan, "finite"),
        ("lam", -math.inf, "finite"),
    ],
)
def test_an_infinity_that_is_no_time_is_refused(pair, key, value, message):
    with pytest.raises(InputError, match=message):
        simrel.load(pair, set={key: value})


def test_a_parameter_called_inf_wins(pair, simrel_command):
    pair.write_text(PAIR.replace("idle = 0.002", "inf = 7\nidle = '1/inf'"))
    assert resolve(pair).standby_life.mean == pytest.approx(7)
    assert not resolve(pair).limit.ends
    assert resolve(pair, {"T": "inf"}).limit.mean == 7
    swept = simrel.sweep(pair, vary={"repair.time.mean": ["inf", math.inf]}, measures="rate_repair")
    assert [row.value > 0 for row in swept] == [True, False]
    outcome = simrel_command("solve", pair, "--set", "repair.time=inf", "--format", "json")
    rows = {row["measure"]: row["value"] for row in json.loads(outcome.stdout)["results"]}
    assert rows["rate_repair"] > 0


def test_a_sweep_reaches_never_and_its_json_can_be_set_again(pair, simrel_command):
    outcome = simrel_command(
        "sweep", pair, "--vary", "idle=0:0.01:2", "--vary", "T=5,inf", "--measures", "mtsf",
        "--format", "json",
    )  # fmt: skip
    row = json.loads(outcome.stdout)["results"][1]
    assert row["parameters"] == {"idle": 0, "T": "inf"}
    assert row["value"] == pytest.approx(COLD_MTSF)
    assert simrel.solve(pair, set=row["parameters"])["mtsf"].value == pytest.approx(COLD_MTSF)


def test_a_table_may_hold_infinite_settings_and_values(pair, tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("lam,idle,T,mtsf\n0.01,0,inf,1200.0\n0,0,∞,inf\n0.01,0,Inf,inf\n")
    verdicts = [row.verdict for row in simrel.verify(pair, table=table)]
    assert verdicts == ["confirmed", "confirmed", "refuted"]


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_a_repair_that_never_ends_is_busy_for_ever(pair, engine):
    settings = {"repair.time": "inf", "idle": 0}
    result = simrel.simulate(pair, set=settings, at=100, engine=engine, replications=300, seed=1)
    exact = simrel.solve(pair, set=settings, at=100)
    assert exact["busy_repair", 100].value == pytest.approx(1 - math.exp(-1))
    for name, value in {"availability": 0, "busy_repair": 1, "rate_repair": 0}.items():
        assert result[name].value == pytest.approx(value) == exact[name].value
    for key in ("mtsf", ("busy_repair", 100), ("cumulative_starts_repair", 100)):
        assert abs(result[key].value - exact[key].value) < 4 * result[key].stderr


@pytest.mark.parametrize(
    "settings",
    [
        {"repair.time": "inf"},
        {"lam": 0, "idle": 0},
        {"crew.failure": {"life": "exponential(mean=50)", "treatment": "inf"}},
    ],
)
def test_check_decides_a_system_that_stops_for_good(pair, settings):
    assert (
        simrel.check(pair, set=settings, replications=20_000, simpy_replications=20, seed=1).verdict
        == "agree"
    )


def test_the_long_run_lies_beyond_a_rare_dead_end(pair):
    failure = {"life": "exponential(mean=2e5)", "treatment": "inf"}
    result = simrel.simulate(
        pair, set={"crew.failure": failure}, measures="availability", replications=50, seed=1
    )
    assert result["availability"].value == 0


def test_a_rare_rest_without_end_makes_mtsf_infinite(pair):
    rest = {"after": "exponential(mean=1e12)", "lasts": "inf", "operator": True}
    for study in (simrel.solve, simrel.simulate):
        assert study(pair, set={"crew.rest": rest}, measures="mtsf")["mtsf"].value == math.inf


def test_importance_sampling_leaves_out_what_never_ends(pair):
    settings = {"lam": 1e-6, "idle": 0}
    row = simrel.simulate(
        pair, set=settings, measures="mtsf", method="importance", replications=20_000, seed=1
    )["mtsf"]
    assert abs(row.value - (2e-6 + 0.1) / 1e-12) < 4 * row.stderr < 0.2 * row.value


@pytest.mark.parametrize("make", [random_system, random_diagram])
def test_fixed_and_infinite_times_give_the_very_same_history(make):
    for seed in range(12):
        assert_same_history("general", with_endless_clocks(make(seed, "fixed"), seed), "fixed")


@pytest.mark.parametrize("kind", ["exponential", "geometric"])
@pytest.mark.parametrize("make", [lambda *case: random_system(*case, 3, 2), random_diagram])
def test_random_models_with_endless_clocks_match_their_solutions(make, kind):
    for seed in range(4):
        model = model_of(with_endless_clocks(make(seed, kind), seed))
        keys, runs = time_dependent_keys(model), 10_000
        found = estimate("general", model, keys, runs)
        for key, row in zip(keys, solve_rows(model, keys), strict=True):
            assert abs(found[key].value - row.value) <= SCORE * (
                found[key].error.stderr + 10 / runs
            )
