import numpy as np
import pytest

from analytic.accuracy import ROUNDING
from analytic.poisson import poisson_weights
from tests.analytic_solvers.building import precise


@pytest.mark.parametrize(
    ("means", "first", "stop"),
    [([0, 1e-20, 0.06], 0, 14), ([0.5, 7, 30.2], 0, 200), ([1e6 + 0.5], 970_000, 1_030_000)],
)
def test_poisson_weights_keep_their_digits_far_into_both_tails(means, first, stop):
    weights = poisson_weights(means, first, stop)
    for mean, row in zip(map(precise.mpf, means), weights, strict=True):
        for count in np.linspace(first, stop - 1, 15).astype(int).tolist():
            exact = precise.exp(-mean) * mean**count / precise.factorial(count)
            # Each ratio on the way from the mode adds two roundings.
            allowed = 2 * ROUNDING * (abs(count - mean) + 8) * exact + 1e-300
            assert abs(row[count - first] - exact) <= allowed
