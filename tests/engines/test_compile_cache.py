"""The cache is tried on a small kernel, each time in a new process."""

import os
import subprocess
import sys

import pytest

KERNEL = "import helper\n\ndef scaled(x):\n    return factor() * x\n\nfactor = helper.factor\n"
PROGRAM = """
import helper, kernel
from analytic.compiling import compiled

scaled = compiled(kernel.scaled, helper)
print(scaled(7), "loaded" if scaled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text("def factor():\n    return 2\n")
    return tmp_path


def start(project, cache="cache"):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", PROGRAM],
        cwd=project,
        env=os.environ | {"SIMREL_CACHE_DIR": str(project / cache)},
        stdout=subprocess.PIPE,
        text=True,
    )


def printed(process):
    return process.communicate(timeout=120)[0].strip()


def test_two_processes_fill_it_at_once_and_an_upgrade_is_noticed(project):
    together = [start(project), start(project)]
    assert [printed(process).split()[0] for process in together] == ["14", "14"]
    assert printed(start(project)) == "14 loaded"
    (project / "helper.py").write_text("def factor():\n    return 3\n")
    assert printed(start(project)) == "21 compiled"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry_is_replaced(project, suffix):
    printed(start(project))
    (entry,) = project.glob(f"cache/**/*.{suffix}")
    entry.write_bytes(entry.read_bytes()[:100])
    assert [printed(start(project)) for _ in range(2)] == ["14 compiled", "14 loaded"]


def test_a_folder_that_cannot_be_written_costs_only_a_compilation(project):
    # Permissions do not stop root; a file in the folder's way stops anyone.
    (project / "home").write_text("")
    assert printed(start(project, "home/cache")) == "14 compiled"
    assert not list(project.glob("**/*.nbi"))


def test_the_entries_unused_for_longest_are_dropped(project):
    for age in range(40):
        entry = project / "cache" / f"kernel-{age}"
        entry.mkdir(parents=True)
        os.utime(entry, (1e9 - age, 1e9 - age))
    (project / "cache" / "other").mkdir()
    assert printed(start(project)) == "14 compiled"
    kept = {entry.name for entry in (project / "cache").iterdir()}
    assert len(kept) == 33
    assert kept >= {"other", *(f"kernel-{age}" for age in range(31))}
