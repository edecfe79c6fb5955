"""Closed forms for general laws: against formulas derived by hand, `solve` and `verify`."""

import json
import random

import pytest
import sympy
from click.testing import CliRunner
from scipy import integrate, stats

import simrel
from simrel.cli.formula import formula as command
from simrel.model.schema import from_tables
from simrel.present.formulas import as_text
from simrel.study.closed_forms import closed_forms, occupancy
from simrel.study.closed_forms.law_terms import DENSITY, LAPLACE, MEAN, SURVIVAL

pytestmark = pytest.mark.filterwarnings("ignore::simrel.SimrelWarning")
a, b, m, x, x1 = sympy.symbols("a b m x x1")
GAMMA, WEIBULL = "gamma(shape=2, mean=3)", "weibull(shape=1.6, mean=5)"


def standby(count=2, repair=(), **tables):
    return from_tables(
        {
            "parameters": {"a": 0.2, "b": 0.1},
            "units": {"count": count, "life": "exponential(rate=a)", **tables.pop("units", {})},
            "repair": {"time": GAMMA, **dict(repair)},
            **tables,
        }
    )


def plain(formula):
    """Writes the mean as m, and a transform and its slope as x and x1."""
    formula = formula.replace(MEAN, lambda _: m)
    return formula.replace(LAPLACE, lambda _, rate, order=0: (x, x1)[order])


def verdicts(model, text, **changes):
    summary = simrel.verify(model, formula=text, set=changes, points=2).details["summary"]
    return {name: {v for v, count in own.items() if count} for name, own in summary.items()}


def all_confirmed(model, text, **changes):
    found = verdicts(model, text, **changes)
    return "mtsf" in found and all(own == {"confirmed"} for own in found.values())


def test_a_warm_pair_has_the_textbook_formulas():
    found = simrel.formula(standby(units={"standby": "exponential(rate=b)"}))
    assert {term.args[1] for term in found["mtsf"].atoms(LAPLACE)} == {a}
    assert sympy.cancel(plain(found["mtsf"]) - 1 / a - 1 / ((a + b) * (1 - x))) == 0
    cycle = x / (a + b) + m
    assert sympy.cancel(plain(found["availability"]) - (x / (a + b) + (1 - x) / a) / cycle) == 0
    assert sympy.cancel(plain(found["busy_repair"]) - m / cycle) == 0


def test_a_repeated_rate_needs_the_derivative():
    # A repair sees no failure with probability x, and one with probability -a*x1.
    up = (2 - 2 * x + a * x1) / a
    expected = 1 / a + (up + x / a) / (1 - x + a * x1)
    found = simrel.formula(standby(3), measures="mtsf")["mtsf"]
    assert sympy.cancel(plain(found) - expected) == 0


def test_the_text_is_in_the_papers_notation():
    lines = as_text(closed_forms(standby(3), measures="mtsf")).splitlines()
    assert {"g = repair", "μ0 = 1/a", "p13^(2) = 1 + a*g*'(a) - g*(a)"} <= set(lines)


CREW = {"life": "exponential(rate=b)", "treatment": WEIBULL}
CASES = {
    "several laws": ("failing-server", {"repair.time": GAMMA, "crew.failure.wait": WEIBULL}),
    "complex roots": ("failing-server", {"units.life": "gamma(shape=3, mean=100)"}),
    "one law in another's pause": (
        standby(repair={"interrupted": "resume"}, crew={"failure": CREW}),
        {"repair.time": GAMMA, "crew.failure.treatment": WEIBULL},
    ),
    "races": (standby(memory="reset"), {"units.life": WEIBULL, "repair.time": GAMMA}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_text_holds_under_other_laws(case):
    model, laws = CASES[case]
    text = as_text(closed_forms(model, set=laws, measures="mtsf,rate_repair"))
    others = dict(zip(laws, ["lognormal(mean=60, sd=30)", "uniform(low=1, high=9)"], strict=False))
    assert all_confirmed(model, text, **others)


def test_a_slip_in_the_text_is_refuted():
    text = as_text(closed_forms(standby(3), measures="mtsf")).replace("g*'(a)", "g*'(b)")
    assert verdicts(standby(3), text)["p13^(2)"] == {"refuted"}


def test_the_integrals_of_a_race_are_its_probabilities_and_times():
    model = standby(3, memory="reset", units={"life": WEIBULL, "required": 2})
    steps = simrel.formula(model, measures="mtsf", steps=True)
    shape = stats.weibull_min(1.6)
    laws = {"units.life": stats.weibull_min(1.6, scale=5 / shape.mean())}
    laws["repair"] = stats.gamma(2, scale=1.5)
    values = {}
    for name, step in steps.items():
        if isinstance(step, sympy.Integral):
            terms = sorted(step.atoms(DENSITY, SURVIVAL), key=str)
            parts = [
                getattr(laws[t.args[0].name], "pdf" if t.func == DENSITY else "sf") for t in terms
            ]
            dummies = sympy.symbols(f"y:{len(terms)}")
            product = sympy.lambdify(
                dummies, step.function.xreplace(dict(zip(terms, dummies, strict=True)))
            )
            step = integrate.fixed_quad(
                lambda u, f=product, own=parts: f(*(part(u**5) for part in own)) * 5 * u**4,
                0,
                2.2,
                n=80,
            )[0]
        values[sympy.Symbol(name)] = sympy.sympify(step).xreplace(values)
    expected = simrel.solve(model, measures="mtsf")["mtsf"].value
    assert float(values[sympy.Symbol("mtsf")]) == pytest.approx(expected, rel=1e-8)


def test_rates_that_happen_to_be_equal_are_held_equal():
    stages = [{"name": n, "time": f"exponential(rate={r})"} for n, r in (("x", "a"), ("y", "b"))]
    tables = {"units": {"count": 2, "life": WEIBULL}, "repair": {"stages": stages}}
    apart = closed_forms(from_tables(tables | {"parameters": {"a": 1, "b": 2}}), measures="mtsf")
    assert not apart.held and "another form where" in as_text(apart)
    model = from_tables(tables | {"parameters": {"a": 1, "b": 1}})
    equal = closed_forms(model, measures="mtsf")
    assert equal.held["b"][0] == a
    assert all_confirmed(model, as_text(equal), b="a")


def test_events_with_a_speed_and_names_that_the_notation_has_too():
    events = {
        "failure": {"time": "exponential(rate=mu1)", "when": "good", "do": "good -= 1"},
        "mend": {"time": GAMMA, "when": "good < 2", "do": "good += 1", "speed": "g*p1"},
    }
    model = from_tables(
        {
            "format": 2,
            "structure": "good >= 1",
            "parameters": {"mu1": 0.3, "g": 2, "p1": 0.7},
            "variables": {"good": 2},
            "events": events,
        }
    )
    text = as_text(closed_forms(model, measures="mtsf,availability,good"))
    assert "h = mend" in text and "h*(mu1/(g*p1))" in text
    assert all_confirmed(model, text)


def test_overlapping_clocks_are_refused_by_name():
    with pytest.raises(simrel.NoAnswerError, match=r"overlap: .*life.* and repair|repair and"):
        simrel.formula(standby(units={"life": WEIBULL}))


def test_a_formula_that_is_right_for_one_law_only_is_not_given(monkeypatch):
    right = occupancy.moment
    monkeypatch.setattr(
        occupancy, "moment", lambda c, r, n: 3 * sympy.S.One if (r, n) == (0, 1) else right(c, r, n)
    )
    with pytest.raises(simrel.NoAnswerError, match="could not confirm"):
        simrel.formula(standby(), measures="availability")


def test_a_long_markov_formula_is_printed_in_steps_and_stays_whole_in_json():
    arguments = ["failing-server", "--measures", "mtsf"]
    text = CliRunner().invoke(command, arguments).stdout
    assert max(map(len, text.splitlines())) < 100
    assert "p13 = psi/(lambda + psi)" in text and all_confirmed("failing-server", text)
    printed = json.loads(CliRunner().invoke(command, [*arguments, "--format", "json"]).stdout)
    assert "lambda" in printed["formulas"]["mtsf"] and not printed["definitions"]
    assert f"mtsf = {printed['steps']['mtsf']}\n" in text


def random_diagram(seed):
    """One general clock at most runs in a state, where the other may be paused or dropped."""
    draw = random.Random(seed)
    names = [f"S{n}" for n in draw.sample(range(14), draw.randint(3, 5))]
    states = {}
    for place, name in enumerate(names):
        general = draw.choice([["long"], ["long"], ["short"], []])
        clocks = [*general, *draw.sample(["x", "y"], draw.randint(not general, 2))]
        on = {clock: draw.choice(names) for clock in clocks}
        on[draw.choice(clocks)] = names[(place + 1) % len(names)]
        if (other := draw.choice(names)) != on[clocks[0]] and draw.random() < 0.3:
            on[clocks[0]] = {on[clocks[0]]: "c", other: "1 - c"}
        status = "failed" if name == names[-1] else draw.choice(["up", "up", "down"])
        states[name] = {"status": status, "on": on}
        if general != ["long"] and draw.random() < 0.3:
            states[name]["paused"] = ["long"]
    clocks = {"x": "exponential(rate=a)", "y": "exponential(rate=b)"}
    return from_tables(
        {
            "initial": names[0],
            "parameters": {"a": 0.3, "b": 0.11, "c": 0.4},
            "clocks": clocks | {"long": WEIBULL, "short": GAMMA},
            "states": states,
        }
    )


@pytest.mark.parametrize("seed", range(2))
def test_random_diagrams_hold_under_other_laws(seed):
    model = random_diagram(seed)
    found = closed_forms(model, measures="mtsf,availability,failure_frequency")
    assert len(found.formulas) == 3
    assert all_confirmed(model, as_text(found), **{"clocks.long": "uniform(low=1, high=4)"})
