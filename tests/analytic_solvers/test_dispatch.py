import subprocess
import sys

import pytest

from analytic import solve
from analytic.process import FRESH, Branch, Clock, Event, Process, State, Status, Timer
from analytic.question import Kind, Quantity
from tests.analytic_solvers.building import (
    MTSF,
    assert_solved,
    diagram,
    law,
    long_run,
    precise,
    rate_chain,
)


def event(timer, target, *origins):
    return Event(((timer, 1),), (Branch(1.0, target, origins, ()),))


def standby_pair(repair):
    """The repair keeps its age when the second unit fails."""
    clocks = Clock("life", law("exponential(rate=0.5)"), False), Clock("repair", law(repair), True)
    life, mending = Timer(0, 1, True), Timer(1, 1, True)
    states = (
        State("both", Status.UP, (life,), (event(0, 1, FRESH, FRESH),), ()),
        State("one", Status.UP, (life, mending), (event(0, 2, 1), event(1, 0, FRESH)), ()),
        State("none", Status.FAILED, (mending,), (event(0, 1, FRESH, FRESH),), ((0, 1.0),)),
    )
    return Process(clocks, states, ((0, 1.0),), ("failed",), ())


def test_an_age_carried_only_into_failure_leaves_the_mtsf_in_reach():
    process = standby_pair("2")
    assert_solved(process, {MTSF: 2 + 2 / (1 - precise.exp(-1))}, "semi-markov")
    outage = 2 * precise.exp(-1)
    assert_solved(process, {long_run("failed"): outage / (2 + outage)}, "markov-regenerative")


def test_the_age_of_an_exponential_clock_does_not_matter():
    assert_solved(standby_pair("exponential(rate=1)"), {long_run("failed"): precise.mpf(1) / 7})


def test_a_law_that_runs_only_after_failure_leaves_the_reliability_markov():
    laws = {"life": "exponential(rate=0.5)", "repair": "uniform(low=1, high=3)"}
    states = {"up": ({"life": 1}, "failed"), "failed": ({"repair": 1}, "up")}
    process = diagram(laws, states, ["failed"])
    assert_solved(process, {MTSF: 2, Quantity(Kind.RELIABILITY, time=2): precise.exp(-1)})
    assert_solved(process, {long_run("up"): 0.5}, "semi-markov")
    before_any_repair = {Quantity(Kind.POINT, "up", 0.5): precise.exp(-0.25)}
    assert_solved(process, before_any_repair, "supplementary variables", within=1e-6)


def test_copies_with_a_timer_each_share_their_race():
    clocks = (Clock("life", law("weibull(shape=2, scale=1)"), True),)
    timers = Timer(0, 1, True), Timer(0, 1, True), Timer(0, 1, False)
    states = (
        State("new", Status.UP, timers, (event(0, 1), event(1, 0, FRESH, FRESH, FRESH)), ()),
        State("failed", Status.FAILED, (), (), ()),
    )
    process = Process(clocks, states, ((0, 1.0),), (), ())
    assert_solved(process, {MTSF: precise.sqrt(precise.pi / 2)}, "semi-markov")


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        (long_run("profit"), "no reward 'profit'"),
        (Quantity(Kind.POINT, "failures", 1), "no rate reward 'failures'"),
        (Quantity(Kind.RELIABILITY, time=-1), "time = -1"),
    ],
)
def test_a_meaningless_quantity_is_an_error(quantity, message):
    with pytest.raises(ValueError, match=message):
        solve(rate_chain([{}]), [quantity])


def test_heavy_libraries_are_not_imported():
    script = (
        "import sys, analytic.process; assert 'scipy' not in sys.modules;"
        "from analytic import solve;"
        "assert not {'numba', 'scipy.stats', 'simrel.model'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
