"""Reference cases, and ways to run one engine on one experiment."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simrel.engines.fast import FastEngine
from simrel.engines.processes import ProcessEngine
from simrel.estimate.budget import Budget
from simrel.estimate.simulation import Effort, Simulation
from simrel.model.loading import resolve
from simrel.model.measures import Key
from simrel.model.schema import from_tables

CASES = Path(__file__).parent / "cases"
ENGINES = {
    "lanes": FastEngine,
    "general": lambda model: FastEngine(model, use_lanes=False),
    "simpy": ProcessEngine,
}


class Expected(NamedTuple):
    value: float
    uncertainty: float


def expected(case):
    with (CASES / "expected.csv").open() as file:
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


def estimate(engine, model, keys, runs, seed=1):
    """The findings of the named engine or kernel, by key."""
    simulation = Simulation(ENGINES[engine](model), model, keys, np.random.SeedSequence(seed))
    simulation.run(Effort(runs), Budget(600))
    return {key: simulation.estimate(key) for key in keys}
