import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from riskengine.reports.workbook import table_sheet, write_workbook
from riskengine.schema.books import TOTALS
from riskengine.schema.table import Table
from riskengine.schema.trades import MARKS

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


def sheet(schema, names, rows):
    return table_sheet(Table(schema.with_columns(schema.pick(names)), rows))


def cells(path, name):
    return CalamineWorkbook.from_path(path).get_sheet_by_name(name).to_python()


# A long table is streamed, and goes through other code in the library.
@pytest.mark.parametrize("repeats", [1, 1200])
def test_text_stays_text(tmp_path, repeats):
    path = tmp_path / "out.xlsx"
    write_workbook(path, {"marks": sheet(MARKS, "trade_id", [(text,) for text in TEXTS * repeats])})
    assert cells(path, "marks") == [[text] for text in ["trade_id", *TEXTS * repeats]]
    with zipfile.ZipFile(path) as archive:
        xml = archive.read("xl/worksheets/sheet1.xml")
    assert b"<f" not in xml
    assert b"hyperlink" not in xml


def test_numbers_are_unrounded_and_what_is_missing_is_blank(tmp_path):
    path = tmp_path / "out.xlsx"
    rows = sheet(TOTALS, "trades pv complete", [(3, -1234.56789012, True), (1, None, False)])
    write_workbook(path, {"totals": rows, "none": sheet(TOTALS, "book", [])})
    assert cells(path, "totals") == [["trades", "pv", "complete"], [3, -1234.56789012, True], [1, "", False]]
    assert cells(path, "none") == [["book"]]


def test_too_long_a_table_is_refused_before_the_file_is_touched(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("kept")
    with pytest.raises(OSError, match="write it as CSV"):
        write_workbook(path, {"marks": sheet(MARKS, "pv", [(1.0,)] * 1_048_576)})
    assert path.read_text() == "kept"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_is_an_os_error():
    with pytest.raises(OSError, match="No space left"):
        write_workbook(Path("/dev/full"), {"marks": sheet(MARKS, "pv", [(1.0,)])})
