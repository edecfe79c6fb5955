"""The Markov-regenerative method against closed forms and 40-digit quadrature."""

import math

import pytest

from analytic import solve
from analytic.regenerative import REGENERATIVE, kernel
from analytic.scope import Scope
from simrel.model.loading import resolve
from simrel.model.lowering import lower
from tests.analytic_solvers.building import MTSF, long_run, precise
from tests.support import case_file, expected, model_of

mpf, exp, quad = precise.mpf, precise.exp, precise.quad


def system(count, rate, repair, standby="cold", **sections):
    units = {"count": count, "life": f"exponential(rate={rate})", "standby": standby}
    repair = repair if isinstance(repair, dict) else {"time": repair}
    return lower(model_of({"units": units, "repair": repair, **sections}))


def diagram(clocks, **states):
    """Starts in the first state. One whose name begins with F has failed."""
    tables = {
        name: {"status": "failed" if name[0] == "F" else "up", **state}
        for name, state in states.items()
    }
    return lower(model_of({"initial": next(iter(states)), "clocks": clocks, "states": tables}))


def on(paused=(), restart=(), **targets):
    return {"on": targets, "paused": list(paused), "restart": list(restart)}


def found(process, quantity):
    scope = Scope(process, quantity == MTSF)
    assert REGENERATIVE.applies(scope, [quantity])
    return REGENERATIVE.solve(scope, [quantity], 1e-9)[quantity]


def assert_found(process, within=1e-10, **references):
    for name, reference in references.items():
        value, error = found(process, MTSF if name == "mtsf" else long_run(name))
        assert abs(mpf(value) - reference) <= error <= within * reference, (name, value, error)


def _lognormal(sigma):
    def transform(s):
        cuts = [mpf(z) / 2 for z in range(-26, 27, 2)]
        return quad(lambda z: precise.npdf(z) * exp(-s * exp(sigma * z)), cuts)

    return transform, exp(mpf(sigma) ** 2 / 2)


def lomax(shape):
    return lambda s: shape * exp(s) * precise.expint(shape + 1, s), 1 / (shape - 1)


#: Each law's Laplace transform and mean.
LAWS = {
    "2": (lambda s: exp(-2 * s), 2),
    "gamma(shape=2.5, scale=1)": (lambda s: (1 + s) ** -2.5, 2.5),
    "gamma(shape=0.125, scale=8)": (lambda s: (1 + 8 * s) ** -0.125, 1),
    "gamma(shape=0.25, scale=4, shift=1)": (lambda s: exp(-s) * (1 + 4 * s) ** -0.25, 2),
    "gamma(shape=4096, rate=2048)": (lambda s: (1 + s / 2048) ** -4096, 2),
    "uniform(low=1, high=4)": (lambda s: (exp(-s) - exp(-4 * s)) / (3 * s), 2.5),
    "mixture(0.25, 1, 0.25, 3, 0.5, exponential(rate=1))": (
        lambda s: (exp(-s) + exp(-3 * s)) / 4 + 1 / (2 + 2 * s),
        1.5,
    ),
    "lognormal(mu=0, sigma=2)": _lognormal(2),
    "scipy.lomax(c=1.5)": lomax(mpf(1.5)),
}


@pytest.mark.parametrize("case", ["machine_repair", "transient", "overhaul", "rare_spares"])
def test_reference_cases(case):
    process = lower(resolve(case_file(case)))
    for (name, time), reference in expected(case).items():
        if time is None:
            value, error = found(process, MTSF if name == "mtsf" else long_run(name))
            assert abs(value - reference.value) <= reference.uncertainty
            assert error <= 1e-11 * value


def test_the_dispatcher_names_the_method():
    quantity = long_run("unavailability")
    answers = solve(system(3, 0.1, "2"), [quantity])
    assert answers.values[quantity].method == "markov-regenerative"


def takacs_busy(count, rate, transform, mean):
    total, product = mpf(0), mpf(1)
    for failed in range(count):
        if failed:
            product *= 1 / transform(failed * mpf(rate)) - 1
        total += math.comb(count - 1, failed) * product
    load = count * mpf(rate) * mean * total
    return load / (1 + load)


@pytest.mark.parametrize("repair", LAWS)
@pytest.mark.parametrize("rate", [0.125, 4])
def test_machine_interference(repair, rate):
    busy = takacs_busy(3, rate, *LAWS[repair])
    process = system(3, rate, repair, "hot")
    assert_found(process, busy_repair=busy, rate_repair=busy / LAWS[repair][1])


def queue_unavailability(count, rate, shape, scale):
    """M/G/1/N with gamma service, from the chain at departures, in ample precision."""
    with precise.workdps(400):
        odds = mpf(rate) * scale / (1 + mpf(rate) * scale)
        chance, more = (1 - odds) ** shape, [mpf(1)]
        none = chance
        for arrivals in range(count):
            more.append(more[-1] - chance)
            chance *= odds * (arrivals + shape) / (arrivals + 1)
        left = [mpf(1)]
        for level in range(1, count):
            upward = more[level] + precise.fdot(left[1:], more[level:1:-1])
            left.append(upward / none)
        return 1 - 1 / (1 / sum(left) + mpf(rate) * scale * shape)


@pytest.mark.parametrize(
    ("count", "rate", "within"),
    [(4, 2**-12, 1e-11), (11, 2**-12, 1e-10), (40, 2**-16, 1e-9), (300, 0.375, 1e-8)],
)
def test_a_rare_unavailability_keeps_its_digits(count, rate, within):
    process = system(count, rate, "gamma(shape=2.5, scale=1)")
    assert_found(process, within, unavailability=queue_unavailability(count, rate, 2.5, 1))


@pytest.mark.parametrize("repair", ["2", "lognormal(mu=0, sigma=2)", "scipy.lomax(c=1.5)"])
def test_uniformisation_agrees_with_marching(repair, monkeypatch):
    process, quantity = system(12, 0.25, repair), long_run("availability")
    marched = found(process, quantity)
    monkeypatch.setattr(kernel, "_MOST_MARCHED", 0)
    summed = found(process, quantity)
    assert abs(marched.value - summed.value) <= marched.error + summed.error <= 1e-10


@pytest.mark.parametrize("shape", [1.25, 3])
def test_a_tail_that_scipy_rounds_to_zero(shape):
    mean = precise.pi / shape / precise.sin(precise.pi / shape)
    assert_found(system(1, 1, f"scipy.fisk(c={shape})"), availability=1 / (1 + mean))
    mixed = system(1, 1, f"mixture(0.5, 1, 0.5, scipy.fisk(c={shape}))")
    assert_found(mixed, availability=2 / (3 + mean))


def test_a_life_a_million_times_the_repair():
    # A fast two-state chain beside a long life, which starts it afresh.
    process = diagram(
        {
            "life": "gamma(shape=2.5, scale=1048576)",
            "trip": "exponential(rate=0.125)",
            "fix": "exponential(rate=4)",
        },
        A=on(life="A", trip="F"),
        F=on(life="A", fix="A"),
    )
    total, mean = mpf(4.125), 2.5 * 1048576
    settling = (1 - (1 + total * 1048576) ** -2.5) / total
    assert_found(process, share_F=0.125 / total * (1 - settling / mean))


@pytest.mark.parametrize("repair", ["2", "gamma(shape=0.125, scale=8)"])
@pytest.mark.parametrize("treatment", ["exponential(rate=0.25)", "gamma(shape=2, mean=4)", "4"])
def test_a_repair_resumes_after_a_treatment(repair, treatment):
    treated = {
        "exponential(rate=0.25)": lambda s: 1 / (1 + 4 * s),
        "gamma(shape=2, mean=4)": lambda s: (1 + 2 * s) ** -2,
        "4": lambda s: exp(-4 * s),
    }[treatment]
    crew = {"failure": {"life": "exponential(rate=0.5)", "treatment": treatment}}
    transform, mean = LAWS[repair]
    busy = takacs_busy(3, 0.125, lambda s: transform(s + (1 - treated(s)) / 2), 3 * mean)
    process = system(3, 0.125, repair, "hot", crew=crew)
    assert_found(process, busy_repair=busy / 3, busy_treatment=2 * busy / 3)


def test_a_repair_restarts_after_a_treatment():
    crew = {"failure": {"life": "exponential(rate=0.5)", "treatment": "gamma(shape=2, mean=4)"}}

    def transform(s):
        done = exp(-2 * (s + 0.5))
        return done / (1 - (1 - done) / (2 * s + 1) * (1 + 2 * s) ** -2)

    mean = (exp(1) - 1) * (2 + 4)
    process = system(3, 0.125, {"time": 2, "interrupted": "restart"}, "hot", crew=crew)
    assert_found(process, rate_repair=takacs_busy(3, 0.125, transform, mean) / mean)


def test_pauses_within_pauses():
    process = diagram(
        {
            "work": "weibull(shape=0.5, scale=1)",
            "call": "exponential(rate=0.25)",
            "talk": "uniform(low=1, high=5)",
            "knock": "exponential(rate=0.5)",
            "door": "gamma(shape=3, scale=0.5)",
        },
        A=on(work="A", call="B"),
        B=on(["work"], talk="A", knock="C"),
        C=on(["work", "talk"], door="B"),
    )
    cycle = 2 * (1 + mpf(3) / 4 * (1 + mpf(3) / 4))
    assert_found(process, rate_work=1 / cycle, share_C=2 * mpf(9) / 16 / cycle)


def test_fixed_stages_under_a_general_limit():
    stages = [{"name": "a", "time": 1}, {"name": "b", "time": 2}]
    repair = {"stages": stages, "limit": "uniform(low=0, high=4)"}

    def transform(s):
        return exp(-3 * s) / 4 + (1 - exp(-3 * s)) / (4 * s) * exp(-5 * s)

    mean = mpf(15) / 8 + mpf(15) / 4
    jobs = takacs_busy(3, 0.125, transform, mean) / mean
    process = system(3, 0.125, repair, "hot", replacement={"time": 5})
    assert_found(process, rate_repair=jobs / 4, rate_a=3 * jobs / 4, busy_b=jobs)


@pytest.mark.parametrize("speed", [0.5, 2**20])
def test_a_limit_outlives_a_general_stage(speed):
    stages = [
        {"name": "a", "time": "gamma(shape=0.5, scale=1)"},
        {"name": "b", "time": f"exponential(rate={speed})"},
    ]
    process = system(1, 1, {"stages": stages, "limit": 2}, replacement={"time": 5})
    # With t = x², the first stage's density is smooth.
    cuts = [0, *(precise.sqrt(2 - mpf(2) ** -k) for k in range(0, 28, 3)), precise.sqrt(2)]
    finished = quad(lambda x: exp(-x * x) * -precise.expm1(-speed * (2 - x * x)), cuts)
    finished *= 2 / precise.sqrt(precise.pi)
    in_first = quad(lambda x: 2 * x * precise.erfc(x), [0, precise.sqrt(2)])
    cycle = 1 + in_first + finished / speed + 5 * (1 - finished)
    assert_found(process, rate_repair=finished / cycle, busy_b=finished / speed / cycle)


def test_an_exponential_event_cancels_one_member():
    process = diagram(
        {"x": "gamma(shape=2, scale=1)", "y": "uniform(low=0, high=4)", "e": "exponential(rate=1)"},
        A=on(x="F", y="F", e="B"),
        B=on(x="F"),
        F=on(),
    )

    def spared(t):
        cancelled = quad(lambda s: exp(-s) * (1 - s / 4), [0, min(t, 4)], method="gauss-legendre")
        return cancelled + exp(-t) * max(1 - t / 4, 0)

    early = quad(lambda t: (1 + t) * exp(-t) * spared(t), [0, 4], method="gauss-legendre")
    assert_found(process, mtsf=early + 6 * exp(-4) * spared(4))


@pytest.mark.parametrize("shape", [0.5, 3])
def test_hot_units_that_are_never_repaired(shape):
    units = {"count": 4, "life": f"weibull(shape={shape}, scale=1)", "standby": "hot"}
    process = lower(model_of({"units": units}))
    terms = ((-1) ** (k + 1) * math.comb(4, k) * mpf(k) ** (-1 / mpf(shape)) for k in range(1, 5))
    assert_found(process, mtsf=precise.gamma(1 + 1 / mpf(shape)) * sum(terms), unavailability=1)
    assert found(process, long_run("availability")) == (0, 0)


def test_a_life_under_periodic_inspection():
    process = diagram(
        {"life": "weibull(shape=4, scale=10)", "look": 2, "mend": "uniform(low=0, high=2)"},
        A=on(life="F", look="A"),
        F=on(look="FM"),
        FM=on(mend="A"),
    )
    looks = sum(exp(-((mpf(k) / 5) ** 4)) for k in range(30))
    assert_found(process, 1e-9, availability=10 * precise.gamma(1.25) / (2 * looks + 1))
