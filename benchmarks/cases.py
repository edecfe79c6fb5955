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
FLEETS = {
    "10 units": {"size": 10, "needed": 8, "repairmen": 1},
    "1,000 units": {"size": 1000, "needed": 990, "repairmen": 8},
}


class Value(NamedTuple):
    value: float
    #: A standard error, or for an exact value the bound on its error.
    error: float = 0.0

    def errors_from(self, other: "Value") -> float:
        gap, error = self.value - other.value, math.hypot(self.error, other.error)
        if not error:
            return math.copysign(math.inf, gap) if gap else 0.0
        return gap / error


def case_file(case: str) -> Path:
    return _CASES / f"{case}.toml"


def expected(case: str) -> dict[str, Value]:
    """Returns the known values of a case, such as "fleet" or "plants/mill"."""
    model = case_file(case)
    with model.with_name("expected.csv").open(encoding="utf-8") as file:
        return {
            row["measure"]: Value(float(row["value"]), float(row["uncertainty"]))
            for row in csv.DictReader(file)
            if row["case"] == model.stem and not row["time"]
        }


def solved(model: Path | str, **options: Any) -> Mapping[str, Value]:
    rows = simrel.solve(model, **options)
    return {row.measure: Value(row.value, row.error or 0) for row in rows if row.value is not None}
