import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from riskengine.reports.rows import Rows
from riskengine.reports.workbook import write_workbook

TEXTS = [
    "=1+1",
    "{=SUM(A1)}",
    "+1",
    "@x",
    "007",
    "http://example.invalid",
    "<r><t>x</t></r>",
    "a_x0041_b",
    "日本",
]


def cells(path, sheet):
    return CalamineWorkbook.from_path(path).get_sheet_by_name(sheet).to_python()


# A long table is streamed, and goes through other code in the library.
@pytest.mark.parametrize("repeats", [1, 1200])
def test_text_stays_text(tmp_path, repeats):
    path = tmp_path / "out.xlsx"
    write_workbook(path, {"marks": Rows(["trade_id"], [(text,) for text in TEXTS * repeats])})
    assert cells(path, "marks") == [[text] for text in ["trade_id", *TEXTS * repeats]]
    with zipfile.ZipFile(path) as archive:
        sheet = archive.read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet
    assert b"hyperlink" not in sheet


def test_numbers_are_unrounded_and_what_is_missing_is_blank(tmp_path):
    path = tmp_path / "out.xlsx"
    rows = Rows(["trades", "pv", "complete"], [(3, -1234.56789012, True), (1, None, False)])
    write_workbook(path, {"totals": rows, "none": Rows(["book"], [])})
    assert cells(path, "totals") == [rows.columns, [3, -1234.56789012, True], [1, "", False]]
    assert cells(path, "none") == [["book"]]


def test_too_long_a_table_is_refused_before_the_file_is_touched(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("kept")
    with pytest.raises(OSError, match="write it as CSV"):
        write_workbook(path, {"marks": Rows(["pv"], [(1.0,)] * 1_048_576)})
    assert path.read_text() == "kept"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_is_an_os_error():
    with pytest.raises(OSError, match="No space left"):
        write_workbook(Path("/dev/full"), {"marks": Rows(["pv"], [(1.0,)])})
