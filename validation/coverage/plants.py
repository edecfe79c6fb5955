"""The plants of the study, and their true values."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from simrel import Branch, Event, Job, Maintenance, Plant, PlantCrew, Stock, UnitKind
from simrel.model.measures import Key
from validation.coverage.models import Model, Row

UNAVAILABILITY = Key("unavailability")
_TESTED_LIFE = 300.0
#: It has no part in the structure. Its age rules out regeneration, so that stretches are tested.
_BYSTANDER = UnitKind(life="weibull(shape=2, mean=200)", repair=Job(time=1, crew="none"))
#: It names that unit, which spares the warning that the structure ignores it.
_ALWAYS = "bystander.good >= 0"


def _known(values: Mapping[str, float], row: Row) -> float | None:
    return values.get(row.measure) if isinstance(row, Key) else None


def tested_pair(first: float, second: float) -> Plant:
    """Returns two units in parallel, whose failures are put right at once at their own tests."""
    life = f"exponential(mean={_TESTED_LIFE})"
    units = {"a": UnitKind(life=life, repair=0, tested=first)}
    units["b"] = UnitKind(life=life, repair=0, tested=second)
    return Plant(
        units=units | {"bystander": _BYSTANDER},
        structure=f"(a or b) and {_ALWAYS}",
        when_stopped="run",
    )


def _both_failed(first: int, second: int) -> float:
    """Averages the product of the two chances over the common period, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    times = np.arange(math.lcm(first, second))[:, None] + (nodes + 1) / 2
    a, b = (-np.expm1(-(times % period) / _TESTED_LIFE) for period in (first, second))
    return float(((a * b) @ weights).mean() / 2)


SLIPPING_TESTS = Model(
    "slipping tests",
    "Two units in parallel with exponential lives (mean 300), tested every 100 and every 101 "
    "hours. The dates meet again after 10,100 hours.",
    tested_pair(100, 101),
    partial(_known, {"unavailability": _both_failed(100, 101)}),
)


def _waits_for_a_weekday() -> dict[str, float]:
    """A failure found at a yearly test is put right as soon as the fitter is on shift."""
    tests = 8760.0 * np.arange(1, 8)
    openings = (168 * np.arange(400)[:, None] + 24 * np.arange(5) + 8).ravel()
    waits = openings[np.searchsorted(openings, tests)] - tests
    # A unit that failed is new only after its wait, so each year's chance rests on the last.
    failed, rate, down, queue = 0.0, 1 / 20_000, 0.0, 0.0
    for year in range(70):
        before, wait = waits[(year - 1) % 7], waits[year % 7]
        spans, shares = np.array([8760 - before, 8760]), np.array([failed, 1 - failed])
        chances = -np.expm1(-rate * spans)
        failed = float(shares @ chances)
        if year >= 63:
            down += float(shares @ (spans - chances / rate)) + failed * wait
            queue += failed * wait
    return {"unavailability": down / tests[-1], "fitter.queue": queue / tests[-1]}


SHIFTS_AND_TESTS = Model(
    "shifts and tests",
    "One unit with exponential lives (mean 20,000 hours) and yearly tests. Its repair takes no "
    "time, but waits for a fitter who works Monday to Friday, 08:00 to 17:00.",
    Plant(
        time_unit="hours",
        when_stopped="run",
        units={
            "valve": UnitKind(life="exponential(mean=20000)", repair=0, tested=8760),
            "bystander": _BYSTANDER,
        },
        structure=f"valve and {_ALWAYS}",
        crews={"fitter": PlantCrew(hours="Mon-Fri 08:00-17:00")},
    ),
    partial(_known, _waits_for_a_weekday()),
)
OVERHAULED = Model(
    "overhauled",
    "Minimal repair of Weibull lives (shape 2.2, scale 400), and an overhaul every 3,000 hours.",
    Plant(
        units={
            "boiler": UnitKind(
                life="weibull(shape=2.2, scale=400)",
                repair=Job(time=0, restores=0),
                maintenance=Maintenance(every=3000, time=0),
            )
        }
    ),
    partial(_known, {"boiler.rate_failure": (3000 / 400) ** 2.2 / 3000}),
)
AGEING_FLEET = Model(
    "ageing fleet",
    "Eight of ten units that run by themselves: Weibull lives (shape 3, mean 100) and lognormal "
    "repairs (mean 5, sd 5).",
    Plant(
        when_stopped="run",
        units={
            "unit": UnitKind(
                count=10,
                running=10,
                required=8,
                life="weibull(shape=3, mean=100)",
                repair="lognormal(mean=5, sd=5)",
            )
        },
    ),
    partial(
        _known,
        {
            "unavailability": sum(math.comb(10, n) * 20 ** (10 - n) for n in range(3, 11)) / 21**10,
            "unit.failed": 10 / 21,
        },
    ),
)
TWO_GRADES = Model(
    "two grades",
    "A unit (exponential, means 10 and 1) that after a mean of 50 turns out, with chance 0.3, to "
    "wear five times as fast for good.",
    Plant(
        variables={"grade": 0},
        units={
            "unit": UnitKind(
                life="exponential(mean=10)",
                repair="exponential(mean=1)",
                wear="if(grade == 2, 5, 1)",
            )
        },
        events={
            "show": Event(
                time="exponential(mean=50)",
                when="grade == 0",
                branches=[Branch(chance=0.3, do="grade = 2"), Branch(do="grade = 1")],
            )
        },
    ),
    partial(_known, {"unavailability": 0.3 / 3 + 0.7 / 11}),
)


def random_plant(seed: int, regenerates: bool = True) -> Plant:
    """Draws an exponential plant with a crew, and perhaps a stock and weather."""
    generator = np.random.default_rng(seed)

    def law(least: float, most: float) -> str:
        return f"exponential(mean={math.exp(generator.uniform(*np.log([least, most]))):.3g})"

    has_stock, has_weather = generator.random(2) < 0.6
    units = {
        name: UnitKind(
            count=int(generator.integers(1, 4)),
            life=law(50, 1000),
            standby=str(generator.choice(["cold", "hot"])),
            wear="1 + 4*stormy" if has_weather and name == "b" else 1,
            repair=Job(
                time=law(3, 40),
                priority=int(generator.integers(2)),
                uses="part" if has_stock and name == "a" else None,
            ),
        )
        for name in "ab"
    }
    initial, quantity = (int(generator.integers(1, most)) for most in (12, 5))
    stock = Stock(initial=initial, reorder_at=0, quantity=quantity, lead=law(30, 400))
    weather = {
        "storm": Event(time=law(100, 3000), when="not stormy", do="stormy = 1"),
        "calm": Event(time=law(10, 300), when="stormy", do="stormy = 0"),
    }
    return Plant(
        units=units if regenerates else units | {"bystander": _BYSTANDER},
        structure="a and b" if regenerates else f"a and b and {_ALWAYS}",
        crews={"crew": PlantCrew(when="not stormy" if has_weather else 1)},
        stock={"part": stock} if has_stock else {},
        variables={"stormy": 0} if has_weather else {},
        events=weather if has_weather else {},
        when_stopped="pause" if generator.integers(2) else "run",
    )
