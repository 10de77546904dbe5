from riskengine.reports.rows import Rows
from riskengine.reports.terminal import TextTable, table

LAYOUT = TextTable("trade_id status pv", totals="pv")


def test_totals_have_separators_and_say_when_they_are_incomplete():
    rows = [("a", "live", 1234567.8, None), ("b", "live", -67.8, None)]
    columns = ["trade_id", "status", "pv", "reason"]
    assert table(Rows(columns, rows), LAYOUT).splitlines()[-1].split() == ["total", "1,234,500"]
    lines = table(Rows(columns, [*rows, ("c", "unpriced", None, "no chain")]), LAYOUT).splitlines()
    assert lines[-2].split() == ["INCOMPLETE", "1,234,500"]
    assert lines[-1] == "[1] no chain"


def test_control_characters_are_spelt_out():
    assert "a\\x1b[2J\\nb" in table(Rows(["book"], [("a\x1b[2J\nb",)]), TextTable())


def test_a_wide_table_continues_below_with_its_key():
    columns = ["book", *(f"c{number}" for number in range(20))]
    text = table(Rows(columns, [("flow", *[1e9] * 20)]), TextTable())
    assert max(map(len, text.splitlines())) <= 100
    assert (text.count("flow"), text.count("1,000,000,000")) == (4, 20)


def test_each_underlying_can_have_a_table_of_its_own():
    rows = Rows(["id", "underlying", "cost"], [("a", "SPX", 1.0), ("b", "DAX", 20.0), ("c", "SPX", 3.0)])
    dax, spx = table(rows, TextTable("id cost", totals="cost", by_underlying=True)).split("\n\n")
    assert (dax.split()[:2], spx.split()[:2]) == (["underlying", "DAX"], ["underlying", "SPX"])
    assert spx.split()[-2:] == ["total", "4"]
