import datetime as dt

import pytest

from tests.feeds.reading import column, read, refusal, rows, sample

CURRENT = sample("cboe_current.csv")
DATE_LINE = '"Date: March 14, 2024 at 8:40 PM EDT"'
QUOTE = "expiry strike type bid ask root settlement"


def test_current_download():
    table = read(CURRENT)
    assert rows(table, QUOTE + " line") == [
        ("2024-03-14", 5000, "call", 0, 0, "SPXW", "pm", 5),
        ("2024-03-14", 5000, "put", 0, 0, "SPXW", "pm", 5),
        ("2024-04-19", 5000, "call", 81.2, 82.4, "SPX", "am", 6),
        ("2024-04-19", 5000, "put", 51.1, 52.3, "SPX", "am", 6),
        ("2024-04-19", 5000, "call", 82.2, 83.4, "SPXW", "pm", 7),
        ("2024-04-19", 5000, "put", 52.1, 53.3, "SPXW", "pm", 7),
    ]
    shared = set(rows(table, "date underlying style spot quoted_at"))
    assert shared == {(None, "SPX", "european", 5012.2502, "2024-03-15 00:40")}


@pytest.mark.parametrize(
    "line",
    [
        '"Date: 14 de marzo de 2024, 20:40 GMT-4"',
        "Date: 2024년 3월 14일 오후 8:40 GMT-4",
        "Date: 15. März 2024 um 01:40 MEZ",
        "Date: 14 mars 2024 à 20:40 UTC−4",
        "Date: 2024年3月14日 GMT-4 下午8:40",
        "Date: 14 March 2024 at 8:40\u202fpm GMT-4",
        "Date: March 14, 2024 at 8:40 PM EDT",
        '"Date: March 15, 2024 at 12:40 AM UTC"',
    ],
)
def test_date_lines_in_other_languages(line):
    assert column(read(CURRENT.replace(DATE_LINE, line)), "quoted_at")[0] == "2024-03-15 00:40"


def test_an_unreadable_date_line_is_settled_by_the_date_option():
    text = CURRENT.replace("March", "Maaliskuuta")
    assert refusal(text).startswith("f:3: the time of the download")
    assert rows(read(text, date=dt.date(2024, 3, 14)), "date quoted_at")[0] == ("2024-03-14", None)


def test_options_may_not_contradict_the_download():
    assert "--date 2024-03-15 contradicts" in refusal(CURRENT, date=dt.date(2024, 3, 15))
    assert "--date 2024-02-14 contradicts" in refusal(CURRENT, date=dt.date(2024, 2, 14))
    assert "--underlying SPY contradicts" in refusal(CURRENT, underlying="SPY")


def test_2020_download_keeps_adjusted_contracts():
    table = read(sample("cboe_2020.dat"))
    assert rows(table, "underlying root strike bid style spot quoted_at") == [
        ("ACME", root, 102.5, bid, "american", 101.5, "2019-08-25 14:55")
        for root, bid in (("ACME", 2.1), ("ACME", 3.1), ("ACME1", 7.1), ("ACME1", 1.1))
    ]


def test_mini_contracts_are_left_out_with_a_note():
    table = read(sample("cboe_2020.dat").replace("ACME1190", "ACME7190"))
    assert (len(table.frame), "ACME7" in table.notes[0]) == (2, True)


def test_2011_download_has_its_terms_in_the_description():
    assert rows(read(sample("cboe_2011.csv")), QUOTE)[:3] == [
        ("2011-02-18", 1275, "call", 35.3, 37, "SPX", "am"),
        ("2011-02-18", 1275, "put", 0, 11.1, "SPX", "am"),
        ("2011-03-31", 1300, "call", 30.6, 31.8, "SPXPM", "pm"),
    ]


def test_json_is_stamped_in_utc():
    assert rows(read(sample("cboe.json")), QUOTE + " underlying spot quoted_at") == [
        ("2024-04-19", 2000, "call", 51.125, 52.5, "RUT", "am", "RUT", 2001.125, "2024-03-15 02:10"),
        ("2024-04-12", 1900, "put", 0, 9.5, "RUTW", "pm", "RUT", 2001.125, "2024-03-15 02:10"),
    ]


def test_a_download_cut_short_is_refused():
    assert refusal(CURRENT[:-30]).startswith("f:7: the row has fewer cells")
