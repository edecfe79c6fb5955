"""Raw samples, traces as frames, and processes of the user's own."""

import math

import numpy as np
import pytest
import simpy
from scipy import stats

import simrel
from simrel.engines.processes import ProcessEngine

ENGINES = pytest.mark.parametrize(("engine", "size"), [("fast", 20_000), ("simpy", 400)])
PAIR = {
    "units": {"count": 2, "life": "exponential(mean=10)"},
    "repair": {"time": "exponential(mean=10)"},
}
RARE = {"units": {"count": 9, "life": "exponential(mean=1e3)"}, "repair": {"time": 1}}


def fork(after):
    """Half of the runs fail at time 3, and the others reach a safe state with these arrows."""
    states = {
        "new": {"status": "up", "on": {"shock": {"safe": 0.5, "broken": 0.5}}},
        "safe": {"status": "up", "on": after},
        "broken": {"status": "failed"},
    }
    return {"initial": "new", "clocks": {"shock": 3}, "states": states}


@ENGINES
def test_lifetimes_have_their_law_and_a_seed_repeats_them(engine, size):
    cold = {"units": {"count": 3, "life": "exponential(mean=10)"}}
    lives = simrel.sample_lifetimes(cold, size, engine=engine, seed=1)
    assert len(np.unique(lives)) == len(lives) == size
    assert stats.kstest(lives, stats.gamma(3, scale=10).cdf).pvalue > 1e-3
    assert np.array_equal(lives, simrel.sample_lifetimes(cold, size, engine=engine, seed=1))


@ENGINES
def test_outages_have_their_law(engine, size):
    outages = simrel.sample_outages(PAIR, size, engine=engine, seed=1)
    assert len(outages) == size
    assert stats.kstest(outages, stats.expon(scale=10).cdf).pvalue > 1e-3


@ENGINES
def test_a_run_that_comes_to_rest_lasts_for_ever(engine, size):
    lives = simrel.sample_lifetimes(fork({}), size, engine=engine, seed=1)
    assert set(lives) == {3, math.inf}
    assert abs(np.isinf(lives).mean() - 0.5) < 4 * 0.5 / math.sqrt(size)


def test_models_without_lives_or_outages_say_so():
    sound = {"units": {"count": 1, "life": math.inf}}
    assert list(simrel.sample_lifetimes(sound, 2)) == [math.inf] * 2
    with pytest.raises(simrel.NoAnswerError, match="never fails"):
        simrel.sample_outages(sound)
    with pytest.raises(simrel.NoAnswerError, match="stays failed"):
        simrel.sample_outages({"units": {"count": 1, "life": 3}})
    with pytest.raises(simrel.NoAnswerError, match="for ever"):
        simrel.sample_lifetimes(fork({"shock": "safe"}), engine="simpy", seed=1, max_seconds=0.05)


@pytest.mark.parametrize("sample", [simrel.sample_lifetimes, simrel.sample_outages])
def test_a_time_limit_is_heard(sample):
    with pytest.raises(simrel.NoAnswerError):
        sample(RARE, engine="simpy", seed=1, max_seconds=0.05)


def test_a_sample_that_is_cut_short_keeps_its_whole_blocks(monkeypatch):
    whole, run, calls = (
        simrel.sample_lifetimes(PAIR, 99, engine="simpy", seed=1),
        ProcessEngine.run,
        [],
    )

    def second_block_ends_by(stop):
        calls.clear()

        def patched(engine, block, should_stop):
            calls.append(block)
            return run(engine, block, stop if len(calls) > 1 else should_stop)

        monkeypatch.setattr(ProcessEngine, "run", patched)
        return simrel.sample_lifetimes(PAIR, 99, engine="simpy", seed=1)

    def ctrl_c():
        raise KeyboardInterrupt

    with pytest.warns(simrel.SimrelWarning, match="only 16 of 99"):
        assert np.array_equal(second_block_ends_by(lambda: True), whole[:16])
    with pytest.raises(KeyboardInterrupt) as caught:
        second_block_ends_by(ctrl_c)
    assert np.array_equal(caught.value.result, whole[:16])


@pytest.mark.parametrize("model", [PAIR, "pumping-station"], ids=["system", "plant"])
def test_a_watcher_sees_the_run_of_the_trace(model):
    until = 300 if model is PAIR else 100_000
    events = simrel.trace(model, until, seed=3)
    changes = events[events.status != events.status.shift()]
    env, seen = simpy.Environment(initial_time=1000), [(0, "up")]
    run = simrel.start_run(env, model, seed=events.attrs["seed"])

    def watch():
        while True:
            yield run.changed()
            if run.status != seen[-1][1]:
                seen.append((env.now - 1000, run.status))

    env.process(watch())
    env.run(until=1000 + until)
    assert len(seen) > 2
    assert [status for _, status in seen] == list(changes.status)
    assert [time for time, _ in seen] == pytest.approx(list(changes.time))


def test_a_reader_sees_what_happened_at_its_own_instant():
    env, seen = simpy.Environment(), []

    def inspect(time):
        yield env.timeout(time)
        seen.append((run.status, run.state["units.failed"]))

    for time in (0.1, 0.3, 0.4):
        env.process(inspect(time))
    run = simrel.start_run(env, {"units": {"count": 1, "life": 0.1}, "repair": {"time": 0.2}})
    env.run(until=0.5)
    assert seen == [("failed", 1), ("up", 0), ("failed", 1)]


def test_the_frame_of_a_trace_is_drawn():
    (axes,) = simrel.plot(simrel.trace(PAIR, 50, seed=1)).axes
    assert "unit 2" in [label.get_text() for label in axes.get_yticklabels()]
