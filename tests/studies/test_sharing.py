"""The SimPy engine's blocks give the same numbers whichever process runs them, and whenever."""

import pickle
from contextlib import closing

import pytest

import simrel
from simrel.estimate.budget import Budget
from simrel.estimate.simulation import Effort
from simrel.model.loading import resolve
from simrel.model.measures import Key
from simrel.study.parallel.pool import LocalPool
from simrel.study.simulating import prepare

KEYS = [Key("mtsf"), Key("unavailability")]
OFTEN_FAILING = {"lambda": 0.2}


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr("simrel.estimate.sampler._BLOCK_SECONDS", 0.002)


class BackwardsElsewhere:
    """Does the tasks last first, on copies, as another process would get them."""

    tasks = 0

    def map(self, work, tasks, count, budget):
        for number, task in reversed(list(enumerate(tasks))):
            self.tasks += 1
            copy, own = pickle.loads(pickle.dumps((work, task)))
            yield number, pickle.loads(pickle.dumps(copy(own, budget)))


def simulated(model, processes, runs=300, seconds=60):
    simulation = prepare("simpy", model, KEYS, 1)
    simulation.run(Effort(runs, processes=processes), Budget(seconds))
    return simulation


def values(simulation):
    return [(found.value, found.error.stderr) for found in map(simulation.estimate, KEYS)]


def test_the_order_and_place_of_blocks_change_nothing(short_blocks):
    model, elsewhere = resolve("failing-server", OFTEN_FAILING), BackwardsElsewhere()
    assert values(simulated(model, elsewhere)) == values(simulated(model, None))
    assert elsewhere.tasks > 2


def test_runs_go_on_here_if_no_process_can_start(short_blocks, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    model = resolve("failing-server", OFTEN_FAILING)
    with closing(LocalPool(2)) as pool:
        pool.start(1)
        assert pool.has_lost
        assert values(simulated(model, pool)) == values(simulated(model, None))


def test_the_budget_ends_shared_runs_and_keeps_what_they_found():
    with closing(LocalPool(1)) as pool:
        simulation = simulated(resolve("failing-server", OFTEN_FAILING), pool, 10**7, seconds=1)
    assert simulation.cut_short
    assert 0 < simulation.runs["mtsf"] < 10**7


def test_simpy_runs_until_its_own_comparison_is_settled_and_no_longer(monkeypatch):
    monkeypatch.setattr("simrel.estimate.simulation.DEFAULT_SECONDS", 0.5)
    result = simrel.check("failing-server", measures="mtsf", resolution=0.15, seed=1, workers=1)
    (row,) = (row for row in result if row.engine == "simpy")
    assert row.verdict == "agree"
    assert 0.1 < row.resolution <= 0.15
    assert result.details["looks"] > 1
