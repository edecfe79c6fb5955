import pytest

import simrel

PAIR = """
[parameters]
lambda = 0.001
mu = 2
[units]
count = 2
life = "exponential(rate=lambda)"
[repair]
time = "exponential(rate=mu)"
"""
#: The true MTSF is (2*lambda + mu)/lambda^2, so this is low by 2*lambda/(2*lambda + mu).
ASYMPTOTE = "mtsf = mu/lambda^2"
RATES = (0.0002, 0.0005, 0.002, 0.005, 0.02, 0.05)


@pytest.fixture
def pair(model_file):
    return model_file(PAIR)


def test_a_formula_that_is_close_says_where_it_holds(pair):
    result = simrel.verify(pair, formula=ASYMPTOTE)
    ratios = [row.parameters["lambda"] / row.parameters["mu"] for row in result]
    errors = [2 * ratio / (2 * ratio + 1) for ratio in ratios]
    (found,) = result.details["approximations"]
    assert (result.details["verdict"], found["side"]) == ("refuted", "low")
    assert found["largest_error"] == pytest.approx(max(errors))
    assert found["error_at_own_values"] == pytest.approx(errors[0])
    within = [ratio for ratio, error in zip(ratios, errors, strict=True) if error <= 0.001]
    assert found["holds"][1]["region"] == {
        "quantity": "lambda/mu",
        "relation": "<=",
        "bound": pytest.approx(max(within)),
        "count": len(within),
    }
    for share, verdict in ((1, "confirmed"), (0.9, "refuted")):
        again = simrel.verify(pair, formula=ASYMPTOTE, tolerance=share * found["tolerance"])
        assert again.details["verdict"] == verdict


def test_few_points_and_many_parameters_give_no_region_by_luck():
    formula = "mtsf = 1/[λ(1 - laplace(repair, λ))]"
    (found,) = simrel.verify("two-stage-repair", formula=formula, points=4).details[
        "approximations"
    ]
    assert (found["holds"][0]["count"], found["holds"][0]["region"]) == (3, None)


def test_a_table_that_is_close_is_still_refuted(pair, simrel_command, model_file):
    lines = [f"{rate},{2 / rate**2:.1f}" for rate in RATES]
    table = model_file("\n".join(["lambda,mtsf", *lines]), "t.csv")
    outcome = simrel_command("verify", pair, "--table", table)
    assert outcome.exit_code == 1
    assert (
        "mtsf: the table is close. Its refuted values are out by 0.02% to 4.8%, always too low. "
        "It holds to 1% at 4 of 6 points, those with lambda <= 0.005. "
        "It holds to 0.1% at 2 of 6 points, those with lambda <= 0.0005. "
        "--tolerance 0.048 would confirm it."
    ) in " ".join(outcome.stdout.split())
    assert simrel_command("verify", pair, "--table", table, "--tolerance", 0.048).exit_code == 0


def test_the_tolerance_allows_for_cells_with_few_digits(pair):
    # At lambda = 0.3 the MTSF is 28.89, and the availability 0.98081.
    table = [{"lambda": 0.3, "mtsf": cell, "availability": "1"} for cell in ("28.90", "29")]
    (found,) = simrel.verify(pair, table=table).details["approximations"]
    assert (found["tolerance"], found["tolerance_for_all"]) == (0.0039, 0.02)
    assert simrel.verify(pair, table=table, tolerance=0.02).details["verdict"] == "confirmed"


def test_an_availability_near_one_shows_its_error_in_the_unavailability(pair):
    table = [{"lambda": 0.02, "availability": "0.999802"}]
    (found,) = simrel.verify(pair, table=table).details["approximations"]
    assert found["largest_error"] < 1e-3
    assert found["largest_error_from_one"] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    "claim",
    [
        {"formula": "mtsf = mu/(2*lambda^2)", "points": 6},
        {"formula": "mtsf = (2*lambda + 2)/lambda^2", "points": 6},
        {"formula": "availability = 1", "points": 3},
        {"table": [{"lambda": 0.1, "mtsf": "221.0"}, {"lambda": 0.2, "mtsf": "90.0"}]},
    ],
)
def test_a_blunder_is_not_called_close(pair, claim):
    details = simrel.verify(pair, **claim).details
    assert (details["verdict"], details["approximations"]) == ("refuted", [])
