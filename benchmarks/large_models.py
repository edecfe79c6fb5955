"""Writes models that are too long to keep as files, each with an answer that is known."""

import math
from pathlib import Path
from typing import NamedTuple

from benchmarks.cases import Value

_STAGES_PER_FITTER = 5
_FIRST_SCALE = 750


class Written(NamedTuple):
    path: Path
    known: dict[str, Value]


def long_mill(folder: Path, stages: int) -> Written:
    """Writes a plant like `mill` with any number of stages, and a fitter for every five.

    However long repairs wait, a unit's operating time for each repair is its mean life.
    """
    lines = [
        f"crews.fitters.size = {stages // _STAGES_PER_FITTER}",
        'measures.use_per_repair = "stage0.operating / stage0.rate_repair"',
    ]
    for stage in range(stages):
        share = stage / stages
        life = f"weibull(shape=2, scale={_FIRST_SCALE + 500 * share:g})"
        repair = f"lognormal(mean={15 + 10 * share:g}, sd=10)"
        laws = f'life = "{life}", repair = "{repair}"'
        lines.append(f"units.stage{stage} = {{count = 3, required = 2, {laws}}}")
    known = {"use_per_repair": Value(_FIRST_SCALE * math.gamma(1.5))}
    return Written(_write(folder / f"mill_of_{stages}.toml", lines), known)


def series(folder: Path, blocks: int) -> Written:
    """Writes a series of unlike units that share nothing. Each alternates between two laws."""
    means = [(100_000 + 100 * block, 5 + block % 20) for block in range(blocks)]
    lines = [
        f'units.block{block} = {{life = "weibull(shape=1.5, mean={life})", '
        f'repair = "lognormal(mean={repair}, sd=4)"}}'
        for block, (life, repair) in enumerate(means)
    ]
    up = math.prod(life / (life + repair) for life, repair in means)
    frequency = up * sum(1 / life for life, _ in means)
    known = {"unavailability": 1 - up, "failure_frequency": frequency}
    rounded = {measure: Value(value, 1e-12 * value) for measure, value in known.items()}
    return Written(_write(folder / f"series_of_{blocks}.toml", lines), rounded)


def counters(folder: Path, count: int) -> Written:
    """Writes a model of variables that each go up and down between 0 and 9."""
    lines = ['structure = "n0 < 9"']
    for index in range(count):
        name = f"n{index}"
        lines += [
            f"variables.{name} = 0",
            f'events.rise{index} = {{time = "exponential(mean={10 + index})", '
            f'when = "{name} < 9", do = "{name} += 1"}}',
            f'events.fall{index} = {{time = "exponential(mean=5)", '
            f'when = "{name} > 0", do = "{name} -= 1"}}',
        ]
    return Written(_write(folder / "counters.toml", lines), {"states": Value(10**count)})


def _write(path: Path, lines: list[str]) -> Path:
    path.write_text("\n".join(["format = 2", 'when_stopped = "run"', *lines]), encoding="utf-8")
    return path
