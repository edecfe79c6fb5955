import math

import pytest
from scipy import integrate, special

import simrel
from simrel.errors import NoAnswerError
from simrel.model.loading import resolve
from simrel.model.lowering import lower
from simrel.model.measures import Key
from simrel.study.solving import solve_rows
from tests.studies.test_solve import assert_matches
from tests.support import case_file, estimate, model_of


def lone_operator(dependence, after="exponential(rate=0.5)", lasts="exponential(rate=0.25)"):
    """One unit with a failure rate of 0.2, which is never repaired."""
    rest = {"after": after, "lasts": lasts, "dependence": dependence, "operator": True}
    return model_of(
        {"units": {"count": 1, "life": "exponential(rate=0.2)"}, "crew": {"rest": rest}}
    )


def test_the_reference_case():
    assert_matches(simrel.solve(case_file("operator_rest")), "operator_rest")


@pytest.mark.parametrize("r", [1e-9, 0.5, 0.99, 0.999999])
def test_mtsf_from_the_mean_rest_after_a_spell_that_was_survived(r):
    fails, tires, recovers = 0.2, 0.5, 0.25
    survives = tires / (tires + fails)
    rest = (1 - r + r * tires / (tires + fails)) / recovers
    exact = 1 / fails + rest * survives / (1 - survives)
    (row,) = solve_rows(lone_operator(f"downton(r={r})"), [Key("mtsf")])
    assert abs(row.value - exact) <= row.error + 4 * math.ulp(exact) < 1e-12 * exact


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_reliability_against_the_inverted_laplace_transform(tolerance):
    r, time = 0.8, 3.0
    a, b = 0.5 / (1 - r), 0.25 / (1 - r)

    def transform(s):
        # Of the time to failure, from the joint transform of a spell and its rest.
        cycle = 1 / ((1 + (s + 0.2) / 0.5) * (1 + s / 0.25) - r * (s + 0.2) / 0.5 * s / 0.25)
        return 0.2 / (s + 0.2 + 0.5) / (1 - cycle)

    def density(y, x):
        z = 2 * math.sqrt(r * a * b * x * y)
        return (1 - r) * a * b * special.i0e(z) * math.exp(z - a * x - b * y)

    cycle = integrate.dblquad(lambda y, x: density(y, x) * math.exp(-1.2 * x - y), 0, 30, 0, 30)[0]
    assert transform(1.0) == pytest.approx(0.2 / 1.7 / (1 - cycle), rel=1e-7)
    exact = talbot(lambda s: (1 - transform(s)) / s, time)
    model = lone_operator(f"downton(r={r})")
    (row,) = solve_rows(model, [Key("reliability", time)], tolerance)
    assert abs(row.value - exact) <= row.error + 1e-11
    assert row.error <= tolerance * exact
    assert "Downton" in row.method


def talbot(transform, time, points=20):
    """Inverts a Laplace transform along the fixed Talbot contour."""
    radius = 2 * points / (5 * time)
    total = transform(radius) * math.exp(radius * time) / 2
    for step in range(1, points):
        angle = step * math.pi / points
        cotangent = 1 / math.tan(angle)
        s = radius * angle * complex(cotangent, 1)
        turn = complex(1, angle + (angle * cotangent - 1) * cotangent)
        total += (math.e ** (time * s) * transform(s) * turn).real
    return total * radius / points


@pytest.mark.parametrize("size", [1, 2])
def test_members_who_rest_agree_with_simulation_and_not_with_independence(size):
    def crew(**coupling):
        rest = {"after": "exponential(mean=1)", "lasts": "exponential(mean=4)", **coupling}
        return model_of(
            {
                "units": {"count": 3, "life": "exponential(mean=3)"},
                "repair": {"time": "exponential(mean=1)"},
                "crew": {"size": size, "rest": rest},
            }
        )

    model, keys = crew(dependence="downton(r=0.5)"), [Key("mtsf"), Key("availability", 8.0)]
    found = estimate("general", model, keys, 1_200_000)
    rows = solve_rows(model, keys, 1e-2)
    for key, row in zip(keys, rows, strict=True):
        assert abs(row.value - found[key].value) < 4 * found[key].error.stderr + row.error
    (apart,) = solve_rows(crew(), keys[:1])
    assert abs(apart.value - found[keys[0]].value) > 6 * found[keys[0]].error.stderr


def test_an_operators_long_run_needs_no_copula_but_mtsf_does():
    result = simrel.solve("operator-rest", set={"crew.rest.dependence": "gaussian(rho=0.9)"})
    assert result["availability"].value == pytest.approx(0.609007648003021, rel=1e-12)
    assert result["mtsf"].value is None
    assert "downton" in result["mtsf"].note
    assert not result.complete


def test_a_fixed_rest_cannot_depend_on_anything():
    (row,) = solve_rows(lone_operator("gaussian(rho=0.9)", lasts=4), [Key("mtsf")])
    assert row.value == pytest.approx(1 / 0.2 + 4 * 0.5 / 0.2, rel=1e-9)


def test_rests_picked_out_by_a_tie_with_a_failure_do_depend_on_the_copula():
    rest = {"after": "geometric(p=0.5)", "lasts": "geometric(p=0.2)", "operator": True}
    model = model_of(
        {
            "time": "discrete",
            "units": {"count": 1, "life": "geometric(p=0.3)"},
            "repair": {"time": "geometric(p=0.5)"},
            "crew": {"rest": rest | {"dependence": "gaussian(rho=0.9)"}},
        }
    )
    share, duration = solve_rows(model, [Key("availability"), Key("mean_failure_duration")])
    assert share.value == pytest.approx(1 / (1 + 0.3 / 0.5 + 0.5 / 0.2), rel=1e-12)
    assert duration.value is None


def test_a_counter_too_long_is_refused():
    (row,) = solve_rows(lone_operator("downton(r=0.999999)"), [Key("reliability", 1.0)])
    assert row.value is None
    assert "phase counter" in row.note


def test_the_simulators_are_never_given_a_process_without_the_dependence():
    with pytest.raises(NoAnswerError):
        lower(resolve("operator-rest"))


def test_mtsf_with_a_life_that_is_not_exponential():
    r, tires, recovers, life = 0.9, 0.5, 0.25, 6.0
    rest = {"after": f"exponential(rate={tires})", "lasts": f"exponential(rate={recovers})"}
    rest |= {"dependence": f"downton(r={r})", "operator": True}
    units = {"count": 1, "life": f"gamma(shape=3, mean={life})"}
    (row,) = solve_rows(model_of({"units": units, "crew": {"rest": rest}}), [Key("mtsf")])
    last_spell = (1 - (1 + tires * life / 3) ** -3) / tires
    exact = life + tires / recovers * (life - r * last_spell)
    assert abs(row.value - exact) <= row.error <= 1e-6 * exact


def test_the_reference_case_with_its_laws_disguised_as_general_ones():
    disguised = {
        key: f"mixture(0.5, exponential(rate={rate}), 0.5, exponential(rate={rate}*(1 + 1e-13)))"
        for key, rate in (("units.life", "alpha"), ("repair.time", "beta"))
    }
    result = simrel.solve("operator-rest", set=disguised, measures="mtsf,availability")
    for measure, exact in (("mtsf", 747.735354669661), ("availability", 0.609007648003021)):
        row = result[measure]
        assert not row.method.startswith("markov,")
        assert abs(row.value - exact) <= row.error + 1e-12 * exact <= 1e-5 * exact
