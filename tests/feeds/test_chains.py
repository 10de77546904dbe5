import datetime as dt

import pytest

from tests.feeds.reading import column, read, refusal, rows, sample

QUOTE = "date underlying expiry strike type bid ask root settlement style spot"
HEADINGS = "date,underlying,expiry,strike,type,bid,ask\n"


def test_native_chain():
    assert rows(read(sample("chain.csv")), QUOTE + " multiplier")[1::2] == [
        ("2024-03-04", "SPX", "2024-04-19", 3900, "put", 0, 0.35, "SPX", "am", "european", None, 100),
        ("2024-03-04", "ACME", "2024-05-03", 102.5, "put", 4.1, 4.3, "ACME", "pm", "american", None, 10),
    ]


def test_native_defaults_and_crossed_or_absent_quotes():
    table = read(HEADINGS + "2024-03-04,SPX,2024-04-19,5000,C,9,8\n2024-03-04,SPY,2024-03-04,500,put,,\n")
    assert rows(table, "bid ask root settlement style multiplier") == [
        (9, 8, "SPX", "pm", "european", 100),
        (0, 0, "SPY", "pm", "european", 100),
    ]
    assert ["SPY" in note for note in table.notes] == [True]


@pytest.mark.parametrize(
    ("name", "options", "layout", "expected"),
    [
        (
            "datashop.csv",
            {},
            "Cboe DataShop",
            [
                ("2005-02-01", "SPX", "2005-03-18", 1200, "call", 11, 12, "SPX", "am", "european", 1183.5),
                ("2016-06-02", "VIX", "2016-07-20", 20, "put", 3.6, 3.8, "VIX", "am", "european", 14.5),
            ],
        ),
        (
            "optionmetrics.csv",
            {},
            "OptionMetrics",
            [
                (
                    "2019-01-14",
                    "SPX",
                    "2019-02-15",
                    2500,
                    "call",
                    101.5,
                    103.5,
                    "SPX",
                    "am",
                    "european",
                    None,
                ),
                ("2019-01-14", "SPX", "2019-02-15", 900, "put", 0, 0.15, "SPXW", "pm", "european", None),
            ],
        ),
        (
            "optionsdx.txt",
            {"underlying": "qqq"},
            "OptionsDX",
            [
                ("2013-01-03", "QQQ", "2013-01-18", 60, "call", 1.17, 1.2, "QQQ", "pm", "american", 60.25),
                ("2013-01-03", "QQQ", "2013-01-18", 60, "put", 0, 0.91, "QQQ", "pm", "american", 60.25),
            ],
        ),
        (
            "ivolatility.csv",
            {},
            "IVolatility",
            [
                (
                    "2011-01-04",
                    "SPX",
                    "2011-01-21",
                    1250,
                    "call",
                    38.2,
                    40.5,
                    "SPX",
                    "am",
                    "european",
                    1280.5,
                ),
                ("2011-01-05", "SPX", "2011-01-21", 1250, "put", 7.5, 8.5, "SPX", "am", "european", 1282.5),
            ],
        ),
        (
            "historicaloptiondata.csv",
            {},
            "HistoricalOptionData",
            [("2018-01-03", "SPX", "2018-02-16", 2700, "call", 30.5, 31.5, "SPXW", "pm", "european", 2700.5)],
        ),
        (
            "yfinance_chain.csv",
            {"date": dt.date(2024, 3, 4)},
            "yfinance",
            [("2024-03-04", "SPY", "2024-04-19", 500, "call", 8.5, 8.75, "SPY", "pm", "american", None)],
        ),
    ],
)
def test_vendors(name, options, layout, expected):
    table = read(sample(name), **options)
    assert (table.layout, rows(table, QUOTE)) == (f"{layout} chain", expected)


def test_what_a_vendor_leaves_out_is_asked_for():
    assert "--underlying" in refusal(sample("optionsdx.txt"))
    assert "--date" in refusal(sample("yfinance_chain.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "As Of Date|Ticker|Best Bid|Best Offer|Expiration\n20240304|O:NDXP240419P18000000|5|6|20240419\n",
        "Day;Symbol;Trading Class;Maturity;Strike Price;Right;Bid Px;Ask Px\n2024-03-04;$NDX;NDXP;19APR24;18000;P;5;6",
        "Trade Date,Root,Exp Date,Strike,Call Bid,Call Ask,Put Bid,Put Ask\n2024-03-04,NDXP,2024-04-19,18000,1,2,5,6",
    ],
)
def test_unseen_vendors_are_read_by_meaning(text):
    expected = ("2024-03-04", "NDX", "2024-04-19", 18000, "put", 5, 6, "NDXP", "pm", "european", None)
    assert rows(read(text), QUOTE)[-1] == expected


def test_a_saturday_after_good_friday_becomes_the_thursday():
    table = read("date,option_symbol,bid,ask\n2014-03-03,SPX   140419C01800000,1,2\n")
    assert rows(table, "expiry settlement") == [("2014-04-17", "am")]


def test_a_time_of_day_is_kept_but_midnight_is_not():
    quote = ",SPX,2024-04-19,5000,call,1,2\n"
    assert column(read(HEADINGS + "2024-03-04 10:30" + quote), "quoted_at") == ["2024-03-04 15:30"]
    assert column(read(HEADINGS + "2024-03-04T00:00:00Z" + quote), "quoted_at") == [None]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-03-04,SPX,2024-04-19,5000,call,-1,2", "f:3: bid '-1' is negative"),
        ("2024-03-04,SPX,2024-04-19,5000,call,1,two", "f:3: ask 'two' is not a number"),
        ("2024-03-04,SPX,2024-04-19,5000,cal,1,2", "f:3: type 'cal' is not one of call, put"),
        ("2024-03-04,SPX,2024-04-31,5000,call,1,2", "f:3: expiry '2024-04-31' is not a date"),
        ("2024-03-04,SPX,2024-03-01,5000,call,1,2", "f:3: the expiry is before"),
        ("2024-03-04,SPX,2024-04-19,5000,put,1,3", "f:3: has the same date"),
        ("2024-03-04,SPX,2024-04-19,5000,call,1", "f:3: the row has fewer cells"),
        ("2024-03-04,SPX,2024-04-19,5,000,call,1,2", "f:3: the row has more cells"),
    ],
)
def test_refusals(row, message):
    assert refusal(HEADINGS + "2024-03-04,SPX,2024-04-19,5000,put,1,2\n" + row).startswith(message)


def test_a_symbol_must_agree_with_its_row():
    assert "disagrees" in refusal(sample("historicaloptiondata.csv").replace(",2700,", ",2750,"))


def test_a_blank_underlying_is_named():
    assert refusal(HEADINGS + "2024-03-04,,2024-04-19,5000,put,1,2").startswith("f:2: the underlying is missing")
