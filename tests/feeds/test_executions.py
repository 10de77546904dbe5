from tests.feeds.reading import read, refusal, rows, sample

TEXT = sample("executions.csv")


def test_a_flex_file_gives_each_execution_once_with_its_fee_as_a_cost():
    table = read(TEXT)
    assert rows(table, "execution_id underlying instrument expiry strike side quantity price fee reference") == [
        ("e.01", "SPX", "put", "2024-06-21", 4800, "buy", 7, 61.3, 8.05, "O20240304AB12CD34"),
        ("e.02", "SPY", "underlying", None, None, "sell", 1200, 509.85, -0.4, None),
        ("e.03", "SPX", "call", "2024-09-20", 5400, "sell", 3, 112.5, 3.45, None),
    ]
    assert table.notes == ["rows that sum up executions are left out: 1"]


def test_an_execution_with_no_id_is_refused_by_line():
    assert refusal(TEXT.replace("e.02", "")).startswith("f:4: the execution has no id")


def test_a_symbol_padded_with_non_breaking_spaces_is_still_an_option():
    assert rows(read(TEXT.replace("SPXW  ", "SPXW\xa0\xa0")), "instrument strike")[0] == ("put", 4800)
