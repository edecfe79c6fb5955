"""A plant's kinds of unit can come from a table."""

import openpyxl
import pandas as pd
import pytest

import simrel
from simrel.estimate.simulation import Effort
from simrel.model.loading import resolve
from simrel.study.fingerprint import fingerprint_of

PUMP_LIFE = "weibull(shape=2, mean=900)"
ROWS = [
    ["Name", "Count", "life", "repair", "repair.crew", "repair.preempts", "Start success", "Notes"],
    ["pump", 2, PUMP_LIFE, 7.5, None, True, 0.95, "as bought"],
    ["grid", None, "exponential(mean=700)", "uniform(low=1, high=3)", "none", None, None, None],
]
KINDS = {
    "pump": simrel.UnitKind(
        count=2, life=PUMP_LIFE, repair=simrel.Job(time=7.5, preempts=True), start_success=0.95
    ),
    "grid": simrel.UnitKind(
        life="exponential(mean=700)", repair=simrel.Job(time="uniform(low=1, high=3)", crew="none")
    ),
}


@pytest.fixture
def with_table(tmp_path, model_file):
    def write(text):
        (tmp_path / "equipment.csv").write_text(text, encoding="utf-8")
        return model_file('format = 2\nunits = "equipment.csv"')

    return write


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_a_text_file(with_table, style):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    assert simrel.load(with_table(frame.to_csv(index=False, **style))).units == KINDS


def test_a_data_frame():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    assert simrel.load(simrel.Plant(units=frame)).units == KINDS


def test_a_workbook_and_its_sheets(tmp_path, model_file):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Pumps")
    for row in [["Equipment list", 2031], [], *ROWS]:
        sheet.append(row)
    book.save(tmp_path / "equipment.xlsx")
    path = model_file('format = 2\nunits = "equipment.xlsx"')
    assert simrel.load(path).units == KINDS
    book.copy_worksheet(sheet)
    book.save(tmp_path / "equipment.xlsx")
    with pytest.raises(simrel.InputError, match=r"equipment\.xlsx#Pumps"):
        simrel.load(path)
    settings = {"units.pump.count": 5, "units": "equipment.xlsx#Pumps"}
    assert simrel.load(path, set=settings).units["pump"].count == 5


def test_a_table_of_words_with_failure_modes(with_table):
    text = "name,failures.Seal.life,failures.shaft.life\nP-1 a,exponential(mean=9),rayleigh(mean=4)"
    assert list(simrel.load(with_table(text)).units["P_1_a"].failures) == ["Seal", "shaft"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,life,count\na,5,1\nb,5,0", r"equipment.csv, line 3: units.b.count = 0"),
        ("name,life\na,5\nb,weibul(shape=2)", r"line 3: units.b.life.*Did you mean 'weibull'"),
        ("name,life,count\na,,2", "line 2: units.a.life: this key is required"),
        ("name,life\na,5\na,6", "line 3, column 'name': 'a' names an earlier row"),
        ("name,life\na,5\n,6", "line 3, column 'name': the name is missing"),
        ("name,life,repair.tme\na,5,1", "column 'repair.tme': unknown key. Did you mean 'time'"),
        ("name,life,repair,repair.time\na,5,1,2", "line 2.*repair is given twice"),
        ("name,life,repair\na,5,#N/A", "line 2: units.a.repair"),
        ("kind,life\na,5", "no column 'name'"),
        ("name,life", "no rows"),
    ],
)
def test_a_mistake_names_its_row(with_table, text, message):
    with pytest.raises(simrel.InputError, match=message):
        simrel.load(with_table(text))


def test_a_checkpoint_sees_the_contents_of_the_table(with_table):
    def fingerprint(count):
        loaded = simrel.load(with_table(f"name,life,count\na,5,{count}"))
        return fingerprint_of(loaded, resolve(loaded), [], "fast", Effort())["model"]

    assert fingerprint(2) == fingerprint(2) != fingerprint(3)
