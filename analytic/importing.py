"""Keeps the name `analytic` free for a module of the user's own.

This package is always loaded under a private name, which is the one that pickles and cached
kernels record. The import statements of simrel and of this package are led there, and never look
up `analytic` on `sys.path`. Anyone else's `import analytic` gives their own module if they have
one, and otherwise these same modules under a second name.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

# This module is loaded before `analytic` is led anywhere.
from .global_state import GLOBAL_STATE_LOCK

_PUBLIC = "analytic"
_PRIVATE = __name__.rpartition(".")[0]
#: These libraries save and restore the warning filters while they are being imported.
_RESTORING = ("matplotlib", "pandas", "scipy")


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def bind_public_name() -> None:
    """Makes `analytic` the user's own module, wherever on the path that is, or else this one."""
    spec = PathFinder.find_spec(_PUBLIC, [entry for entry in sys.path if _may_be_users(entry)])
    if spec is None:
        sys.modules[_PUBLIC] = sys.modules[_PRIVATE]
        return
    sys.modules[_PUBLIC] = module = module_from_spec(spec)
    if spec.loader is not None:
        spec.loader.exec_module(module)


def _may_be_users(entry: str) -> bool:
    folder = Path(entry, _PUBLIC)
    try:
        # Neither a copy of this package nor a folder of data counts.
        if (folder / Path(__file__).name).exists():
            return False
        return folder.with_suffix(".py").exists() or any(folder.rglob("*.py"))
    except OSError:
        return False


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    package = name.partition(".")[0]
    if package in _RESTORING and name not in sys.modules:
        with GLOBAL_STATE_LOCK:
            return builtins.__import__(name, globals, locals, fromlist, level)
    # A statement passes None or some names. pickle passes an empty list, and means the user's.
    is_statement = fromlist is None or len(fromlist) > 0
    if level or not is_statement or package != _PUBLIC:
        return builtins.__import__(name, globals, locals, fromlist, level)
    if fromlist:
        return builtins.__import__(_private_name(name), globals, locals, fromlist)
    import_module(_private_name(name))
    return sys.modules[_PRIVATE]


def _private_name(name: str) -> str:
    return _PRIVATE + name.removeprefix(_PUBLIC)


#: Only our own modules get these, so no other import in the process is affected.
_BUILTINS = vars(builtins) | {"__import__": _import}


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_alias = name.startswith(f"{_PUBLIC}.") and (
            sys.modules.get(_PUBLIC) is sys.modules.get(_PRIVATE)
        )
        if not is_alias and not name.startswith("simrel."):
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := finder.find_spec(name, path, target):
                loader: Any = _AliasLoader if is_alias else _RedirectingLoader
                spec.loader = spec.loader and loader(spec.loader)
                return spec
        return None


class _RedirectingLoader:
    """Loads a module as usual, but has its import statements call `_import`."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_usual"), name)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = _BUILTINS
        self._usual.exec_module(module)


class _AliasLoader(_RedirectingLoader):
    """Gives the module of the private name, since a second copy would have other classes."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_private_name(module.__name__))
