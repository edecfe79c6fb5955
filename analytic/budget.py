"""Limits on work. They count operations, so that an answer does not depend on the machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from analytic.accuracy import OutOfReachError

#: The multiplications that sparse, and dense, products get through in a quarter of a minute.
SPARSE_WORK, DENSE_WORK = 1.5e10, 8e11
_SHARE = ContextVar("share of work", default=1.0)


@contextmanager
def less_work(share: float) -> Iterator[None]:
    """Cuts the budgets that this thread makes, for answers that are not worth a long wait."""
    token = _SHARE.set(share)
    try:
        yield
    finally:
        _SHARE.reset(token)


class WorkBudget:
    """The work that a method may still do, in a unit of the method's own choice."""

    def __init__(self, limit: float, refusal: str = "it would take too long") -> None:
        self.left, self._refusal = limit * _SHARE.get(), refusal

    def try_spend(self, work: float, reserve: float = 1) -> bool:
        """Spends the work if `reserve` times as much is left, and tells whether it did."""
        if work * reserve > self.left:
            return False
        self.left -= work
        return True

    def spend(self, work: float) -> None:
        """Spends the work, or raises OutOfReachError if too little is left."""
        if not self.try_spend(work):
            raise OutOfReachError(self._refusal)
