"""Ways of observing the pumps, each of which makes data sets from the true laws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from analytic.law import Floats
from simrel.data.sample import Sample
from validation.uncertainty.pumps import MU, SCALE, SHAPE, SIGMA

#: For a number of units, the ages at which watching them ends.
Ends = Callable[[Generator, int], Floats]

#: Enough units to be sure of the failures wanted, under the heaviest censoring here.
_UNITS_PER_FAILURE = 100

CENSORING: dict[str, Ends] = {
    "none": lambda _, units: np.full(units, np.inf),
    "at 850 hours (50%)": lambda _, units: np.full(units, 850.0),
    "at random (50%)": lambda random, units: random.uniform(0, 1700, units),
}


class Case(NamedTuple):
    failures: int
    censoring: str
    #: How many repair times are observed. With none, the law of repair is known.
    repairs: int = 0

    def data(self, random: Generator) -> tuple[Sample, Sample | None]:
        """Returns the lives, and the repair times if any are observed."""
        return self._lives(random), self._repair_times(random) if self.repairs else None

    def _lives(self, random: Generator) -> Sample:
        """Units are added until exactly `failures` of them have failed."""
        units = _UNITS_PER_FAILURE * self.failures
        lives, ends = SCALE * random.weibull(SHAPE, units), CENSORING[self.censoring](random, units)
        failed = lives <= ends
        taken = np.flatnonzero(failed)[self.failures - 1] + 1
        lower, upper = np.minimum(lives, ends), np.where(failed, lives, np.inf)
        return Sample.merged(lower[:taken], upper[:taken], np.ones(taken))

    def _repair_times(self, random: Generator) -> Sample:
        times = random.lognormal(MU, SIGMA, self.repairs)
        return Sample.merged(times, times, np.ones(self.repairs))


CASES = (
    *(Case(failures, censoring) for failures in (10, 50) for censoring in CENSORING),
    Case(10, "at random (50%)", repairs=10),
)
