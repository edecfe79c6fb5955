import json
import math
from fractions import Fraction

import pytest

import simrel
from analytic.question import Kind, Quantity, Value
from simrel.model.measures import Key
from simrel.study.error_bounds import error_bound
from tests.support import model_of


def with_measure(formula):
    units = {"count": 1, "life": "exponential(mean=1)"}
    return model_of({"units": units, "measures": {"inner": "availability", "m": formula}})


@pytest.mark.parametrize(
    ("formula", "worst"),
    [
        ("3*availability", 0.3),
        ("(inner - 0.5)^2", 0.01),
        ("1/(0.65 - availability)", 1 / 0.05 - 1 / 0.15),
        ("availability^(-2)", 1 / 0.16 - 4),
        ("exp(10*availability)", math.exp(6) - math.exp(5)),
        ("1/(0.55 - availability)", math.inf),
    ],
)
def test_the_error_of_a_curved_formula_is_its_worst_case(formula, worst):
    values = {Quantity(Kind.LONG_RUN, "availability"): Value(0.5, 0.1, "given")}
    bound = error_bound(with_measure(formula).measures, Key("m"), values)
    assert bound == pytest.approx(worst, rel=1e-12)


def test_cancellation_misses_the_tolerance_and_says_so(simrel_command, model_file):
    text = """
        units = { count = 1, life = "exponential(mean=1e12)" }
        repair = { time = "exponential(mean=1)" }
        measures = { lost = "1 - 1e12 * failure_frequency" }
    """
    outcome = simrel_command("solve", model_file(text), "--format", "json")
    rows = {row["measure"]: row for row in json.loads(outcome.stdout)["results"]}
    assert outcome.exit_code == 0
    assert abs(Fraction(rows["lost"]["value"]) - Fraction(1, 10**12 + 1)) <= rows["lost"]["error"]
    assert [name for name, row in rows.items() if row["note"]] == ["lost"]
    assert outcome.stderr == "Warning: The relative tolerance 1e-06 is missed by lost.\n"
    assert not simrel.solve(model_file(text), tolerance=0.1).warnings


@pytest.mark.parametrize("tolerance", ["0", "1", "nan", "-1e-3"])
def test_a_tolerance_must_be_a_fraction(tolerance, simrel_command):
    assert simrel_command("solve", "failing-server", "--tolerance", tolerance).exit_code == 2


def test_a_ratio_of_underflows_is_not_called_undefined():
    units = simrel.Units(count=200, life="exponential(mean=1000)")
    system = simrel.System(units=units, repair=simrel.Repair(time="exponential(mean=1)"))
    assert "floating point" in simrel.solve(system)["mean_failure_duration"].note


def test_the_explanation_of_a_markov_model(simrel_command):
    outcome = simrel_command("solve", "two-stage-repair", "--explain", "--format", "json")
    explanation = json.loads(outcome.stdout)["explanation"]
    assert [state["status"] for state in explanation["states"]].count("failed") == 2
    repairing = explanation["states"][1]
    assert (repairing["state"], repairing["description"]) == ("S1", "1 operating, 1 in first")
    assert repairing["sojourn"]["mean_time"] == pytest.approx(1 / 0.801)
    chances = sorted(move["probability"] for move in repairing["sojourn"]["transitions"])
    assert chances == pytest.approx([0.001 / 0.801, 0.8 / 0.801])


def test_the_tables_come_before_the_results(simrel_command):
    fixed = "repair.stages.0.time=2"
    text = simrel_command("solve", "two-stage-repair", "--explain", "--set", fixed).stdout
    assert text.index("regenerative") < text.index("mean sojourn") < text.index("mtsf")
    waiting = next(line for line in text.splitlines() if "1 in first, 1 awaiting" in line)
    assert waiting.split()[-1] == "no"
    assert f"{-math.expm1(-0.002) / 0.001:.6f}" in text
