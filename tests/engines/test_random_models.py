"""The engines and the solver against each other, on models that nobody chose."""

import math

import numpy as np
import pytest

from simrel.errors import NoAnswerError
from simrel.estimate.engine import Block, Horizon
from simrel.study.solving import solve_rows
from tests.random_models import CERTAIN, random_diagram, random_system
from tests.support import ENGINES, assert_lanes_refuse, estimate, model_of

MAKERS = {
    "system": lambda seed, kind: random_system(seed, kind, most_units=4, most_crew=2),
    "diagram": random_diagram,
}
# Some 40 correlated measures in each of 100 models: a chance of a false alarm well under 1%.
SCORE = 5
#: By maker: the models drawn of each kind, and the fewest of them that must fit the lanes.
HISTORIES = {
    "system": (random_system, 40, 22),
    "small system": (lambda seed, kind: random_system(40 + seed, kind, 3, 2), 30, 20),
    "diagram": (random_diagram, 40, 40),
}
#: The random models with laws that the lanes cannot run, and why.
BEYOND_LANES = {
    ("system", "discrete", 0): "depend",
    ("system", "discrete", 6): "depend",
    ("system", "geometric", 1): "too many",
}


def assert_same_history(kernel, tables, kind):
    """Holds a kernel to SimPy, and returns the sums."""
    model = model_of(tables)
    times = np.array([0, 7, 20, 55, 150.5]) / (10 if kind == "decimal" else 1)
    block = Block(Horizon(tuple(times), outages_from=3), np.random.SeedSequence(1), 1)
    outcomes = [ENGINES[name](model).run(block, lambda: False) for name in (kernel, "simpy")]
    for ours, theirs in zip(*((*each.sums, each.outages) for each in outcomes), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8, err_msg=f"{kernel}: {tables}")
    return outcomes[0].sums


@pytest.mark.parametrize("kind", CERTAIN)
@pytest.mark.parametrize("shape", HISTORIES)
def test_fixed_times_give_the_very_same_history(shape, kind):
    make, models, fewest_on_lanes = HISTORIES[shape]
    refusals = []
    for tables in (make(seed, kind) for seed in range(models)):
        assert_same_history("general", tables, kind)
        try:
            assert_same_history("lanes", tables, kind)
        except NoAnswerError as error:
            refusals.append(str(error))
    assert all("too many" in why for why in refusals)
    assert models - len(refusals) >= fewest_on_lanes


@pytest.mark.parametrize(("kind", "seed"), [("fixed", 200), ("decimal", 198), ("decimal", 469)])
def test_limits_that_tie_are_replaced_in_the_same_order(kind, seed):
    assert_same_history("general", random_system(seed, kind), kind)
    assert_lanes_refuse(model_of(random_system(seed, kind)), "too many")


@pytest.mark.parametrize("kernel", ["lanes", "general"])
@pytest.mark.parametrize("by", ["crew", "facility"])
@pytest.mark.parametrize("priority", ["none", "repair"])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"crew": {"size": 2, "arrival": 2}},
        {"crew": {"size": 2, "rest": {"after": 2, "lasts": 3}}},
        {"units": {"count": 3, "required": 2, "life": 5}},
        {"repair": {"time": 2, "limit": 2}},
        {"switch": {"success": 0, "repair": 2, "on": "both"}},
    ],
)
def test_limits_that_tie_in_small_systems(kernel, by, priority, more):
    # Two units fail together, so two members begin together and meet their limits together.
    tables = {
        "units": {"count": 2, "life": 5, "standby": "hot"},
        "repair": {"time": 3, "limit": 2},
        "replacement": {"time": 5, "by": by, "priority": priority},
        "crew": {"size": 2},
    } | more
    counts = assert_same_history(kernel, tables, "fixed").impulse_rewards[0].sum(axis=0)
    assert counts[model_of(tables).measures.impulse_rewards.index("starts_repair")] > 10


def time_dependent_keys(model):
    return [key for key in model.measures.select(None, [12, 60]) if key.time]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["exponential", "geometric", "discrete", "general"])
@pytest.mark.parametrize("shape", MAKERS)
def test_random_laws_give_the_same_means(shape, kind, seed):
    model = model_of(MAKERS[shape](seed, kind))
    keys, runs = time_dependent_keys(model), {"general": 20_000, "lanes": 20_000, "simpy": 250}
    if why := BEYOND_LANES.get((shape, kind, seed)):
        assert_lanes_refuse(model, why)
        del runs["lanes"]
    seeds = {"general": 0, "lanes": 1, "simpy": 2}
    found = {name: estimate(name, model, keys, runs[name], seeds[name]) for name in runs}
    for name in runs.keys() - {"general"}:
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
