"""Adds up blocks by subtotals that are the same wherever they are made."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from analytic.law import Floats


class Cascade:
    """Gathers blocks in subtotals of fixed spans, each made of whole subtotals of the span below.

    Rounding depends on how a sum is bracketed. Here the brackets depend only on a block's place, so
    a worker may add up any one span, and the total is the same to the last bit.
    """

    def __init__(self, total: Any, new_tally: Callable[[], Any]) -> None:
        self._new_tally = new_tally
        self.spans: tuple[int, ...] = total.spans
        #: By level, with the total last. A subtotal is made when it is first needed.
        self._tallies: list[Any] = [*(None for _ in self.spans), total]
        self._held = [0] * len(self._tallies)

    @property
    def blocks(self) -> int:
        return sum(self._held)

    def add(self, rows: Floats) -> None:
        self._tally(0).add(rows)
        self._carry(0, 1)

    def state(self) -> dict[str, np.ndarray]:
        return {"held": np.array(self._held)} | {
            f"level {level} {name}": array
            for level, tally in enumerate(self._tallies)
            if tally is not None and tally.rows
            for name, array in tally.state().items()
        }

    def merge(self, state: Mapping[str, np.ndarray]) -> None:
        """Takes the state of a cascade that holds the next span, or the start of that span."""
        for level in reversed(range(len(self._tallies))):
            prefix = f"level {level} "
            part = {
                name.removeprefix(prefix): array
                for name, array in state.items()
                if name.startswith(prefix)
            }
            if part:
                self._tally(level).merge(part)
                self._carry(level, int(state["held"][level]))

    def add_subtotals_to(self, tally: Any) -> None:
        """Adds to a tally the blocks that have not yet reached the total."""
        for subtotal in reversed(self._tallies[:-1]):
            if subtotal is not None:
                tally.merge(subtotal.state())

    def _tally(self, level: int) -> Any:
        if self._tallies[level] is None:
            self._tallies[level] = self._new_tally()
        return self._tallies[level]

    def _carry(self, level: int, blocks: int) -> None:
        self._held[level] += blocks
        if level < len(self.spans) and self._held[level] == self.spans[level]:
            full, self._tallies[level], self._held[level] = self._tallies[level], None, 0
            if self._tallies[level + 1] is None:
                self._tallies[level + 1] = full
            else:
                self._tallies[level + 1].merge(full.state())
            self._carry(level + 1, self.spans[level])
