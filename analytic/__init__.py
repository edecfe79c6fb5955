"""Deterministic solvers for generalised semi-Markov processes."""

import sys
from importlib import import_module, util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analytic.dispatch import solve

__all__ = ["solve"]

#: The name under which this package is loaded. `importing.py` gives the reason.
_PRIVATE = "simrel._analytic"


def __getattr__(name: str) -> Any:
    # The simulators import `analytic.process`, and should not wait for scipy.sparse.
    if name == "solve":
        return import_module(f"{_PRIVATE}.dispatch").solve
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if __name__ == _PRIVATE:
    import_module(f"{_PRIVATE}.importing").install()
else:
    if _PRIVATE not in sys.modules:
        _spec: Any = util.spec_from_file_location(_PRIVATE, __file__)
        sys.modules[_PRIVATE] = util.module_from_spec(_spec)
        _spec.loader.exec_module(sys.modules[_PRIVATE])
    import_module(f"{_PRIVATE}.importing").bind_public_name()
