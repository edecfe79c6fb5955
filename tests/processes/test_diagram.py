import math

import pytest

from simrel.engines.processes import trace
from simrel.estimate.engine import Horizon
from tests.processes.scenarios import SEED, first_failure, model, run, totals


def diagram(clocks, memory="keep", **states):
    """Starts in the first state. The state Z is failed, and has no way out."""
    states = {name: {"status": "up", **state} for name, state in states.items()}
    states["Z"] = {"status": "failed"}
    return model(initial=next(iter(states)), memory=memory, clocks=clocks, states=states)


def path(resolved, until=100):
    return [(each.time, each.activity) for each in trace(resolved, until, SEED)][1:]


@pytest.mark.parametrize(
    ("middle", "memory", "failure", "starts"),
    [
        ({"on": {"back": "C", "life": "Z"}}, "keep", 10, 0),
        ({"on": {"back": "C", "life": "Z"}, "restart": ["life"]}, "keep", 13, 1),
        ({"on": {"back": "C"}, "paused": ["life"]}, "keep", 12, 0),
        ({"on": {"back": "C"}, "paused": ["life"], "restart": ["life"]}, "keep", 15, 1),
        ({"on": {"back": "C"}}, "keep", 15, 1),
        ({"on": {"back": "C", "life": "Z"}}, "reset", 15, 0),
        ({"on": {"back": "C"}, "paused": ["life"]}, "reset", 15, 0),
    ],
)
def test_what_a_clock_remembers(middle, memory, failure, starts):
    resolved = diagram(
        {"life": 10, "away": 3, "back": 2},
        memory,
        A={"on": {"life": "Z", "away": "B"}},
        B=middle,
        C={"on": {"life": "Z"}},
    )
    assert first_failure(resolved) == failure
    found = totals(resolved, 20)
    assert (found["starts_life"], found["rate_life"], found["share_B"]) == (starts, 1, 2)


@pytest.mark.parametrize("memory", ["keep", "reset"])
def test_tied_clocks_act_in_the_order_of_their_table(memory):
    resolved = diagram(
        {"a": 5, "b": 5}, memory, A={"on": {"b": "Z", "a": "B"}}, B={"on": {"b": "C"}}, C={}
    )
    assert path(resolved) == [(5, "B"), (5, "C")]
    assert first_failure(resolved) == math.inf


def test_a_tied_clock_that_is_restarted_does_not_act():
    resolved = diagram(
        {"a": 5, "b": 5}, A={"on": {"a": "B", "b": "Z"}}, B={"on": {"b": "Z"}, "restart": ["b"]}
    )
    assert path(resolved) == [(5, "B"), (10, "Z")]
    assert totals(resolved, 20)["rate_b"] == 1


@pytest.mark.parametrize(("memory", "failure"), [("keep", 7), ("reset", 12)])
def test_a_clock_paused_before_its_turn_acts_when_it_runs_again(memory, failure):
    resolved = diagram(
        {"a": 5, "b": 5, "c": 2},
        memory,
        A={"on": {"a": "B", "b": "Z"}},
        B={"on": {"c": "C"}, "paused": ["b"]},
        C={"on": {"b": "Z"}},
    )
    assert path(resolved) == [(5, "B"), (7, "C"), (failure, "Z")]


def test_a_new_clock_of_no_length_takes_its_turn_in_a_tie():
    resolved = diagram(
        {"a": 5, "now": 0, "b": 5},
        A={"on": {"a": "B", "b": "Z"}},
        B={"on": {"now": "C", "b": "Z"}},
        C={},
    )
    assert path(resolved) == [(5, "B"), (5, "C")]


def test_a_failed_state_held_for_no_time_does_not_count_even_at_time_zero():
    resolved = diagram(
        {"now": 0, "life": 4}, A={"status": "failed", "on": {"now": "B"}}, B={"on": {"life": "A"}}
    )
    found = totals(resolved, 10)
    assert (found["failure_frequency"], found["rate_now"], found["starts_life"]) == (0, 2, 2)
    assert run(resolved, Horizon((10,))).survivors.item() == 1


def test_a_failed_initial_state_ends_survival_but_is_not_counted():
    resolved = diagram({"repair": 4}, A={"status": "failed", "on": {"repair": "B"}}, B={})
    assert first_failure(resolved) == 0
    assert run(resolved, Horizon((0, 10))).survivors.tolist() == [[0, 0]]
    assert totals(resolved, 10)["failure_frequency"] == 0


def test_time_spent_down_counts_towards_the_first_failure():
    resolved = diagram({"a": 4}, A={"on": {"a": "B"}}, B={"status": "down", "on": {"a": "Z"}})
    assert first_failure(resolved) == 8
    found = totals(resolved, 10)
    assert (found["unavailability"], found["failed share"], found["busy_a"]) == (6, 2, 8)
