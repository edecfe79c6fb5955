import pytest

from tests.processes.scenarios import first_failure, model, story, times, totals


@pytest.mark.parametrize(("standby", "expected"), [("cold", 30), ("hot", 10), (15, 20), (10, 10)])
def test_time_to_failure_with_each_kind_of_standby(standby, expected):
    assert first_failure(model(units={"count": 3, "life": 10, "standby": standby})) == expected


def test_the_unit_that_has_stood_by_longest_starts():
    system = model(units={"count": 3, "life": 10}, repair={"time": 1})
    assert [times(system, 45, "starts", f"unit {n}") for n in (1, 2, 3)] == [
        [0, 30],
        [10, 40],
        [20],
    ]


def test_a_hot_standby_keeps_its_age_when_it_starts():
    system = model(units={"count": 2, "life": 10, "standby": "hot"}, repair={"time": 3})
    assert times(system, 26, "starts", "unit 2") == [23]
    assert times(system, 26, "fails", "unit 2") == [10, 26]


@pytest.mark.parametrize(("when_stopped", "expected"), [("pause", 26), ("run", 23)])
def test_good_units_age_while_stopped_only_if_told_to(when_stopped, expected):
    units = {"count": 2, "required": 2, "life": 10, "when_stopped": when_stopped}
    assert times(model(units=units, repair={"time": 3}), 26, "fails", "unit 1") == [10, expected]


def test_a_repair_that_ends_as_the_other_unit_fails_prevents_the_failure():
    found = totals(model(units={"count": 2, "life": 10}, repair={"time": 10}), 100)
    assert (found["availability"], found["failure_frequency"]) == (100, 0)
    assert (found["starts_repair"], found["rate_repair"], found["busy_repair"]) == (10, 9, 90)


def test_a_repair_of_no_length_is_counted_but_is_no_failure():
    found = totals(model(units={"count": 1, "life": 10}, repair={"time": 0}), 30)
    assert (found["rate_repair"], found["failure_frequency"], found["unavailability"]) == (3, 0, 0)


def test_failures_and_their_length():
    system = model(units={"count": 2, "life": 10}, repair={"time": 12})
    assert story(system, 35, "system") == [
        (0, "up"),
        (20, "failed"),
        (22, "up"),
        (32, "failed"),
        (34, "up"),
    ]
    found = totals(system, 33)
    assert (found["failure_frequency"], found["failed share"], found["availability"]) == (2, 3, 30)


def test_a_life_of_no_length_ends_at_time_zero():
    system = model(units={"count": 3, "life": "mixture(0.999999, 0, 0.000001, 5)"})
    assert first_failure(system) == 0
