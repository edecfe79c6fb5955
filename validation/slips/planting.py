"""Makes tables from random diagrams with known slips.

The slips are made in the model's text and solved by `simrel.solve`, so they share no code with
the search.
"""

import copy
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import simrel
from simrel.model.description import Description
from simrel.model.schema import from_tables

Row = dict[str, Any]
MEASURES = ("mtsf", "availability", "failure_frequency")
_STATUSES = ("up", "down", "failed")


@dataclass
class Paper:
    """A model as its author worked with it, and what the author did with the results."""

    tables: dict[str, Any]
    #: The values that each row states, and the values that were used for it.
    rows: list[Row]
    used: list[Row]
    measure: str
    column: str
    #: For each slip, the words by which `verify` should name it.
    words: list[str] = field(default_factory=list)

    def model(self) -> Description:
        return from_tables(copy.deepcopy(self.tables))

    def values(self) -> list[float]:
        model = self.model()
        rows = (simrel.solve(model, set=u, measures=[self.column])[self.column] for u in self.used)
        return [float("nan") if row.value is None else row.value for row in rows]

    def table(self, values: list[float], digits: int) -> list[Row]:
        cells = (f"{value:.{digits - 1}e}" for value in values)
        return [row | {self.measure: cell} for row, cell in zip(self.rows, cells, strict=True)]


def random_paper(rng: random.Random, repair: str = "exponential(rate=mu)") -> Paper:
    """Returns a diagram of four to seven states, with a table of six rows and no slip yet."""
    names = [f"S{index}" for index in range(rng.randint(4, 7))]
    rates = {"lam": 0.02, "mu": 0.4, "nu": 0.1, "xi": 1.0}
    parameters = {name: float(f"{x * rng.uniform(0.5, 2):.2g}") for name, x in rates.items()}
    parameters["c"] = rng.choice([0.7, 0.8, 0.9])
    clocks = {name: f"exponential(rate={rate})" for name, rate in (("x", "nu"), ("y", "xi"))}
    clocks |= {"both": f"exponential(rate={rng.randint(2, 3)}*lam)", "repair": repair}
    states: dict[str, Any] = {}
    for index, name in enumerate(names):
        on: dict[str, Any] = {"repair": rng.choice(names[:index])} if index else {}
        others = [other for other in names if other != name]
        if index < len(names) - 1:
            on[rng.choice(["both", "x"]) if index else "both"] = names[index + 1]
        if index and rng.random() < 0.6:
            on["y"] = rng.choice(others)
        status = rng.choice(["up", *_STATUSES]) if index > 1 else "up"
        states[name] = {"status": status if index < len(names) - 1 else "failed", "on": on}
    states["S0"]["on"]["both"] = {"S1": "c", rng.choice(names[2:]): "1 - c"}
    tables = {"initial": "S0", "parameters": parameters, "clocks": clocks, "states": states}
    rows = [
        {"lam": round(parameters["lam"] * step, 6), "mu": round(parameters["mu"] * factor, 6)}
        for factor in (1, 2)
        for step in (1, 2, 3)
    ]
    measure = rng.choice(MEASURES)
    return Paper(tables, rows, copy.deepcopy(rows), measure, measure)


def _arrow(paper: Paper, rng: random.Random) -> tuple[str, str, dict[str, Any]]:
    name = rng.choice(list(paper.tables["states"])[1:])
    on = paper.tables["states"][name]["on"]
    if not on:
        raise LookupError
    return name, rng.choice(list(on)), on


def arrow_left_out(paper: Paper, rng: random.Random) -> str:
    name, clock, on = _arrow(paper, rng)
    del on[clock]
    return f"the arrow of '{clock}' from {name} is left out"


def arrow_sent_elsewhere(paper: Paper, rng: random.Random) -> str:
    name, clock, on = _arrow(paper, rng)
    old = on[clock]
    on[clock] = rng.choice([other for other in paper.tables["states"] if other not in (name, old)])
    return f"the arrow of '{clock}' from {name} leads to {on[clock]}, not to {old}"


def status_changed(paper: Paper, rng: random.Random) -> str:
    name, state = rng.choice(list(paper.tables["states"].items())[1:])
    old = state["status"]
    state["status"] = rng.choice([status for status in _STATUSES if status != old])
    return f"the {old} state {name} is counted as {state['status']}"


def multiplier_lost(paper: Paper, rng: random.Random) -> str:
    states = paper.tables["states"]
    name = rng.choice([name for name, state in states.items() if "both" in state["on"]])
    paper.tables["clocks"]["one"] = "exponential(rate=lam)"
    states[name]["on"]["one"] = states[name]["on"].pop("both")
    return f"the rate of 'both' in {name} lacks its multiplier"


def chances_swapped(paper: Paper, rng: random.Random) -> str:
    on = paper.tables["states"]["S0"]["on"]
    clock = next(iter(on))
    on[clock] = dict(zip(on[clock], reversed(on[clock].values()), strict=True))
    return "are swapped"


def parameters_exchanged(paper: Paper, rng: random.Random) -> str:
    one, other = sorted(rng.sample(["lam", "mu", "nu", "xi"], 2))
    for used in paper.used:
        values = paper.tables["parameters"] | used
        used |= {one: values[other], other: values[one]}
    return f"{one} and {other} are exchanged"


def parameter_at_another_value(paper: Paper, rng: random.Random) -> str:
    name = rng.choice(["nu", "xi", "c"])
    value = paper.tables["parameters"][name] * 3 ** rng.uniform(-1, 1)
    value = float(f"{rng.uniform(0.5, 0.98) if name == 'c' else value:.2g}")
    for used in paper.used:
        used[name] = value
    return f"{name} is {value:g}"


def rows_shifted(paper: Paper, rng: random.Random) -> str:
    paper.used = [*paper.used[1:], paper.used[-1] | {"lam": 1.3 * paper.rows[-1]["lam"]}]
    return "each row holds the value of the row below"


def columns_shifted(paper: Paper, rng: random.Random) -> str:
    paper.column = rng.choice([name for name in MEASURES if name != paper.measure])
    return f"the column holds {paper.column}"


Slip = Callable[[Paper, random.Random], str]
OF_THE_DIAGRAM: tuple[Slip, ...] = (
    arrow_left_out,
    arrow_sent_elsewhere,
    status_changed,
    multiplier_lost,
    chances_swapped,
)
OF_THE_NUMBERS: tuple[Slip, ...] = (
    parameters_exchanged,
    parameter_at_another_value,
    rows_shifted,
    columns_shifted,
)
