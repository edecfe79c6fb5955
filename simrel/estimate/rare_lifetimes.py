"""MTSF from the weighted engine, which never waits for a failure."""

import math
from collections.abc import Hashable

import numpy as np

from analytic.law import Floats
from analytic.question import Kind, Quantity
from simrel.estimate.designs import Design, Linear, Stretches, runs_by_row
from simrel.estimate.engine import Block, Outcome, Renewals, Sums
from simrel.estimate.tally import Tally
from simrel.model.measures import Measures

MTSF = Quantity(Kind.MTSF)
_COLUMNS = ("openings", "opening time", "opening failures", "cycle time", "cycle failures")


class RenewalRatio(Design):
    """From a regeneration point, MTSF is a cycle's mean length over its chance of failing.

    The run from new to the point is allowed for exactly.
    """

    kind_of_run = "regenerative ratio"
    divisor = "cycle failures"

    def __init__(self, measures: Measures, point: Hashable) -> None:
        super().__init__(measures, [MTSF], weighted=True)
        self.experiment, self.columns = Renewals(point), list(_COLUMNS)

    @property
    def cells_per_row(self) -> int:
        return 2 * super().cells_per_row

    def read(self, block: Block, sums: Sums, outcome: Outcome) -> Floats:
        assert outcome.episodes is not None
        times, failures = sums.elapsed.T, outcome.episodes.T
        openings = np.ones(block.rows)
        return np.vstack(
            [openings, times[0], failures[0], times[1], failures[1], runs_by_row(block)]
        )

    def estimate(self, quantity: Quantity, tally: Tally) -> Linear:
        openings, opening_time, opening_failures, time, failures = map(tally.mean, _COLUMNS)
        if not failures:
            return Linear(math.nan, {})
        from_point, arrives = time / failures, 1 - opening_failures / openings
        slopes = (
            (opening_failures * from_point - opening_time) / openings**2,
            1 / openings,
            -from_point / openings,
            arrives / failures,
            -arrives * from_point / failures,
        )
        value = opening_time / openings + arrives * from_point
        return Linear(value, dict(zip(_COLUMNS, slopes, strict=True)))


class EpisodeRate(Stretches):
    """Without regeneration, MTSF is the mean time between episodes of failure.

    That is true but for the time that the model takes to forget its start, or its last failure.
    """

    kind_of_run = "rate of failure episodes"
    divisor = MTSF

    def __init__(self, measures: Measures, warm_up: float, discrete: bool) -> None:
        super().__init__(measures, [MTSF], warm_up, discrete, weighted=True)

    def read(self, block: Block, sums: Sums, outcome: Outcome) -> Floats:
        assert outcome.episodes is not None
        return self._observed(outcome.episodes.T[None], sums)

    def estimate(self, quantity: Quantity, tally: Tally) -> Linear:
        rate = tally.mean(MTSF)
        return (
            Linear(1 / rate, {MTSF: -1 / rate**2}, self.warm_up) if rate else Linear(math.nan, {})
        )
