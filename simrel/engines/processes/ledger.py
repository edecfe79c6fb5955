"""Keeps a run's rate rewards, which accrue over time, and its impulse rewards, which count."""

from typing import NamedTuple

from simrel.engines.processes.ticks import Ticks, to_time
from simrel.model.measures import Measures


class Period(NamedTuple):
    """The totals of a stretch of time, in the order of `Measures`."""

    elapsed: float
    rate_rewards: list[float]
    impulse_rewards: list[int]


class Ledger:
    """A rate reward is either raised and lowered by ones, or set to any number, but never both."""

    def __init__(self, measures: Measures) -> None:
        self.rate_rewards: dict[str, float] = dict.fromkeys(measures.rate_rewards, 0)
        self.impulse_rewards = dict.fromkeys(measures.impulse_rewards, 0)
        self._opened: Ticks = 0
        # A whole rate's integral up to t is its offset plus rate * t: only changes cost anything.
        self._offsets = dict.fromkeys(measures.rate_rewards, 0)
        #: For each rate that is set: when it last was, and its integral until then.
        self._integrals: dict[str, tuple[Ticks, float]] = {}

    def raise_rates(self, names: tuple[str, ...], now: Ticks) -> None:
        for name in names:
            self.rate_rewards[name] += 1
            self._offsets[name] -= now

    def lower_rates(self, names: tuple[str, ...], now: Ticks) -> None:
        for name in names:
            self.rate_rewards[name] -= 1
            self._offsets[name] += now

    def set_rate(self, name: str, rate: float, now: Ticks) -> None:
        if rate != self.rate_rewards[name]:
            self._integrals[name] = now, self._integral(name, now)
            self.rate_rewards[name] = rate

    def _integral(self, name: str, now: Ticks) -> float:
        since, integral = self._integrals.get(name, (now, 0.0))
        rate = self.rate_rewards[name]
        return integral + rate * to_time(now - since) if rate else integral

    def count(self, name: str) -> None:
        """Adds 1 to an impulse reward, if the model's measures have it."""
        if name in self.impulse_rewards:
            self.impulse_rewards[name] += 1

    def close_period(self, now: Ticks) -> Period:
        """Returns the totals since the last call, or since time 0."""
        integrals = []
        for name, rate in self.rate_rewards.items():
            if name in self._integrals:
                integrals.append(self._integral(name, now))
                self._integrals[name] = now, 0.0
            else:
                accrued = int(rate) * now
                integrals.append(to_time(self._offsets[name] + accrued))
                self._offsets[name] = -accrued
        period = Period(to_time(now - self._opened), integrals, list(self.impulse_rewards.values()))
        self._opened = now
        self.forget_impulses()
        return period

    def forget_impulses(self) -> None:
        self.impulse_rewards = dict.fromkeys(self.impulse_rewards, 0)
