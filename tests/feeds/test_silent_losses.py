"""Input that a reader could silently drop or misread must give a note or a refusal."""

import io
import zipfile

import pytest
import xlsxwriter

from riskengine.commands import arguments
from riskengine.feeds import limits
from tests.feeds.reading import column, read, refusal

TRADES = "trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional,premium"
ROW = "A,b,SPX,variance_call,buy,2024-01-05,2024-06-21,20,1000,5"


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_last_line_with_no_end_is_read_with_a_note(separator):
    text = "date,underlying,close\r\n2024-01-04,A,101\r\n2024-01-05,A,10".replace(",", separator)
    assert (column(read(text), "close"), read(text + "\r\n").notes) == ([101, 10], [])
    assert read(text).notes == ["line 3 has no line end, so the file may be cut short; check its last cell"]


def test_a_last_cell_with_all_its_decimals_needs_no_line_end():
    text = "date,underlying,close\n2024-01-04,A,101.25\n2024-01-05,A,100.75"
    assert (read(text).notes, len(read(text[:-1]).notes), len(read(text[:-3]).notes)) == ([], 1, 1)


@pytest.fixture(scope="module")
def cluttered():
    return read(f"Blotter\n{TRADES}\n{'---,' * 9}-\n{ROW}\n{TRADES}\n====={ROW[1:]}\n")


def test_a_ruled_line_is_skipped_but_a_trade_named_like_one_is_kept(cluttered):
    assert column(cluttered, "trade_id") == ["A", "====="]


def test_titles_and_repeated_headings_are_noted(cluttered):
    assert [note.partition(" are left out")[0] for note in cluttered.notes] == [
        "lines above the headings",
        "rows that repeat the headings",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Symbol,Action,Price\n2024-01-05,A,Sold,10\n",
        "Date,Ticker,Shares,Last\n2024-01-05,A,500,10\n",
        "TradeDate,Symbol,Buy/Sell,TradePrice,Close Price\n2024-01-05,A,BUY,10,11\n",
        "Date,Symbol,Expiry,Lots,Price\n2024-01-05,VX,2024-01-17,5,14.2\n",
    ],
)
def test_trade_records_are_never_read_as_market_prices(text):
    assert "executions, orders or positions" in refusal(text)


def test_a_volume_column_does_not_suggest_trade_records():
    assert len(read("Date,Symbol,Close,Volume,Trades\n2024-01-05,A,10,900,3\n").frame) == 1


def test_a_column_that_suggests_trade_records_can_be_ignored():
    assert len(read("Date,Symbol,Close,Qty\n2024-01-05,A,10,900\n", columns={"Qty": "ignore"}).frame) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(",1000,", ",2e15,", "limit on numbers"), (",5", ",1e200", "limit on numbers"), ("A,", "A" * 201 + ",", "length")],
    ids=["notional", "premium", "id"],
)
def test_limits_on_cells(old, new, message):
    assert message in refusal(f"{TRADES}\n{ROW.replace(old, new)}\n")


def test_commands_have_the_same_limits_as_files():
    assert (arguments.LONGEST_LABEL, arguments.LARGEST_NUMBER) == (limits.LABEL, limits.NUMBER)


def workbook(at, value, recalculated=False):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*TRADES.split(","), "counterparty", "comment"])
        sheet.write_row(1, 0, ROW.split(","))
        sheet.write_formula(1, at, "=Z9", None, value)
    if not recalculated:
        return content.getvalue()
    saved = io.BytesIO()
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'fullCalcOnLoad="1"', b""))
    return saved.getvalue()


@pytest.mark.parametrize(("at", "value"), [(9, 0), (9, ""), (10, 0)])
def test_a_formula_that_was_never_worked_out_is_neither_zero_nor_blank(at, value):
    assert "formula with no saved value" in refusal(workbook(at, value))


def test_a_formula_with_a_saved_value_or_in_an_unread_column_is_no_fault():
    tables = map(read, [workbook(9, 7), workbook(9, 0, recalculated=True), workbook(11, 0)])
    assert [column(table, "premium") for table in tables] == [[7], [0], [5]]
