"""What a run earns: levels that accrue over time, and counts."""

from typing import NamedTuple

from simrel.engines.processes.ticks import Ticks, to_time
from simrel.model.measures import Measures


class Period(NamedTuple):
    """Totals in the order of `Measures`."""

    elapsed: float
    rate_rewards: list[float]
    impulse_rewards: list[int]


class Ledger:
    def __init__(self, measures: Measures) -> None:
        self.rate_rewards = dict.fromkeys(measures.rate_rewards, 0)
        self.impulse_rewards = dict.fromkeys(measures.impulse_rewards, 0)
        self._opened: Ticks = 0
        # A level's integral up to t is its offset plus level * t: only changes cost anything.
        self._offsets = dict.fromkeys(measures.rate_rewards, 0)

    def raise_rates(self, names: tuple[str, ...], now: Ticks) -> None:
        for name in names:
            self.rate_rewards[name] += 1
            self._offsets[name] -= now

    def lower_rates(self, names: tuple[str, ...], now: Ticks) -> None:
        for name in names:
            self.rate_rewards[name] -= 1
            self._offsets[name] += now

    def set_rate(self, name: str, level: int, now: Ticks) -> None:
        self._offsets[name] -= (level - self.rate_rewards[name]) * now
        self.rate_rewards[name] = level

    def close_period(self, now: Ticks) -> Period:
        """The totals since the last call, or since time 0."""
        integrals = []
        for name, level in self.rate_rewards.items():
            accrued = level * now
            integrals.append(to_time(self._offsets[name] + accrued))
            self._offsets[name] = -accrued
        period = Period(to_time(now - self._opened), integrals, list(self.impulse_rewards.values()))
        self._opened = now
        self.forget_impulses()
        return period

    def forget_impulses(self) -> None:
        self.impulse_rewards = dict.fromkeys(self.impulse_rewards, 0)
