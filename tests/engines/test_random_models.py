"""The engines and the solver against each other, on models that nobody chose."""

import math

import numpy as np
import pytest

from simrel.estimate.engine import Block, Horizon
from simrel.study.solving import solve_rows
from tests.random_models import CERTAIN, random_diagram, random_system
from tests.support import ENGINES, estimate, model_of

MAKERS = {
    "system": lambda seed, kind: random_system(seed, kind, most_units=4, most_crew=2),
    "diagram": random_diagram,
}
# Some 40 correlated measures in each of 100 models: a chance of a false alarm well under 1%.
SCORE = 5


def assert_same_history(tables, kind):
    model = model_of(tables)
    times = np.array([0, 7, 20, 55, 150.5]) / (10 if kind == "decimal" else 1)
    block = Block(Horizon(tuple(times), outages_from=3), np.random.SeedSequence(1), 1)
    outcomes = {name: make(model).run(block, lambda: False) for name, make in ENGINES.items()}
    histories = {name: (*outcome.sums, outcome.outages) for name, outcome in outcomes.items()}
    for name in ("lanes", "general"):
        for ours, theirs in zip(histories[name], histories["simpy"], strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-8, err_msg=f"{name}: {tables}")


@pytest.mark.parametrize("kind", CERTAIN)
@pytest.mark.parametrize("make", [random_system, random_diagram])
def test_fixed_times_give_the_very_same_history(make, kind):
    for seed in range(40):
        assert_same_history(make(seed, kind), kind)


@pytest.mark.parametrize(("kind", "seed"), [("fixed", 200), ("decimal", 198), ("decimal", 469)])
def test_limits_that_tie_are_replaced_in_the_same_order(kind, seed):
    assert_same_history(random_system(seed, kind), kind)


def time_dependent_keys(model):
    return [key for key in model.measures.select(None, [12, 60]) if key.time]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["exponential", "geometric", "discrete", "general"])
@pytest.mark.parametrize("shape", MAKERS)
def test_random_laws_give_the_same_means(shape, kind, seed):
    model = model_of(MAKERS[shape](seed, kind))
    keys, runs = time_dependent_keys(model), {"general": 20_000, "lanes": 20_000, "simpy": 250}
    found = {name: estimate(name, model, keys, runs[name], i) for i, name in enumerate(runs)}
    for name in ("lanes", "simpy"):
        for key in keys:
            reference = found["general"][key]
            # The large run knows the spread best. One event more or less is no evidence.
            stderr = reference.error.stderr * math.sqrt(1 + runs["general"] / runs[name])
            assert abs(found[name][key].value - reference.value) <= SCORE * (
                stderr + 1 / runs[name]
            )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ["exponential", "geometric"])
@pytest.mark.parametrize("shape", MAKERS)
def test_markov_solutions_match_the_unlisted_simulation(shape, kind, seed):
    model = model_of(MAKERS[shape](seed, kind))
    keys, runs = time_dependent_keys(model), 20_000
    found = estimate("general", model, keys, runs)
    for key, row in zip(keys, solve_rows(model, keys), strict=True):
        assert abs(found[key].value - row.value) <= SCORE * (found[key].error.stderr + 1 / runs)
