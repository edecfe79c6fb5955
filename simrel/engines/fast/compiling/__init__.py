"""Compiles a simulation kernel, together with the modules that all of them draw on.

The modules of this package teach numba the types that the kernels use.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from analytic.compiling import compiled
from analytic.compiling.failures import numba_failures_explained
from simrel.engines.fast import schedule, variates, vectors

with numba_failures_explained():
    from analytic.compiling import flat_arrays, records, references
    from simrel.engines.fast.compiling import vector_code

_SHARED = flat_arrays, records, references, schedule, variates, vector_code, vectors


def compiled_kernel(function: Callable[..., Any], *helpers: ModuleType) -> Any:
    return compiled(function, *helpers, *_SHARED, allocates=False)
