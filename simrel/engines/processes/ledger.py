"""What a run earns: levels that accrue over time, and counts."""

from typing import NamedTuple

from simrel.engines.processes.ticks import Ticks, to_time
from simrel.model.measures import Measures


class Period(NamedTuple):
    """Totals in the order of `Measures`."""

    elapsed: float
    levels: list[float]
    counts: list[int]


class Ledger:
    def __init__(self, measures: Measures) -> None:
        self.levels = dict.fromkeys(measures.levels, 0)
        self.counts = dict.fromkeys(measures.counts, 0)
        self._opened: Ticks = 0
        # A level's integral up to t is its offset plus level * t: only changes cost anything.
        self._offsets = dict.fromkeys(measures.levels, 0)

    def raise_levels(self, names: tuple[str, ...], now: Ticks) -> None:
        for name in names:
            self.levels[name] += 1
            self._offsets[name] -= now

    def lower_levels(self, names: tuple[str, ...], now: Ticks) -> None:
        for name in names:
            self.levels[name] -= 1
            self._offsets[name] += now

    def set_level(self, name: str, level: int, now: Ticks) -> None:
        self._offsets[name] -= (level - self.levels[name]) * now
        self.levels[name] = level

    def close_period(self, now: Ticks) -> Period:
        """The totals since the last call, or since time 0."""
        integrals = []
        for name, level in self.levels.items():
            accrued = level * now
            integrals.append(to_time(self._offsets[name] + accrued))
            self._offsets[name] = -accrued
        period = Period(to_time(now - self._opened), integrals, list(self.counts.values()))
        self._opened = now
        self.forget_counts()
        return period

    def forget_counts(self) -> None:
        self.counts = dict.fromkeys(self.counts, 0)
