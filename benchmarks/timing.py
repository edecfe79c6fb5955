"""Timed runs, made in turn so that a slow spell of the machine falls on all sides alike."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import simrel
from benchmarks.cases import Value

_QUICK_SHARE = 0.01


class Scale(NamedTuple):
    quick: bool
    rounds: int

    def of(self, full_size: int) -> int:
        return max(round(full_size * _QUICK_SHARE), 8) if self.quick else full_size


class Run(NamedTuple):
    seconds: float
    events: int
    estimates: Mapping[str, Value]


def simulated(model: Path, seed: int, workers: int = 1, **options: Any) -> Run:
    """The whole call, from reading the model file to the intervals."""
    start = time.perf_counter()
    result = simrel.simulate(model, seed=seed, workers=workers, **options)
    seconds = time.perf_counter() - start
    if not result.complete:
        raise RuntimeError(f"the run of {model.stem} is incomplete. {' '.join(result.warnings)}")
    estimates = {r.measure: Value(r.value, r.stderr or 0) for r in result if r.value is not None}
    return Run(seconds, result.details["events"], estimates)


def warm_up(model: Path, **options: Any) -> None:
    """Loads the kernel and fits the tables, which a process does only once."""
    options["replications"] = 8
    simrel.simulate(model, seed=0, workers=1, **options)


def interleaved(scale: Scale, *sides: Callable[[int], Run]) -> list[Sequence[Run]]:
    """The runs of each side. A side is given the round's seed."""
    rounds = [[side(seed) for side in sides] for seed in range(1, scale.rounds + 1)]
    return list(zip(*rounds, strict=True))


def time_ratios(above: Sequence[Run], below: Sequence[Run]) -> list[float]:
    return [a.seconds / b.seconds for a, b in zip(above, below, strict=True)]


def summary(name: str, runs: Sequence[Run]) -> str:
    seconds = median(run.seconds for run in runs)
    pace = median(run.events / run.seconds for run in runs)
    return f"{name}: {seconds:.3g} s" + (f", {pace / 1e6:.3g} million events/s" if pace else "")
