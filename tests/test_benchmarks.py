"""A benchmark means something only if both sides work on the same model, and get it right."""

import pytest
from click.testing import CliRunner

from benchmarks import c_programs, event_costs, large_models, profile, solving
from benchmarks.cases import Value, expected, solved
from benchmarks.report import Answer
from benchmarks.timing import Scale


@pytest.mark.skipif(c_programs.compiler() is None, reason="there is no C compiler")
@pytest.mark.parametrize(
    ("case", "size", "measures"),
    [
        ("server_general", 100_000, 1),
        ("server_exponential", 200_000, 1),
        ("everything", 10**8, 8),
        ("plants/mill", 10**8, 1),
    ],
)
def test_c_program_gives_the_known_answers(case, size, measures, tmp_path):
    estimates = c_programs.run(c_programs.build(case, tmp_path), size).estimates
    known = expected(case)
    assert len(estimates) == measures
    for measure, estimate in estimates.items():
        assert estimate.error < 0.01 * estimate.value, measure
        assert abs(estimate.errors_from(known[measure])) < 4, measure


@pytest.mark.parametrize("benchmark", [event_costs.blocks, event_costs.wording, solving.listing])
def test_the_models_made_for_benchmarks_have_their_known_answers(benchmark):
    answers = benchmark(Scale(quick=True, rounds=1)).answers
    assert answers
    assert not [answer for answer in answers if answer.is_doubtful]


def test_a_written_series_has_its_closed_form(tmp_path):
    path, known = large_models.series(tmp_path, 12)
    values = solved(path, measures=list(known))
    for measure, exact in known.items():
        assert values[measure].value == pytest.approx(exact.value, rel=1e-6)


@pytest.mark.parametrize(
    ("estimate", "doubtful"),
    [(Value(10), False), (Value(11), True), (Value(11, 0.5), False), (Value(11, 0.2), True)],
)
def test_an_answer_far_from_the_known_one_is_doubtful(estimate, doubtful):
    assert Answer("simrel", "mtsf", estimate, Value(10)).is_doubtful == doubtful


def test_a_profile_without_perf_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = CliRunner().invoke(profile.main)
    assert outcome.exit_code == 1
    assert "perf is missing" in outcome.output
