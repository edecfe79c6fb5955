"""Files as people save them give the same result as clean ones."""

import re

import openpyxl
import pytest

import simrel
from simrel.data.observed import read_times
from simrel.data.tables import read_table
from simrel.model.loading import resolve

CLEAN = """# Pumpe für Kühlwasser
memory = "reset"
[parameters]
lambda = 1e-2
mu = 2
"θ1" = 3
[units]
count = 2
life = "exponential(rate=lambda)"
standby = "hot"
[repair]
time = "lognormal(mu=-1, sigma=θ1/mu^2)"
interrupted = "restart"
[measures]
profit = "100*availability - mu*busy_repair"
"""
RETYPED = {
    "case": {"exponential(rate": "Exponential(Rate", '"hot"': '"HOT"', '"reset"': '"Reset"'},
    "spaces": {'"restart"': '" restart "', "lognormal(": " lognormal (", "count =": "count\u00a0="},
    "minus signs": {"1e-2": "1e−2", "mu=-1": "mu=−1", " - ": " – ", "100*": "100×"},
    "Greek": {"rate=lambda": "rate=λ", "(mu=": "(µ=", "sigma=θ1": "σ=𝜃₁", "mu^2": "μ²"},
    "quotes": {'"restart"': "“restart”"},
}


def meaning(path):
    return simrel.solve(path, measures="mtsf,profit").to_dict()["results"]


@pytest.mark.parametrize("changes", RETYPED.values(), ids=RETYPED)
def test_retyped_models(model_file, changes):
    text = CLEAN
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert meaning(model_file(text, "other.toml")) == meaning(model_file(CLEAN))


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1253"]
)
def test_encodings(model_file, tmp_path, encoding, newline):
    text = CLEAN.replace("θ", "theta") if encoding == "cp1252" else CLEAN.replace("ü", "u")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert meaning(tmp_path / "saved.toml") == meaning(model_file(CLEAN))


def test_a_greek_letter_can_be_set_by_either_name(model_file):
    assert resolve(model_file(CLEAN), {"λ": 0.5, "theta1": 1}).parameters == {
        "lambda": 0.5,
        "mu": 2,
        "θ1": 1,
    }


TIMES = (0.00125, 1.5, 1200.0)


@pytest.mark.parametrize(
    "text",
    [
        "id,time\na,0.00125\nb,1.5\nc,1200\n",
        "id;time\r\na;0,00125\r\nb;1,5\r\nc;1200\r\n",
        "time\n0,00125\n1,5\n1200\n",
        'id,time\na,"0,00125"\nb,"1,5"\nc,1200\n',
        "id\tTime \na\t1.25 E-03\nb\t1.5\nc\t1.2E+03",
        "Repairs of 2024, plant B\n\n,id,,time,\n,a,,1.25e−3,\n,,,,\n,b,,1.5,\n,c,,1200,\n",
        "Repairs\ntime\n0.00125\n1.5\n1200\n",
        "id;time\na;0,00125\nb;1,5\nc;1.200,0\n",
        "id;time\na;0.00125\nb;１.５\nc;1\u00a0200\n",
        "sep=;\nid;time\na;0.00125\nb;1.5\nc;1200\n",
    ],
)
def test_tables(model_file, text):
    assert read_times(model_file(text, "t.csv"), "time") == TIMES


def test_a_workbook_with_a_title(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Repairs"], [], [None, "id", "time"], *([None, "x", time] for time in TIMES)):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read_times(tmp_path / "t.xlsx", "time") == TIMES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id;time\na;1,200\nb;3\n", "thousands"),
        ("id;time\na;1.200\nb;3,5\n", "decimal mark"),
        ("id,time\na,1,5\nb,2,5\n", "line 2"),
        ("id,time\na,n/a\nb,2\n", "line 2"),
        ("time\nn/a\n2\n", "line 2"),
        ("id,time\na,1\nb\n", "line 3"),
        ("1\n2\n", "header"),
        ("time,time\n1,2\n", "more than one"),
    ],
)
def test_an_ambiguous_table_names_the_cause(model_file, text, cause):
    with pytest.raises(simrel.InputError, match=cause):
        read_times(model_file(text, "t.csv"), "time")


def test_a_damaged_workbook(model_file):
    with pytest.raises(simrel.InputError, match="cannot be read"):
        read_table(model_file("not a zip", "t.xlsx"))


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        ({"parameters.spare": 1}, "nothing uses spare"),
        ({"repair.time": "lognormal(mu=8, sigma=0.5)"}, r"lognormal\(mean=8"),
        ({"units.life": "lognormal(mu=100*lambda/lambda, sigma=1)"}, "mean of the logarithm"),
    ],
)
def test_doubtful_models_are_warned_of(settings, doubt):
    with pytest.warns(simrel.SimrelWarning) as caught:
        simrel.load("failing-server", set=settings)
    assert any(re.search(doubt, str(warning.message)) for warning in caught)


def test_warnings_reach_the_terminal_as_sentences(simrel_command, model_file):
    text = 'initial = "A"\n[clocks]\nc = 1\n[states]\nA = {status = "up"}\nB = {status = "up"}\n'
    outcome = simrel_command("solve", model_file(text), "--measures", "availability")
    assert outcome.exit_code == 0
    assert outcome.stderr.endswith("line 6: states.B: no arrows lead from the start to B.\n")
    assert simrel_command("solve", "failing-server").stderr == ""
