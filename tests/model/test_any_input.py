"""Any input gives a result or our own error, and the stated limits hold."""

import contextlib
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import simrel
from simrel.data.observed import read_times
from simrel.model.conditions import decided
from simrel.model.expressions import evaluate
from simrel.model.laws.catalogue import FORMS
from simrel.model.loading import example_files, resolve
from simrel.model.schema import to_tables
from simrel.model.syntax import parse
from tests.support import CASES, case_file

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
SOURCES += [CASES / "plants" / f"{name}.toml" for name in ("station", "degrading")]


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


PLANT = CASES.parent / "formats" / "model-2.toml"
PLANT_WORDS = st.sampled_from(
    [
        *["<", "<=", "==", "!=", " and ", " or ", "not ", "min(", "max(", "abs(", "floor(", "if("],
        *[
            "atleast(",
            "inf",
            "good",
            "up",
            "pump",
            "pump.good",
            "fitters.busy",
            "margin",
            ";",
            "+=",
        ],
        *["Mon", "daily ", "08:00", "-", ",", ")"],
    ]
)
CONDITIONS = st.lists(NUMBERS | WORDS | PLANT_WORDS, max_size=8).map("".join)
SOUND_CONDITIONS = st.recursive(
    NUMBERS | st.sampled_from(["x", "inf", "good", "pump.good", "fitters.queue", "interval"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [f"({{}} {sign} {{}})" for sign in ("<", "==", "and", "or", *"+-*/^")]
            + [f"{name}({{}})" for name in ("not ", "abs", "floor", "log", "exp", "sqrt")]
            + ["min({}, {})", "max({}, {})", "if({}, {}, {})", "atleast({}, {}, {})"]
        ),
        inner,
        inner,
        inner,
    ),
    max_leaves=6,
)


def keys_in(node, key=""):
    for step, item in node.items() if isinstance(node, dict) else enumerate(node):
        yield f"{key}{step}"
        if isinstance(item, dict | list):
            yield from keys_in(item, f"{key}{step}.")


@seeded
@given(CONDITIONS | SOUND_CONDITIONS)
def test_any_condition(text):
    with contextlib.suppress(simrel.InputError):
        tree = decided(parse(text, conditions=True), {"x": 2.0})
        assert math.isfinite(evaluate(tree, {"x": 2.0}))


@seeded
@given(
    st.sampled_from(list(keys_in(to_tables(simrel.load(PLANT))))),
    VALUES | CONDITIONS | SOUND_CONDITIONS | st.none(),
)
def test_any_value_of_any_key_of_a_plant(key, value):
    with contextlib.suppress(simrel.InputError):
        assert resolve(PLANT, {key: value}).measures.names


@seeded
@given(SOUND_CONDITIONS)
def test_any_expression_of_the_state_has_a_range(text):
    settings = {"parameters.x": 2, "definitions.d": text, "events.repair.do": f"good = {text}"}
    others = {"units.pump.life": 1, "crews.fitters": {}, "parameters.interval": math.inf}
    with contextlib.suppress(simrel.InputError):
        measures = resolve(CASES / "plants" / "pair_as_events.toml", settings | others).measures
        assert measures.floors.get("d", 0) <= 0 <= measures.ceilings["d"]
        assert measures.ceilings["good"] >= 2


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
        (
            "format = 2\n[events]\n" + "".join(f"e{i} = {{}}\n" for i in range(10_001)),
            "10,000 events",
        ),
        ("format = 2\n[units]\na = {count = 1e6, life = 1}\nb.life = 1", "1,000,000 units"),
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
