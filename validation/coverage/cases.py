"""What is simulated under each seed."""

from dataclasses import dataclass

from simrel.estimate.distributions import Feature, Subject
from simrel.estimate.simulation import IMPORTANCE, Effort
from simrel.model.measures import Key
from validation.coverage.models import (
    LONG_TAILED,
    PARALLEL,
    RARE_PARALLEL,
    SERVER,
    SINGLE,
    SKEWED,
    SPARES,
    TWO_STAGE,
    WEARING,
    Model,
    Row,
)


@dataclass(frozen=True, eq=False)
class Case:
    model: Model
    effort: Effort
    rows: tuple[Row, ...]
    engine: str = "fast"
    #: Whether `check` judges it too: against the truth or, for SimPy, against the fast engine.
    checked: bool = False

    @property
    def label(self) -> str:
        effort = self.effort
        size = f"precision {effort.precision:g}" if effort.precision else f"{effort.runs:,} runs"
        how = ", weighted" * (effort.method == IMPORTANCE) + ", SimPy" * (self.engine == "simpy")
        return f"{self.model.name}, {size}{how}"


MTSF, UNAVAILABILITY, DURATION = Key("mtsf"), Key("unavailability"), Key("mean_failure_duration")
FREQUENCY, RELIABILITY = Key("failure_frequency"), Key("reliability", 1000.0)
DOWN_TIME = Key("cumulative_unavailability", 1000.0)
LIFE_QUANTILES = tuple(Feature(Subject.TIME_TO_FAILURE, level) for level in (0.1, 0.5))
_OUTAGE_QUANTILES = tuple(Feature(Subject.FAILURE_DURATION, level) for level in (0.5, 0.9))
_SHORTFALLS = tuple(Feature(Subject.SHORTFALL, level, 500.0) for level in (0.85, 0.95))

SECTIONS: dict[str, list[Case]] = {
    "Replications": [
        Case(SERVER, Effort(500), (MTSF, RELIABILITY, Key("availability", 1000.0), DOWN_TIME)),
        Case(SERVER, Effort(30), (MTSF, RELIABILITY, DOWN_TIME), checked=True),
        Case(SKEWED, Effort(30), (MTSF, DOWN_TIME), checked=True),
        Case(SKEWED, Effort(200), (DOWN_TIME,)),
        Case(LONG_TAILED, Effort(30), (MTSF,), checked=True),
        Case(SINGLE, Effort(20), (MTSF,), checked=True),
        Case(LONG_TAILED, Effort(200), (MTSF,)),
        Case(SINGLE, Effort(30), (MTSF,), "simpy", checked=True),
    ],
    "The long run": [
        Case(SERVER, Effort(2000), (UNAVAILABILITY, Key("profit"), DURATION), checked=True),
        Case(SERVER, Effort(200), (UNAVAILABILITY, FREQUENCY, DURATION)),
        Case(SKEWED, Effort(2000), (UNAVAILABILITY, DURATION), checked=True),
        Case(SKEWED, Effort(200), (UNAVAILABILITY, FREQUENCY, DURATION)),
        Case(PARALLEL, Effort(30), (UNAVAILABILITY, FREQUENCY, DURATION), checked=True),
    ],
    "Few failures, or none": [
        Case(
            TWO_STAGE, Effort(500), (UNAVAILABILITY, FREQUENCY, DURATION, RELIABILITY), checked=True
        ),
        Case(SPARES, Effort(100), (UNAVAILABILITY, RELIABILITY)),
    ],
    "Running to a precision": [
        Case(SERVER, Effort(precision=0.2), (MTSF,)),
        Case(SERVER, Effort(precision=0.05), (MTSF,), checked=True),
        Case(SERVER, Effort(precision=0.2), (UNAVAILABILITY,)),
        Case(SERVER, Effort(precision=0.05), (UNAVAILABILITY,)),
        Case(SKEWED, Effort(precision=0.2), (UNAVAILABILITY,)),
        Case(LONG_TAILED, Effort(precision=0.2), (MTSF,)),
    ],
    "Importance sampling": [
        Case(SPARES, Effort(500, method=IMPORTANCE), (MTSF, UNAVAILABILITY, RELIABILITY)),
        Case(SPARES, Effort(precision=0.2, method=IMPORTANCE), (MTSF,), checked=True),
        Case(SPARES, Effort(precision=0.2, method=IMPORTANCE), (UNAVAILABILITY,)),
        Case(SPARES, Effort(precision=0.05, method=IMPORTANCE), (RELIABILITY,)),
        Case(RARE_PARALLEL, Effort(8, method=IMPORTANCE), (UNAVAILABILITY,)),
    ],
    "Quantiles and shortfalls": [
        Case(WEARING, Effort(500), LIFE_QUANTILES),
        Case(WEARING, Effort(30), LIFE_QUANTILES + _OUTAGE_QUANTILES),
        Case(SINGLE, Effort(500), _SHORTFALLS),
    ],
}
CASES = [case for cases in SECTIONS.values() for case in cases]
