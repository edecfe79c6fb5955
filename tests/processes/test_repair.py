import pytest

from tests.processes.scenarios import model, stages, story, times, totals

ONE_UNIT = {"count": 1, "life": 100}
THREE_AT_ONCE = {"count": 3, "required": 3, "life": 100}


def test_stages_run_in_turn_and_count_as_one_repair():
    found = totals(model(units=ONE_UNIT, repair={"stages": stages(find=2, mend=3)}), 209)
    assert [found[f"busy_{name}"] for name in ("find", "mend", "repair")] == [4, 5, 9]
    assert [found[f"starts_{name}"] for name in ("find", "mend", "repair")] == [2, 2, 2]
    assert [found[f"rate_{name}"] for name in ("find", "mend", "repair")] == [2, 1, 1]


@pytest.mark.parametrize("life", [100, 1e12, "exponential(mean=1e15)"])
@pytest.mark.parametrize(
    ("parts", "limit"), [({"a": 0.1, "b": 0.2}, 0.3), ({"a": "1/3", "b": "1/3", "c": "1/3"}, 1)]
)
def test_work_that_meets_the_limit_on_paper_is_completed(life, parts, limit):
    system = model(
        units={"count": 1, "life": life},
        repair={"stages": stages(**parts), "limit": limit},
        replacement={"time": 1},
    )
    found = totals(system, 20.5 * system.life.mean)
    assert found["rate_repair"] > 0
    assert found["starts_replacement"] == 0


def test_a_limit_that_is_only_just_shorter_ends_the_repair():
    system = model(
        units={"count": 1, "life": "exponential(mean=1e15)"},
        repair={"stages": stages(a=0.1, b=0.2), "limit": 0.3 - 1e-9},
        replacement={"time": 1},
    )
    found = totals(system, 2e16)
    assert found["rate_replacement"] > 0
    assert found["rate_repair"] == 0


def test_a_stage_does_not_start_at_the_instant_that_the_limit_ends():
    repair = {"stages": stages(find=2, mend=3), "limit": 2}
    found = totals(model(units=ONE_UNIT, repair=repair, replacement={"time": 4}), 110)
    assert (found["rate_find"], found["starts_mend"], found["rate_repair"]) == (1, 0, 0)
    assert (found["rate_replacement"], found["unavailability"]) == (1, 6)


@pytest.mark.parametrize(
    ("settings", "starts", "replaced"),
    [
        ({}, [102, 107, 112], [105, 110, 115]),
        ({"priority": "repair"}, [106, 109, 112], [109, 112, 115]),
        ({"by": "facility"}, [102, 105, 108], [105, 108, 111]),
    ],
)
def test_who_replaces_a_unit_and_when(settings, starts, replaced):
    system = model(
        units=THREE_AT_ONCE, repair={"time": 9, "limit": 2}, replacement={"time": 3, **settings}
    )
    for unit, start, end in zip((1, 2, 3), starts, replaced, strict=True):
        assert times(system, 120, f"starts replacement of unit {unit}") == [start]
        assert times(system, 120, f"finishes replacement of unit {unit}") == [end]
    assert totals(system, 120)["starts_replacement"] == 3


@pytest.mark.parametrize(("interrupted", "end", "starts"), [("resume", 26, 2), ("restart", 34, 3)])
def test_a_waiting_repair_interrupts_a_replacement(interrupted, end, starts):
    system = model(
        units={"count": 2, "life": 10},
        repair={"time": 9, "limit": 2, "interrupted": interrupted},
        replacement={"time": 12, "priority": "repair"},
    )
    assert story(system, end, "unit 1")[2:] == [
        (12, "replacement"),
        (20, "waiting"),
        (22, "replacement"),
        (end, "operating"),
    ]
    assert totals(system, end)["starts_replacement"] == starts


def test_a_restart_draws_the_stage_and_the_limit_again_but_keeps_finished_stages():
    system = model(
        units=ONE_UNIT,
        repair={"stages": stages(find=3, mend=4), "limit": 6, "interrupted": "restart"},
        replacement={"time": 1},
        crew={"rest": {"after": 5, "lasts": 10}},
    )
    found = totals(system, 150)
    assert (found["starts_find"], found["starts_mend"], found["starts_repair"]) == (1, 2, 2)
    assert (found["rate_repair"], found["busy_mend"], found["unavailability"]) == (1, 6, 19)


def test_a_resumed_repair_keeps_what_is_left_of_its_limit():
    system = model(
        units=ONE_UNIT,
        repair={"time": 7, "limit": 6},
        replacement={"time": 1},
        crew={"rest": {"after": 5, "lasts": 10}},
    )
    assert times(system, 150, "passes the repair limit") == [116]
    assert totals(system, 150)["starts_repair"] == 1


def test_reset_redraws_running_clocks_without_counting_a_start():
    system = model(memory="reset", units={"count": 3, "life": 10}, repair={"time": 4})
    assert times(system, 40, "fails") == [10, 24, 38]
    slow = model(memory="reset", units={"count": 3, "life": 10}, repair={"time": 12})
    assert times(slow, 42, "finishes repair of unit 1") == [42]
    assert totals(slow, 41)["starts_repair"] == 1


def test_reset_redraws_paused_clocks():
    system = model(
        memory="reset", units=ONE_UNIT, repair={"time": 3}, crew={"rest": {"after": 4, "lasts": 1}}
    )
    found = totals(system, 1000)
    assert (found["rate_repair"], found["starts_rest"]) == (9, 0)
