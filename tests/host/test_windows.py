"""Imitates what is different on Windows."""

import math
import os
import threading
import time

import numpy as np
import pytest
from click.testing import CliRunner

import simrel
from analytic.lattice.routes import _compensated_cumsum
from simrel.cli import main
from simrel.files import written_whole

WINDOWS_TIMEOUT_MAX = 4_294_967
GREEK = """
[parameters]
"λ" = 0.01
"μ" = 0.5
[units]
count = 2
life = "exponential(rate=λ)"
[repair]
time = "exponential(rate=μ)"
"""


@pytest.mark.parametrize("code_page", ["cp1252", "cp932"])
def test_redirected_formulas_can_be_verified(model_file, tmp_path, code_page):
    model, runner = str(model_file(GREEK)), CliRunner(charset=code_page)
    printed = runner.invoke(main, ["formula", model, "--measures", "mtsf"]).stdout_bytes
    assert "λ".encode() in printed
    (tmp_path / "f.txt").write_bytes(printed)
    assert (
        runner.invoke(main, ["verify", model, "--formula", str(tmp_path / "f.txt")]).exit_code == 0
    )
    assert "λ.toml".encode() in runner.invoke(main, ["solve", "λ.toml"]).stderr_bytes


@pytest.mark.parametrize("seconds", [1e8, 1e300, math.inf])
def test_no_wait_is_longer_than_windows_allows(monkeypatch, seconds):
    waits, wait = [], threading.Condition.wait

    def watched(self, timeout=None):
        waits.append(timeout or 0)
        return wait(self, timeout)

    monkeypatch.setattr(threading.Condition, "wait", watched)
    monkeypatch.setattr(threading, "TIMEOUT_MAX", WINDOWS_TIMEOUT_MAX)
    simrel.simulate(
        "two-stage-repair", measures=["mtsf"], replications=20_000, workers=2, max_seconds=seconds
    )
    assert max(waits) <= WINDOWS_TIMEOUT_MAX


def hold_file(monkeypatch, attempts):
    refusals, replace = iter(range(attempts)), os.replace

    def held(source, target):
        if next(refusals, None) is not None:
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(time, "sleep", lambda _: None)


def test_a_rename_waits_for_a_scanner(tmp_path, monkeypatch):
    hold_file(monkeypatch, 5)
    with written_whole(tmp_path / "out") as file:
        file.write(b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


def test_a_file_that_stays_held_is_kept_and_named(tmp_path, monkeypatch):
    (tmp_path / "out").write_bytes(b"old")
    hold_file(monkeypatch, 1000)
    refused = pytest.raises(simrel.InputError, match=r"out cannot be written.*another process")
    with refused, written_whole(tmp_path / "out") as file:
        file.write(b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_path_with_backslashes_gets_advice(model_file):
    model = model_file(GREEK.replace("exponential(rate=λ)", r"weibull(data='C:\Users\lives.csv')"))
    with pytest.raises(simrel.InputError, match="forward slashes"):
        simrel.load(model)


def test_long_sums_need_no_long_double():
    values = np.full(100_000, 0.1)
    assert np.cumsum(values)[-1] != math.fsum(values)
    assert _compensated_cumsum(values)[-1] == math.fsum(values)
