"""Calls from several threads leave the caller's process as it was."""

import gc
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import matplotlib
import mpmath
import numba
import numpy as np
import openpyxl
import pandas as pd
import pytest

import simrel
from analytic.compiling import compiled
from analytic.global_state import GLOBAL_STATE_LOCK, warnings_ignored

MODEL = "two-stage-repair"
WEIBULL = {"units.life": "weibull(shape=2, scale=1/lambda)"}


def process_state():
    return {
        "filters": list(warnings.filters),
        "showwarning": (warnings.showwarning, warnings._showwarnmsg_impl),
        "collector": (gc.isenabled(), gc.get_threshold()),
        "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "mpmath": (mpmath.mp.prec, mpmath.iv.prec),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "environment": dict(os.environ),
        "recursion": sys.getrecursionlimit(),
        "numba": {name: value for name, value in vars(numba.config).items() if name.isupper()},
    }


@pytest.fixture
def calls(tmp_path):
    book = openpyxl.Workbook()
    for value in ["time", *np.random.default_rng(1).weibull(2, 20)]:
        book.active.append([value])
    book.save(tmp_path / "lives.xlsx")
    solved = simrel.solve(MODEL, measures=["reliability"], at=[1, 2])
    return [
        lambda: simrel.solve(MODEL, set=WEIBULL).to_frame(),
        lambda: simrel.simulate(MODEL, measures=["mtsf"], seed=1, replications=200).to_frame(),
        lambda: simrel.fit(tmp_path / "lives.xlsx", law="weibull").to_frame(),
        lambda: simrel.formula(MODEL, measures=["mtsf"]),
        lambda: simrel.plot(solved, tmp_path / "curve.svg"),
    ]


def test_overlapping_calls_change_nothing(calls):
    # Libraries add filters of their own when they are first imported.
    for call in calls:
        call()
    before, interval = process_state(), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda call: call(), [call for call in calls for _ in range(3)]))
    finally:
        sys.setswitchinterval(interval)
    assert process_state() == before


def test_libraries_swap_the_filters_only_under_the_lock(calls, monkeypatch, tmp_path):
    """Unlike a race, this shows at every run."""
    (tmp_path / "small_kernel.py").write_text("def increment(number):\n    return number + 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    kernel = import_module("small_kernel")
    frame = pd.DataFrame({"time": [1.0, 2.0, 4.0]})
    held, enter = [], warnings.catch_warnings.__enter__

    def watched(self):
        held.append((GLOBAL_STATE_LOCK._is_owned(), sys._getframe(1).f_code.co_filename))
        return enter(self)

    with monkeypatch.context() as patch:
        patch.setattr(warnings.catch_warnings, "__enter__", watched)
        for call in calls:
            call()
        simrel.plot(simrel.sensitivity(MODEL, measures=["mtsf"]))
        simrel.fit(frame, law="exponential")
        monkeypatch.setenv("SIMREL_CACHE_DIR", str(tmp_path))
        assert compiled(kernel.increment)(1) == 2
    assert held
    assert {file for is_held, file in held if not is_held} == set()


def test_ignoring_warnings_silences_no_other_thread_and_undoes_no_filter():
    entered, finished = threading.Event(), threading.Event()

    def quiet():
        with warnings_ignored():
            entered.set()
            warnings.warn("ours", stacklevel=1)
            finished.wait()

    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        thread = threading.Thread(target=quiet)
        thread.start()
        entered.wait()
        warnings.warn("the caller's", stacklevel=1)
        warnings.simplefilter("error", BytesWarning)
        finished.set()
        thread.join()
        assert warnings.filters == [("error", None, BytesWarning, None, 0), *before]
    assert [str(warning.message) for warning in seen] == ["the caller's"]


def test_a_pause_of_the_collector_that_ends_as_another_begins_leaves_it_on(monkeypatch):
    from analytic.collector import collector_paused

    first, is_enabled = collector_paused(), gc.isenabled
    first.__enter__()

    def answer_and_end_the_first():
        answer = is_enabled()
        first.__exit__(None, None, None)
        return answer

    monkeypatch.setattr(gc, "isenabled", answer_and_end_the_first)
    with collector_paused():
        pass
    is_on = is_enabled()
    gc.enable()
    assert is_on
