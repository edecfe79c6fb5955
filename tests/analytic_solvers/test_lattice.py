"""The lattice method against closed forms, before, at and just after kinks and jumps."""

import math

import pytest

from analytic.accuracy import OutOfReachError
from analytic.lattice import LATTICE
from analytic.question import Kind, Quantity
from analytic.scope import Scope
from simrel.model.loading import resolve
from simrel.model.lowering import lower
from tests.analytic_solvers.building import MTSF, long_run, precise
from tests.support import case_file, expected, model_of

mpf = precise.mpf


def point(time, level="availability"):
    return Quantity(Kind.POINT, level, time)


def total(time, reward):
    return Quantity(Kind.CUMULATIVE, reward, time)


def reliability(time):
    return Quantity(Kind.RELIABILITY, None, time)


def scope_of(model, quantity):
    resolved = resolve(case_file(model)) if isinstance(model, str) else model_of(model)
    return Scope(lower(resolved), quantity.kind in (Kind.MTSF, Kind.RELIABILITY))


def assert_solved(model, references, within, method=LATTICE, scale=None):
    """The true error is within the stated one, and that is `within` the value, or the `scale`."""
    quantities = list(references)
    scope = scope_of(model, quantities[0])
    assert method.applies(scope, quantities)
    outcomes = method.solve(scope, quantities, within)
    for quantity, reference in references.items():
        value, error = outcomes[quantity]
        assert value == reference or abs(value - reference) <= error, (quantity, value, reference)
        assert error <= within * (scale or reference), (quantity, value, error)


def one_unit(life, repair):
    return {"units": {"count": 1, "life": life}, "repair": {"time": repair}}


def poisson(count, mean):
    return precise.exp(-mean) * mean**count / precise.factorial(count)


def gamma_cdf(shape, time):
    if time < 0 or shape == 0:
        return mpf(time >= 0)
    return precise.gammainc(shape, 0, time, regularized=True)


def up_with_fixed_repair(rate, repair, time):
    repairs = range(int(time // repair) + 1)
    return sum(poisson(k, mpf(rate) * (mpf(time) - k * repair)) for k in repairs)


def up_with_fixed_life(life, repaired_by, time):
    """`repaired_by(k, t)` is the chance that k repairs take at most t."""
    time = mpf(time)
    return sum(
        repaired_by(k, time - k * life) - repaired_by(k, time - (k + 1) * life)
        for k in range(int(time / life) + 1)
    )


def test_a_fixed_repair_around_its_kinks_and_hundreds_of_repairs_later():
    times = [0, 0.01, 4.999, 5, 5.000001, 5.3, 10, math.pi * 4, 1500.7]
    references = {point(t): up_with_fixed_repair(0.1, 5, t) for t in times}
    for t in times[3:]:
        repairs = range(1, int(t // 5) + 1)
        done = sum(gamma_cdf(k, mpf(0.1) * (mpf(t) - 5 * k)) for k in repairs)
        if t > 5.1:
            references[total(t, "rate_repair")] = done
    references[total(3, "availability")] = (1 - precise.exp(-3 * mpf(0.1))) / mpf(0.1)
    assert_solved(one_unit("exponential(rate=0.1)", 5), references, 1e-7)


@pytest.mark.parametrize("rate", [0.2, 1e-7])
def test_reliability_of_a_cold_pair_with_a_fixed_repair(rate):
    def survival(time):
        gaps = range(1, int(time // 2) + 2)
        terms = ((rate * (mpf(time) - 2 * (n - 1))) ** n / precise.factorial(n) for n in gaps)
        return precise.exp(-mpf(rate) * time) * (1 + sum(terms))

    model = {"units": {"count": 2, "life": f"exponential(rate={rate})"}, "repair": {"time": 2}}
    times = [1.9999, 2, 2.0001, 4, 7.77, 60.1]
    assert_solved(model, {reliability(t): survival(t) for t in times}, 1e-7)


@pytest.mark.parametrize(("shape", "within"), [(1, 1e-7), (2.5, 1e-7), (0.7, 1e-5)])
def test_a_fixed_life_jumps_and_its_repair_may_start_steeply(shape, within):
    def repaired_by(count, time):
        return gamma_cdf(count * mpf(shape), time)

    times = [9.999, 10, 10.001, 10.4, 19.999, 20, 20.001, 23.456, 104.2]
    references = {
        point(t, "unavailability"): 1 - up_with_fixed_life(10, repaired_by, t) for t in times
    }
    assert_solved(one_unit(10, f"gamma(shape={shape}, scale=1)"), references, within, scale=1)


def test_a_uniform_repair_after_a_decimal_life():
    def repaired_by(count, time):
        excess = (time - count * mpf(1) / 10) * 5
        if excess < 0 or excess >= count:
            return mpf(excess >= 0)
        terms = (
            (-1) ** j * math.comb(count, j) * (excess - j) ** count for j in range(int(excess) + 1)
        )
        return sum(terms) / math.factorial(count)

    life = mpf(7) / 10
    times = [0.8001, 0.95, 1.5, 1.5001, 1.77, 9.0123]
    references = {point(t): up_with_fixed_life(life, repaired_by, t) for t in times}
    references[point(0.1 * 7, "unavailability")] = 1
    assert_solved(one_unit(0.7, "uniform(low=0.1, high=0.3)"), references, 1e-7)


def test_overhauls_fall_due_at_exactly_their_age():
    survives = precise.exp(-(mpf("0.4") ** 2.5))
    references = {
        point(399.999, "share_in_shop"): 0,
        total(400, "rate_due"): survives,
        total(405.5, "rate_overhaul"): survives * 0.375,
    }
    assert_solved("overhaul", references, 1e-7)


def test_fixed_work_that_is_paused_and_resumed():
    model = {
        "initial": "working",
        "clocks": {"work": 3, "hitch": "exponential(rate=0.5)", "mend": "gamma(shape=2, scale=1)"},
        "states": {
            "working": {"status": "up", "on": {"work": "done", "hitch": "waiting"}},
            "waiting": {"status": "down", "on": {"mend": "working"}, "paused": ["work"]},
            "done": {"status": "failed"},
        },
    }

    def unfinished(time):
        return 1 - sum(poisson(k, mpf(1.5)) * gamma_cdf(2 * k, mpf(time) - 3) for k in range(50))

    assert_solved(model, {reliability(t): unfinished(t) for t in (2.99, 3, 3.01, 4.567)}, 1e-6)


def independent_pair(life, repair):
    units = {"count": 2, "life": life, "standby": "hot", "when_stopped": "run"}
    return {"units": units, "repair": {"time": repair}, "crew": {"size": 2}}


def test_two_fixed_repairs_that_overlap():
    references = {
        point(t, "unavailability"): (1 - up_with_fixed_repair(0.2, 2, t)) ** 2
        for t in (1.99, 2, 2.01, 4, 21.3)
    }
    assert_solved(independent_pair("exponential(rate=0.2)", 2), references, 1e-6)


def test_two_fixed_lives_tie_and_then_drift_apart():
    references = {
        point(t, "unavailability"): (1 - up_with_fixed_life(4, lambda k, t: gamma_cdf(2 * k, t), t))
        ** 2
        for t in (4, 4.01, 8, 9.3)
    }
    assert_solved(independent_pair(4, "gamma(shape=2, scale=1)"), references, 1e-5)


@pytest.mark.parametrize("second", [3, "gamma(shape=2, scale=1)"])
def test_stages_against_a_limit_in_the_long_run(second):
    """Stages that end just at the limit are completed."""
    model = {
        "units": {"count": 1, "life": "weibull(shape=2, mean=20)"},
        "repair": {"stages": [{"name": "a", "time": 2}, {"name": "b", "time": second}], "limit": 5},
        "replacement": {"time": 4},
    }
    late, spent = (0, 3) if second == 3 else (4 * precise.exp(-3), 2 - 5 * precise.exp(-3))
    cycle = 20 + 2 + spent + 4 * mpf(late)
    references = {long_run("availability"): 20 / cycle, long_run("rate_replacement"): late / cycle}
    assert_solved(model, references, 1e-7)


def test_mtsf_with_weibull_lives_and_fixed_stages():
    model = {
        "units": {"count": 2, "life": "weibull(shape=2, scale=10)"},
        "repair": {"stages": [{"name": "a", "time": 1}, {"name": "b", "time": 0.5}], "limit": 1.5},
        "replacement": {"time": 4},
    }
    mean, fatal = 5 * precise.sqrt(precise.pi), 1 - precise.exp(-(mpf("0.15") ** 2))
    assert_solved(model, {MTSF: mean * (1 + 1 / fatal)}, 1e-7)


def test_machine_repair_reaches_its_steady_state():
    [(value, _)] = [
        v for key, v in expected("machine_repair").items() if key == ("busy_repair", None)
    ]
    quantity = point(1000.3, "busy_repair")
    found = LATTICE.solve(scope_of("machine_repair", quantity), [quantity], 1e-7)[quantity]
    assert abs(found.value - value) <= found.error <= 1e-7 * value


def test_a_brief_part_of_a_mixture_is_not_taken_for_no_time():
    repair = "mixture(0.5, exponential(mean=0.01), 0.5, 2)"
    assert_solved(one_unit(3, repair), {long_run("availability"): 3 / mpf("4.005")}, 1e-6)


def test_fixed_times_with_no_common_step_are_refused():
    with pytest.raises(OutOfReachError, match="share no lattice"):
        LATTICE.solve(scope_of(one_unit("pi", 1), point(9)), [point(9)], 1e-6)


def test_smooth_laws_are_left_to_other_methods():
    assert not LATTICE.applies(scope_of("transient", point(9)), [point(9)])
