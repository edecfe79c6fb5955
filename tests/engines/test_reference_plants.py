"""Both engines and the solvers against independent answers for plants and events.

`python -m validation.plants` gives the engines many more runs.
"""

import pytest

from simrel.model.loading import resolve
from simrel.study.solving import solve_rows
from tests import plant_comparisons as compare
from tests.support import PLANTS, expected

SOLVED = [
    *("pair_as_events", "reboot_vacation", "geometric_process", "degrading", "own_clocks"),
    *("unlike_priority", "series_modes", "age_replacement", "proof_test", "spares_weather"),
    "fixed_times",
]
#: By engine: its share of the validation's runs, and the largest relative standard error.
EFFORT = {"general": (0.02, 0.1), "simpy": (0.05, 0.5)}
#: SimPy takes seconds over each of these, so only the validation runs it on them.
SLOW = ("bridge", "everything_plant", "generators", "mill", "spares_weather", "station")
RUNS = [(case, "general") for case in compare.COMMON_CASES]
RUNS += [(case, "simpy") for case in compare.COMMON_CASES if case not in SLOW]


@pytest.mark.parametrize(("case", "engine"), RUNS)
def test_estimates_are_within_four_standard_errors(case, engine):
    share, tight = EFFORT[engine]
    differences, loosest = compare.reference(case, engine, share)
    assert differences == []
    assert loosest < tight


@pytest.mark.parametrize("case", SOLVED)
def test_solutions_match_to_six_digits(case):
    answers = expected(case, PLANTS)
    rows = solve_rows(resolve(PLANTS / f"{case}.toml"), list(answers))
    assert [row.value for row in rows] == pytest.approx([a.value for a in answers.values()], 1e-6)
