"""The hardware and versions that the figures belong to."""

import os
import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

import simrel
from benchmarks import c_programs


def describe() -> str:
    libraries = ", ".join(f"{n} {version(n)}" for n in ("numba", "numpy", "scipy", "simpy"))
    return (
        f"{_processor()}, {os.cpu_count()} logical cores, {platform.system()}\n"
        f"simrel {simrel.__version__}, Python {platform.python_version()}, {libraries}\n"
        f"{_compiler()}"
    )


def _processor() -> str:
    from llvmlite.binding import get_host_cpu_name

    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return f"{named[1] if named else platform.machine()} ({get_host_cpu_name()})"


def _compiler() -> str:
    command = c_programs.compiler()
    if command is None:
        return "no C compiler"
    printed = subprocess.run([*command, "--version"], capture_output=True, text=True).stdout
    return " ".join([*printed.splitlines()[:1], "with", *c_programs.FLAGS])
