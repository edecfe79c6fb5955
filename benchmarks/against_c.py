"""The fast engine against a C program written for one model, on one core.

Run from the checkout: python -m benchmarks.against_c
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import simrel

_HERE = Path(__file__).parent
_MODEL = _HERE.parent / "tests" / "cases" / "server_general.toml"
_EXACT_MTSF = 2306.37264
_REPLICATIONS = 2_000_000
_ROUNDS = 5


class Timing(NamedTuple):
    seconds: float
    events: int
    mtsf: float
    stderr: float


def time_c(program: Path) -> Timing:
    printed = subprocess.run([program, str(_REPLICATIONS)], capture_output=True, check=True).stdout
    return Timing(**json.loads(printed))


def time_simrel(seed: int) -> Timing:
    """The whole call, from reading the model file to the interval."""
    start = time.perf_counter()
    result = simrel.simulate(
        _MODEL, measures="mtsf", replications=_REPLICATIONS, workers=1, seed=seed
    )
    seconds, row = time.perf_counter() - start, result["mtsf"]
    assert row.value is not None and row.stderr is not None
    return Timing(seconds, result.details["events"], row.value, row.stderr)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "server_general"
        compiler = [os.environ.get("CC", "cc"), "-O3", "-march=native"]
        subprocess.run([*compiler, _HERE / "server_general.c", "-lm", "-o", program], check=True)
        time_simrel(seed=0)
        rounds = [(time_c(program), time_simrel(seed)) for seed in range(1, _ROUNDS + 1)]
    c, ours = (sorted(timings)[_ROUNDS // 2] for timings in zip(*rounds, strict=True))
    print(f"{_REPLICATIONS:,} replications, median of {_ROUNDS}; the exact MTSF is {_EXACT_MTSF}")
    for name, timing in (("C", c), ("simrel", ours)):
        pace, ratio = timing.events / timing.seconds / 1e6, c.seconds / timing.seconds
        answer = f"MTSF {timing.mtsf:.1f} ± {timing.stderr:.1f}"
        print(f"{name:<7}{timing.seconds:6.2f} s {pace:6.0f} M events/s  {ratio:.2f} × C  {answer}")


if __name__ == "__main__":
    main()
