import datetime as dt
import gzip
import io
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from riskengine import feeds
from riskengine.feeds import COLUMNS, FeedError, limits, read_bytes, read_file
from tests.feeds.reading import NATIVE, SAMPLES, assert_same_data, read, read_options, refusal, rows, sample

CLOSES = sample("closes.csv")


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def workbook(fill):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "default_date_format": "dd/mm/yy"}) as book:
        book.set_properties({"created": dt.datetime(2024, 1, 1)})
        fill(book)
    return stream.getvalue()


def closes_sheet(book):
    sheet = book.add_worksheet("Closes")
    sheet.write("B1", "Closing levels")
    sheet.write_row("B3", ["Date", "Underlying", "Close", "Dividend"])
    sheet.write_row("B4", [dt.date(2024, 3, 4), 7203, 4.125])
    return sheet


def assert_well_formed(table):
    expected = {**COLUMNS[table.kind], "line": "int64"}
    assert [(name, str(dtype)) for name, dtype in table.frame.dtypes.items()] == list(expected.items())


@pytest.mark.parametrize("name", NATIVE)
def test_what_was_read_reads_back_from_csv_json_and_parquet(name):
    table = read(sample(f"{name}.csv"))
    assert_well_formed(table)
    for content in (
        table.frame.to_csv(index=False),
        table.frame.to_json(orient="records", date_format="iso"),
        table.frame.to_parquet(),
    ):
        assert_same_data(read(content, decimal="," if isinstance(content, bytes) else None), table)


def test_archives_within_archives():
    members = {"a/closes.gz": gzip.compress(CLOSES.encode()), "rates": sample("rates.csv")}
    members |= {"__MACOSX/._rates": b"\0\5", "README.txt": "Hello"}
    closes, rates = read_bytes(zipped(members), "day.zip")
    assert (closes.name, rates.name, rates.kind) == ("day.zip/a/closes.gz", "day.zip/rates", "rates")
    assert_same_data(closes, read(CLOSES))
    assert "README.txt" in closes.notes[0]


def test_a_bad_member_refuses_the_archive():
    members = {"good": CLOSES, "bad": CLOSES.replace("5031.5", "x"), "empty": ""}
    assert refusal(zipped(members)) == "f/bad:3: close 'x' is not a number\nf/empty: is empty"


@pytest.fixture(scope="module")
def workbook_table():
    def fill(book):
        book.add_worksheet("Cover").write("A1", "Monthly pack")
        closes_sheet(book)
        hidden = book.add_worksheet("Old")
        hidden.write_column("A1", ["ticket_id", "T-1"])
        hidden.hide()

    return read(workbook(fill), decimal=",")


def test_a_workbooks_typed_cells_need_no_options(workbook_table):
    assert (workbook_table.name, rows(workbook_table, "date underlying close line")) == (
        "f[Closes]",
        [("2024-03-04", "7203", 4.125, 4)],
    )


def test_hidden_sheets_cover_sheets_and_titles_are_noted(workbook_table):
    assert [note.split()[0] for note in workbook_table.notes] == ["f[Old]", "f[Cover]", "lines"]


def test_a_failed_formula_is_not_an_empty_cell():
    data = workbook(lambda book: closes_sheet(book).write_formula("E4", "=1/0", None, "#DIV/0!"))
    assert refusal(data) == "f[Closes]:4: Dividend '#DIV/0!' is not a number"


def test_a_far_cell_is_refused_before_the_sheet_is_built():
    assert "limit on columns" in refusal(workbook(lambda book: closes_sheet(book).write("XFD1048576", 1)))


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("FILE_BYTES", 100, CLOSES, "file size"),
        ("ROWS", 3, CLOSES, "rows"),
        ("ROWS", 3, pd.read_csv(io.StringIO(CLOSES)).to_parquet(), "rows"),
        ("COLUMNS", 3, CLOSES, "columns"),
        ("CELLS", 10, CLOSES, "cells"),
        ("UNPACKED_BYTES", 100, gzip.compress(CLOSES.encode()), "unpacked size"),
        ("UNPACKED_BYTES", 300, zipped({"a": CLOSES, "b": CLOSES}), "unpacked size"),
        ("MEMBERS", 1, zipped({"a": CLOSES, "b": CLOSES}), "files in an archive"),
        ("ARCHIVE_DEPTH", 1, zipped({"a": zipped({"b": CLOSES})}), "archives within archives"),
        ("DOCUMENT_BYTES", 100, sample("ore.xml"), "XML size"),
        ("DOCUMENT_BYTES", 100, sample("cboe.json"), "JSON size"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_limits(monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    assert f"is over the limit on {message}" in refusal(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b"date,underlying,close\n", "no rows"),
        (b"800\t1.5\t1.6\n900\t1.1\t1.2\n", "no headings"),
        (b"colour,size\nred,3\n", "[columns]"),
        (b"%PDF-1.4", "PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b'{"a": 1,\n', "not valid JSON"),
        (b'{"a":' * 100_000, "nested too deeply"),
        (gzip.compress(CLOSES.encode())[:-9], "damaged or incomplete"),
        (zipped({}), "no data files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_table(content, message):
    assert message in refusal(content)


def test_a_table_is_named_after_its_file():
    assert read_file(SAMPLES / "closes.csv")[0].name == "closes.csv"


def test_a_folder_or_a_missing_file_is_refused(tmp_path):
    for path, message in ((tmp_path, "is a folder"), (tmp_path / "absent.csv", "cannot be read")):
        with pytest.raises(FeedError, match=message):
            read_file(path)


def test_options_without_meaning_are_refused():
    assert "--date-order is 'dmy' or 'mdy'" in refusal(CLOSES, date_order="ymd")
    assert "--encoding 'runes'" in refusal(CLOSES, encoding="runes")


def test_problems_are_listed_at_once_and_capped():
    lines = refusal("date,underlying,close\n" + "never,A,x\n" * 30).splitlines()
    assert lines[:2] == ["f:2: date 'never' is not a date", "f:2: close 'x' is not a number"]
    assert (len(lines), lines[-1]) == (21, "and 40 more")


ORIGINALS = [path.read_bytes() for path in sorted(SAMPLES.iterdir())]
ORIGINALS += [workbook(closes_sheet), zipped({"a": CLOSES}), gzip.compress(CLOSES.encode(), mtime=0)]
ORIGINALS += [pd.read_csv(io.StringIO(CLOSES)).to_parquet()]
DEBRIS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b" ",
    b"-",
    b".",
    b"0",
    b"9" * 30,
    b"%",
    b"\0",
    b"\xff",
    b"<",
    b"e9",
    b"NaN",
]
EDITS = st.tuples(st.integers(0, 10**6), st.integers(0, 12), st.sampled_from(DEBRIS) | st.binary(max_size=4))
OPTIONS = [read_options(), read_options(party="fund"), read_options(underlying="SPX", date=dt.date(2024, 3, 14))]


@settings(max_examples=300)
@given(st.sampled_from(ORIGINALS), st.lists(EDITS, min_size=1, max_size=4), st.sampled_from(OPTIONS))
def test_a_mangled_file_gives_tables_or_a_reasoned_refusal(data, edits, options):
    for place, removed, inserted in edits:
        place %= len(data) + 1
        data = data[:place] + inserted + data[place + removed :]
    try:
        tables, error = read_bytes(data, "mangled", options), None
    except FeedError as refused:
        tables, error = [], refused
    for table in tables:
        assert_well_formed(table)
    if not tables:
        assert error.__cause__ is None, "an unexpected exception was raised where a check should have refused the file"
        assert all(problem.startswith("mangled") for problem in error.problems)


def test_no_source_uses_the_name_for_text_that_pandas_2_reads_differently():
    sources = [*Path(feeds.__file__).parent.rglob("*.py"), *Path(feeds.__file__).parents[1].rglob("*.py")]
    assert [path.name for path in sources if re.search(r"(dtype=|astype\()\"str\"", path.read_text("utf-8"))] == []
