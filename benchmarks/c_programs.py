"""Builds and runs the C programs, each of which simulates the case of the same name."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

from benchmarks.cases import Value
from benchmarks.report import SkippedError
from benchmarks.timing import Run

FLAGS = ("-O3", "-march=native")


def compiler() -> list[str] | None:
    command = shlex.split(os.environ.get("CC") or "cc")
    return command if shutil.which(command[0]) else None


def build(case: str, folder: Path) -> Path:
    command = compiler()
    if command is None:
        raise SkippedError("there is no C compiler. Install one, or name it in CC.")
    name = Path(case).name
    source, program = Path(__file__).with_name(f"{name}.c"), folder / name
    subprocess.run([*command, *FLAGS, source, "-lm", "-o", program], check=True)
    return program


def run(program: Path, size: int) -> Run:
    """`size` is replications or model time. The program times itself, so its start is free."""
    done = subprocess.run([program, str(size)], stdout=subprocess.PIPE, check=True)
    printed = json.loads(done.stdout)
    # A program with one measure prints it first.
    first = next(iter(printed))
    pairs = printed.get("estimates") or {first: (printed[first], printed["stderr"])}
    estimates = {measure: Value(*pair) for measure, pair in pairs.items()}
    return Run(printed["seconds"], printed["events"], estimates)
