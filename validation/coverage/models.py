"""The models of the study, and their true values."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from simrel import Crew, Diagram, Repair, State, System, Units
from simrel.estimate.distributions import Statistic, Subject
from simrel.model.loading import ModelSource, resolve
from simrel.model.measures import Key
from simrel.study.solving import solve_rows

Row = Key | Statistic


class Model(NamedTuple):
    name: str
    description: str
    source: ModelSource
    #: None for a row that is left to the analytic solver.
    closed_form: Callable[[Row], float | None] = lambda row: None

    def truth(self, row: Row) -> float:
        if (value := self.closed_form(row)) is not None:
            return value
        assert isinstance(row, Key)
        return _solved(self.source, row)


def _solved(source: ModelSource, key: Key) -> float:
    (solution,) = solve_rows(resolve(source), [key], 1e-5)
    assert solution.value is not None and solution.error is not None, solution.note
    # The solver's error must be far below the half-width of any interval here.
    assert solution.error < 1e-4 * min(solution.value, abs(1 - solution.value)), solution
    return solution.value


def _independent_units(count: int, life: float, repair: float, row: Row) -> float | None:
    """Each unit alternates between life and repair by itself, so only the means matter."""
    unavailability = (repair / (life + repair)) ** count
    values: dict[Row, float] = {
        Key("unavailability"): unavailability,
        Key("failure_frequency"): unavailability * count / repair,
        Key("mean_failure_duration"): repair / count,
    }
    return values.get(row)


def _parallel(name: str, life: float, repair: float) -> Model:
    system = System(
        units=Units(count=2, life=f"weibull(shape=2, mean={life})", standby="hot"),
        repair=Repair(time=f"gamma(shape=2, mean={repair})"),
        crew=Crew(size=2),
    )
    description = (
        f"Two hot units with a repairman each: Weibull lives (shape 2, mean {life:,g}) and gamma "
        f"repairs (shape 2, mean {repair:g}). It has no regeneration point."
    )
    return Model(name, description, system, partial(_independent_units, 2, life, repair))


_LIFE, _REPAIR = stats.weibull_min(2, scale=100), stats.lognorm(1.5, scale=3)


def _quantile(row: Row) -> float | None:
    if isinstance(row, Key):
        return None
    return float((_LIFE if row.subject is Subject.TIME_TO_FAILURE else _REPAIR).ppf(row.level))


def _shortfall(row: Row) -> float | None:
    """Takács: too much time is lost if the repairs begun within the needed up time exceed it."""
    if isinstance(row, Key):
        return None
    assert row.time is not None
    up, failures = row.level * row.time, np.arange(1, 10 * math.ceil(row.time))
    too_long = stats.gamma.sf(row.time - up, 2 * failures, scale=2.5)
    return float(stats.poisson.pmf(failures, up / 100) @ too_long)


_SPARES = System(
    units=Units(count=4, life="exponential(mean=5000)"),
    repair=Repair(time="lognormal(mean=8, sd=4)"),
)


def _rare_reliability(row: Row) -> float | None:
    """The solver counts rare failures far more exactly than it gives a reliability so near 1.

    The count also has relapses, in which the next life is shorter than the next repair. Taking
    them out leaves the chance of a first failure to about one part in 10,000.
    """
    if not isinstance(row, Key) or row.measure != "reliability":
        return None
    return 1 - _solved(_SPARES, Key("cumulative_failure_frequency", row.time)) * (1 - 8 / 5000)


SERVER = Model("server", "The example `failing-server`.", "failing-server")
TWO_STAGE = Model(
    "two-stage", "The example `two-stage-repair`: one failure in 160 cycles.", "two-stage-repair"
)
SKEWED = Model(
    "skewed",
    "A cold pair: exponential lives (mean 100) and lognormal repairs (sigma 1.5, median 3).",
    System(units=Units(count=2, life="exponential(mean=100)"), repair=Repair(time=_REPAIR)),
)
PARALLEL = _parallel("parallel", life=100, repair=10)
RARE_PARALLEL = _parallel("rare parallel", life=10_000, repair=10)
SPARES = Model(
    "spares",
    "Four cold units: exponential lives (mean 5,000) and lognormal repairs (mean 8, sd 4). Its "
    "unavailability is about 1e-12.",
    _SPARES,
    _rare_reliability,
)
WEARING = Model(
    "wearing",
    "One unit: Weibull lives (shape 2, scale 100) and lognormal repairs (sigma 1.5, median 3).",
    System(units=Units(count=1, life=_LIFE), repair=Repair(time=_REPAIR)),
    _quantile,
)
LONG_TAILED = Model(
    "long-tailed",
    "One unit with lognormal lives (sigma 1.5, median 100).",
    System(units=Units(count=1, life=stats.lognorm(1.5, scale=100))),
    lambda row: 100 * math.exp(1.5**2 / 2),
)
SINGLE = Model(
    "single",
    "One unit: exponential lives (mean 100) and gamma repairs (shape 2, mean 5).",
    System(
        units=Units(count=1, life="exponential(mean=100)"),
        repair=Repair(time="gamma(shape=2, scale=2.5)"),
    ),
    _shortfall,
)
OVERHAUL = Model(
    "overhaul",
    "A diagram: a Weibull life (shape 2.5, scale 1,000) races an overhaul at the age of 400. A "
    "repair is lognormal (mean 48, sd 20), and an overhaul uniform from 4 to 8.",
    Diagram(
        initial="running",
        clocks={
            "life": "weibull(shape=2.5, scale=1000)",
            "due": 400,
            "repair": "lognormal(mean=48, sd=20)",
            "overhaul": "uniform(low=4, high=8)",
        },
        states={
            "running": State(status="up", on={"life": "broken", "due": "in_shop"}),
            "in_shop": State(status="down", on={"overhaul": "running"}),
            "broken": State(status="failed", on={"repair": "running"}),
        },
    ),
)
TWO_FATES = Model(
    "two fates",
    "A diagram with two closed classes. A unit is up for a mean of 100 and repaired in a mean of "
    "5, until an inspection (mean 2,000) scraps it, with chance 0.2, or passes it for good.",
    Diagram(
        initial="new",
        clocks={
            "life": "exponential(mean=100)",
            "repair": "gamma(shape=2, mean=5)",
            "inspection": "exponential(mean=2000)",
        },
        states={
            "new": State(
                status="up", on={"life": "new_broken", "inspection": {"passed": 0.8, "scrap": 0.2}}
            ),
            "new_broken": State(status="failed", on={"repair": "new"}),
            "passed": State(status="up", on={"life": "broken"}),
            "broken": State(status="failed", on={"repair": "passed"}),
            "scrap": State(status="failed"),
        },
    ),
    lambda row: 0.2 + 0.8 * 5 / 105 if row == Key("unavailability") else None,
)
DRAINING = Model(
    "draining",
    "Sixty cold units, two of them required: Weibull lives (shape 2, mean 200) and lognormal "
    "repairs (mean 110, sd 30). The spares run out after some 600 repairs. The crew is then never "
    "idle, so flow balance gives the true value.",
    System(
        units=Units(count=60, required=2, life="weibull(shape=2, mean=200)"),
        repair=Repair(time="lognormal(mean=110, sd=30)"),
    ),
    lambda row: 1 - 100 / 110 if row == Key("unavailability") else None,
)
SWITCH = Model("switch", "The example `discrete-switch`, in discrete time.", "discrete-switch")
STEPPED = Model(
    "stepped",
    "Two hot units with a repairman each, in discrete time: discrete Weibull lives (q 0.999, "
    "shape 2) and repairs of 4 steps.",
    System(
        time="discrete",
        units=Units(count=2, life="discrete_weibull(q=0.999, shape=2)", standby="hot"),
        repair=Repair(time=4),
        crew=Crew(size=2),
    ),
)
BORDERLINE = Model(
    "borderline",
    "A cold pair: exponential lives (mean 10,000) and gamma repairs (shape 2, mean 10). A trial "
    "sees so few failures that `auto` weights the runs under some seeds and not under others.",
    System(
        units=Units(count=2, life="exponential(mean=10000)"),
        repair=Repair(time="gamma(shape=2, mean=10)"),
    ),
)
