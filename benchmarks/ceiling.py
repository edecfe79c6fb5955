"""How near simrel comes to drawing the variates of server_general and doing nothing else."""

import time
from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np

from analytic.law import Floats
from benchmarks.cases import Value, case_file, expected
from benchmarks.ceiling_kernel import draw_batches
from benchmarks.report import Figure, Section, beside
from benchmarks.timing import Run, Scale, interleaved, simulated, summary, time_ratios, warm_up
from simrel.engines.fast.compiling import compiled_kernel
from simrel.engines.fast.lanes import records, steps
from simrel.engines.fast.lanes.records import LANES
from simrel.engines.fast.schedule import random_state
from simrel.engines.fast.tabulation import tabulate
from simrel.engines.fast.vectors import WIDTH
from simrel.model.laws import Law
from simrel.model.loading import resolve

_CASE = "server_general"
_CYCLES_COUNTED = 200_000


def measure(scale: Scale) -> Section:
    """MTSF of server_general against drawing its variates alone."""
    model, runs, exact = case_file(_CASE), scale.of(2_000_000), expected(_CASE)
    laws = resolve(model).laws
    needed = _draws_per_run(laws, exact["mtsf"].value)
    warm_up(model, measures="mtsf")
    _draw_only(laws, needed, runs=1, seed=0)
    ceiling, ours = interleaved(
        scale,
        partial(_draw_only, laws, needed, runs),
        partial(simulated, model, measures="mtsf", replications=runs),
    )
    shares = [100 * ratio for ratio in time_ratios(ceiling, ours)]
    means = {f"mean of {name}": Value(law.mean) for name, law in laws.items()}
    return Section(
        [Figure(f"MTSF of {_CASE}: speed against the ceiling", shares, unit="%")],
        [
            f"{runs:,} replications need {sum(needed.values()):.1f} draws each.",
            summary("drawing alone", ceiling),
            summary("simrel", ours),
        ],
        beside(exact | means, {"simrel": ours[0].estimates, "drawing": ceiling[0].estimates}),
    )


def _draw_only(laws: Mapping[str, Law], needed: Mapping[str, float], runs: int, seed: int) -> Run:
    kernel = compiled_kernel(draw_batches, steps, records)
    tables, first_cells, factors = tabulate(list(laws.values()))
    seconds, means = 0.0, {}
    for index, (name, first_cell) in enumerate(zip(laws, first_cells, strict=True)):
        lanes = records.new_lanes(random_state(np.random.SeedSequence([seed, index]), WIDTH))
        lanes["active"], lanes["factor"] = LANES, factors[index]
        batches = max(round(runs * needed[name] / LANES), 1)
        start = time.perf_counter()
        kernel(lanes, tables, first_cell, batches)
        seconds += time.perf_counter() - start
        by_lane = lanes["elapsed"] / batches
        means[f"mean of {name}"] = Value(by_lane.mean(), by_lane.std(ddof=1) / LANES**0.5)
    return Run(seconds, 0, means)


def _draws_per_run(laws: Mapping[str, Law], mtsf: float) -> dict[str, float]:
    """Counted over sample cycles, each from one unit's failure to the next."""
    random, counts = np.random.default_rng(0), Counter[str]()

    def draw(name: str, size: int) -> Floats:
        counts[name] += size
        return laws[name].ppf(random.random(size))

    life_left = draw("units.life", _CYCLES_COUNTED) - draw("arrival", _CYCLES_COUNTED)
    while len(life_left := life_left[life_left > 0]):
        repair, health = draw("repair", len(life_left)), draw("crew.failure.life", len(life_left))
        life_left = (life_left - health)[health < repair]
        for name in ("crew.failure.wait", "treatment"):
            life_left = life_left[life_left > 0]
            life_left = life_left - draw(name, len(life_left))
    # By Wald's identity a run has MTSF over the mean life of lives. The first begins no cycle.
    cycles = mtsf / laws["units.life"].mean - 1
    needed = {name: cycles * counts[name] / _CYCLES_COUNTED for name in laws}
    needed["units.life"] += 1
    return needed
