"""Tables as a terminal prints them."""

from riskengine.reports.terminal import format_table
from riskengine.schema.column import cash, text
from riskengine.schema.table import Display, Table, TableSchema

MARKS = TableSchema(
    "marks",
    (text("trade_id", ""), text("status", ""), cash("pv", ""), text("reason", "")),
    Display("trade_id status pv", totals="pv"),
)
PRICED = [("a", "live", 1234567.8, None), ("b", "live", -67.8, None)]
UNPRICED = ("c", "unpriced", None, "no chain")


def lines(rows):
    return format_table(Table(MARKS, rows)).splitlines()


def test_a_total_is_rounded_and_has_separators():
    assert lines(PRICED)[-1].split() == ["total", "1,234,500"]


def test_a_total_that_lacks_a_trade_says_so():
    assert lines([*PRICED, UNPRICED])[-2].split() == ["INCOMPLETE", "1,234,500"]


def test_a_reason_goes_beneath_the_table():
    assert lines([*PRICED, UNPRICED])[-1] == "[1] no chain"


def test_control_characters_are_spelt_out():
    books = TableSchema("books", (text("book", ""),))
    assert "a\\x1b[2J\\nb" in format_table(Table(books, [("a\x1b[2J\nb",)]))


def test_a_wide_table_continues_below_with_its_key():
    wide = TableSchema("wide", (text("book", ""), *(cash(f"c{number}", "") for number in range(20))))
    printed = format_table(Table(wide, [("flow", *[1e9] * 20)]))
    assert max(map(len, printed.splitlines())) <= 100
    assert (printed.count("flow"), printed.count("1,000,000,000")) == (4, 20)


def test_each_underlying_can_have_a_table_of_its_own():
    columns = (text("id", ""), text("underlying", "", in_title=True), cash("cost", ""))
    schema = TableSchema("tickets", columns, Display("id cost", totals="cost", by_underlying=True))
    dax, spx = format_table(Table(schema, [("a", "SPX", 1.0), ("b", "DAX", 20.0), ("c", "SPX", 3.0)])).split("\n\n")
    assert (dax.split()[:2], spx.split()[:2]) == (["underlying", "DAX"], ["underlying", "SPX"])
    assert spx.split()[-2:] == ["total", "4"]
