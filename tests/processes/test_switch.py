import pytest

from tests.processes.scenarios import first_failure, model, story, times, totals


def never_works(**settings):
    return {"success": 0, "repair": 2, **settings}


@pytest.mark.parametrize(("outage", "failure"), [("failed", 10), ("down", 22)])
def test_the_waiting_unit_starts_without_a_try_once_the_switch_is_repaired(outage, failure):
    system = model(units={"count": 2, "life": 10}, switch=never_works(outage=outage))
    assert story(system, 20, "system") == [(0, "up"), (10, outage), (12, "up")]
    assert first_failure(system) == failure


@pytest.mark.parametrize(
    ("count", "on", "failures"),
    [
        (1, "standby", []),
        (1, "repaired", [13]),
        (1, "both", [13]),
        (2, "standby", [10]),
        (2, "repaired", []),
        (2, "both", [10]),
    ],
)
def test_when_the_switch_is_tried(count, on, failures):
    system = model(
        units={"count": count, "life": 10}, repair={"time": 3}, switch=never_works(on=on)
    )
    assert times(system, 21, "fails", "switch") == failures


@pytest.mark.parametrize(("count", "failures"), [(2, [20]), (3, [])])
def test_a_unit_repaired_in_a_tie_starts_only_if_no_standby_is_left(count, failures):
    system = model(
        units={"count": count, "life": 10}, repair={"time": 10}, switch=never_works(on="repaired")
    )
    assert times(system, 25, "fails", "switch") == failures


def test_switch_repair_goes_first_without_a_false_start_of_the_repair():
    repair = {"time": 3, "interrupted": "restart"}
    system = model(units={"count": 2, "life": 10}, repair=repair, switch=never_works())
    assert story(system, 20, "member 1")[1:] == [(10, "switch"), (12, "repair"), (15, "idle")]
    assert totals(system, 20)["starts_repair"] == 1


def test_switch_repair_takes_the_member_on_the_newest_job():
    system = model(
        units={"count": 4, "life": 10}, repair={"time": 50}, crew={"size": 2}, switch=never_works()
    )
    assert times(system, 40, "sets aside repair of unit 1") == []
    assert times(system, 40, "sets aside repair of unit 2") == [34]
    assert times(system, 40, "resumes repair of unit 2") == [36]


def test_switch_repair_takes_a_working_member_before_an_absent_one():
    system = model(
        units={"count": 3, "life": 10},
        repair={"time": 50},
        crew={"size": 4, "arrival": 1},
        switch=never_works(),
    )
    assert times(system, 24, "starts repair of the switch") == [11, 23]


def test_a_failed_outage_outranks_a_rest():
    system = model(
        units={"count": 2, "life": 10},
        crew={"rest": {"after": 10, "lasts": 5, "operator": True}},
        switch=never_works(),
    )
    assert story(system, 20, "system") == [(0, "up"), (10, "failed"), (17, "up")]


def test_a_switch_repaired_in_no_time_causes_no_outage():
    found = totals(model(units={"count": 2, "life": 10}, switch=never_works(repair=0)), 15)
    assert (found["rate_switch"], found["failure_frequency"], found["availability"]) == (1, 0, 15)
