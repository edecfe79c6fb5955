"""Any input gives a result or our own error, and the stated limits hold."""

import contextlib
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import simrel
from simrel.data.observed import read_times
from simrel.model.expressions import evaluate
from simrel.model.laws.catalogue import FORMS
from simrel.model.loading import example_files, resolve
from simrel.model.syntax import parse
from tests.support import case_file

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=250,
    suppress_health_check=list(HealthCheck),
)
NUMBERS = st.sampled_from(
    ["0", "1", "-1", "0.5", "2", "170", "1e-320", "1e-30", "1e30", "1e308", "1e999"]
)
WORDS = st.sampled_from([*"+-*/^(),=.'\" xλ", "**", "sqrt(", "exp(", "log(", "pi", "scipy.", "²"])
EXPRESSIONS = st.lists(NUMBERS | WORDS, max_size=12).map("".join)
LAWS = st.sampled_from([(name, form) for name, forms in FORMS.items() for form in forms]).flatmap(
    lambda law: st.tuples(*[NUMBERS] * len(law[1])).map(
        lambda values: f"{law[0]}({', '.join(map('='.join, zip(law[1], values, strict=True)))})"
    )
)
VALUES = st.recursive(
    st.booleans()
    | st.integers()
    | st.just(10**400)
    | st.floats()
    | st.dates()
    | EXPRESSIONS
    | LAWS,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["name", "time", "on", "a"]), inner)
    ),
    max_leaves=4,
)
KEYS = [
    *["units", "units.count", "units.life", "units.standby", "repair.stages", "repair.limit"],
    *["replacement.by", "crew.size", "crew.rest.dependence", "crew.rest.operator", "format"],
    *["switch.success", "parameters.x", "measures.m", "time", "initial", "clocks.life"],
    *["states.running", "states.running.on", "states.running.on.life", "states.broken.paused"],
]
SOURCES = [case_file("everything"), case_file("overhaul"), *example_files().values()]


@seeded
@given(EXPRESSIONS | st.text(max_size=20))
def test_any_expression(text):
    with contextlib.suppress(simrel.InputError):
        assert math.isfinite(evaluate(parse(text), {"x": 2.0}))


@seeded
@given(LAWS)
def test_any_arguments_of_a_law(law):
    with contextlib.suppress(simrel.InputError):
        life = resolve("failing-server", {"units.life": law}).life
        assert life.mean > 0
        assert 0 <= life.median < math.inf or not life.ends


@seeded
@given(st.sampled_from(SOURCES[:2]), st.sampled_from(KEYS), VALUES)
def test_any_value_of_any_key(source, key, value):
    with contextlib.suppress(simrel.InputError):
        assert resolve(source, {key: value}).measures.names


@pytest.mark.parametrize("value", [10**400, -(10**400), math.nan, 5e-324], ids=range(4))
@pytest.mark.parametrize("source", SOURCES[:2], ids=["system", "diagram"])
def test_extreme_numbers_at_every_key(source, value):
    for key in KEYS:
        with contextlib.suppress(simrel.InputError):
            assert resolve(source, {key: value}).measures.names


@seeded
@given(
    st.sampled_from(SOURCES),
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=6) | WORDS.map(str.encode),
)
def test_any_damage_to_a_model_file(tmp_path, source, place, cut, inserted):
    content = source.read_bytes()
    start = int(place * len(content))
    (tmp_path / "m.toml").write_bytes(content[:start] + inserted + content[start + cut :])
    with contextlib.suppress(simrel.InputError):
        assert resolve(tmp_path / "m.toml").measures.names


@seeded
@given(
    st.lists(st.sampled_from([*',;\t\n\n" .', "time", "1", "2.5", "e", "\x00", "é"]))
    .map("".join)
    .map(str.encode)
    | st.binary()
)
def test_any_table(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    with contextlib.suppress(simrel.InputError):
        assert all(0 <= time < math.inf for time in read_times(tmp_path / "t.csv", None))


def life(text):
    return f'[units]\ncount = 1\nlife = "{text}"'


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (life("9^9^9^9"), "finite"),
        (life("1+" * 20_000 + "1"), "20,000 characters"),
        (life("(" * 5000 + "1" + ")" * 5000), "nested"),
        (life("1").replace("count = 1", "count = 1e9"), "1,000,000"),
        ("[states]\n" + "".join(f"s{i}.status = 'up'\n" for i in range(200_001)), "200,000 states"),
        ("a." * 100_000 + "a = 1", "so many parts"),
        ("a = " + "[" * 100_000, "not valid TOML"),
        ("#" * 2**25 + "\n", "32 MiB"),
    ],
    ids=lambda value: value[:12],
)
def test_limits(model_file, text, limit):
    with pytest.raises(simrel.InputError, match=limit):
        simrel.load(model_file(text))


@pytest.mark.parametrize(
    "law", ["__import__('os').getcwd()", "scipy.test(a=1)", "scipy.stats._stats_py.np.load(file=1)"]
)
def test_a_law_cannot_run_code(model_file, law):
    with pytest.raises(simrel.InputError, match=r"expected|no law"):
        simrel.load(model_file(life(law)))
