"""Deterministic solvers for generalised semi-Markov processes."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analytic.dispatch import solve

__all__ = ["solve"]


def __getattr__(name: str) -> Any:
    # The simulators import `analytic.process`, and should not wait for scipy.sparse.
    if name == "solve":
        from analytic.dispatch import solve

        return solve
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
