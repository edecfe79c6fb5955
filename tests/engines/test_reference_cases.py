"""Both engines, and both of the fast engine's kernels, against independent answers."""

import math

import pytest

from simrel.model.loading import resolve
from tests.support import CASES, assert_lanes_refuse, case_file, estimate, expected

RARE = ("fleet", "rare_spares")
COMMON = [path.stem for path in sorted(CASES.glob("*.toml")) if path.stem not in RARE]
#: The largest relative standard error, so that no comparison passes for being loose.
TIGHT = {"lanes": 0.02, "general": 0.04, "simpy": 0.2}
WITHOUT_REGENERATION = ("everything", "priority_rayleigh_ageing")
WITH_DEPENDENCE = ("operator_rest",)


def runs_for(engine, case, key):
    stretches = case in WITHOUT_REGENERATION
    if key.time is not None:
        return 3000 if engine == "simpy" else 200_000
    if key.measure == "mtsf":
        return 200 if engine == "simpy" else 30_000
    if engine == "simpy":
        # The mean of fewer stretches is too skewed for a rule of four standard errors.
        return 200 if stretches else 12_000
    return 2000 if stretches else 1_000_000


@pytest.mark.parametrize("engine", TIGHT)
@pytest.mark.parametrize("case", COMMON)
def test_estimates_are_within_four_standard_errors(case, engine):
    model, answers = resolve(case_file(case)), expected(case)
    if engine == "lanes" and case in WITH_DEPENDENCE:
        assert_lanes_refuse(model, "depend")
        return
    by_runs = {}
    for key in answers:
        by_runs.setdefault(runs_for(engine, case, key), []).append(key)
    for runs, keys in by_runs.items():
        for key, finding in estimate(engine, model, keys, runs).items():
            value, uncertainty = answers[key]
            stderr = math.hypot(finding.error.stderr, uncertainty)
            assert abs(finding.value - value) < 4 * stderr, key
            assert stderr < TIGHT[engine] * abs(value), key
            if key.time is None and key.measure != "mtsf":
                assert (finding.method == "stretches") == (case in WITHOUT_REGENERATION)


@pytest.mark.parametrize("engine", TIGHT)
def test_a_fleet_of_a_thousand(engine):
    answers = expected("fleet")
    key = next(key for key in answers if key.measure == "busy_repair")
    runs = 3000 if engine == "simpy" else 300_000
    finding = estimate(engine, resolve(case_file("fleet")), [key], runs)[key]
    assert abs(finding.value - answers[key].value) < 4 * finding.error.stderr < 0.3
