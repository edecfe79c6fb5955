"""Simulations on other executors, and on Dask processes that join, freeze and die."""

import json
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import simrel
from simrel.estimate import dispatch, sampler, tasks
from simrel.estimate.sampler import Subtotals
from tests.local_cluster import Cluster, wait_until

ASKED = {"measures": "mtsf,unavailability", "replications": 400_000, "seed": 4}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """A second of work then fills several spans."""
    monkeypatch.setattr(sampler, "_BLOCK_SECONDS", 0.0005)


class Failing(ThreadPoolExecutor):
    """Every task after the first few ends in an error."""

    def __init__(self, error, after):
        super().__init__(1)
        self.error, self.left = error, after

    def submit(self, *call):
        self.left -= 1
        return super().submit(*call if self.left >= 0 else [self.fail])

    def fail(self):
        raise self.error


@pytest.mark.parametrize(
    "asked",
    [
        ASKED,
        {"measures": "mtsf", "precision": 0.0015, "seed": 4},
        {"measures": "mtsf", "quantiles": 0.1, "replications": 3000, "seed": 4},
    ],
    ids=["fixed", "precision", "quantiles"],
)
def test_the_size_of_tasks_changes_no_bit(monkeypatch, asked):
    here, answers, accept = simrel.simulate("failing-server", **asked), [], sampler.Sampler.accept
    monkeypatch.setattr(
        sampler.Sampler, "accept", lambda s, done: (answers.append(done), accept(s, done))
    )
    # As if the cluster changed its size between any two tasks.
    lengths = iter([200, 2, 12, 6, 40] * 1000)
    monkeypatch.setattr(tasks, "blocks_wanted", lambda *_: next(lengths))
    with ThreadPoolExecutor(2) as pool:
        assert simrel.simulate("failing-server", **asked, executor=pool).to_dict() == here.to_dict()
    assert len({done.blocks for done in answers if isinstance(done, Subtotals)}) > 1


def test_a_task_that_kills_its_workers_leaves_estimates_and_a_checkpoint(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(tasks, "blocks_wanted", lambda *_: 6)
    asked = ASKED | {"checkpoint": tmp_path / "run.ckpt"}
    monkeypatch.setattr(distributed.KilledWorker, "__str__", lambda _: "four workers died")
    with Failing(distributed.KilledWorker("task", None, 3), after=7) as pool:
        partial = simrel.simulate("failing-server", **asked, executor=_as_dask(pool))
    assert not partial.complete
    assert "the workers were lost: four workers died." in partial.warnings[0]
    assert 10_000 < partial.details["replications"]["mtsf"] < ASKED["replications"]
    whole = simrel.simulate("failing-server", **ASKED)
    assert simrel.simulate("failing-server", **asked).to_dict() == whole.to_dict()


def _as_dask(pool):
    class Client:
        status, scheduler = "running", type("Scheduler", (), {"ncores": None})

        def sync(self, question, callback_timeout):
            return {"worker": 1}

        def get_executor(self, pure):
            return self

        def submit(self, *call, key, priority):
            return pool.submit(*call)

    return Client()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="processes cannot be stopped here")
def test_a_cluster_may_start_empty_grow_freeze_shrink_and_vanish(
    tmp_path, monkeypatch, simrel_command
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(tasks, "blocks_wanted", lambda *_: 16)
    monkeypatch.setattr(dispatch, "GRACE_SECONDS", 0.1)
    monkeypatch.setattr(dispatch, "_LEAST_PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr("simrel.study.cluster._SECONDS_BETWEEN_COUNTS", 0.0)
    asked = ASKED | {"replications": 1_500_000}
    whole = simrel.simulate("failing-server", **asked).to_dict()
    with Cluster(tmp_path) as cluster:
        empty = simrel.simulate("failing-server", **asked, scheduler=cluster.address, max_seconds=2)
        assert not empty.complete
        assert "the cluster had none" in empty.warnings[0]

        with distributed.Client(cluster.address, set_as_default=False) as client:
            mishaps = _mishaps(cluster, client)
            result = simrel.simulate(
                "failing-server", **asked, executor=client, progress=lambda _: next(mishaps, None)
            )
        assert next(mishaps, "all happened") == "all happened"
        assert result.to_dict() == whole

        accept = sampler.Sampler.accept

        def kill_scheduler(self, done):
            accept(self, done)
            if self.runs > 100_000:
                cluster.scheduler.kill()

        command = ["simulate", "failing-server", "--format", "json"]
        command += ["--checkpoint", tmp_path / "run.ckpt"]
        command += [word for name, value in asked.items() for word in (f"--{name}", value)]
        with monkeypatch.context() as patch:
            patch.setattr(sampler.Sampler, "accept", kill_scheduler)
            lost = simrel_command(*command, "--scheduler", cluster.address)
    assert (lost.exit_code, "the scheduler no longer answers" in lost.stderr) == (3, True)
    for row, final in zip(json.loads(lost.stdout)["results"], whole["results"], strict=True):
        assert final["stderr"] < row["stderr"] < 0.05 * row["value"]
        assert abs(row["value"] - final["value"]) < 4 * row["stderr"]
    assert json.loads(simrel_command(*command).stdout)["results"] == whole["results"]


def _mishaps(cluster, client):
    """Starts a worker once tasks are waiting. The rest happens a step at each answer."""
    first = []

    def start_first():
        wait_until(
            lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        )
        first.append(cluster.add_worker())

    def steps():
        (old,), late = client.nthreads(), cluster.add_worker()
        wait_until(lambda: len(client.nthreads()) == 2)
        (new,) = client.nthreads().keys() - {old}
        while not client.processing()[new]:
            yield
        late.send_signal(signal.SIGSTOP)
        # More answers than may be under way, so the stopped worker's tasks were run elsewhere.
        yield from range(30)
        late.send_signal(signal.SIGCONT)
        first[0].kill()

    threading.Thread(target=start_first, daemon=True).start()
    return steps()


def test_an_unreachable_scheduler_is_a_clear_error(simrel_command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("simrel.study.cluster._PATIENCE_SECONDS", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        outcome = simrel_command("simulate", "failing-server", "--scheduler", address)
    assert (outcome.exit_code, "cannot be reached" in outcome.stderr) == (2, True)
