"""Reference cases, and ways to run one engine on one experiment."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from simrel.engines.fast import FastEngine
from simrel.engines.fast.engine import MOST_LOWERING_EFFORT
from simrel.engines.fast.lanes.runner import LaneRunner
from simrel.engines.processes import ProcessEngine
from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.simulation import Effort, Simulation
from simrel.model.loading import resolve
from simrel.model.lowering import lower
from simrel.model.measures import Key
from simrel.model.schema import from_tables

CASES = Path(__file__).parent / "cases"
PLANTS = CASES / "plants"


class LanesOnly(FastEngine):
    """Raises NoAnswerError where the fast engine would turn to its general kernel."""

    def _quickest_runner(self):
        return LaneRunner(self.model, lower(self.model, MOST_LOWERING_EFFORT))


class GeneralOnly(FastEngine):
    def __init__(self, model):
        super().__init__(model, use_lanes=False)


#: Classes, so that the engines which pilot runs make from them keep to the same kernel.
ENGINES = {"lanes": LanesOnly, "general": GeneralOnly, "simpy": ProcessEngine}


class Expected(NamedTuple):
    value: float
    uncertainty: float


def expected(case, folder=CASES):
    with (folder / "expected.csv").open() as file:
        return {
            Key(row["measure"], float(row["time"]) if row["time"] else None): Expected(
                float(row["value"]), float(row["uncertainty"])
            )
            for row in csv.DictReader(file)
            if row["case"] == case
        }


def case_file(case):
    return CASES / f"{case}.toml"


def model_of(tables):
    return resolve(from_tables(tables))


def assert_lanes_refuse(model, reason=None):
    """Stands in for a run on lanes, and fails once they can make it."""
    with pytest.raises(NoAnswerError, match=reason):
        LanesOnly(model)


def estimate(engine, model, keys, runs, seed=1):
    """Returns the interval estimates of the named engine or kernel, by key."""
    simulation = Simulation(ENGINES[engine](model), model, keys, np.random.SeedSequence(seed))
    simulation.run(Effort(runs), Budget(600))
    return {key: simulation.estimate(key) for key in keys}
