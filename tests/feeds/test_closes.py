import datetime as dt

import pytest

from tests.feeds.reading import column, read, refusal, rows, sample


def test_native_closes_take_their_defaults():
    assert rows(read(sample("closes.csv")), "date underlying close dividend split settlement disrupted line") == [
        ("2024-03-11", "SPX", 5012.25, 0, 1, None, False, 2),
        ("2024-03-12", "SPX", 5031.5, 0, 1, None, False, 3),
        ("2024-03-14", "SPX", None, 0, 1, None, True, 4),
        ("2024-03-15", "SPX", 4998.75, 0, 1, 5004.31, False, 5),
        ("2024-03-14", "ACME", 700.7, 1.25, 1, None, False, 6),
        ("2024-03-15", "ACME", 101.125, 0, 7, None, False, 7),
    ]


def test_fred_names_its_series_and_leaves_holidays_blank():
    assert rows(read(sample("fred.csv")), "date underlying close") == [
        ("2024-03-27", "SPX", 5100.5),
        ("2024-03-28", "SPX", 5111.25),
        ("2024-03-27", "VIX", 13.25),
    ]


def test_an_unknown_series_is_not_taken_for_closes():
    text = "observation_date,SOFR\n2024-03-27,5.3\n"
    assert "known layout" in refusal(text)
    assert column(read(text, aliases={"sofr": "X"}), "underlying") == ["X"]
    assert "known layout" in refusal("date,underlying,vix\n2024-03-27,SPX,13.1\n")


@pytest.mark.parametrize(
    "text",
    [
        '"Date","Price","Open","Vol.","Change %"\n"03/14/2024","5,031.50","5,000.00","","0.7%"\n',
        "Date,Close/Last,Volume,Open\n03/14/2024,$5031.50,--,5000\n",
        "Date, Open, High, Low, Close\n03/14/24, 5000, 5040, 4990, 5031.5\n",
        "Date,Open,Close,Adj Close\n2024-03-14 00:00:00-04:00,5000,5031.5,4000\n",
        "Datum;Schlusskurs\n14.03.2024;5.031,50\n",
    ],
)
def test_price_sites_need_only_the_underlying(text):
    assert "--underlying" in refusal(text)
    assert rows(read(text, underlying="^gspc"), "date underlying close") == [("2024-03-14", "SPX", 5031.5)]


def test_stacked_yfinance_headings_give_each_ticker_its_own_close():
    closes = rows(read(sample("yfinance_closes.csv")), "underlying close")
    assert closes == [("SPX", 5031.5), ("SPX", 4998.75), ("ACME", 100.5), ("ACME", 101.5)]


def test_yahoo_closes_are_not_split_twice():
    text = "Date,Close,Adj Close,Dividends,Stock Splits\n2024-03-13,25,20,0.1,0\n2024-03-14,26,21,0,4\n"
    assert rows(read(text, underlying="A"), "close dividend split") == [(100, 0.4, 1), (26, 0, 4)]


def test_raw_closes_keep_their_split():
    text = "Date,Close,Ex-Dividend,Split Ratio,Adj. Close\n2024-03-13,100,0,1,25\n2024-03-14,26,0,4:1,26\n"
    assert rows(read(text, underlying="A"), "close split") == [(100, 1), (26, 4)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Adj Close\n2024-03-13,25\n", "only adjusted closes"),
        ("Date,Close,Dividends,Stock Splits\n2024-03-13,25,0.1,0\n", "auto_adjust=False"),
        ("date,close\n2024-03-13,25\n2024-03-13,26\n", "f:3: has the same date, underlying as line 2"),
        ("date,close\n2024-03-13,0\n", "f:2: close '0' must be above zero"),
        ("date,close,split\n2024-03-13,,2\n", "f:2: the close is missing"),
        ("date,underlying,close,divident\n2024-03-13,A,25,1\n", "misspelling of dividend"),
        ("date,underlying,close\n2024-03-13,B,25\n", "--underlying A contradicts the file, which has B"),
        ("date,underlying,close\n2024-03-13,<b>A</b>,25\n", "is not a symbol"),
        ("date,close,Close\n2024-03-13,25,26\n", "two columns"),
    ],
)
def test_refusals(text, message):
    assert message in refusal(text, underlying="A")


def test_an_exact_repeat_counts_once():
    assert column(read("date,close\n2024-03-13,25\n2024-03-13,25.0\n", underlying="A"), "line") == [2]


def test_options_select_rows_from_a_file_that_has_many():
    table = read(sample("closes.csv"), underlying="acme", date=dt.date(2024, 3, 15))
    assert column(table, "close") == [101.125]


def test_a_date_option_that_selects_no_rows_is_refused():
    assert "--date 2024-03-13 contradicts" in refusal(sample("closes.csv"), date=dt.date(2024, 3, 13))


MAPPING = {"When": "date", "Fixing": "close", "Name": "underlying", "Close": "bid"}


def test_a_mapped_heading_is_preferred_to_a_native_one():
    table = read("When,Name,Close,Fixing\n2024-03-13,us500,1,25\n", columns=MAPPING, aliases={"US500": "spx"})
    assert rows(table, "underlying close") == [("SPX", 25)]


def test_a_mapping_to_another_layouts_column_has_no_effect():
    assert column(read("date,underlying,close\n2024-03-13,NA,7\n", columns=MAPPING), "close") == [7]
