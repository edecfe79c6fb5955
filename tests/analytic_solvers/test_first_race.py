"""The method `first race`, against products of survival functions."""

import pytest

from analytic.first_race import FIRST_RACE
from analytic.question import Kind, Quantity
from analytic.scope import Scope
from tests.analytic_solvers.building import assert_solved, diagram, precise

LAWS = {"wear": "weibull(shape=2, scale=10)", "shock": "exponential(rate=0.25)", "limit": "5"}


def series(**copies):
    states = {"up": (copies, "failed"), "failed": ({}, "up")}
    return diagram(LAWS, states, ["failed"], tie_tolerance=1e-9)


@pytest.mark.parametrize("time", [1e-15, 0.5, 4, 80])
def test_both_tails_of_a_series_system_keep_their_digits(time):
    hazard = 3 * (precise.mpf(time) / 10) ** 2 + precise.mpf(time) / 4
    expected = {
        Quantity(Kind.RELIABILITY, time=time): precise.exp(-hazard),
        Quantity(Kind.UNRELIABILITY, time=time): -precise.expm1(-hazard),
    }
    assert_solved(series(wear=3, shock=1), expected, "first race")


def test_a_fixed_time_ends_the_race_at_its_own_instant():
    expected = {
        Quantity(Kind.RELIABILITY, time=4): precise.exp(precise.mpf(-16) / 100),
        Quantity(Kind.UNRELIABILITY, time=5): 1,
    }
    assert_solved(series(wear=1, limit=1), expected, "first race")


def test_a_system_that_outlives_its_first_event_is_left_to_other_methods():
    states = {"new": ({"wear": 1}, "worn"), "worn": ({"wear": 1}, "failed"), "failed": ({}, "new")}
    scope = Scope(diagram(LAWS, states, ["failed"]), until_failure=True)
    assert not FIRST_RACE.applies(scope, [Quantity(Kind.RELIABILITY, time=1)])
