import math

import pytest
from scipy import stats

import simrel
from tests.support import case_file, expected

EXACT_CASES = [
    "two_stage_exponential",
    "server_exponential",
    "discrete_switch",
    "priority_exponential",
    "priority_rayleigh_reset",
    "fleet",
    "overhaul",
    "machine_repair",
    "rare_spares",
    "operator_rest",
]


def assert_matches(result, case, relative=1e-9):
    for key, (value, uncertainty) in expected(case).items():
        assert abs(result[key].value - value) <= max(relative * abs(value), uncertainty), key


@pytest.mark.parametrize("case", EXACT_CASES)
def test_reference_cases(case):
    assert_matches(simrel.solve(case_file(case), at=_times(case)), case)


@pytest.mark.parametrize("case", ["two_stage_general", "server_general", "transient"])
def test_reference_cases_on_a_grid(case):
    result = simrel.solve(
        case_file(case), measures={k.measure for k in expected(case)}, at=_times(case)
    )
    assert_matches(result, case, relative=1e-6)
    assert not result.warnings


def _times(case):
    return {key.time for key in expected(case)} - {None}


@pytest.mark.parametrize("memory", ["keep", "reset"])
@pytest.mark.parametrize("life", ["exponential(mean=50)", "weibull(shape=2, mean=50)"])
def test_a_tail_that_scipy_cuts_short_still_counts(life, memory):
    # One unit alternates, so only the means matter. scipy's fisk has 1 - cdf for its survival.
    system = simrel.System(
        memory=memory,
        units=simrel.Units(count=2, life=life, standby="hot", when_stopped="run"),
        repair=simrel.Repair(time=stats.fisk(1.6)),
        crew=simrel.Crew(size=2),
    )
    if memory == "reset":
        system = simrel.load(system, set={"units.count": 1})
    row, mean = simrel.solve(system, measures="busy_repair").rows[0], stats.fisk(1.6).mean()
    exact = system.units.count * mean / (50 + mean)
    assert abs(row.value - exact) <= row.error < 1e-5 * exact


@pytest.mark.parametrize(
    ("name", "settings", "case"),
    [
        ("two-stage-repair", {}, "two_stage_exponential"),
        ("operator-rest", {}, "operator_rest"),
        ("failing-server", {}, "server_exponential"),
        ("discrete-switch", {}, "discrete_switch"),
        ("priority-replacement", {}, "priority_exponential"),
        ("priority-replacement", {"b": 1, "memory": "reset"}, "priority_rayleigh_reset"),
    ],
)
def test_ready_made_models_are_the_papers_systems(name, settings, case):
    assert_matches(simrel.solve(name, set=settings, at=_times(case)), case)


def test_an_unavailability_of_1e_15_keeps_ten_digits():
    load = 1e-3
    system = simrel.System(
        units=simrel.Units(count=5, life=stats.expon(scale=1 / load)),
        repair=simrel.Repair(time="exponential(rate=1)"),
    )
    exact = load**5 / sum(load**failed for failed in range(6))
    assert simrel.solve(system)["unavailability"].value == pytest.approx(exact, rel=1e-12, abs=0)


def test_time_dependent_and_derived_measures_of_one_unit():
    fails, mends, time = 0.1, 0.4, 3.0
    diagram = simrel.Diagram(
        initial="working",
        parameters={"f": fails, "m": "4*f"},
        clocks={"life": "exponential(rate=f)", "repair": "exponential(rate=m)"},
        states={
            "working": simrel.State(status="up", on={"life": "broken"}),
            "broken": simrel.State(status="failed", on={"repair": "working"}),
        },
        measures={"net": "gain - 2*rate_life - 1", "gain": "10*availability"},
    )
    result, total = simrel.solve(diagram, at=time), fails + mends
    up = (mends + fails * math.exp(-total * time)) / total
    up_time = mends * time / total - fails * math.expm1(-total * time) / total**2
    for measure, value in {
        "reliability": math.exp(-fails * time),
        "gain": 10 * up,
        "share_broken": 1 - up,
        "cumulative_availability": up_time,
        "cumulative_starts_life": mends * (time - up_time),
        "cumulative_net": (10 - 2 * fails) * up_time - time,
    }.items():
        assert result[measure, time].value == pytest.approx(value, rel=1e-11)
    assert ("net", time) not in result
    assert result["mean_failure_duration"].value == pytest.approx(1 / mends, rel=1e-12)


def test_a_model_out_of_reach_says_why(simrel_command):
    outcome = simrel_command("solve", case_file("everything"))
    assert outcome.exit_code == 3
    assert "units.life" in outcome.stderr


def test_a_system_that_is_never_repaired():
    result = simrel.solve(simrel.System(units=simrel.Units(count=3, life="exponential(mean=2)")))
    assert result["mtsf"].value == pytest.approx(6)
    assert (result["availability"].value, result["mean_failure_duration"].value) == (0, math.inf)


def test_a_ratio_meets_the_tolerance_that_its_terms_would_miss_together():
    result = simrel.solve(case_file("server_general"), measures="mean_failure_duration")
    row = result["mean_failure_duration"]
    assert not result.warnings
    assert row.error <= 1e-6 * row.value
