import json
import math
import random

import mpmath
import pytest

import simrel
from simrel.model.laws.catalogue import built_in_law
from simrel.model.loading import load, resolve
from simrel.study.claims.formulas import Formulas, Setting
from simrel.study.claims.transforms import derivative

WARM = """
initial = "S0"
[parameters]
"λ" = 0.01
"λ1" = 0.004
[clocks]
either = "exponential(rate=λ + λ1)"
last = "exponential(rate=λ)"
repair = "gamma(shape=2, mean=12)"
[states]
S0 = { status = "up", on = { either = "S1" } }
S1 = { status = "up", on = { repair = "S0", last = "S2" } }
S2 = { status = "failed", on = { repair = "S1" } }
"""
DERIVATION = """g = repair
p10 = g*(λ)
p12 = 1 − g*(λ)
p11^(2) = 1 − g*(λ)
μ0 = 1/(λ + λ1)
μ1 = [1 − g*(λ)]/λ
MTTF = (μ0 + p01 μ1)/(1 − p01 p10)
availability = (p10 μ0 + μ1)/(p10 μ0 − g*'(0))
"""
PLAIN_MTSF = "(1/(λ + λ1) + (1 - laplace(repair, λ))/λ)/(1 - laplace(repair, λ))"
NAMES = {"λ": 0.3, "μ": 1.7, "λ1": 0.11, "a": 2.5, "b": 0.6, "c": 1.3, "p01": 0.25, "mu0": 0.9}


@pytest.fixture
def warm(model_file):
    return model_file(WARM)


@pytest.fixture
def value_of(model_file):
    """Works out the `mtsf` of some formulas, in a model that has NAMES as its parameters."""
    parameters = "\n".join(f'"{name}" = {value}' for name, value in NAMES.items())
    text = f'[parameters]\n{parameters}\n[units]\ncount = 2\nlife = "exponential(rate=λ)"\n'
    model = resolve(load(model_file(text + '[repair]\ntime = "exponential(rate=μ)"')))

    def value(formula):
        return Formulas(model, [formula], {}).value("mtsf", Setting(model, None, None, None)).value

    return value


def refuted(result):
    return [name for name, counts in result.details["summary"].items() if counts["refuted"]]


def test_a_derivation_is_confirmed_as_printed(warm):
    result = simrel.verify(warm, formula=DERIVATION, points=4)
    lines = ["p10", "p12", "p11^(2)", "μ0", "μ1", "mttf", "availability"]
    assert list(result.details["summary"]) == lines
    assert [row.verdict for row in result] == ["confirmed"] * 4 * len(lines)
    assert not result.warnings


@pytest.mark.parametrize("repair", ["12", "weibull(shape=0.6, mean=12)"])
def test_mean_times_and_routes_agree_with_the_transform(warm, repair):
    lines = """g(t) = repair
        m01 = μ0; m10 = −g*′(λ); m12 = μ1 − m10; m11^(2) = mean(g) + g^*'(λ); m11 = μ'1 − m10
        μ′_1 = −g*'(0), μ2 = mean(repair), p21 = 1, and p10 + p12 = 1.
        p11 = p_{1,1.2} = 1 − g**(λ)"""
    result = simrel.verify(warm, formula=lines, set={"clocks.repair": repair}, points=2)
    assert [row.verdict for row in result] == ["confirmed"] * 2 * 11


@pytest.mark.parametrize(
    "symbol", ["p_{11}^{(2)}", "p₁₁⁽²⁾", "p^{(2)}_{11}", "p(2)11", "p11.2", "p_{S1,S1}^{(S2)}"]
)
def test_spellings_of_a_route(warm, symbol):
    (row,) = simrel.verify(warm, formula=f"{symbol} = 1 - repair*(λ)", points=1)
    assert (row.verdict, row.value) == ("confirmed", pytest.approx(1 - 1.06**-2))


def test_the_first_wrong_line_is_found_wherever_it_stands(warm, simrel_command, model_file):
    text = "MTSF = N/D\nwhere N = μ0 + μ1, D = 1 − p10\ng = repair\n# A slip\np10 = g*(λ1)\n"
    file = model_file(text + "μ0 = 1/(λ + λ1)", "lines.txt")
    outcome = simrel_command("verify", warm, "--formula", file, "--points", 2)
    said = " ".join(outcome.stdout.split())
    assert outcome.exit_code == 1
    assert "The first wrong line is line 5: p10 = g*(λ1)." in said
    assert "the probability of going from S1 to S0 is 0.88999644" in said
    assert "mtsf (line 1) is wrong only because of p10." in said


def test_each_slip_is_told_from_what_follows_from_it(warm, simrel_command):
    text = DERIVATION.replace("1/(λ + λ1)", "1/λ").replace("(p10 μ0 + μ1)", "N") + "N = μ0 + μ1"
    outcome = simrel_command("verify", warm, "--formula", text, "--points", 2, "--format", "json")
    lines = json.loads(outcome.stdout)["wrong_lines"]
    assert [(x["name"], x["line"], x["follows_from"], x["steps"]) for x in lines] == [
        ("μ0", 5, [], []),
        ("availability", 8, [], ["N"]),
        ("mttf", 7, ["μ0"], []),
    ]


def test_a_wrong_line_counts_even_if_nothing_uses_it(warm):
    text = DERIVATION.replace("p12 = 1 − ", "p12 = ") + "A0 = 2μ0"
    result = simrel.verify(warm, formula=text, points=2)
    assert (result.details["verdict"], refuted(result)) == ("refuted", ["p12"])
    assert "Not tested, as no measure uses them: A0" in result.warnings[0]
    assert not refuted(simrel.verify(warm, formula=text, points=1, measures="mttf"))


def test_a_papers_own_numbers_and_loops():
    text = """states = S0, S1, S3, S5, S7, S2, S4, S6, S8, S6, S8, S4
        p_{2,2.6} + p_{2,2.6,(9,10,11)^n} = λ/(λ + α + γ)
        μ″_3 = m_{3,8.4} + m_{3,2.4} + m_{3,7}
        MTSF = {(μ_0 + μ_1)[1 − p_{2,3}p_{3,2.4}] + [μ_2 + μ″_3 p_{2,3}]p_{1,2}}
          /(1 − p_{0,1}p_{1,2}p_{2,0} − p_{2,3}p_{3,2.4})"""
    result = simrel.verify("failing-server", formula=text, points=2)
    assert [row.verdict for row in result] == ["confirmed"] * 4


def test_terms_in_discrete_time():
    text = """q = 1 − p; s = 1 − r; θ̄ = 1 − θ
        p13 = prθ̄/(1 − qs), ψ0 = q/p, m10 = qr/(1 − qs)²"""
    assert refuted(simrel.verify("discrete-switch", formula=text, points=2)) == ["ψ0"]


def test_a_formula_in_time_may_name_its_time():
    text = "R(t) = (1 + λt)e^(−λt); reliability = R(t)"
    options = {"set": {"repair": None, "measures": None}, "points": 2}
    assert (
        simrel.verify("two-stage-repair", formula=text, **options).details["verdict"] == "confirmed"
    )


@pytest.mark.parametrize(
    ("printed", "meant"),
    [
        ("2λμ²", 2 * 0.3 * 1.7**2),
        ("λ₁[a − b]{c + 1}", 0.11 * 1.9 * 2.3),
        ("λ_{1}λ(a + b)", 0.11 * 0.3 * 3.1),
        ("a^2b + (a/b)c", 2.5**2 * 0.6 + 2.5 / 0.6 * 1.3),
        ("ab/c − a/b*c", 2.5 * 0.6 / 1.3 - 2.5 / 0.6 * 1.3),
        ("ce^(−λb)√(a)ln[a]", 1.3 * math.exp(-0.18) * math.sqrt(2.5) * math.log(2.5)),
        ("λrepair*''(a)", 0.3 * 2 * 1.7 / 4.2**3),
        ("repair*^(3)(0)", -6 / 1.7**3),
        ("p_{01}μ₀ + p01^(2)", 0.25 * 0.9 + 0.25**2),
        ('2"λμ"; λμ = 7', 14),
        ("2*λμ; λμ = 7", 14),
    ],
)
def test_products_and_brackets(value_of, printed, meant):
    assert value_of(f"mtsf = {printed}") == pytest.approx(meant, rel=1e-13)


@pytest.mark.parametrize(
    ("printed", "first", "second"),
    [
        ("a/bc", "a/(b c)", "(a/b) c"),
        ("1 + 1/2λ", "1/(2 λ)", "(1/2) λ"),
        ("a/b^2 [c + 1]", "a/(b^2 [c + 1])", "(a/b^2) [c + 1]"),
        ("e^-ab", "e^(-a b)", "(e^-a) b"),
        ("(a + b)2", "b)*2", "b)^2"),
        ("2λμ; λμ = 7", "λ μ for the product", '"λμ" for the name'),
        ("abc; ab = 1; bc = 2", "ab c", "a bc"),
    ],
)
def test_two_readings_are_both_shown(value_of, printed, first, second):
    with pytest.raises(simrel.InputError) as caught:
        value_of(f"mtsf = {printed}")
    assert f"two ways. Write {first} or {second}." in str(caught.value)


def test_many_states_need_a_comma():
    options = {"set": {"units.count": 8}, "points": 1}
    with pytest.raises(simrel.InputError, match=r"Write p_\{0,11\} or p_\{1,1\}"):
        simrel.verify("two-stage-repair", formula="mtsf = p011", **options)
    with pytest.raises(simrel.InputError, match=r"Write p_\{1,12\} or p_\{11,2\}"):
        simrel.verify("two-stage-repair", formula="mtsf = p112", **options)
    assert not refuted(simrel.verify("two-stage-repair", formula="p_{0,1} = 1", **options))


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("mtsf = g*(λ)", "add a line such as g = repair"),
        ("g = repair; mtsf = g(λ)", "g is a law"),
        ("g = repair; g = last; mtsf = 1", "g is already defined"),
        ("mtsf = p07", "does not number the model's states"),
        ("mtsf = p01^(2)", r"no such route. For a power, write p01\^2"),
        ("mtsf = [1 + λ)", r"expected '\]'"),
        ("mtsf = λ2", "'λ2' is not defined"),
        ("states = S0, S9; mtsf = μ0", "'S9' is no state"),
        ("2λ = 3", "NAME = EXPRESSION"),
        ("μ0 = 2t", "can use t"),
    ],
)
def test_mistakes_in_the_notation(warm, formula, advice):
    with pytest.raises(simrel.InputError, match=advice):
        simrel.verify(warm, formula=formula)


def test_plain_formulas_keep_their_own_names(warm):
    text = f"p11 = 3; MTTF = 5; mu0 = p11^(2)/9; mtsf = {PLAIN_MTSF}*mu0*MTTF/5"
    result = simrel.verify(warm, formula=text, points=2)
    assert [(row.measure, row.verdict) for row in result] == [("mtsf", "confirmed")] * 2
    assert "differ from the model's terms: p11, mu0" in result.warnings[-1]


def test_a_parameter_wins_over_a_later_measure_in_any_letter_case(model_file):
    unit = '[parameters]\nMTTF = 5\n[units]\ncount = 2\nlife = "exponential(mean=MTTF)"'
    assert not refuted(simrel.verify(model_file(unit), formula="mtsf = 2*mttf", points=2))


def test_the_spread_of_the_time_to_failure(model_file):
    unit = '[parameters]\nlambda = 5\n[units]\ncount = 2\nlife = "exponential(rate=lambda)"'
    for formula, wrong in (("ttf_sd = √(2)/λ", []), ("ttf_sd = 2/λ", ["ttf_sd"])):
        assert refuted(simrel.verify(model_file(unit), formula=formula, points=2)) == wrong


def test_a_plain_formula_that_is_refuted_is_traced_too(warm):
    text = "mu0 = 1/λ; p12 = 1 - laplace(repair, λ); mtsf = (mu0 + p12/λ)/p12"
    first, second = simrel.verify(warm, formula=text, points=2).details["wrong_lines"]
    assert (first["name"], second["follows_from"]) == ("mu0", ["mu0"])


def random_expression(generator, depth):
    """Returns one expression as Python, as a plain formula, and as a paper would print it."""
    if depth == 0:
        name = generator.choice(list(NAMES))
        return repr(NAMES[name]), name, name.replace("λ1", "λ₁").replace("p01", "p_{01}")
    left, right = (random_expression(generator, generator.randrange(depth)) for _ in "lr")
    forms = generator.choice(
        [
            ("({}+{})", "({} + {})", "[{} + {}]"),
            ("({}-{}/9)", "({} - {}/9)", "{{{} − {}/9}}"),
            ("({}*{})", "({}*({}))", "({}{})"),
            ("({}/{})", "({}/{})", "[{}/{}]"),
            ("({}**2*{})", "({}^(2)*{})", "({}²{})"),
        ]
    )
    return [form.format(*parts) for form, *parts in zip(forms, left, right, strict=True)]


def test_generated_formulas_mean_the_same_in_both_notations(value_of):
    generator = random.Random(1)
    for _ in range(60):
        python, plain, printed = random_expression(generator, 4)
        for text in (f"mtsf = {plain}", f"g = repair; mtsf = {plain}", f"mtsf = 1{printed}"):
            assert value_of(text) == pytest.approx(eval(python), rel=1e-9), text


@pytest.mark.parametrize("rate", [0, 1e-4, 0.3, 50])
def test_derivatives_of_transforms(rate):
    gamma = built_in_law("gamma", {"shape": 0.4, "scale": 3})
    fixed = built_in_law("deterministic", {"value": 2})
    for order in range(5):
        with mpmath.workdps(40):
            exact = mpmath.diff(lambda s: (1 + 3 * s) ** -0.4 * mpmath.exp(-2 * s), rate, order)
            found = derivative([gamma, fixed], order, mpmath.mpf(rate), 0.0)
        assert float(found / exact) == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize("model", ["two-stage-repair", "discrete-switch"])
def test_closed_forms_of_the_later_measures_feed_back(model, simrel_command):
    measures = ["ttf_sd", "mttf", "mtbf", "mean_up_time"]
    text = simrel_command("formula", model, "--measures", ",".join(measures)).stdout
    details = simrel.verify(model, formula=text, points=3, measures=measures).details
    assert details["verdict"] == "confirmed"
    assert set(measures) <= details["summary"].keys()


def test_a_plain_file_keeps_its_own_unused_mtbf(model_file):
    unit = model_file('[parameters]\nlife = 5\n[units]\ncount = 2\nlife = "exponential(mean=life)"')
    result = simrel.verify(unit, formula="MTTF = life; mtsf = 2*life", points=2)
    assert result.details["verdict"] == "confirmed"
    assert any("not tested: mttf" in warning for warning in result.warnings)
    assert refuted(simrel.verify(unit, formula="MTTF = life", points=2))
