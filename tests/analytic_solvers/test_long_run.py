import math
from fractions import Fraction

import numpy as np
import pytest

from analytic import solve
from analytic.chains import ordering
from tests.analytic_solvers.building import (
    MTSF,
    assert_solved,
    diagram,
    lattice,
    line,
    long_run,
    precise,
    rate_chain,
    refusal,
)

FAILED = long_run("failed")


def line_shares(ups, downs):
    weights = [precise.mpf(1)]
    for up, down in zip(ups, downs, strict=True):
        weights.append(weights[-1] * up / down)
    total = precise.fsum(weights)
    return [weight / total for weight in weights]


def line_references(ups, downs):
    """When the last state is the failed one."""
    shares, below, mtsf = line_shares(ups, downs), 0, 0
    for share, up in zip(shares, ups, strict=False):
        below += share
        mtsf += below / (share * up)
    return {MTSF: mtsf, FAILED: shares[-1], long_run("failures"): shares[-1] * downs[-1]}


def random_rates(seed, size, links, decades):
    generator = np.random.default_rng(seed)
    return [
        {
            int(target): float(10 ** generator.uniform(-decades, 0))
            for target in [(state + 1) % size, *generator.integers(size, size=links)]
        }
        for state in range(size)
    ]


def generator_matrix(rates, zeros):
    matrix = zeros((len(rates), len(rates)))
    for source, row in enumerate(rates):
        for target, rate in row.items():
            if target != source:
                matrix[source, target] += rate
                matrix[source, source] -= rate
    return matrix


@pytest.mark.parametrize(
    ("length", "up"), [(1, 0.3), (3, 1e-5), (40, 1e-5), (300, 0.7), (3000, 0.9), (3000, 1.0)]
)
def test_birth_death_chains_keep_their_digits(length, up):
    ups, downs = [up] * length, [1.0] * length
    assert_solved(rate_chain(line(ups, downs), [length]), line_references(ups, downs))


def test_a_start_far_less_likely_than_floating_point_can_say():
    ups, downs = [1e3] * 600 + [1e-2] * 60, [1.0] * 660
    assert_solved(rate_chain(line(ups, downs), [660]), line_references(ups, downs))


def test_values_beyond_floating_point_are_not_passed_off_as_exact():
    process = rate_chain(line([1e-3] * 500, [1.0] * 500), [500])
    value, error, _ = solve(process, [FAILED]).values[FAILED]
    assert value == 0 and 0 < error < 1e-270
    assert "floating point" in refusal(process, MTSF)
    assert_solved(process, {long_run("up"): 1})


def test_two_wells_are_weighed_across_a_high_barrier():
    ups, downs = [1e-4] * 40 + [1.0] * 40, [1.0] * 40 + [1.01e-4] * 40
    assert_solved(rate_chain(line(ups, downs), [80]), line_references(ups, downs))


def test_two_wells_across_a_barrier_beyond_floating_point_are_refused():
    ups, downs = [1e-4] * 100 + [1.0] * 100, [1.0] * 100 + [1e-4] * 100
    assert "floating point" in refusal(rate_chain(line(ups, downs), [200]), FAILED)


@pytest.mark.parametrize("seed", range(6))
def test_stiff_random_chains_match_high_precision(seed):
    size = 10 + 6 * seed
    rates = random_rates(seed, size, links=2, decades=9)
    matrix = generator_matrix(rates, lambda shape: precise.zeros(*shape))
    mtsf = precise.lu_solve(-matrix[: size - 1, : size - 1], precise.ones(size - 1, 1))[0]
    matrix[:, 0] = precise.ones(size, 1)
    shares = precise.lu_solve(matrix.T, precise.eye(size)[:, 0])
    assert_solved(rate_chain(rates, [size - 1]), {MTSF: mtsf, FAILED: shares[size - 1]})


@pytest.mark.parametrize(("side", "axes"), [(50, 2), (14, 3)])
def test_the_far_corner_of_a_lattice(side, axes):
    pairs = [(0.02, 1.0), (30.0, 700.0), (3e-4, 2e-4)][:axes]
    corner = math.prod(
        line_shares([up] * (side - 1), [down] * (side - 1))[-1] for up, down in pairs
    )
    assert_solved(rate_chain(lattice(side, pairs), [side**axes - 1]), {FAILED: corner})


def test_a_state_that_every_other_leads_to():
    size = 2000
    rates = [{0: 0.01, state + 1: 1.0} for state in range(size)] + [{0: 0.01}]
    last = (1 / (1 + precise.mpf(0.01))) ** size
    assert_solved(rate_chain(rates, [size]), {FAILED: last, MTSF: (1 / last - 1) / 0.01})


@pytest.mark.parametrize("can_eliminate", [True, False])
def test_a_tangled_chain_by_elimination_and_by_iteration(can_eliminate, monkeypatch):
    if not can_eliminate:
        monkeypatch.setattr(ordering, "_MOST_OPERATIONS", 0)
    size = 900
    rates = random_rates(1, size, links=5, decades=1)
    matrix = generator_matrix(rates, np.zeros)
    mtsf = np.linalg.solve(-matrix[:-1, :-1], np.ones(size - 1))[0]
    matrix[:, 0] = 1
    share = np.linalg.solve(matrix.T, np.eye(size)[0])[-1]
    assert_solved(rate_chain(rates, [size - 1]), {MTSF: mtsf, FAILED: share}, within=1e-9)


def test_an_iteration_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr(ordering, "_MOST_OPERATIONS", 0)
    monkeypatch.setattr("analytic.chains.iteration.SPARSE_WORK", 1e6)
    process = rate_chain(line([1.0] * 500, [1.0] * 500), [500])
    assert "did not settle" in refusal(process, FAILED)


def test_a_system_that_never_fails():
    answers = solve(rate_chain([{1: 1.0}, {0: 2.0}, {0: 1.0}], [2]), [MTSF, FAILED])
    assert answers.values[MTSF][:2] == (math.inf, 0)
    assert answers.values[FAILED][:2] == (0, 0)


def test_a_system_that_may_never_fail():
    process = rate_chain([{1: 1e-30, 2: 1.0}, {}, {}], [2])
    assert solve(process, [MTSF]).values[MTSF].value == math.inf
    assert_solved(process, {long_run("up"): 1e-30 / (1 + precise.mpf(1e-30))})


def test_a_system_that_starts_failed():
    rates = [{1: 2.0}, {0: 0.5}]
    assert_solved(rate_chain(rates, [0]), {MTSF: 0, FAILED: precise.mpf(1) / 5})
    assert_solved(rate_chain(rates, [0], initial=((0, 0.25), (1, 0.75))), {MTSF: 1.5})


def test_a_system_that_is_never_repaired():
    process = rate_chain([{1: 2.0}, {2: 4.0}, {}], [2])
    assert_solved(process, {MTSF: 0.75, FAILED: 1, long_run("up"): 0, long_run("failures"): 0})


def test_closed_classes_are_weighted_by_the_chance_of_ending_in_them():
    rates = [{1: 1.0, 3: 3.0}, {2: 1.0}, {1: 4.0}, {0: 2.0, 4: 2.0}, {5: 1.0}, {4: 1.0}]
    process = rate_chain(rates, [2, 5], initial=((0, 0.5), (1, 0.5)))
    first = (1 + Fraction(2, 5)) / 2
    share = first / 5 + (1 - first) / 2
    assert_solved(process, {FAILED: precise.mpf(share.numerator) / share.denominator})


def test_geometric_copies_tie_with_binomial_chances():
    states = {
        "up": ({"life": 5}, lambda ended: "failed" if ended >= 3 else "up"),
        "failed": ({"repair": 1}, "up"),
    }
    laws = {"life": "geometric(p=1e-6)", "repair": "geometric(p=0.25)"}
    chance = precise.mpf(1e-6)
    fatal = sum(math.comb(5, k) * chance**k * (1 - chance) ** (5 - k) for k in (3, 4, 5))
    cycle = 1 / fatal + 4
    expected = {MTSF: 1 / fatal, FAILED: 4 / cycle, long_run("to failed"): 1 / cycle}
    assert_solved(diagram(laws, states, ["failed"], discrete=True), expected)
