"""simrel against RePyability's numba engine, on one core."""

import math
import time
from functools import partial
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

from benchmarks.cases import COLD_PAIR, Value, solved
from benchmarks.report import Figure, Section, SkippedError, beside
from benchmarks.timing import Run, Scale, interleaved, simulated, summary, time_ratios, warm_up

#: A thousand lives, so that starting new moves the answer by less than its standard error.
_MISSION = 100_000.0
_MEASURE = "cumulative_unavailability"


def measure(scale: Scale) -> Section:
    """Time failed in a mission of a two-unit cold standby, against RePyability."""
    if find_spec("repyability") is None:
        raise SkippedError("RePyability is not installed: pip install -e '.[benchmark]'")
    system, runs = _cold_pair(), scale.of(4_000)
    question: dict[str, Any] = {"measures": _MEASURE, "at": _MISSION}
    # RePyability compiles here, which takes a minute or more the first time.
    _missions(system, runs=8, seed=0)
    warm_up(COLD_PAIR, **question)
    theirs, ours = interleaved(
        scale,
        partial(_missions, system, runs),
        partial(simulated, COLD_PAIR, replications=runs, **question),
    )
    share = solved(COLD_PAIR, measures="unavailability")["unavailability"]
    return Section(
        [Figure("missions of a cold pair: speed against RePyability", time_ratios(theirs, ours))],
        [
            f"{runs:,} missions of length {_MISSION:,.0f} each.",
            "The exact column is the long-run unavailability times that length.",
            summary(f"RePyability {version('repyability')}", theirs),
            summary("simrel", ours),
        ],
        beside(
            {_MEASURE: Value(_MISSION * share.value, _MISSION * share.error)},
            {"RePyability": theirs[0].estimates, "simrel": ours[0].estimates},
        ),
    )


def _cold_pair() -> Any:
    """The model of cold_pair.toml."""
    surpyval = import_module("surpyval")
    pair = {
        "reliability": surpyval.Weibull.from_params([100 / math.gamma(1.5), 2]),
        "repairability": surpyval.LogNormal.from_params([math.log(20), 0.6]),
        "standby": {"units": 2},
    }
    edges = [("in", "pair"), ("pair", "out")]
    return import_module("repyability").RepairableRBD(edges, {"pair": pair}, repair_crews=1)


def _missions(system: Any, runs: int, seed: int) -> Run:
    start = time.perf_counter()
    # Plain runs, as simrel's are, and spared the curve over time that simrel is not asked for.
    result = system.availability(
        _MISSION,
        mc_samples=runs,
        seed=seed,
        engine="numba",
        curve_points=1,
        control_variate=False,
        conditional=False,
    )
    up = result.mean_availability_interval()
    failed = Value(_MISSION * (1 - up.estimate), _MISSION * up.standard_error)
    return Run(time.perf_counter() - start, 0, {_MEASURE: failed})
