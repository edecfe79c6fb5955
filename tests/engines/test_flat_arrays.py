"""Kernels index their arrays as NumPy does, and stay inside them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simrel.engines.fast.compiling import compiled_kernel
from tests.engines import array_kernels

CHECKED = """
import numpy as np, pytest, simrel
from simrel.engines.fast.compiling import compiled_kernel
from tests.engines import array_kernels
from tests.engines.test_flat_arrays import arrays
from tests.random_models import random_system
from tests.support import case_file, estimate, model_of

for row, column in ((-1, 0), (3, 0), (0, 4)):
    with pytest.raises(IndexError):
        compiled_kernel(array_kernels.exercise)(arrays(), row, column)
for seed in range(60):
    model = model_of(random_system(seed, "general"))
    estimate("general", model, [key for key in model.measures.select(None, [60]) if key.time], 50)
unrepaired = simrel.System(units=simrel.Units(count=3, life="weibull(shape=1.5, scale=100)"))
for model in (unrepaired, *map(case_file, ("everything", "overhaul", "server_general"))):
    simrel.simulate(model, at=50, method="importance", replications=50, seed=1)
"""


def arrays():
    random = np.random.default_rng(0)
    records = np.zeros(3, [("padding", "f8"), ("count", "i8")]).view(np.recarray)
    inner = array_kernels.Inner(random.random((2, 3, 4)), records)
    return array_kernels.Arrays(inner, np.arange(4) % 2 == 1, random.random(6)[::2], 0.5)


@pytest.mark.parametrize(("row", "column"), [(0, 0), (1, 3), (2, 2)])
def test_every_way_of_indexing_does_what_numpy_does(row, column):
    by_numpy, by_kernel = arrays(), arrays()
    array_kernels.exercise(by_numpy, row, column)
    compiled_kernel(array_kernels.exercise)(by_kernel, row, column)
    np.testing.assert_equal(by_kernel, by_numpy)


def test_no_index_is_negative_or_too_large(tmp_path):
    checking = os.environ | {"NUMBA_BOUNDSCHECK": "1", "SIMREL_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", CHECKED],
        env=checking,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
