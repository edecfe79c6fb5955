"""Compiles functions with numba, and keeps the machine code in the user's cache folder."""

import contextlib
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

#: Folders kept in the cache: one for each kernel and version of its source.
_MOST_ENTRIES = 32
#: Of fast maths, only fused multiply-adds: the kernels rely on NaN and infinity.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_LOCK = threading.RLock()


def compiled(function: Callable[..., Any], *helpers: ModuleType, allocates: bool = True) -> Any:
    """The cached, GIL-free numba version of a plain function.

    It may call the public functions of its own module and of `helpers`, which are inlined, except
    those that a module lists as `OVERLOADED`. A kernel that never `allocates` is spared numba's
    reference counting.
    """
    with _LOCK:
        return _compiled(function, (sys.modules[function.__module__], *helpers), allocates)


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get("SIMREL_CACHE_DIR")
    return Path(chosen) if chosen else user_cache_path("simrel", appauthor=False)


@cache
def _compiled(
    function: Callable[..., Any], modules: tuple[ModuleType, ...], allocates: bool
) -> Any:
    import numba

    from analytic import inlining

    for module in modules:
        _make_callable_from_kernels(module)
    kernel = numba.njit(
        nogil=True, _nrt=allocates, pipeline_class=inlining.KernelCompiler, **_OPTIONS
    )(function)
    # numba notices edits to the kernel's own file only, so the folder is named by all sources.
    digest = hashlib.sha256(f"{numba.__version__} {function.__qualname__}".encode())
    for module in (*modules, inlining, sys.modules[__name__]):
        digest.update(inspect.getsource(module).encode())
    folder = _writable_folder(f"kernel-{digest.hexdigest()[:24]}")
    if folder is not None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            kernel._cache = _forgiving_cache(function)
        finally:
            numba.config.CACHE_DIR = previous
    return kernel


@cache
def _make_callable_from_kernels(module: ModuleType) -> None:
    from analytic.inlining import inline

    for name, function in list(vars(module).items()):
        defined_here = inspect.isfunction(function) and function.__module__ == module.__name__
        if defined_here and name[0] != "_" and name not in getattr(module, "OVERLOADED", ()):
            inline(function)


def _writable_folder(name: str) -> Path | None:
    try:
        root = cache_folder()
        (root / name).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root / name).close()
        os.utime(root / name)
    except (OSError, RuntimeError):
        return None
    # Another process may be clearing out the same folders.
    with contextlib.suppress(OSError):
        by_last_use = sorted(root.glob("kernel-*"), key=lambda entry: entry.stat().st_mtime)
        for stale in by_last_use[:-_MOST_ENTRIES]:
            shutil.rmtree(stale, ignore_errors=True)
    return root / name


def _forgiving_cache(function: Callable[..., Any]) -> Any:
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        """A damaged entry or a full disk costs a compilation, never the run."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                return super().load_overload(signature, context)
            except Exception:
                with contextlib.suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, signature: Any, data: Any) -> None:
            with contextlib.suppress(OSError):
                super().save_overload(signature, data)

    return ForgivingCache(function)
