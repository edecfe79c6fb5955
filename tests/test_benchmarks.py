"""A race against C means something only if the C program simulates the same model."""

import pytest

from benchmarks import c_programs
from benchmarks.cases import expected


@pytest.mark.skipif(c_programs.compiler() is None, reason="there is no C compiler")
@pytest.mark.parametrize(
    ("case", "size", "measures"),
    [("server_general", 100_000, 1), ("server_exponential", 200_000, 1), ("everything", 10**8, 8)],
)
def test_c_program_gives_the_known_answers(case, size, measures, tmp_path):
    estimates = c_programs.run(c_programs.build(case, tmp_path), size).estimates
    known = expected(case)
    assert len(estimates) == measures
    for measure, estimate in estimates.items():
        assert estimate.error < 0.01 * estimate.value, measure
        assert abs(estimate.errors_from(known[measure])) < 4, measure
