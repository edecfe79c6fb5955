"""Lives that are drawn given an age, far into the tail, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import simrel
from simrel.engines.fast.general.aged_tables import aged_table
from simrel.engines.fast.general.draws import CLOCK
from simrel.engines.fast.importance.hazards import age_at, hazard_by
from simrel.errors import NoAnswerError
from simrel.model.laws.reading import read_law

FAR = (0.5, 30, 200, 599, 2000, 1e5, 1e8)
#: By law: its cumulative hazard, and ages at which to try it.
HAZARDS = {
    "weibull(shape=2.2, scale=400)": (lambda t: (t / 400) ** 2.2, [400 * h**0.4545 for h in FAR]),
    "weibull(shape=0.5, scale=3)": (lambda t: (t / 3) ** 0.5, [3 * h**2 for h in FAR]),
    "gamma(shape=2, mean=2)": (lambda t: t - math.log1p(t), FAR),
    "gamma(shape=2, mean=2, shift=5)": (lambda t: t - 5 - math.log(t - 4), FAR[1:]),
    "lognormal(mu=0, sigma=0.1)": (
        lambda t: -special.log_ndtr(-10 * math.log(t)),
        [1.0, 5.0, 100.0, 1e6],
    ),
    "normal(mean=10, sd=1)": (lambda t: -special.log_ndtr(10 - t), [10, 30, 60, 1e4]),
    "uniform(low=0, high=1)": (lambda t: -math.log1p(-t), [0.1, 0.999999]),
    "scipy.lomax(c=40)": (lambda t: 40 * math.log1p(t), [0.1, 100, 1e12]),
    "scipy.fisk(c=3)": (lambda t: math.log1p(t**3), [1, 100, 1e9]),
    "mixture(0.5, gamma(shape=2, mean=2), 0.5, exponential(rate=2))": (
        lambda t: t - math.log((1 + t + math.exp(-t)) / 2),
        FAR,
    ),
}


def remaining(text, age, further):
    pieces, rounds = aged_table(read_law(text, {}, Path()))
    clock = np.zeros(1, CLOCK).view(np.recarray)[0]
    clock.pieces, clock.rounds = len(pieces), rounds
    table = pieces.view(np.recarray), clock
    return age_at(*table, hazard_by(*table, age) + further) - age


@pytest.mark.parametrize("text", HAZARDS)
def test_a_remainder_meets_the_hazard_that_was_drawn(text):
    hazard, ages = HAZARDS[text]
    for age in ages:
        for further in (0.01, 1.0, 8.0):
            met = hazard(age + remaining(text, age, further)) - hazard(age)
            assert met == pytest.approx(further, rel=1e-4)


def test_a_law_of_whole_steps_has_its_own_hazard_at_any_age():
    for age in (3, 100, 20_000):
        values = age + 1 + np.arange(200)
        tails = np.logaddexp.accumulate(stats.poisson.logpmf(values - 1, 4)[::-1])[::-1]
        for further in (0.3, 5.0, 40.0):
            right = np.argmax(tails[0] - tails >= further)
            assert remaining("scipy.poisson(mu=4, loc=1)", age, further) == right


def test_a_law_whose_far_tail_is_not_known_is_refused():
    with pytest.raises(NoAnswerError, match="far tail"):
        remaining("scipy.foldnorm(c=2)", 1.0, 1.0)


def failures(restores):
    """Estimates the failures by time 100 of a unit whose cumulative hazard is its age squared."""
    repair = simrel.Job(time=0, restores=restores)
    plant = simrel.Plant(
        units={"u": simrel.UnitKind(life="weibull(shape=2, scale=1)", repair=repair)}
    )
    options = {"at": 100, "replications": 50, "seed": 1, "workers": 1}
    return simrel.simulate(plant, measures="cumulative_u.rate_failure", **options).rows[0]


def test_minimal_repair_is_a_power_law_process_far_out():
    row = failures(0)
    assert row.stderr < 20
    assert abs(row.value - 100**2) < 4 * row.stderr


def test_kijima_repair_at_a_high_hazard_has_the_count_of_its_recursion():
    # An age v fails at sqrt(v² + E), and the repair keeps 0.999 of that. The hazard nears 500.
    generator = np.random.default_rng(2)
    ages, times, counts = np.zeros((3, 300))
    while times.min() < 100:
        ends = np.sqrt(ages**2 + generator.exponential(size=300))
        times += ends - ages
        counts += times <= 100
        ages = 0.999 * ends
    row = failures(0.001)
    assert row.stderr < 0.003 * row.value
    assert abs(row.value - counts.mean()) < 4 * math.hypot(row.stderr, stats.sem(counts))
