"""Discrete time with ages, against renewal sums and the Markov method."""

import math

import pytest

from analytic.accuracy import OutOfReachError
from analytic.discrete import DISCRETE_AGES
from analytic.markov import MARKOV
from analytic.semi_markov import SEMI_MARKOV
from tests.analytic_solvers.building import MTSF, long_run, precise
from tests.analytic_solvers.test_lattice import (
    assert_solved,
    independent_pair,
    point,
    reliability,
    scope_of,
    total,
)
from tests.random_models import random_system

DISCRETE = {"time": "discrete"}


def weibull(q, shape):
    return f"discrete_weibull(q={q}, shape={shape})"


def survivals(q, shape, count):
    return [precise.mpf(q) ** (precise.mpf(step) ** shape) for step in range(count)]


def test_two_independent_units_with_overlapping_ages():
    lives, steps = survivals(0.98, 2, 80), 40
    up = []
    for time in range(steps + 1):
        renewed = ((lives[n - 1] - lives[n]) * up[time - n - 3] for n in range(1, time - 2))
        up.append(lives[time] + sum(renewed))
    model = DISCRETE | independent_pair(weibull(0.98, 2), 3)
    references = {point(t, "unavailability"): (1 - up[int(t)]) ** 2 for t in (1, 3, 4, 7.5, steps)}
    references[total(steps, "busy_repair")] = 2 * sum(1 - chance for chance in up[:steps])
    assert_solved(model, references, 1e-9, DISCRETE_AGES)
    share = 3 / (3 + sum(lives))
    assert_solved(model, {long_run("unavailability"): share**2}, 1e-9, DISCRETE_AGES)


def test_long_lives_with_short_repairs_in_two_stages():
    stages = [{"name": "a", "time": 4}, {"name": "b", "time": weibull(0.97, 2)}]
    life = weibull(0.9999992, 2)
    model = DISCRETE | {"units": {"count": 2, "life": life}, "repair": {"stages": stages}}
    lives, repairs = survivals(0.9999992, 2, 9000), survivals(0.97, 2, 70)
    # A life that ends just as the repair does is not fatal.
    fatal = sum((repairs[n - 1] - repairs[n]) * (1 - lives[n + 3]) for n in range(1, 70))
    assert_solved(model, {MTSF: sum(lives) * (1 + 1 / fatal)}, 1e-6, DISCRETE_AGES)


def test_a_failure_that_needs_the_far_tail_keeps_its_digits():
    model = DISCRETE | {"units": {"count": 2, "life": 12}, "repair": {"time": weibull(0.5, 2)}}
    fatal = precise.mpf(0.5) ** 144
    assert_solved(model, {MTSF: 12 * (1 + 1 / fatal)}, 1e-9, DISCRETE_AGES)
    assert_solved(model, {point(24, "unavailability"): fatal}, 1e-9, DISCRETE_AGES)


def test_a_pair_that_cannot_fail():
    model = DISCRETE | {"units": {"count": 2, "life": 5}, "repair": {"time": "mixture(.5,2,.5,5)"}}
    assert_solved(model, {MTSF: math.inf}, 1e-9, DISCRETE_AGES)


def test_paused_work_resumes():
    model = DISCRETE | {
        "initial": "working",
        "clocks": {"work": 6, "hitch": "geometric(p=0.25)", "mend": 3},
        "states": {
            "working": {"status": "up", "on": {"work": "done", "hitch": "waiting"}},
            "waiting": {"status": "down", "on": {"mend": "working"}, "paused": ["work"]},
            "done": {"status": "failed"},
        },
    }
    hitches = [precise.mpf(math.comb(5, n) * 3 ** (5 - n)) / 4**5 for n in range(6)]
    references = {reliability(t): sum(hitches[(t - 6) // 3 + 1 :]) for t in (6, 8, 9, 20)}
    assert_solved(model, references, 1e-9, DISCRETE_AGES)
    assert_solved(model, {MTSF: 6 + 3 * 5 / 4}, 1e-9, DISCRETE_AGES)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("kind", "other"), [("geometric", MARKOV), ("discrete", SEMI_MARKOV)])
def test_it_agrees_with_the_methods_that_need_no_ages(kind, other, seed):
    model = random_system(seed, kind, most_units=3, most_crew=1) | {"memory": "reset"}
    model["crew"].get("rest", {}).pop("dependence", None)
    for quantity in (long_run("availability"), MTSF):
        scope = scope_of(model, quantity)
        ours, theirs = (m.solve(scope, [quantity], 1e-9)[quantity] for m in (DISCRETE_AGES, other))
        assert ours.value == pytest.approx(theirs.value, rel=0, abs=ours.error + theirs.error)
        assert ours.within(1e-8)


def test_too_many_ages_are_refused_with_the_clocks():
    units = {"count": 4, "life": weibull(0.9999, 2), "standby": "hot"}
    scope = scope_of(DISCRETE | {"units": units, "repair": {"time": 5}}, MTSF)
    with pytest.raises(OutOfReachError, match=r"'units\.life'"):
        DISCRETE_AGES.solve(scope, [MTSF], 1e-6)
