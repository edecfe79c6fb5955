"""The engines and the solvers against each other, on plants and events that nobody chose.

`python -m validation.plants` makes the same comparisons on many more models.
"""

from functools import partial

import pytest

from tests import plant_comparisons as compare
from tests.random_models import CERTAIN, random_system
from tests.random_plants import SHAPES, as_plant, said_three_ways
from tests.support import model_of

TWO_STAGES = [{"name": "first", "time": 3}, {"name": "second", "time": 3}]
#: Each is the smallest plant on which the engines once differed.
ONCE_MISREAD = {
    "a limit ends with a stage": {
        "units": {"u": {"life": 9, "repair": {"stages": TWO_STAGES, "limit": 3}, "replacement": 2}}
    },
    "no limit leads to the replacement": {
        "units": {"u": {"life": 7, "repair": 2, "replacement": {"stages": TWO_STAGES}}}
    },
    "a replacement leaves another mode its age": {
        "units": {
            "u": {
                "failures": {
                    "x": {"life": 11},
                    "y": {
                        "life": 9,
                        "repair": {"time": 5, "limit": 4},
                        "replacement": {"restores": 0, "time": 2},
                    },
                }
            }
        }
    },
    "a replacement and a repair are raised together": {
        "units": {
            "u": {
                "count": 2,
                "life": 4,
                "repair": {"time": 5, "limit": 4},
                "replacement": {"time": 5, "uses": "motor"},
            }
        },
        "crews": {"fitters": {}},
        "stock": {"motor": {"initial": 2}},
    },
    "two kinds of a group fail to start": {
        "units": {
            "a": {"life": 6, "repair": 2, "start_success": 0},
            "b": {"life": 11},
            "c": {"life": 10, "start_success": 0},
        },
        "groups": {"g": {"units": ["a", "b", "c"]}},
    },
    "maintenance needs the switch just after its repair": {
        "units": {
            "u": {
                "count": 3,
                "life": 9,
                "maintenance": {"time": 1, "every": 4},
                "switch": {"success": 0, "repair": 2},
            }
        },
        "crews": {"fitters": {"size": 2}},
    },
    "a clock without memory is paused before its turn": {
        "memory": "reset",
        "structure": "n == 0",
        "variables": {"n": 0},
        "crews": {"fitters": {"rest": {"after": 3, "lasts": 2}}},
        "events": {"job": {"time": 3, "crew": "fitters", "do": "n = 1 - n"}},
    },
}


def assert_no_differences(comparison, shape, kind, models, fewest):
    """At least `fewest` of the models must be within the reach of the comparison."""
    tally = compare.tally(comparison, (SHAPES[shape](seed, kind) for seed in range(models)))
    assert tally.differences == {}
    assert tally.compared >= fewest


@pytest.mark.parametrize("name", ONCE_MISREAD)
def test_rules_that_were_once_misread(name):
    assert compare.histories(model_of({"format": 2} | ONCE_MISREAD[name]), "simpy") == []


@pytest.mark.parametrize("kind", CERTAIN)
@pytest.mark.parametrize("shape", ["events", "plant", "rich plant"])
def test_fixed_times_give_the_very_same_history(shape, kind):
    assert_no_differences(lambda model: compare.histories(model, "simpy"), shape, kind, 25, 23)


@pytest.mark.parametrize("shape", ["small events", "small plant"])
def test_fixed_times_give_the_very_same_history_on_lanes(shape):
    assert_no_differences(lambda model: compare.histories(model, "lanes"), shape, "fixed", 15, 3)


@pytest.mark.parametrize("kind", ["discrete", "general"])
@pytest.mark.parametrize("shape", ["small events", "small plant"])
def test_random_laws_give_the_same_means(shape, kind):
    assert_no_differences(lambda model: compare.means(model, "simpy", 100), shape, kind, 1, 1)


@pytest.mark.parametrize(("times", "runs"), [([5, 24], 20_000), ([], 500)], ids=["times", "long"])
@pytest.mark.parametrize("shape", ["small events", "small plant"])
def test_markov_solutions_match_the_unlisted_simulation(shape, times, runs):
    assert_no_differences(
        partial(compare.solution, times=times, runs=runs), shape, "exponential", 4, 2
    )


def test_like_units_are_counted_without_loss():
    assert_no_differences(compare.counted_with_named, "one kind", "exponential", 10, 3)


@pytest.mark.parametrize("shape", ["small events", "small plant"])
def test_compiled_rules_list_the_same_states(shape):
    assert_no_differences(compare.explorers, shape, "exponential", 4, 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_system_a_plant_and_events_have_one_solution(seed):
    assert compare.solutions([model_of(tables) for tables in said_three_ways(seed)]) == []


def test_a_system_and_its_plant_have_one_history():
    systems = [system for seed in range(40) if as_plant(system := random_system(seed, "fixed"))]
    assert len(systems) > 15
    for system in systems:
        assert compare.system_with_plant(model_of(system), model_of(as_plant(system))) == []
