"""Compiled vector code against NumPy, which defines it."""

import os
import subprocess
import sys

import numpy as np
import pytest

import simrel
from simrel.engines.fast import variates
from simrel.engines.fast.compiling import compiled_kernel
from simrel.engines.fast.vectors import WIDTH
from tests.engines import vector_kernels
from tests.support import case_file


@pytest.mark.parametrize("seed", range(20))
def test_every_operation_does_what_numpy_does(seed):
    random = np.random.default_rng(seed)
    floats = random.exponential(3, 64)
    floats[random.integers(WIDTH, size=3)] = np.inf, 0.0, floats[WIDTH]
    whole = random.integers(2**64, size=64, dtype=np.uint64)
    places = random.integers(60, size=64, dtype=np.uint32)
    results = []
    for run in (vector_kernels.exercise, compiled_kernel(vector_kernels.exercise)):
        out = np.full(12 * WIDTH, np.nan), np.zeros(12 * WIDTH, np.uint64)
        with np.errstate(invalid="ignore"):
            run(floats, whole, places, *out)
        results.append(out)
    for by_numpy, by_kernel in zip(*results, strict=True):
        np.testing.assert_array_equal(by_kernel, by_numpy)


def test_the_generator_gives_its_published_sequence():
    """The first outputs of xoshiro256++ from the state 1, 2, 3, 4."""
    state = np.arange(1, 5, dtype=np.uint64).reshape(4, 1)
    with np.errstate(over="ignore"):
        bits = [variates.next_bits(state, 0) for _ in range(4)]
    assert bits == [41943041, 58720359, 3588806011781223, 3591011842654386]


def test_a_processor_without_wide_vectors_gives_the_same_runs(tmp_path):
    asked = {"measures": "unavailability", "replications": 300, "seed": 1}
    program = (
        f"import simrel; result = simrel.simulate({str(case_file('everything'))!r}, **{asked});"
        "print(result['unavailability'].value)"
    )
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "SIMREL_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=plain)
    here = simrel.simulate(case_file("everything"), **asked)["unavailability"].value
    # Without fused multiply-adds the last digits differ.
    assert float(printed) == pytest.approx(here, rel=1e-9)
