"""What is special to the lane kernel: slots, spare draws, coins and rows."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from simrel.engines.fast.lanes import moves, records
from simrel.engines.fast.lanes.layout import Layout
from simrel.engines.fast.lanes.runner import LaneRunner
from simrel.engines.fast.lanes.tables import prepare, sources_of
from simrel.engines.fast.schedule import finish
from simrel.estimate.engine import Block, Cycles, FirstFailure, Horizon
from simrel.model.loading import resolve
from simrel.model.lowering import lower
from simrel.model.measures import Key
from tests.support import ENGINES, case_file, estimate, expected, model_of

LIFE = "weibull(shape=2, scale=10)"


def run(model, experiment, runs, runs_per_row=1, **job_fields):
    """On lanes for certain, where the engine might choose the other kernel."""
    block = Block(experiment, np.random.SeedSequence(1), runs, runs_per_row, max_events=2e8)
    job = LaneRunner(model, lower(model)).start(block)
    return finish(job._replace(**job_fields), block, lambda: False)


def assert_mean(sample, exact):
    assert abs(sample.mean() - exact) < 4 * stats.sem(sample) < 0.02 * exact


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 6, 7])
def test_the_last_of_several_lives_with_any_number_of_slots(count):
    model = model_of({"units": {"count": count, "life": LIFE, "standby": "hot"}})
    law = stats.weibull_min(2, scale=10)
    exact, _ = integrate.quad(lambda time: 1 - law.cdf(time) ** count, 0, 100)
    assert_mean(run(model, FirstFailure(), 100_000).sums.elapsed[:, 0], exact)


def test_a_race_in_every_slot():
    rates = {f"c{index}": index + 1 for index in range(records.MAX_SLOTS)}
    clocks = {name: f"weibull(shape=2, scale={rate**-0.5})" for name, rate in rates.items()}
    states = {"race": {"status": "up", "on": {name: f"won_{name}" for name in clocks}}}
    states |= {f"won_{name}": {"status": "failed"} for name in clocks}
    model = model_of({"initial": "race", "clocks": clocks, "states": states})
    points = run(model, Horizon((100.0,)), 4_000_000, 1000).sums.points[:, 0] / 1000
    for name, rate in rates.items():
        column = model.measures.rate_rewards.index(f"share_won_{name}")
        assert_mean(points[:, column], rate / sum(rates.values()))


def test_a_branch_with_many_ways_keeps_every_chance():
    chances = np.array([0.3, 0.0001, 0.2, 0.05, 0.05, 0.1, 0.2499, 0.02, 0.03])
    ways = {f"way{index}": chance for index, chance in enumerate(chances.tolist())}
    states = {"fork": {"status": "up", "on": {"wait": ways}}}
    states |= {way: {"status": "up", "on": {"wait": "fork"}} for way in ways}
    model = model_of({"initial": "fork", "clocks": {"wait": 1}, "states": states})
    outcome = run(model, Cycles(0), 4_000_000, 1000)
    columns = [model.measures.rate_rewards.index(f"share_{way}") for way in ways]
    visits = outcome.sums.rate_rewards[:, 0, columns].sum(axis=0)
    assert (visits.sum(), outcome.events) == (4_000_000, 8_000_000)
    assert stats.chisquare(visits, chances * visits.sum()).pvalue > 1e-3


@pytest.mark.parametrize("room", [-1, 4, 10_000])
@pytest.mark.parametrize("case", ["server_general", "server_exponential", "discrete_switch"])
def test_spare_draws_change_no_mean_however_few_copies_there_is_room_for(case, room, monkeypatch):
    monkeypatch.setattr(moves, "_MOST_COPIED_ARCS", room)
    sums = run(resolve(case_file(case)), FirstFailure(), 1_000_000, 100).sums
    assert_mean(sums.elapsed[:, 0] / 100, expected(case)[Key("mtsf")].value)


def test_a_spare_draw_is_used_only_once():
    """Any reuse would make successive repairs alike, and their total more variable."""
    states = {
        "idle": {"status": "up", "on": {"call": "busy"}},
        "busy": {"status": "up", "on": {"repair": "idle", "call": "busy"}},
    }
    clocks = {"call": "exponential(mean=2)", "repair": "gamma(shape=3, scale=2)"}
    model = model_of({"initial": "idle", "clocks": clocks, "states": states})
    totals = run(model, Cycles(0), 1_000_000, 10).sums.elapsed[:, 0]
    assert stats.kstest(totals, stats.gamma(10 * (1 + 3), scale=2).cdf).pvalue > 1e-3


def test_a_cold_pair_needs_one_move_for_an_event():
    model = model_of({"units": {"count": 2, "life": LIFE}, "repair": {"time": LIFE}})
    _, sources = sources_of(list(model.laws.values()))
    table = prepare(Layout(lower(model)), sources, FirstFailure()).table
    words = table.moves.reshape(-1, records.MOVE_SIZE)[:, records.WORD]
    events = words[words & records.IS_EVENT != 0]
    # Only a run's first failure comes with no repair time drawn ahead.
    assert np.count_nonzero(events & records.WAITS == 0) == 1 < len(events)


@pytest.mark.parametrize("runs", [1, 7, 9, records.LANES + 1, 1000])
@pytest.mark.parametrize("experiment", [FirstFailure(), Horizon((0.0, 50.0, 300.0))])
def test_where_a_call_stops_changes_nothing(experiment, runs):
    model = resolve(case_file("everything"))
    whole, broken = (
        run(model, experiment, runs, 3),
        run(model, experiment, runs, 3, events_per_call=1),
    )
    assert whole.events == broken.events > 0
    for ours, theirs in zip(whole.sums, broken.sums, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("events_per_call", [1, 10_000])
@pytest.mark.parametrize("case", ["everything", "discrete_switch", "server_general"])
def test_each_rows_outages_add_up_to_its_failures_and_its_time_failed(case, events_per_call):
    # A system that is only down is unavailable too.
    never_down = {"switch.outage": "failed"} if case == "discrete_switch" else {}
    model, runs = resolve(case_file(case), never_down), 3 * records.LANES + 5
    outcome = run(model, Horizon((900.0, 5000.0), 0), runs, events_per_call=events_per_call)
    failed = model.measures.rate_rewards.index("unavailability")
    rows, lengths = outcome.outages[:, 0].astype(int), outcome.outages[:, 1]
    ends_failed = outcome.sums.points[:, -1, failed] == 1
    failures = outcome.sums.impulse_rewards[
        :, :, model.measures.impulse_rewards.index("failure_frequency")
    ]
    assert len(rows) > runs
    np.testing.assert_array_equal(np.bincount(rows, None, runs) + ends_failed, failures.sum(axis=1))
    np.testing.assert_allclose(
        np.bincount(rows, lengths, runs)[~ends_failed],
        outcome.sums.rate_rewards[~ends_failed, :, failed].sum(axis=1),
    )


def test_a_diagram_with_no_clocks():
    model = model_of({"initial": "fine", "clocks": {}, "states": {"fine": {"status": "up"}}})
    assert run(model, Horizon((2.0, 5.0)), 100).sums.elapsed.tolist() == [[2.0, 3.0]] * 100
    assert run(model, FirstFailure(), 3).sums.elapsed.tolist() == [[math.inf]] * 3


def test_stretches_are_longer_where_runs_are_cheap():
    model, key = resolve(case_file("everything")), Key("unavailability")
    cheap, dear = (estimate(kernel, model, [key], 2000)[key] for kernel in ("lanes", "general"))
    assert dear.error.stderr / cheap.error.stderr == pytest.approx(math.sqrt(12 / 4), rel=0.2)


@pytest.mark.parametrize("kernel", ["lanes", "general"])
def test_runs_with_many_periods_and_few_events_can_be_stopped(kernel):
    engine = ENGINES[kernel](model_of({"units": {"count": 1, "life": LIFE}}))
    block = Block(Horizon(tuple(range(1, 1001))), np.random.SeedSequence(1), 10**7, 10**5)
    looks = 12
    answers = iter([False] * looks + [True])
    outcome = engine.run(block, lambda: next(answers))
    # One event to a run, so this is how many runs were made between two looks.
    assert outcome.sums is None
    assert 0 < outcome.events / looks < 10_000
