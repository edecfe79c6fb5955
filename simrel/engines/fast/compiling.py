"""Compiles a simulation kernel, together with the modules that all of them draw on."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from analytic.compiling import compiled
from simrel.engines.fast import flat_arrays, references, schedule, variates, vector_code, vectors

_SHARED = flat_arrays, references, schedule, variates, vector_code, vectors


def compiled_kernel(function: Callable[..., Any], *helpers: ModuleType) -> Any:
    return compiled(function, *helpers, *_SHARED, allocates=False)
