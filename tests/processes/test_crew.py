import pytest

from tests.processes.scenarios import model, story, times, totals

ONE_UNIT = {"count": 1, "life": 100}
TWO_AT_ONCE = {"count": 2, "required": 2, "life": 100}


def test_a_job_goes_to_the_member_idle_longest():
    system = model(units={"count": 2, "life": 10}, repair={"time": 1}, crew={"size": 3})
    assert story(system, 40, "member 1")[1:] == [(10, "repair"), (11, "idle"), (40, "repair")]
    assert story(system, 40, "member 3")[1:] == [(30, "repair"), (31, "idle")]


def test_members_freed_together_line_up_as_they_took_their_jobs():
    system = model(units=TWO_AT_ONCE, repair={"time": 1}, crew={"size": 3})
    # Members 3 and 1 take the second pair of jobs, in that order, so 2 and 3 take the third.
    assert [story(system, 302, f"member {n}")[-1] for n in (1, 2, 3)] == [
        (202, "idle"),
        (302, "repair"),
        (302, "repair"),
    ]


def test_a_member_comes_once_for_all_waiting_jobs_and_then_leaves():
    system = model(units=TWO_AT_ONCE, repair={"time": 3}, crew={"arrival": 2})
    assert story(system, 150, "member 1") == [
        (0, "absent"),
        (100, "arriving"),
        (102, "repair"),
        (108, "absent"),
    ]
    assert totals(system, 150)["rate_arrival"] == 1


def test_a_call_is_not_tied_to_a_job_and_is_never_turned_back():
    system = model(
        units={"count": 3, "life": 10}, repair={"time": 1}, crew={"size": 3, "arrival": 12}
    )
    assert times(system, 32, "starts repair of unit 2", "member 1") == [23]
    assert story(system, 31, "member 2") == [(0, "absent"), (20, "arriving")]
    # The member who is still on the way serves for the job that comes at 30.
    assert times(system, 32, "starts repair of unit 3", "member 2") == [32]
    assert times(system, 32, "is called") == [10, 20]


def test_a_job_that_comes_as_the_last_one_ends_keeps_the_member_there():
    system = model(units={"count": 2, "life": 10}, repair={"time": 8}, crew={"arrival": 2})
    assert times(system, 30, "is called") == [10, 30]


def test_the_job_waits_for_a_failed_member_though_another_is_idle():
    failure = {"life": 3, "wait": 1, "treatment": 4}
    system = model(units=ONE_UNIT, repair={"time": 5}, crew={"size": 2, "failure": failure})
    assert story(system, 150, "member 1")[1:] == [
        (100, "repair"),
        (103, "waiting"),
        (104, "treatment"),
        (108, "repair"),
        (110, "idle"),
    ]
    assert totals(system, 150)["busy_treatment"] == 4


@pytest.mark.parametrize(("renewed", "failures"), [("treatment", [204]), ("job", [])])
def test_a_members_life_keeps_its_age_between_jobs_unless_renewed(renewed, failures):
    failure = {"life": 4, "treatment": 1, "renewed": renewed}
    system = model(units=ONE_UNIT, repair={"time": 3}, crew={"failure": failure})
    assert times(system, 250, "fails", "member 1") == failures


@pytest.mark.parametrize(("life", "failures"), [(4, []), (3, [103, 107])])
def test_a_replacement_renews_the_life_unless_that_ends_with_the_limit(life, failures):
    system = model(
        units=ONE_UNIT,
        repair={"time": 9, "limit": 3},
        replacement={"time": 3},
        crew={"failure": {"life": life, "treatment": 1, "renewed": "job"}},
    )
    assert times(system, 150, "fails", "member 1") == failures
    assert totals(system, 150)["starts_replacement"] == 1


def test_a_return_from_rest_does_not_renew_the_life():
    crew = {
        "failure": {"life": 4, "treatment": 1, "renewed": "job"},
        "rest": {"after": 3, "lasts": 10},
    }
    system = model(units=ONE_UNIT, repair={"time": 5}, crew=crew)
    assert times(system, 150, "fails", "member 1") == [114]


def test_work_is_completed_before_a_failure_and_a_rest_that_then_run_side_by_side():
    crew = {"failure": {"life": 3, "treatment": 4}, "rest": {"after": 3, "lasts": 6}}
    system = model(units=TWO_AT_ONCE, repair={"time": 3, "interrupted": "restart"}, crew=crew)
    assert times(system, 150, "is as new") == [103, 112]
    assert story(system, 110, "member 1")[2:] == [
        (103, "treatment"),
        (107, "resting"),
        (109, "repair"),
    ]


def operated(**tables):
    return model(crew={"rest": {"after": 6, "lasts": 5, "operator": True}}, **tables)


@pytest.mark.parametrize("when_stopped", ["pause", "run"])
def test_an_operators_rest_stops_every_other_clock(when_stopped):
    system = operated(
        units={"count": 2, "life": 10, "when_stopped": when_stopped}, repair={"time": 3}
    )
    assert times(system, 30, "goes down") == [6, 17, 28]
    assert times(system, 30, "fails") == [15]
    assert times(system, 30, "is as new") == [23]
    found = totals(system, 30)
    assert (found["unavailability"], found["busy_rest"], found["failed share"]) == (12, 12, 0)


def test_an_operators_spell_stops_while_the_system_is_failed():
    system = operated(units={"count": 1, "life": 4}, repair={"time": 7})
    assert times(system, 15, "starts a rest") == [13]


@pytest.mark.parametrize("by", ["crew", "facility"])
def test_an_operators_spell_stops_during_a_replacement(by):
    system = operated(
        units={"count": 3, "life": 4},
        repair={"time": 9, "limit": 1},
        replacement={"time": 1.5, "by": by},
    )
    assert times(system, 8, "starts a rest") == [7.5]


def test_the_facility_waits_for_a_rest_that_starts_with_the_limit():
    system = operated(
        units={"count": 3, "life": 4},
        repair={"time": 9, "limit": 2},
        replacement={"time": 1, "by": "facility"},
    )
    assert story(system, 12, "facility") == [(0, "idle"), (11, "replacement"), (12, "idle")]
