"""Checks and decision studies of plants."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

import simrel
from analytic.question import Kind, Quantity
from simrel.estimate.intervals import IntervalEstimate
from simrel.estimate.sampler_factory import RunKind
from simrel.estimate.sampling_error import SamplingError
from simrel.estimate.study_plan import paired_estimator
from simrel.present.formats import print_result
from simrel.study import checking
from simrel.study.verdicts import Reference, Standard, judge
from tests.support import model_of

PLANTS = Path(__file__).parents[1] / "cases" / "plants"
RUNS = {"replications": 200_000, "simpy_replications": 50, "seed": 1, "workers": 1}
#: `tenth` is constant, `balance` has a mean of 0, and the plant all but never loses all its frames.
PLANT = simrel.Plant(
    when_stopped="run",
    definitions={"tenth": "0.1*(a.good + a.failed)", "balance": "0.3*(a.good - b.good)"},
    units={
        "a": simrel.UnitKind(life="exponential(mean=3)", repair="exponential(mean=1)"),
        "b": simrel.UnitKind(life="exponential(mean=3)", repair="exponential(mean=1)"),
        "frame": simrel.UnitKind(
            count=4, life="exponential(mean=3)", repair="exponential(mean=0.01)"
        ),
    },
)


def test_a_rare_part_holds_up_a_check_only_if_it_is_named():
    result = simrel.check(PLANT, **RUNS)
    assert (result.verdict, result["frame.downtime"].verdict) == ("agree", "inconclusive")
    assert result["tenth"].verdict == result["balance"].verdict == "agree"
    assert simrel.check(PLANT, measures="mtsf,frame.downtime", **RUNS).verdict == "inconclusive"


def test_a_part_that_disagrees_disputes_the_check_and_is_shown(monkeypatch, capsys):
    solve = checking.solve_rows

    def one_wrong(*arguments):
        rows = solve(*arguments)
        return [replace(r, value=1.2 * r.value) if r.measure == "b.failed" else r for r in rows]

    monkeypatch.setattr(checking, "solve_rows", one_wrong)
    result = simrel.check(PLANT, **RUNS)
    assert result.verdict == "disagree"
    print_result(result, "table", brief=True)
    assert "\nb.failed " in capsys.readouterr().out


@pytest.mark.parametrize(("gap", "agrees"), [(3e-15, True), (1e-6, False)])
def test_rounding_in_a_constant_is_no_disagreement(gap, agrees):
    standard = Standard(1e-3, 0.1, 0.0, 0.3, deterministic=False, summed=True)
    estimate = IntervalEstimate(0.3 - gap, SamplingError(1e-18), method="stretches", runs=10**7)
    assert (judge(estimate, Reference(0.3), standard).verdict == "agree") == agrees


def test_the_best_maintenance_age():
    vary = "units.gear.maintenance.age=200:800:5"
    result = simrel.optimize(PLANTS / "age_replacement.toml", vary=vary, minimize="cost", workers=1)
    assert result.parameters["units.gear.maintenance.age"] == pytest.approx(385.03, abs=0.01)


def test_the_best_test_interval_and_number_of_spares_together():
    """The two parts are independent. Orders for parts are Poisson, by Palm's theorem."""
    plant = simrel.Plant(
        when_stopped="run",
        structure="valve",
        parameters={"interval": 10, "spares": 1},
        definitions={"short": "max(ordered - spares, 0)"},
        variables={"ordered": 0},
        units={"valve": simrel.UnitKind(life="exponential(mean=100)", tested="interval", repair=0)},
        events={
            "use": simrel.Event(time="exponential(mean=1)", when="ordered < 12", do="ordered += 1"),
            "arrive": simrel.Event(time="exponential(mean=1)", copies="ordered", do="ordered -= 1"),
        },
        measures={"cost": "1/interval + 2*unavailability + spares + 20*short"},
    )
    vary = {"interval": "5:20:3", "spares": [2, 3, 4]}
    best = simrel.optimize(plant, vary=vary, minimize="cost", workers=1).parameters
    share = best["interval"] / 100
    assert best["spares"] == 3, "the first at which the chance of needing more is below 1/20"
    assert 2 * (1 - (1 + share) * math.exp(-share)) == pytest.approx(1 / 100, rel=1e-4)


def test_whole_numbers_of_units_fitters_and_spares_are_searched_as_such():
    measure = "1000*unavailability + 0.5*fan.good + riggers.busy + 2*motor.on_hand"
    plant = simrel.load(PLANTS / "spares_weather.toml", set={"measures.cost": measure})
    vary = ["units.fan.count=3:4", "crews.riggers.size=1:2", "stock.motor.initial=1:2"]
    grid = simrel.sweep(plant, vary=vary, measures="cost", workers=1)
    best = simrel.optimize(plant, vary=vary, minimize="cost", workers=1)
    assert len(grid) == 8
    assert best.parameters == min(grid, key=lambda row: row.value).parameters


def test_paired_stretches_cover_whole_periods_of_the_calendars():
    unit = {"life": "exponential(mean=300)", "repair": 5, "maintenance": {"every": 70, "time": 1}}
    units = {"a": unit, "b": unit | {"maintenance": {"every": 110, "time": 1}}}
    model = model_of({"format": 2, "units": units})
    wanted = [Quantity(Kind.LONG_RUN, "unavailability")]
    assert paired_estimator(RunKind.LONG_RUN, model, wanted, 250.0).stretch == pytest.approx(1540)
