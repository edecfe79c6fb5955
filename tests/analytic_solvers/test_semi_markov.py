import math

import pytest

from analytic import solve
from tests.analytic_solvers.building import MTSF, assert_solved, diagram, long_run, precise, refusal

mpf, exp, gamma = precise.mpf, precise.exp, precise.gamma


def race(first, second, copies=(1, 1), **options):
    """The system fails if only copies of the first clock end; each outcome is held for one step."""

    def follow(firsts, seconds):
        return "tie" if firsts and seconds else "first" if firsts else "second"

    states = {"racing": ({"a": copies[0], "b": copies[1]}, follow)}
    states |= {name: ({"pause": 1}, "racing") for name in ("first", "second", "tie")}
    return diagram({"a": first, "b": second, "pause": "1"}, states, ["first"], **options)


def assert_race(process, first, mean, second=None, tie=0, within=1e-10):
    second = 1 - first - tie if second is None else second
    chances = {"first": first, "second": second, "tie": tie}
    expected = {long_run(f"to {name}"): chance / (mean + 1) for name, chance in chances.items()}
    expected[long_run("racing")] = mean / (mean + 1)
    if first:
        expected[MTSF] = (mean + 1) / first - 1
    assert_solved(process, expected, "semi-markov", within)


@pytest.mark.parametrize("shape", [0.1, 0.7, 2, 12])
@pytest.mark.parametrize("scale", [1.7, 1e6])
@pytest.mark.parametrize("copies", [(1, 1), (970, 3)])
def test_weibull_laws_of_one_shape(shape, scale, copies):
    laws = f"weibull(shape={shape}, scale={scale})", f"weibull(shape={shape}, scale=1)"
    hazards = copies[0] * mpf(scale) ** -shape, mpf(copies[1])
    mean = gamma(1 + 1 / mpf(shape)) * sum(hazards) ** (-1 / mpf(shape))
    first, second = (hazard / sum(hazards) for hazard in hazards)
    assert_race(race(*laws, copies), first, mean, second)


def uniform_transform(low, high):
    return lambda s: (exp(-s * low) - exp(-s * high)) / (s * (mpf(high) - low))


#: Against an exponential rival, a law wins with its Laplace transform.
TRANSFORMS = {
    "gamma(shape=0.05, scale=2)": lambda s: (1 + 2 * s) ** -mpf(0.05),
    "gamma(shape=0.3, scale=2, shift=1)": lambda s: exp(-s) * (1 + 2 * s) ** -mpf(0.3),
    "gamma(shape=400, scale=0.0078125)": lambda s: (1 + s / 128) ** -400,
    "uniform(low=1, high=3)": uniform_transform(1, 3),
    "triangular(low=0, mode=1, high=2)": lambda s: uniform_transform(0, 1)(s) ** 2,
    "normal(mean=3, sd=0.001)": lambda s: exp(-3 * s + (s * 0.001) ** 2 / 2),
    "inverse_gaussian(mean=2, shape=1)": lambda s: exp((1 - precise.sqrt(1 + 8 * s)) / 2),
    "deterministic(value=2.5)": lambda s: exp(-2.5 * s),
    "geometric(p=0.25)": lambda s: 1 / (4 * exp(s) - 3),
    "scipy.levy(scale=2)": lambda s: exp(-2 * precise.sqrt(s)),
    "scipy.lomax(c=1.5)": lambda s: 1.5 * exp(s) * precise.expint(2.5, s),
    "scipy.arcsine()": lambda s: exp(-s / 2) * precise.besseli(0, s / 2),
    "mixture(0.25, 2, 0.75, gamma(shape=2, scale=3))": (
        lambda s: exp(-2 * s) / 4 + 0.75 / (1 + 3 * s) ** 2
    ),
    "mixture(0.5, exponential(rate=1), 0.5, uniform(low=5, high=5.0009765625))": (
        lambda s: 0.5 / (1 + s) + uniform_transform(5, 5.0009765625)(s) / 2
    ),
}


@pytest.mark.parametrize("law", TRANSFORMS)
@pytest.mark.parametrize("rate", [1e-9, 0.4, 50.0])
def test_any_law_against_an_exponential(law, rate):
    second = TRANSFORMS[law](mpf(rate))
    process = race(f"exponential(rate={rate})", law)
    assert_race(process, 1 - second, (1 - second) / rate, second, within=1e-9)


def test_a_chance_deep_in_a_tail():
    process = race("20", "weibull(shape=2, scale=1)")
    assert_race(process, exp(-400), precise.sqrt(precise.pi) / 2 * precise.erf(20))


def test_a_chance_that_underflows_is_not_taken_for_impossible():
    process = race("100", "weibull(shape=2, scale=1)")
    assert "floating point" in refusal(process, MTSF)
    value, error, _ = solve(process, [long_run("first")]).values[long_run("first")]
    assert value == 0 and 0 < error < 1e-270


def test_two_heavy_tails():
    assert_race(race("scipy.lomax(c=0.5)", "scipy.lomax(c=0.75)"), mpf(2) / 5, mpf(4))


def test_two_lognormal_laws_far_apart():
    laws = "lognormal(median=1e6, sigma=0.5)", "lognormal(median=1, sigma=0.5)"
    first = precise.ncdf(-precise.log(1e6) * precise.sqrt(2))
    assert_race(race(*laws), first, exp(mpf(1) / 8))


def test_supports_that_do_not_meet():
    process = race("uniform(low=0.3, high=0.5)", f"uniform(low=0, high={0.1 + 0.2!r})")
    assert_race(process, 0, mpf(0.1 + 0.2) / 2)
    assert solve(process, [MTSF]).values[MTSF][:2] == (math.inf, 0)


def test_fixed_times_tie_within_the_tolerance():
    times = "0.3", repr(0.1 + 0.2)
    assert_race(race(*times, tie_tolerance=1e-12), 0, mpf(0.3), tie=1)
    assert_race(race("0.3", "0.30001", tie_tolerance=1e-12), 1, mpf(0.3))


def test_counted_copies_of_atoms_mixed_with_a_density():
    process = race("mixture(0.5, 1, 0.5, uniform(low=0, high=2))", "1", copies=(2, 1))
    # A copy outlasts t < 1 with the chance 1 - t/4, and outlasts 1 with the chance 1/4.
    assert_race(process, mpf(7) / 16, mpf(37) / 48, tie=mpf(8) / 16)


def test_discrete_weibull_against_geometric_copies():
    process = race("geometric(p=1e-7)", "discrete_weibull(q=0.9, shape=2)", (3, 1), discrete=True)
    quiet = (1 - mpf(1e-7)) ** 3
    first = tie = mean = 0
    for step in range(60):
        before, after = (mpf(0.9) ** (t * t) * quiet**step for t in (step, step + 1))
        first += after * (1 - quiet)
        tie += (before - after) * (1 - quiet)
        mean += before
    assert_race(process, first, mean, tie=tie)


def test_a_fixed_number_of_steps_against_a_very_slow_geometric():
    quiet = 1 - mpf(1e-12)
    process = race("geometric(p=1e-12)", "5", discrete=True)
    assert_race(process, 1 - quiet**4, (1 - quiet**5) / 1e-12, tie=quiet**4 * 1e-12)


def test_an_infinite_mean():
    laws = {"life": "scipy.lomax(c=0.5)", "repair": "1"}
    states = {"up": ({"life": 1}, "failed"), "failed": ({"repair": 1}, "up")}
    process = diagram(laws, states, ["failed"])
    assert solve(process, [MTSF]).values[MTSF].value == math.inf
    assert "the mean of the clock 'life' is infinite" in refusal(process, long_run("up"))


def test_a_race_too_long_to_sum_is_refused():
    process = race("geometric(p=1e-9)", "discrete_weibull(q=0.999, shape=0.3)", discrete=True)
    assert "the race of the clocks 'a' and 'b'" in refusal(process, MTSF)
