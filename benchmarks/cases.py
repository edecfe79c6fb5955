"""The models that are timed, and their known answers."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import simrel

CHECKOUT = Path(__file__).parent.parent
_CASES = CHECKOUT / "tests" / "cases"
COLD_PAIR = Path(__file__).parent / "models" / "cold_pair.toml"
WEIBULL_FLEET = Path(__file__).parent / "models" / "weibull_fleet.toml"


class Value(NamedTuple):
    value: float
    #: A standard error, or for an exact value the bound on its error.
    error: float = 0.0

    def errors_from(self, other: "Value") -> float:
        return (self.value - other.value) / math.hypot(self.error, other.error)


def case_file(case: str) -> Path:
    return _CASES / f"{case}.toml"


def expected(case: str) -> dict[str, Value]:
    with (_CASES / "expected.csv").open(encoding="utf-8") as file:
        return {
            row["measure"]: Value(float(row["value"]), float(row["uncertainty"]))
            for row in csv.DictReader(file)
            if row["case"] == case and not row["time"]
        }


def solved(model: Path, **options: Any) -> Mapping[str, Value]:
    rows = simrel.solve(model, **options)
    return {row.measure: Value(row.value, row.error or 0) for row in rows if row.value is not None}
