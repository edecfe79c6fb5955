import math

import pytest

from simrel import InputError
from simrel.model.expressions import FLOATS, degree, duals, evaluate, fold
from simrel.model.syntax import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("8/4/2 - 1 - 1", -1),
        ("2*-3", -6),
        ("1e-3*lambda + θ1", 3.002),
        ("sqrt(exp(log(4))) * pi", 2 * math.pi),
        (" + ".join(["1"] * 3000), 3000),
    ],
)
def test_values(text, value):
    assert evaluate(parse(text), {"lambda": 2, "θ1": 3}) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("1/0", "divides by zero"),
        ("sqrt(-1)", "no real value"),
        ("(-8)^0.5", "no real value"),
        ("9^9^9^9", "finite"),
        ("lamda", "Did you mean 'lambda'"),
        ("sin(1)", "not a function"),
        ("__import__('os')", "not a function"),
        ("2 lambda", "expected an operator"),
        ("(1", r"expected '\)'"),
        ("", "found the end"),
        ("(" * 100 + "1" + ")" * 100, "nested"),
    ],
)
def test_mistakes(text, rule):
    with pytest.raises(InputError, match=rule):
        evaluate(parse(text), {"lambda": 2})


def test_gradients_match_differences():
    tree, point = parse("x^y / sqrt(x) - exp(-y)*log(x + y)"), {"x": 1.7, "y": 0.6}
    _, gradient = fold(tree, lambda name: (point[name], {name: 1.0}), duals(FLOATS))
    for name, value in point.items():
        above, below = (evaluate(tree, point | {name: value + step}) for step in (1e-6, -1e-6))
        assert gradient[name] == pytest.approx((above - below) / 2e-6, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("k^2", 0), ("3 - k*(x - y)/sqrt(k)", 1), ("x*y", 2), ("k/x", 2), ("2^x", 2)],
)
def test_degree(text, expected):
    assert degree(parse(text), {"x": 1, "y": 1}) == expected
