"""How speed changes with the number of workers, and with the size of the model."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.cases import WEIBULL_FLEET, Value, case_file, expected
from benchmarks.report import Figure, Section, beside
from benchmarks.timing import Run, Scale, interleaved, simulated, summary, time_ratios, warm_up
from simrel.engines.fast import FastEngine
from simrel.estimate.budget import Budget
from simrel.estimate.simulation import Effort, Simulation
from simrel.model.loading import resolve
from simrel.model.measures import Key

_FLEETS = {
    "10 units": {"size": 10, "needed": 8, "repairmen": 1},
    "1,000 units": {"size": 1000, "needed": 990, "repairmen": 8},
}
_USE = Key("use_per_repair", None)
_FEWEST_RUNS = 8
_MEAN_LIFE = 1000
_FLEET_EVENTS = 20_000_000


def workers(scale: Scale) -> Section:
    """Two workers against one."""
    case, runs = "server_general", scale.of(8_000_000)
    warm_up(case_file(case), measures="mtsf")
    run = partial(simulated, case_file(case), measures="mtsf", replications=runs)
    one, two = interleaved(scale, partial(run, workers=1), partial(run, workers=2))
    return Section(
        [Figure("two workers: speed against one", time_ratios(one, two), at_least=1.8)],
        [f"{runs:,} replications of {case}.", summary("one", one), summary("two", two)],
        beside(expected(case), {"one": one[0].estimates, "two": two[0].estimates}),
    )


def fleet(scale: Scale) -> Section:
    """The cost of an event with 1,000 Weibull units and 8 repairmen, against 10 and 1."""
    sides = [_fleet_run(size, scale.of(_FLEET_EVENTS)) for size in _FLEETS.values()]
    runs = dict(zip(_FLEETS, interleaved(scale, *sides), strict=True))
    small, large = ([run.seconds / run.events for run in side] for side in runs.values())
    ratios = [dear / cheap for cheap, dear in zip(small, large, strict=True)]
    return Section(
        [Figure("cost of an event: 1,000 units against 10", ratios, at_most=4)],
        [
            "Long-run measures, timed after the listing of states and the pilots.",
            *(summary(name, side) for name, side in runs.items()),
        ],
        beside(
            {_USE.measure: Value(_MEAN_LIFE)},
            {name: side[0].estimates for name, side in runs.items()},
        ),
    )


def _fleet_run(size: dict[str, int], events: int) -> Callable[[int], Run]:
    model = resolve(WEIBULL_FLEET, size | {"mean_life": _MEAN_LIFE})
    pilot = Simulation(FastEngine(model), model, [_USE], np.random.SeedSequence(0))
    pilot.run(Effort(_FEWEST_RUNS, workers=1), Budget(120))
    runs = max(round(_FEWEST_RUNS * events / pilot.events), _FEWEST_RUNS)

    def run(seed: int) -> Run:
        simulation = pilot.with_seed(np.random.SeedSequence(seed))
        start = time.perf_counter()
        simulation.run(Effort(runs, workers=1), Budget(120))
        seconds, found = time.perf_counter() - start, simulation.finding(_USE)
        estimate = Value(found.value, found.spread.stderr)
        return Run(seconds, simulation.events, {_USE.measure: estimate})

    return run
