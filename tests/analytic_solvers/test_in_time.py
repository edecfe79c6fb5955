import numpy as np
import pytest

from analytic.question import Kind, Quantity
from analytic.transient import curves, stepping
from tests.analytic_solvers.building import (
    assert_solved,
    diagram,
    lattice,
    line,
    precise,
    rate_chain,
    refusal,
)


def reliability(time):
    return Quantity(Kind.RELIABILITY, time=time)


def point(reward, time):
    return Quantity(Kind.POINT, reward, time)


def total(reward, time):
    return Quantity(Kind.CUMULATIVE, reward, time)


def one_unit(failure, repair, times):
    failure, both, expected = precise.mpf(failure), precise.mpf(failure) + repair, {}
    for time in times:
        settled = -precise.expm1(-both * time)
        outage = failure / both * (time - settled / both)
        expected[point("failed", time)] = failure / both * settled
        expected[total("failed", time)] = outage
        expected[total("failures", time)] = failure * (time - outage)
        if failure * time < 500:
            expected[reliability(time)] = precise.exp(-failure * time)
    return expected


def one_unit_beside_others(failure, repair, side, pairs):
    """A large chain whose failures are those of a single unit."""
    others = lattice(side, pairs)
    size = len(others)
    working = [{**row, state + size: failure} for state, row in enumerate(others)]
    broken = [
        {**{target + size: rate for target, rate in row.items()}, state: repair}
        for state, row in enumerate(others)
    ]
    return rate_chain(working + broken, range(size, 2 * size))


@pytest.fixture
def stepping_only(monkeypatch):
    monkeypatch.setattr(curves, "_SMALL", 0)
    monkeypatch.setattr(curves, "DENSE_WORK", 0)


@pytest.mark.parametrize("failure", [1e-12, 0.37, 900.0])
def test_one_unit_from_the_first_instant_to_very_late(failure):
    expected = one_unit(failure, 1.3, [0, 1e-9, 0.1, 7.7, 1e9, 3.3e14])
    assert_solved(rate_chain([{1: failure}, {0: 1.3}], [1]), expected)


def test_a_distant_state_at_an_early_time():
    process = rate_chain([{state + 1: 1.0} for state in range(60)] + [{}], [60])
    expected = {
        point("failed", time): precise.gammainc(60, 0, time, regularized=True)
        for time in (0.02, 5, 80)
    }
    expected[reliability(600)] = precise.gammainc(60, 600, precise.inf, regularized=True)
    assert_solved(process, expected)


@pytest.mark.parametrize("seed", range(4))
def test_stiff_random_chains_match_the_matrix_exponential(seed):
    generator, size = np.random.default_rng(seed), 6
    rates = [
        {(state + step) % size: float(10 ** generator.uniform(-9, 1)) for step in (1, 2, 5)}
        for state in range(size)
    ]
    matrix = precise.zeros(size + 1)
    for source, row in enumerate(rates):
        for target, rate in row.items():
            matrix[source, target] += rate
            matrix[source, source] -= rate
    matrix[size - 1, size] = 1
    expected = {}
    for time in (0.3, 1234.5, 1e9):
        exponential = precise.expm(matrix * time)
        expected[point("failed", time)] = exponential[0, size - 1]
        expected[total("failed", time)] = exponential[0, size]
    assert_solved(rate_chain(rates, [size - 1]), expected)


def standby_pair_survival(failure, repair, time):
    failure = precise.mpf(failure)
    half = failure + repair / 2
    fast = half + precise.sqrt(half**2 - failure**2)
    slow = failure**2 / fast
    return (fast * precise.exp(-slow * time) - slow * precise.exp(-fast * time)) / (fast - slow)


def test_reliability_of_a_stiff_pair():
    process = rate_chain(line([1e-6, 1e-6], [1.0, 1.0]), [2])
    times = (1, 1e9, 1e12, 2e14)
    assert_solved(process, {reliability(t): standby_pair_survival(1e-6, 1, t) for t in times})


def test_stepping_brackets_the_reliability_of_a_stiff_pair(stepping_only):
    process = rate_chain(line([1e-6, 1e-6], [1.0, 1.0]), [2])
    times = (1, 900, 1e9, 1e12, 2e13)
    assert_solved(process, {reliability(t): standby_pair_survival(1e-6, 1, t) for t in times})


def test_stepping_stops_once_a_large_chain_has_settled(stepping_only):
    process = one_unit_beside_others(1e-12, 1.3, 20, [(1.0, 1.0), (2.0, 1.0)])
    assert_solved(process, one_unit(1e-12, 1.3, [1e-3, 3, 40, 1e9]), within=1e-9)


def test_a_long_chain_is_confined_to_its_likely_states(monkeypatch):
    monkeypatch.setattr(stepping, "SPARSE_WORK", 0)
    process = one_unit_beside_others(1e-9, 1e-6, 3000, [(0.1, 1.0)])
    assert_solved(process, one_unit(1e-9, 1e-6, [1e5, 1e9]))


def test_a_large_chain_that_settles_too_slowly_is_refused(stepping_only, monkeypatch):
    monkeypatch.setattr(stepping, "SPARSE_WORK", 1e7)
    process = one_unit_beside_others(1e-9, 1e-6, 300, [(1.0, 1.0)])
    assert "too slow to settle" in refusal(process, point("failed", 1e6))


def test_confining_allows_for_the_paths_that_stray():
    process = rate_chain([{state + 1: 1.0} for state in range(500)] + [{}], [500])
    exact = precise.gammainc(500, 0, 3000, regularized=True)
    assert_solved(process, {point("failed", 3000): exact, point("failed", 1e12): 1})


def discrete_unit():
    laws = {"life": "geometric(p=1e-10)", "repair": "geometric(p=0.75)"}
    states = {"up": ({"life": 1}, "failed"), "failed": ({"repair": 1}, "up")}
    failure, expected = precise.mpf(1e-10), {}
    both = failure + 0.75
    for steps in (1, 2, 17, 10**10 + 1):
        settled = 1 - (1 - both) ** steps
        outage = failure / both * (steps - settled / both) if steps > 1 else 0
        expected[point("failed", steps)] = failure / both * settled
        expected[total("failed", steps)] = outage
        expected[total("to failed", steps)] = failure * (steps - outage)
        expected[reliability(steps + 0.5)] = (1 - failure) ** steps
    return diagram(laws, states, ["failed"], discrete=True), expected


def test_one_unit_in_discrete_time():
    assert_solved(*discrete_unit())


def test_stepping_in_discrete_time(stepping_only):
    assert_solved(*discrete_unit())


def test_a_periodic_chain_keeps_its_phase():
    states = {"a": ({"tick": 1}, "b"), "b": ({"tick": 1}, "c"), "c": ({"tick": 1}, "a")}
    process = diagram({"tick": "geometric(p=1)"}, states, ["c"], discrete=True)
    late = 3 * 10**12
    expected = {point("b", late + 1): 1, point("b", late + 2): 0, total("c", late + 2): late // 3}
    assert_solved(process, expected | {reliability(1): 1, reliability(2): 0})


def test_what_cannot_happen_is_exactly_zero():
    assert_solved(rate_chain([{1: 1.0}, {0: 1.0}]), {point("failed", 5): 0, reliability(1e9): 1})
    assert_solved(rate_chain([{1: 1.0}, {0: 1.0}], [0]), {reliability(0): 0, reliability(2): 0})
