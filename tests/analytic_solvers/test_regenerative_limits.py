"""What the Markov-regenerative method makes of ties, impossible events and models out of reach."""

import math

import pytest

from analytic.accuracy import OutOfReachError
from analytic.question import Kind, Quantity
from analytic.regenerative import REGENERATIVE
from analytic.scope import Scope
from simrel.model.loading import resolve
from simrel.model.lowering import lower
from tests.analytic_solvers.building import MTSF, long_run, refusal
from tests.analytic_solvers.test_regenerative import (
    assert_found,
    diagram,
    exp,
    found,
    lomax,
    mpf,
    on,
    system,
)
from tests.support import case_file, model_of


def test_fixed_times_that_tie_on_paper():
    clocks = {"a": 0.1, "b": 0.2, "limit": 0.3, "back": 1}
    states = {"A": on(a="B", limit="F"), "B": on(b="C", limit="F"), "C": on(back="A")}
    process = diagram(clocks, **states, F=on())
    assert found(process, MTSF) == (math.inf, 0)
    assert found(process, long_run("share_F")) == (0, 0)
    assert_found(process, share_B=mpf(2) / 13)
    limit_first = {"limit": 0.3, "a": 0.1, "b": 0.2, "back": 1}
    assert_found(diagram(limit_first, **states, F=on()), mtsf=mpf(3) / 10)


def test_an_all_fixed_system():
    process = lower(model_of({"units": {"count": 2, "life": 0.3}, "repair": {"time": 0.7}}))
    assert_found(process, mtsf=mpf(6) / 10, availability=mpf(3) / 7)


@pytest.mark.parametrize(
    "repair", ["uniform(low=1, high=3)", "mixture(0.5, 1, 0.5, uniform(low=2, high=3))", "3"]
)
def test_a_limit_that_is_never_reached(repair):
    process = system(3, 0.5, {"time": repair, "limit": 3}, replacement={"time": 1})
    assert found(process, long_run("rate_replacement")) == (0, 0)


def test_an_event_that_an_earlier_one_rules_out():
    # Once x has ended, y is past its first part, and z comes before its second.
    clocks = {
        "x": "uniform(low=2, high=3)",
        "y": "mixture(0.5, uniform(low=0, high=1), 0.5, uniform(low=6, high=7))",
        "z": "uniform(low=4, high=5)",
    }
    process = diagram(clocks, A=on(x="B", y="C", z="C"), B=on(y="F", z="C"), C=on(), F=on())
    assert found(process, long_run("share_F")) == (0, 0)


def test_closed_classes_are_weighted():
    process = diagram(
        {"x": 2, "e": "exponential(rate=0.5)", "y": "uniform(low=0, high=2)"},
        A=on(x="C", e="B"),
        B=on(x="F"),
        C=on(y="C"),
        F=on(),
    )
    assert_found(process, share_F=1 - exp(-1), rate_y=exp(-1))
    assert found(process, MTSF) == (math.inf, 0)


def test_a_repair_of_infinite_mean():
    process = system(3, 0.5, "scipy.lomax(c=0.5)")
    assert "the mean of the clock 'repair' is infinite" in refusal(process, long_run("busy_repair"))
    none = lomax(mpf(0.5))[0](mpf(0.5))
    assert_found(system(2, 0.5, "scipy.lomax(c=0.5)"), mtsf=2 + 2 / (1 - none))


def test_overlapping_clocks_are_named():
    process = lower(resolve(case_file("server_general")))
    with pytest.raises(
        OutOfReachError, match=r"'units\.life' and 'repair' overlap in the state '1 op"
    ):
        found(process, MTSF)


def test_a_clock_that_resumes_out_of_step_is_refused():
    process = diagram(
        {"x": "gamma(shape=2, scale=1)", "y": 3, "e": "exponential(rate=1)"},
        A=on(x="F", y="F", e="B"),
        B=on(["x"], y="C"),
        C=on(x="F"),
        F=on(),
    )
    with pytest.raises(OutOfReachError, match="the clock 'x' resumes in the state 'C'"):
        found(process, MTSF)


def test_too_many_known_ages_are_refused():
    process = diagram({"a": 1, "b": "pi"}, A=on(a="A", b="A"))
    with pytest.raises(OutOfReachError, match="sets of ages of the clocks 'a' and 'b'"):
        found(process, long_run("rate_a"))


def test_time_dependent_values_are_left_to_others():
    scope = Scope(system(3, 0.1, "2"), until_failure=True)
    assert not REGENERATIVE.applies(scope, [Quantity(Kind.RELIABILITY, time=1.0)])
