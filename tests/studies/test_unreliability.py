"""Tiny chances of failure, and the measures and printed numbers that rest on them."""

import json
import math
import shutil
from pathlib import Path

import mpmath
import numpy as np
import pytest

import simrel
from analytic.embedding import embed
from analytic.races.memoryless import MemorylessVisits
from analytic.scope import Scope
from analytic.transient.stepping import by_stepping
from analytic.transient.uniformised import uniformised
from simrel.estimate.intervals import IntervalEstimate
from simrel.estimate.sampling_error import SamplingError
from simrel.model.loading import resolve
from simrel.model.lowering import list_states
from simrel.model.schema import from_tables
from simrel.present.numbers import with_uncertainty
from simrel.study.near_one import with_complement
from simrel.study.results import Solution
from simrel.study.verdicts import Standard, judge_row

FORMATS = Path(__file__).parents[1] / "formats"
ORDINARY = {
    "units": {"count": 2, "life": "exponential(mean=50)"},
    "repair": {"time": "exponential(mean=5)"},
}


def pair(life, repair, **more):
    return from_tables({"units": {"count": 2, "life": life}, "repair": {"time": repair}, **more})


def unreliability(model, time):
    return simrel.solve(model, measures="unreliability", at=time).rows[0]


def assert_accurate(row, truth):
    assert abs(row.value - truth) <= row.error + 1e-12 * truth
    assert row.error <= 5e-4 * truth


def by_transform(rate, repair_transform, time):
    """A cold pair with exponential lives, from the transform of its time to failure."""

    def transform(s):
        life, mended = rate / (rate + s), repair_transform(rate + s)
        return life**2 * (1 - mended) / (1 - life * mended) / s

    with mpmath.workdps(60):
        return float(mpmath.invertlaplace(transform, time, method="talbot"))


@pytest.mark.parametrize(("mean", "time"), [(1e7, 0.01), (1e7, 8760), (1e10, 24), (1e14, 1e10)])
def test_a_general_repair_keeps_its_digits_at_short_and_long_times(mean, time):
    truth = by_transform(1 / mpmath.mpf(mean), lambda s: (1 + s / 2) ** -4, time)
    model = pair(f"exponential(mean={mean})", "gamma(shape=4, mean=2)")
    assert_accurate(unreliability(model, time), truth)


@pytest.mark.parametrize("time", [3, 12, 8760, 1e9])
def test_a_fixed_repair_keeps_its_digits(time):
    # A second failure must follow the first within 8 hours; any third event is negligible.
    area = time**2 / 2 if time < 8 else 8 * time - 32
    assert_accurate(unreliability(pair("exponential(mean=1e13)", 8), time), area * 1e-26)


def test_weibull_lives_keep_their_digits_at_an_age_far_below_their_scale():
    def failing_at(start):
        lost = mpmath.quad(lambda age: 3 * age**2 * mpmath.exp(-age / 8), [0, 24 - start])
        return 3 * start**2 * lost

    truth = float(mpmath.quad(failing_at, [0, 24], method="gauss-legendre")) * 1e-24
    row = unreliability(pair("weibull(shape=3, scale=1e4)", "exponential(mean=8)"), 24)
    # The integral leaves out chances of the order of (24 / 1e4)^3.
    assert abs(row.value - truth) <= row.error + 3e-8 * truth
    assert row.error < 1e-5 * truth


def test_discrete_time_keeps_its_digits():
    model = pair("geometric(p=1e-10)", 2, time="discrete")
    # The second unit fails in the one step in which the first is still in repair.
    assert unreliability(model, 101).value == pytest.approx(100e-20, rel=1e-6, abs=0)


def test_a_chain_that_is_stepped_keeps_its_digits():

    process = list_states(resolve(pair("exponential(mean=1e12)", "exponential(mean=2)")))
    chain = uniformised(embed(Scope(process, True), [], MemorylessVisits(process)), False)
    times = [1.0, 1e6, 1e24]
    values, errors = by_stepping(chain, np.array(times), 1e-9)
    for time, value, error in zip(times, values[0, :, 1], errors[0, :, 1], strict=True):
        truth = by_transform(mpmath.mpf("1e-12"), lambda s: 1 / (1 + 2 * s), time)
        assert abs(value - truth) <= error < 1e-6 * truth


def test_a_series_system_keeps_its_digits():
    units = {"count": 3, "required": 3, "life": "weibull(shape=2, scale=1e9)"}
    model = from_tables({"units": units, "repair": {"time": 5}})
    assert_accurate(unreliability(model, 1), 3e-18)


def test_it_is_exactly_zero_before_the_earliest_failure_and_not_after():
    model = pair("weibull(shape=2, scale=50, shift=100)", "exponential(mean=80)")
    before, after = simrel.solve(model, measures="unreliability", at=[199, 260], tolerance=1e-3)
    assert (before.value, before.error) == (0, 0)
    assert after.value > 10 * after.error > 0


FORMULAS = {
    "risk": ("1 - reliability", lambda q: q),
    "scaled": ("0.3 - 3 * 0.1 * reliability", lambda q: 0.3 * q),
    "nested": ("1000 * risk", lambda q: 1000 * q),
    "hazard": ("-log(reliability)", lambda q: q),
    "again": ("-log(1 - unreliability)", lambda q: q),
    "fleet": ("1 - reliability^100", lambda q: 100 * q),
    "both": ("1 - (2*reliability - reliability^2)", lambda q: q**2),
}
RARE = {
    "units": {"count": 2, "life": "exponential(mean=1e10)"},
    "repair": {"time": "exponential(mean=2)"},
    "measures": {name: text for name, (text, _) in FORMULAS.items()} | {"out": "1 - availability"},
}
RARE_CHANCE = 1e-20 * (2 * 24 - 4 * -math.expm1(-12))


@pytest.mark.parametrize("name", FORMULAS)
def test_one_minus_reliability_keeps_its_digits_however_it_is_written(name):
    row = simrel.solve(from_tables(RARE), measures=name, at=24).rows[0]
    assert row.value == pytest.approx(FORMULAS[name][1](RARE_CHANCE), rel=1e-8, abs=0)
    assert row.error < 1e-8 * row.value


def test_one_minus_availability_keeps_its_digits():
    result = simrel.solve(from_tables(RARE), measures="out,cumulative_out", at=1e6)
    assert result["out"].value == pytest.approx(4e-20, rel=1e-8, abs=0)
    assert result["cumulative_out", 1e6].value == pytest.approx(4e-14, rel=1e-5, abs=0)


def test_importance_sampling_keeps_the_digits_of_derived_measures():
    asked = {"at": 24, "method": "importance", "replications": 4000, "seed": 1, "workers": 1}
    result = simrel.simulate(from_tables(RARE), measures="nested,reliability,out", **asked)
    for key, truth in ((("nested", 24), 1000 * RARE_CHANCE), ("out", 4e-20)):
        assert abs(result[key].value - truth) < 4 * result[key].stderr < 0.5 * truth
    assert "1 - 4." in repr(result)


def test_runs_that_see_no_failure_give_an_interval_from_zero_that_holds_the_truth():
    names = "unreliability,risk,both,out"
    asked = {"at": 24, "engine": "simpy", "replications": 100, "seed": 1}
    for row in simrel.simulate(from_tables(RARE), measures=names, **asked):
        assert row.low == 0
        assert row.high > 4e-20


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_plain_runs_count_the_failures(engine):
    asked = {"at": 200, "engine": engine, "replications": 1000, "seed": 1}
    row = simrel.simulate(from_tables(ORDINARY), measures="unreliability", **asked).rows[0]
    truth = by_transform(mpmath.mpf("0.02"), lambda s: 1 / (1 + 5 * s), 200)
    assert abs(row.value - truth) < 4 * row.stderr < 0.25 * truth


@pytest.mark.parametrize(("chance", "verdict"), [(1.01e-18, "agree"), (2e-18, "disagree")])
def test_a_reliability_that_rounds_to_one_is_checked_by_its_distance_from_one(chance, verdict):
    value = with_complement(1.0, 1e-18, 1e-25)
    solution = Solution(measure="reliability", time=1, value=value, error=1e-18, method="markov")
    finding = IntervalEstimate(
        1.0, SamplingError(1e-20, freedom=1000), "runs", 10**6, complement=chance
    )
    judged = judge_row(solution, {"fast": finding}, Standard(0.001, 0.1, 0, 1, False))
    assert judged["fast"].verdict == verdict
    assert judged["fast"].z < 0


def test_a_table_shows_the_distance_from_one_and_json_a_number(simrel_command, model_file):
    path = model_file(
        "units = { count = 2, life = 'exponential(mean=1e10)' }\n"
        "repair = { time = 'exponential(mean=2)' }"
    )
    command = "solve", path, "--measures", "reliability,availability", "--at", 24
    table = simrel_command(*command).stdout
    assert "1 - 4.400002e-19" in table
    assert "1 - 4.000000e-20" in table
    rows = json.loads(simrel_command(*command, "--format", "json").stdout)["results"]
    assert [row["value"] for row in rows] == [1.0] * 3
    assert simrel_command(*command, "--format", "csv").stdout.count(",1.0,") == 3


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (0.99953, 1e-5, "0.999530"),
        (0.9999953, 2e-7, "1 - 4.70e-06"),
        (0.99995, 0.01, "1.000"),
        (1 - 1e-16, 1e-14, "1"),
    ],
)
def test_nines_are_replaced_only_where_many_would_be_shown(value, uncertainty, text):
    assert with_uncertainty(value, uncertainty) == text


def test_a_models_own_name_wins_over_the_built_in_measure():
    own = from_tables(ORDINARY | {"measures": {"unreliability": "2 * availability"}})
    result = simrel.solve(own)
    assert result["unreliability"].value == 2 * result["availability"].value
    tables = {"parameters": {"unreliability": 0.25}, "measures": {"x": "unreliability * mtsf"}}
    result = simrel.solve(from_tables(ORDINARY | tables), at=10)
    assert result["x"].value == result["mtsf"].value / 4
    assert "unreliability" not in result
    stages = {"repair": {"stages": [{"name": "unreliability", "time": "exponential(mean=5)"}]}}
    assert simrel.solve(from_tables(ORDINARY | stages))["busy_unreliability"].value > 0


@pytest.mark.parametrize(("name", "measures"), [("default", None), ("derived", "loss,risk")])
def test_a_checkpoint_from_before_unreliability_resumes_with_its_work(tmp_path, name, measures):
    path, reports = shutil.copy(FORMATS / f"checkpoint-1-{name}-measures.ckpt", tmp_path), []
    asked = {"at": [10, 40], "engine": "simpy", "replications": 600, "measures": measures}
    result = simrel.simulate(
        FORMATS / "model-1-pair.toml", **asked, checkpoint=path, progress=reports.append
    )
    assert not reports
    assert result["risk", 40].value == pytest.approx(37 / 600, rel=1e-12)
