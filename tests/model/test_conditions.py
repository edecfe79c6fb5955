"""The conditions of format 2 mean what they mean in Python, and their bounds hold."""

import math
import random

import pytest

from simrel.errors import InputError
from simrel.model import precise
from simrel.model.conditions import decided
from simrel.model.expressions import FLOATS, duals, evaluate, fold
from simrel.model.loading import resolve
from simrel.model.plants.ranges import RANGES, Range
from simrel.model.schema import from_tables
from simrel.model.syntax import Call, Name, Operations, parse

NAMES = ("a", "b", "c")


def value_of(tree, values):
    return evaluate(decided(tree, values), values)


def random_expression(rng, depth):
    """Returns the same expression in a model's words and in Python's."""
    if not depth:
        return (rng.choice([*NAMES, "0", "1", "2", "0.5"]),) * 2
    (x, px), (y, py), (z, pz) = (random_expression(rng, rng.randrange(depth)) for _ in range(3))
    one, two = rng.choices(["<", "<=", ">", ">=", "==", "!="], k=2)
    sign, word = rng.choice("+-*/"), rng.choice(["and", "or"])
    forms = [
        (f"{{0}} {sign} {{1}}", None),
        ("-({0})^2", "-({0})**2"),
        (f"({{0}} {one} {{1}})", None),
        (f"({{0}} {one} {{1}} {two} {{2}})", None),
        (f"({{0}} or not {{1}} {word} {{2}})", f"bool({{0}} or not {{1}} {word} {{2}})"),
        (f"(not {{0}} {one} {{1}})", None),
        ("min({0}, {1}, {2})", None),
        ("max({0}, {1})", None),
        ("abs({0})", None),
        ("floor({0})", None),
        ("if({0}, {1}, {2})", "({1} if {0} else {2})"),
        ("atleast({0}, {1}, {2})", "(bool({1}) + bool({2}) >= {0})"),
    ]
    ours, pythons = rng.choice(forms)
    return ours.format(x, y, z), (pythons or ours).format(px, py, pz)


def test_random_expressions_agree_with_python_and_lie_in_their_ranges():
    rng, compared = random.Random(0), 0
    for _ in range(1500):
        ours, pythons = random_expression(rng, 4)
        values = {name: float(rng.randrange(4)) for name in NAMES}
        try:
            expected = eval(pythons, {"floor": math.floor}, values)
        except ZeroDivisionError:
            continue
        tree = parse(ours, conditions=True)
        assert value_of(tree, values) == pytest.approx(float(expected)), ours
        ranges = {
            n: Range(v * rng.randrange(2), rng.choice([v, math.inf])) for n, v in values.items()
        }
        low, high = fold(tree, ranges.__getitem__, RANGES)
        assert low <= expected <= high, (ours, ranges)
        compared += 1
    assert compared > 1200


def test_the_shape_of_the_trees():
    a, b, c = map(Name, NAMES)
    assert parse("a and b and c", True) == Operations(a, (("and", b), ("and", c)))
    assert parse("a < b <= c", True) == parse("a < b and b <= c", True)
    assert parse("not a == b", True) == Call("not", (Operations(a, (("==", b),)),))


@pytest.mark.parametrize(
    ("text", "limit"),
    [("not " * 100 + "a", "nested"), ("a < (" * 40 + "a" + ") < a" * 40, "too long")],
    ids=["deep", "doubling"],
)
def test_limits(text, limit):
    with pytest.raises(InputError, match=limit):
        parse(text, conditions=True)


def test_parameters_and_laws_may_have_conditions():
    life = "if(n > 2 and 1/n, weibull(shape=2, mean=max(n, 7)), 1/0)"
    units = {"pump": {"count": "min(n, limit)", "life": life}}
    parameters = {"n": "floor(3.5)", "limit": "if(n == 3, inf, 1)"}
    model = resolve(from_tables({"format": 2, "parameters": parameters, "units": units}))
    assert model.parameters == {"n": 3, "limit": math.inf}
    assert model.parts.kinds["pump"].count == 3
    assert model.laws["units.pump.life"].mean == pytest.approx(7)


def test_a_measure_follows_the_piece_that_it_is_on():
    tree = parse("max(a - 5, 0) + min(a, 2*b) + abs(1 - b)", conditions=True)
    values = {"a": (3.0, {"a": 1.0}), "b": (1.25, {"b": 1.0})}
    assert fold(tree, values.__getitem__, duals(FLOATS)) == (2.75, {"b": 3.0})
    intervals = precise.intervals()
    ranges = {"a": intervals.number((2, 6)), "b": intervals.number((0, 2))}
    reach = fold(tree, ranges.__getitem__, intervals)
    assert (float(reach.a), float(reach.b)) == (0, 6)


def random_events(rng):
    def amount():
        return rng.choice(["1", "2", *NAMES, "d"])

    def event():
        statements = [
            f"{rng.choice(NAMES)} {rng.choice(['=', '+=', '-='])} {amount()}" for _ in "12"
        ]
        move = dict(zip(("from", "to"), rng.sample(NAMES, 2), strict=True))
        when = f"{rng.choice([*NAMES, 'd'])} {rng.choice(['<', '>', '=='])} {rng.randrange(5)}"
        return {"time": 1, "when": when} | rng.choice(
            [move, {"do": statements[: rng.choice([1, 2])]}]
        )

    return {
        "format": 2,
        "structure": "a",
        "variables": {name: rng.randrange(3) for name in NAMES},
        "definitions": {"d": "a - b"},
        "events": {f"e{index}": event() for index in range(3)},
    }


def after(event, state):
    """Returns the state after an event, or None if it cannot act there."""

    def value(tree):
        return value_of(tree, state | {"d": state["a"] - state["b"]})

    if not value(event.when) or (event.source and not state[event.source]):
        return None
    state, (branch,) = dict(state), event.branches
    if event.source:
        state[event.source] -= 1
        state[branch.to] += 1
    for variable, tree in branch.do:
        state[variable] = value(tree)
        if state[variable] < 0:
            return None
    return state


def test_no_random_walk_of_events_passes_a_ceiling():
    finite = 0
    for seed in range(120):
        rng = random.Random(seed)
        model = resolve(from_tables(random_events(rng)))
        ceilings, state = model.measures.ceilings, dict(model.parts.variables)
        for name in rng.choices(list(model.parts.events), k=40):
            if following := after(model.parts.events[name], state):
                assert ceilings[f"busy_{name}"] >= 1, seed
                state = following
            assert all(state[own] <= ceilings[own] for own in NAMES), seed
            assert model.measures.floors.get("d", 0) <= state["a"] - state["b"] <= ceilings["d"]
        finite += sum(math.isfinite(ceilings[own]) for own in NAMES)
    assert finite > 200
