"""Workbooks lose no rows, and the right sheet is read."""

from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
from openpyxl.styles import Font

import simrel
from simrel.data.life_data import ReadOptions, read_sample
from simrel.data.workbooks import read_sheets

TIMES = [["time"], [10], [20], [35]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def times(tmp_path):
    def read(book, **options):
        book.save(tmp_path / "t.xlsx")
        return list(read_sample(tmp_path / "t.xlsx", ReadOptions(**options)).sample.lower)

    return read


def test_notes_and_hidden_sheets_are_passed_over(times):
    notes = [["Exported", datetime(2024, 1, 1)], ["Version", 2]]
    book = workbook(Notes=notes, Data=TIMES, Old=[["time"], [1], [2]])
    with pytest.raises(simrel.InputError, match=r"\(Data, Old\).*--sheet"):
        times(book)
    book["Old"].sheet_state = "hidden"
    assert times(book) == [10, 20, 35]
    assert times(book, sheet="old") == [1, 2]
    with pytest.raises(simrel.InputError, match="Did you mean 'Data'"):
        times(book, sheet="Date")


def test_durations_in_any_format_are_hours(times):
    book = workbook(Data=[["time"], [time(1, 30)], [timedelta(hours=26)], [1.25]])
    book["Data"]["A4"].number_format = "h:mm"
    assert times(book) == [1.5, 26, 30]


def test_a_stored_number_is_never_in_doubt_but_text_is(times):
    assert times(workbook(Data=[["time"], [640], [1.125]])) == [1.125, 640]
    with pytest.raises(simrel.InputError, match="--decimal"):
        times(workbook(Data=[["time"], [640], ["1.125"]]))


def test_a_wrong_dimension_loses_no_rows():
    result = simrel.fit(Path(__file__).parent / "files/short_dimension.xlsx", law="exponential")
    assert result.best.parameters["rate"] == pytest.approx(0.005783, rel=1e-4)


def test_a_formula_without_a_value_matters_only_where_it_is_read(times):
    with pytest.raises(simrel.InputError, match="cell A5 has a formula"):
        times(workbook(Data=[*TIMES, ["=A4*2"]]))
    assert times(workbook(Data=[*TIMES, ["=SUM(A2:A4)"]])) == [10, 20, 35]
    assert times(workbook(Data=[["time", "x"], [10, "=A2*2"], [None, "=A3*2"]])) == [10]


def test_a_far_formatted_cell_adds_nothing(tmp_path):
    book = workbook(Data=TIMES)
    book["Data"]["Z1048576"].font = Font(bold=True)
    book.save(tmp_path / "t.xlsx")
    (sheet,) = read_sheets(tmp_path / "t.xlsx")
    assert [line.cells for line in sheet.lines] == [["time"], ["10"], ["20"], ["35"]]


def test_verify_takes_a_sheet_and_a_decimal_mark(simrel_command, tmp_path):
    right = [[None, "beta", "mtsf"], [0, "0,01", "1.004,696"], [1, "Mean", "1.004,696"]]
    workbook(Draft=[["lambda", "mtsf"], [0.01, 7]], Final=right).save(tmp_path / "t.xlsx")
    command = "verify", "failing-server", "--table", tmp_path / "t.xlsx"
    assert "--sheet" in simrel_command(*command).stderr
    outcome = simrel_command(*command, "--sheet", "Final", "--decimal", "comma")
    assert outcome.exit_code == 0
    assert "line 3 is a total or a summary" in outcome.output
