"""Rules of events that could be read two ways, each with a timeline worked by hand."""

import pickle

import pytest

from simrel.errors import StateError
from tests.processes.timelines import PLANT_ENGINES, changes, totals

pytestmark = pytest.mark.parametrize("engine", PLANT_ENGINES)


def plant(variables, events, **others):
    return {"structure": "1", "variables": variables, "events": events, **others}


def once(time, do, flag):
    return {"time": time, "when": f"{flag} == 0", "do": f"{flag} = 1; {do}"}


def test_a_condition_that_is_false_for_no_time_forgets_the_clock(engine):
    events = {
        "work": {"time": 5, "when": "gap == 0", "do": "n += 1"},
        "blink": once(3, "gap = 1", "done"),
        "close": {"when": "gap == 1", "do": "gap = 0"},
    }
    tables = plant({"n": 0, "gap": 0, "done": 0}, events)
    assert changes(engine, tables, 10, "n") == {0: 0, 8: 1}
    assert totals(engine, tables, 10, "starts_close", "rate_close", "gap") == [1, 1, 0]


def test_a_clock_keeps_its_age_through_changes_of_speed(engine):
    # It has run 2 by time 2, stands still until 4, and runs the other 6 by time 7.
    events = {
        "work": {"time": 8, "speed": "if(step == 0, 1, if(step == 1, 0, 2))", "do": "n += 1"},
        "tick": {"time": 2, "when": "step < 2", "do": "step += 1"},
    }
    tables = plant({"n": 0, "step": 0}, events)
    assert changes(engine, tables, 11, "n") == {0: 0, 7: 1, 11: 2}
    assert totals(engine, tables, 11, "busy_work") == [9]


def test_the_newest_of_surplus_clocks_is_forgotten(engine):
    events = {
        "work": {"time": 10, "copies": "if(step == 1, 2, 1)", "do": "n += 1"},
        "tick": {"time": 3, "when": "step < 2", "do": "step += 1"},
    }
    assert changes(engine, plant({"n": 0, "step": 0}, events), 15, "n") == {0: 0, 10: 1}


def test_a_clock_that_is_paused_before_its_turn_acts_as_soon_as_it_runs(engine):
    events = {
        "stop": once(4, "held = 1", "done"),
        "work": {"time": 4, "speed": "held == 0", "do": "n += 1"},
        "free": {"time": 3, "when": "held == 1", "do": "held = 0"},
    }
    tables = plant({"n": 0, "held": 0, "done": 0}, events)
    assert changes(engine, tables, 11, "n") == {0: 0, 7: 1, 11: 2}


def test_a_timeless_event_goes_before_a_clock_that_has_ended(engine):
    events = {
        "first": once(2, "x = 1", "a"),
        "second": once(2, "x = 10*x", "b"),
        "between": {"when": "x == 1", "do": "x += 1"},
    }
    assert changes(engine, plant({"x": 0, "a": 0, "b": 0}, events), 3, "x") == {0: 0, 2: 20}


def test_restart_draws_a_clock_again(engine):
    events = {
        "work": {"time": 5, "do": "n += 1"},
        "upset": once(3, "n += 0", "done") | {"restart": ["work"]},
    }
    assert changes(engine, plant({"n": 0, "done": 0}, events), 9, "n") == {0: 0, 8: 1}


@pytest.mark.parametrize(
    ("removal", "leaves_at"),
    [
        ({"when": "step == 2", "do": "a -= 1; step = 3"}, 10),
        ({"from": "a", "when": "step == 2", "do": "step = 3"}, 13),
    ],
)
def test_do_removes_the_newest_item_and_a_timeless_move_the_oldest(engine, removal, leaves_at):
    events = {
        "age": {"from": "a", "to": "b", "time": 10},
        "tick": {"time": 3, "when": "step < 2", "do": "a += step == 0; step += 1"},
        "remove": removal,
    }
    tables = plant({"a": 1, "b": 0, "step": 0}, events)
    assert changes(engine, tables, 20, "b") == {0: 0, leaves_at: 1}


def test_an_item_that_leaves_frees_the_member_who_works_on_it(engine):
    # The first item gives up at 4, in mid-service. The second, which came at 3, is served 4 to 10.
    events = {
        "serve": {"from": "a", "to": "b", "time": 6, "crew": "c"},
        "give_up": {"from": "a", "time": 4, "when": "gone == 0", "do": "gone = 1"},
        "come": once(3, "a += 1", "done"),
    }
    tables = plant({"a": 1, "b": 0, "gone": 0, "done": 0}, events, crews={"c": {}})
    assert changes(engine, tables, 12, "b") == {0: 0, 10: 1}
    assert changes(engine, tables, 12, "c.queue") == {0: 0, 3: 1, 4: 0}


@pytest.mark.parametrize(("interrupted", "done_at"), [("resume", 7), ("restart", 10)])
def test_an_urgent_event_takes_the_member(engine, interrupted, done_at):
    events = {
        "slow": {"from": "a", "to": "b", "time": 5, "crew": "c", "interrupted": interrupted},
        "urgent": {"from": "u", "time": 2, "crew": "c", "priority": 1, "preempts": True},
        "come": once(3, "u += 1", "done"),
    }
    tables = plant({"a": 1, "b": 0, "u": 0, "done": 0}, events, crews={"c": {}})
    assert changes(engine, tables, 12, "b") == {0: 0, done_at: 1}


def test_a_job_at_speed_0_keeps_its_member_who_is_not_busy(engine):
    job = {"crew": "c", "interrupted": "restart"}
    events = {
        "work": {"from": "a", "to": "b", "time": 3, "speed": "step != 1", **job},
        "tick": {"time": 2, "when": "step < 2", "do": "step += 1"},
    }
    tables = plant({"a": 2, "b": 0, "step": 0}, events, crews={"c": {}})
    assert changes(engine, tables, 9, "b") == {0: 0, 5: 1, 8: 2}
    assert changes(engine, tables, 9, "c.busy") == {0: 1, 2: 0, 4: 1, 8: 0}


def test_a_branch_that_is_not_taken_may_be_undefined(engine):
    definitions = {"share": "if(n > 0, 1/n, 0) + (n == 0 or 1/n > 1)"}
    tables = plant({"n": 0}, {"add": {"time": 1, "do": "n += 2"}}, definitions=definitions)
    assert totals(engine, tables, 3, "share") == [1 + 0.5 + 0.25]


@pytest.mark.parametrize(
    ("event", "state"),
    [
        ({"time": 1, "do": "n -= 1"}, "n=0"),
        ({"time": 1, "do": "n = n/2"}, "n=1"),
        ({"time": 1, "do": "n -= 1", "speed": "n - 0.5"}, "n=0"),
        ({"time": 1, "do": "n -= 1", "when": "1/n > 0"}, "n=0"),
        ({"time": 1, "do": "n -= 1", "copies": "n/2"}, "n=1"),
        ({"time": 1, "do": "n -= 1", "copies": "n*1e7"}, "n=2"),
        ({"time": 1, "branches": [{"chance": "1/n", "do": "n += 1"}] * 2}, "n=3"),
    ],
)
def test_a_mistake_names_the_event_and_the_state(engine, event, state):
    with pytest.raises(StateError, match=rf"events\.wrong.*{state}") as caught:
        totals(engine, plant({"n": 2}, {"wrong": event}), 9)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
