"""The method `one path`, against schedules worked out by hand."""

from analytic import solve
from analytic.deterministic import ONE_PATH
from analytic.question import Kind, Quantity
from analytic.scope import Scope
from tests.analytic_solvers.building import assert_solved, diagram, long_run, precise


def alternating(life, repair):
    states = {"up": ({"life": 1}, "down"), "down": ({"repair": 1}, "up")}
    return diagram({"life": life, "repair": repair}, states, ["down"])


def test_a_state_is_read_after_the_events_of_its_instant_however_late():
    up = {0: 1, 2.9: 1, 3: 0, 3.5: 1, 3.5e12 + 2: 1, 3.5e12 + 3.25: 0}
    expected = {Quantity(Kind.POINT, "up", time): value for time, value in up.items()}
    assert_solved(alternating("3", "0.5"), expected, "one path")


def test_totals_add_whole_cycles_and_the_last_part_of_one():
    time = 3.5e6 + 3.25
    totals = {"up": 3e6 + 3, "down": 5e5 + 0.25, "to down": 1e6 + 1, "to up": 1e6}
    expected = {Quantity(Kind.CUMULATIVE, name, time): total for name, total in totals.items()}
    assert_solved(alternating("3", "0.5"), expected, "one path", within=1e-14)


def test_times_add_up_as_they_are_written():
    expected = {
        Quantity(Kind.POINT, "up", 0.3): 1,
        Quantity(Kind.CUMULATIVE, "up", 3000): precise.mpf(1000),
    }
    assert_solved(alternating("0.1", "0.2"), expected, "one path")


def test_the_system_has_failed_at_the_instant_of_its_failure():
    expected = {Quantity(Kind.RELIABILITY, time=3): 0, Quantity(Kind.UNRELIABILITY, time=3): 1}
    assert_solved(alternating("3", "0.5"), expected, "one path")


def test_chance_and_the_long_run_are_left_to_other_methods():
    scope = Scope(alternating("3", "uniform(low=1, high=2)"), until_failure=False)
    assert not ONE_PATH.applies(scope, [Quantity(Kind.POINT, "up", 1)])
    share = solve(alternating("3", "1"), [long_run("up")]).values[long_run("up")]
    assert share.method == "semi-markov"
