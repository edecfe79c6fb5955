"""Rules of plants that could be read two ways, each with a timeline worked by hand."""

import pytest

from tests.processes.timelines import PLANT_ENGINES, changes, totals

pytestmark = pytest.mark.parametrize("engine", PLANT_ENGINES)

NEVER = "inf"


def running(units, **others):
    return {"when_stopped": "run", "units": units, **others}


def test_jobs_of_one_instant_go_in_the_order_of_their_kinds(engine):
    # b fails at 4 by its own life, and a only in a later round, by a common cause.
    units = {"a": {"life": NEVER, "repair": 3}, "b": {"life": 4, "repair": 1}}
    units["c"] = {"life": 3, "repair": 2}
    tables = running(units, crews={"crew": {}}, events={"shock": {"time": 4, "fails": ["a"]}})
    assert changes(engine, tables, 7, "a.busy_repair") == {0: 0, 5: 1}


@pytest.mark.parametrize(
    ("switch_back", "expected"), [(True, {12: 0, 22: 1, 23: 0}), (False, {13: 0})]
)
def test_a_unit_that_is_taken_over_from_keeps_its_age(engine, switch_back, expected):
    units = {"grid": {"life": 10, "repair": 2}, "diesel": {"life": 3}}
    tables = running(units, groups={"power": {"units": list(units), "switch_back": switch_back}})
    assert changes(engine, tables, 25, "diesel.operating") == {0: 0, 10: 1} | expected


def test_a_failed_start_tries_the_next_standby_but_never_happens_at_time_0(engine):
    tables = running({"pump": {"count": 3, "life": 5, "start_success": 0}})
    assert changes(engine, tables, 6, "pump.failed") == {0: 0, 5: 3}


def test_a_repair_renews_only_its_own_mode(engine):
    # The seal's 7 is reached after 4 + 3 of operation, at 8. The bearing then has 1 left.
    modes = {"bearing": {"life": 4, "repair": 1}, "seal": {"life": 7, "repair": 2}}
    found = changes(engine, running({"pump": {"failures": modes}}), 12, "pump.failed")
    assert found == {0: 0, 4: 1, 5: 0, 8: 1, 10: 0, 11: 1, 12: 0}


def test_a_second_mode_that_ties_fails_as_soon_as_the_unit_is_back(engine):
    modes = {"bearing": {"life": 4, "repair": 1}, "seal": {"life": 4, "repair": 2}}
    found = changes(engine, running({"pump": {"failures": modes}}), 8, "pump.failed")
    assert found == {0: 0, 4: 1, 7: 0}


@pytest.mark.parametrize(("life", "back_at"), [(3, 6), (5, 6), (6, 11)])
def test_a_hidden_failure_waits_for_the_test_that_is_not_before_it(engine, life, back_at):
    tables = running({"valve": {"life": life, "tested": 5, "repair": 1}})
    assert changes(engine, tables, back_at, "valve.failed") == {0: 0, life: 1, back_at: 0}


def test_a_condition_reveals_a_hidden_failure(engine):
    units = {"grid": {"life": 6}, "diesel": {"life": 2, "revealed": "grid.good == 0", "repair": 1}}
    assert changes(engine, running(units), 7, "diesel.busy_repair") == {0: 0, 6: 1, 7: 0}


def test_wear_changes_the_speed_of_a_life_that_has_begun(engine):
    units = {"a": {"life": 4}, "b": {"life": 10, "wear": "if(a, 1, 3)"}}
    assert changes(engine, running(units), 8, "b.failed") == {0: 0, 6: 1}


def test_imperfect_repair_builds_on_the_initial_age(engine):
    # The first life is 8 - 6. Each repair leaves half of 8, so every later life is 4.
    unit = {"life": 8, "initial_age": 6, "repair": {"time": 1, "restores": 0.5}}
    found = changes(engine, running({"u": unit}), 12, "u.failed")
    assert found == {0: 0, 2: 1, 3: 0, 7: 1, 8: 0, 12: 1}


def test_a_life_that_cannot_outlast_its_age_is_0(engine):
    tables = running({"u": {"life": 3, "repair": {"time": 2, "restores": 0}}})
    assert totals(engine, tables, 9, "availability", "u.rate_failure") == [3, 4]


def test_maintenance_stops_the_plant_without_failing_it(engine):
    tables = running({"u": {"life": 9, "maintenance": {"age": 4, "time": 1}}})
    rewards = "unavailability", "failure_frequency", "u.downtime", "u.outages"
    assert totals(engine, tables, 20, *rewards) == [4, 0, 4, 0]


def test_a_standby_starts_before_the_next_maintenance_is_looked_at(engine):
    maintenance = {"every": 10, "time": 2, "when": "pump.standby > 0"}
    tables = running({"pump": {"count": 2, "life": NEVER, "maintenance": maintenance}})
    assert changes(engine, tables, 15, "pump.busy_maintenance") == {0: 0, 10: 1, 14: 0}
    assert totals(engine, tables, 15, "unavailability") == [0]


def test_a_failure_cancels_due_maintenance_and_its_part_goes_back(engine):
    maintenance = {"age": 2, "time": 1, "when": "u.standby > 0", "uses": "kit"}
    units = {"u": {"life": 5, "repair": 1, "maintenance": maintenance}}
    tables = running(units, stock={"kit": {"initial": 1}}, crews={"crew": {}})
    assert changes(engine, tables, 9, "kit.on_hand") == {0: 1, 2: 0, 5: 1, 8: 0}
    assert changes(engine, tables, 9, "crew.queue") == {0: 0, 2: 1, 5: 0, 8: 1}


def test_a_unit_is_due_again_after_a_repair_that_does_not_restart_its_age(engine):
    modes = {"a": {"life": 4, "repair": 1}, "b": {"life": NEVER}}
    tables = running({"u": {"failures": modes, "maintenance": {"age": 4, "time": 2}}})
    assert changes(engine, tables, 8, "u.busy_maintenance") == {0: 0, 5: 1, 7: 0}


def test_calendar_maintenance_reveals_a_hidden_failure_instead(engine):
    unit = {"life": 3, "tested": 100, "repair": 1, "maintenance": {"every": 5, "time": 2}}
    rewards = "u.failed", "u.busy_repair", "u.starts_maintenance"
    assert totals(engine, running({"u": unit}), 8, *rewards) == [3, 1, 0]


def test_work_pauses_outside_hours_and_does_not_restart(engine):
    unit = {"life": 15, "repair": {"time": 5, "interrupted": "restart"}}
    tables = running({"u": unit}, time_unit="hours", crews={"c": {"hours": "Mon-Fri 08:00-17:00"}})
    assert changes(engine, tables, 40, "c.busy") == {0: 0, 15: 1, 17: 0, 32: 1, 35: 0}


def test_nobody_is_called_outside_hours(engine):
    crews = {"c": {"hours": "daily 08:00-17:00", "arrival": 2}}
    tables = running({"u": {"life": 3, "repair": 1}}, time_unit="hours", crews=crews)
    assert changes(engine, tables, 12, "u.busy_repair") == {0: 0, 10: 1, 11: 0}


def test_a_job_keeps_its_place_while_it_waits_for_a_part(engine):
    # c has the member from 2 to 8. The part for a comes at 5, after b has joined the queue.
    units = {
        "a": {"life": 1, "repair": {"time": 1, "uses": "motor"}},
        "b": {"life": 3, "repair": 1},
        "c": {"life": 2, "repair": 6},
    }
    tables = running(units, crews={"crew": {}}, stock={"motor": {"initial": 0, "lead": 4}})
    assert changes(engine, tables, 9, "motor.waiting") == {0: 0, 1: 1, 5: 0}
    assert changes(engine, tables, 9, "a.busy_repair") == {0: 0, 8: 1, 9: 0}


def test_stock_is_ordered_from_time_0_until_it_is_above_its_level(engine):
    units = {"u": {"life": 20, "repair": {"time": 1, "uses": "motor"}}}
    stock = {"motor": {"initial": 0, "lead": 4, "reorder_at": 2, "quantity": 2}}
    assert changes(engine, running(units, stock=stock), 9, "motor.on_hand") == {0: 0, 4: 4}


@pytest.mark.parametrize(("uses", "starts_at"), [({}, 3), ({"uses": "motor"}, 5)])
def test_only_a_replacement_with_no_part_keeps_the_member(engine, uses, starts_at):
    units = {
        "a": {"life": 1, "repair": {"time": 9, "limit": 2}, "replacement": {"time": 4, **uses}},
        "b": {"life": 2, "repair": 2},
    }
    tables = running(units, crews={"crew": {}}, stock={"motor": {"initial": 1}})
    assert changes(engine, tables, 6, "a.busy_replacement") == {0: 0, starts_at: 1}


def test_downtime_goes_to_each_block_that_alone_would_end_it(engine):
    # b is out from 2, c from 4, and a from 7. From then on no one block would be enough.
    units = {"a": {"life": 7}, "b": {"life": 2}, "c": {"life": 4}}
    tables = running(units, structure="a and (b or c)")
    assert totals(engine, tables, 10, *(f"{x}.downtime" for x in "abc")) == [0, 3, 3]
    assert totals(engine, tables, 10, *(f"{x}.outages" for x in "abc")) == [0, 0, 1]


def test_a_long_structure_blames_the_right_block(engine):
    units = {f"u{number}": {"life": 200 - number, "repair": 0.5} for number in range(100)}
    rewards = "unavailability", "u99.downtime", "u97.outages", "u96.downtime"
    assert totals(engine, running(units), 103.75, *rewards) == [1.5, 0.5, 1, 0]
