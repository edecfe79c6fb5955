"""Status 1 means disagreement. Whatever else goes wrong has another status, and one line."""

import asyncio
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import simrel
from analytic.compiling import compiled
from analytic.compiling.failures import TESTED_NUMBA, CompilerError
from simrel.cli import main

CHECKOUT = Path(__file__).parents[2]
SIMULATE = ("simulate", "failing-server", "--replications=100", "--seed=1")


def command(*arguments, cwd=CHECKOUT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **more):
    usual = {"PYTHONPATH": str(CHECKOUT), "SIMREL_TRACEBACK": "", "PYTHONUNBUFFERED": ""}
    return subprocess.run(
        [sys.executable, "-m", "simrel", *arguments],
        cwd=cwd,
        env=os.environ | usual | more,
        stdout=stdout,
        stderr=stderr,
        text=True,
        timeout=120,
    )


def assert_one_line(done, *words):
    assert done.returncode == 4
    (line,) = done.stderr.splitlines()
    for word in (*words, "SIMREL_TRACEBACK=1"):
        assert word in line


class Unspeakable(Exception):
    def __str__(self):
        raise ValueError


def failing_with(error, monkeypatch, traceback=""):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("simrel.engines.processes.run.Run.settle", fail)
    runner = CliRunner(env={"SIMREL_TRACEBACK": traceback})
    return runner.invoke(main, [*SIMULATE, "--engine=simpy"], catch_exceptions=False)


@pytest.mark.parametrize(
    "error",
    [
        RuntimeError("two\nlines \x1b[2J"),
        MemoryError(),
        EOFError(),
        BrokenPipeError(32, "to a worker"),
        SystemExit(1),
        SystemExit("a library gives up"),
        asyncio.CancelledError(),
        click.ClickException("a file"),
        click.Abort(),
        Unspeakable(),
    ],
    ids=lambda error: type(error).__name__,
)
def test_any_error_in_an_engine_is_one_line_and_status_4(error, monkeypatch):
    outcome = failing_with(error, monkeypatch)
    assert outcome.exit_code == 4
    (line,) = outcome.stderr.splitlines()
    assert line.isprintable()
    assert "SIMREL_TRACEBACK=1" in line


def test_the_traceback_is_shown_on_request(monkeypatch):
    outcome = failing_with(RuntimeError("odd"), monkeypatch, traceback="1")
    assert outcome.exit_code == 4
    assert "in fail\n" in outcome.stderr


def test_a_disagreement_is_still_status_1():
    program = (
        "from simrel.__main__ import run; import simrel.cli.commands as c, types;"
        "refuted = types.SimpleNamespace(details={'verdict': 'refuted'});"
        "c.main.command('refute')(lambda: c.exit_for(refuted)); run()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "refute"], cwd=CHECKOUT, capture_output=True
    )
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize(
    ("library", "words"), [("click", "damaged"), ("numba", f'reinstall "{TESTED_NUMBA}"')]
)
def test_a_library_that_cannot_be_imported(tmp_path, library, words):
    (tmp_path / f"{library}.py").write_text("raise OSError('damaged')")
    assert_one_line(command(*SIMULATE, cwd=tmp_path), "damaged", words)


def test_an_installation_that_lacks_the_solvers(tmp_path):
    (tmp_path / "simrel").mkdir()
    for source in Path(simrel.__file__).parent.glob("*.py"):
        shutil.copy(source, tmp_path / "simrel")
    assert_one_line(command("--help", cwd=tmp_path), "Install simrel again")


def test_numba_switched_off():
    assert_one_line(command(*SIMULATE, NUMBA_DISABLE_JIT="1"), "NUMBA_DISABLE_JIT", "unset")


def _doubled(x):
    return 2 * x


def test_a_change_in_numbas_internals_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMREL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("analytic.compiling._make_callable_from_kernels", lambda module: None)
    kernel = compiled(_doubled)
    monkeypatch.delattr("numba.core.codegen.CodeLibrary.enable_object_caching")
    with pytest.raises(CompilerError, match=r"enable_object_caching.*pip install"):
        kernel(1)


def test_the_advice_names_the_pinned_versions():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    assert TESTED_NUMBA in project["dependencies"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
@pytest.mark.parametrize(
    ("stream", "arguments"),
    [
        ("stdout", ["--help"]),
        ("stdout", ["solve", "failing-server"]),
        ("stdout", ["solve", "failing-server", "--format=json"]),
        ("stderr", ["no-such-command"]),
    ],
)
def test_a_reader_that_leaves_ends_the_command_quietly(stream, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = command(*arguments, **{stream: pipe})
    assert done.returncode == 141
    assert not done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk():
    with open("/dev/full", "wb") as full:
        assert_one_line(command("--help", stdout=full), "No space left")
