"""Chains as brokers' screens and web services give them. Every number is made up."""

import datetime as dt
import gzip
import json

import pytest

from riskengine.feeds import FeedError, read_bytes
from tests.feeds.reading import read, read_options, refusal, rows

QUOTES = "date underlying expiry strike type bid ask"
DAY = dt.date(2024, 5, 3)
EXPECTED = [
    ("2024-05-03", "XYZ", "2024-06-21", 95, "call", 7.1, 7.3),
    ("2024-05-03", "XYZ", "2024-06-21", 95, "put", 1.4, 1.5),
    ("2024-05-03", "XYZ", "2024-06-21", 105, "call", 1.2, 1.3),
    ("2024-05-03", "XYZ", "2024-06-21", 105, "put", 5.5, 5.8),
]
MIRRORED = "OI,Bid,Ask,Strike,Bid,Ask,OI\n10,7.1,7.3,95,1.4,1.5,20\n30,1.2,1.3,105,5.5,5.8,40\n"
SCREENS = {
    "a title for the expiry": f"Options for XYZ on 5/3/24 16:30\n\n21 JUN 24  (49)  100\n{MIRRORED}",
    "puts on the left": "Quotes for XYZ\nPuts,,,Calls,\nBid,Ask,Strike,Bid,Ask\n21-Jun-24 (49d)\n"
    "1.4,1.5,95,7.1,7.3\n5.5,5.8,105,1.2,1.3\n",
    "blocks side by side": "Strike,Ticker,Bid,Ask,,Strike,Ticker,Bid,Ask\n21-Jun-24 (49d),,,,,21-Jun-24 (49d)\n"
    "95,XYZ US 06/21/24 C95,7.1,7.3,,105,XYZ US 06/21/24 P105,5.5,5.8\n"
    "105,XYZ US 06/21/24 C105,1.2,1.3,,95,XYZ US 06/21/24 P95,1.4,1.5\n",
    "calls above puts": "Chain for XYZ\nCalls for June 21, 2024 (49 days)\nStrike;Bid;Ask\n95;7,1;7,3\n105;1,2;1,3\n\n"
    "Puts for June 21, 2024 (49 days)\nStrike;Bid;Ask\n95;1,4;1,5\n105;5,5;5,8\n",
    "sides in a second row, and units": "Date,Ticker,Expiry,Strike,Bid,Ask,Bid,Ask\n"
    ",,,,Call,Call,Put,Put\n,,,USD,USD,USD,USD,USD\n"
    "2024-05-03,XYZ,2024-06-21,95,7.1,7.3,1.4,1.5\n2024-05-03,XYZ,2024-06-21,105,1.2,1.3,5.5,5.8\n",
}


def quotes(table):
    return sorted(rows(table, QUOTES))


def dated_quotes(table):
    """Return the quotes, dated by their download time if they have no date. The engine would use a calendar."""
    table.frame["date"] = table.frame["date"].fillna(table.frame["quoted_at"].dt.tz_localize(None).dt.normalize())
    return quotes(table)


def read_named(name, content, **options):
    return read_bytes(content if isinstance(content, bytes) else content.encode(), name, read_options(**options))[0]


@pytest.mark.parametrize("screen", SCREENS)
def test_each_screen_gives_the_same_quotes(screen):
    assert dated_quotes(read(SCREENS[screen])) == EXPECTED


@pytest.mark.parametrize(
    "symbol",
    ["XYZ|20240621|97.50P", "XYZ 6/21/24 P97.5 Equity", "XYZ 06/21/2024 97.50 P", ".XYZ240621P97.5", "XYZ_062124P97.5"],
)
def test_vendors_symbols(symbol):
    table = read(f"Symbol,Bid,Ask\n{symbol},2,2.1\n", date=DAY)
    assert quotes(table) == [("2024-05-03", "XYZ", "2024-06-21", 97.5, "put", 2, 2.1)]


def side(kind, **fields):
    return [{"strike": each[3], "bid": each[5], "ask": each[6]} | fields for each in EXPECTED if each[4] == kind]


CLOSE = 1714766400
DOCUMENTS = {
    "lists under a parent": {
        "result": [
            {
                "quote": {"symbol": "XYZ", "bid": 100, "ask": 101, "regularMarketTime": CLOSE},
                "options": [{"expirationDate": 1718928000, "calls": side("call"), "puts": side("put")}],
            }
        ]
    },
    "maps keyed by expiry and strike": {"symbol": "XYZ"}
    | {
        f"{kind}ExpDateMap": {
            "2024-06-21:49": {
                # One quote has not changed for days.
                str(each.pop("strike")): [each | {"quoteTimeInLong": 1000 * (CLOSE - 300_000 * at), "tradeDate": None}]
                for at, each in enumerate(side(kind))
            }
        }
        for kind in ("call", "put")
    },
    "a map keyed by symbol": {
        "snapshots": {
            f"XYZ240621{kind[0].upper()}{strike * 1000:08}": {
                "latestTrade": {"p": 3, "t": "2024-01-02T15:00:00Z"},
                "latestQuote": {"bp": bid, "ap": ask, "t": "2024-05-03T20:00:00Z"},
            }
            for *_, strike, kind, bid, ask in EXPECTED
        }
    },
    "a list for each column": dict(zip(QUOTES.split(), zip(*EXPECTED, strict=True), strict=True)) | {"s": "ok"},
}


@pytest.mark.parametrize("document", DOCUMENTS)
def test_each_document_gives_the_same_quotes(document):
    assert dated_quotes(read(json.dumps(DOCUMENTS[document]))) == EXPECTED


def test_the_name_gives_what_the_content_lacks_and_says_so():
    table = read_named("XYZ_2024-05-03_21-Jun-2024.csv.gz", gzip.compress(MIRRORED.encode()))
    assert quotes(table) == EXPECTED
    assert [note.split(",")[0] for note in table.notes] == ["the underlying", "the expiry", "the date"]


UNDATED = "underlying,expiry,strike,type,bid,ask\nXYZ,2024-06-21,95,call,7.1,7.3\n"


def test_the_content_and_the_options_come_before_the_name():
    assert (
        quotes(read_named("ABC 2024-05-03.csv", UNDATED))
        == quotes(read_named("2024-05-06.csv", UNDATED, date=DAY))
        == EXPECTED[:1]
    )


def test_a_date_in_the_name_on_or_after_the_expiry_is_not_the_quote_date():
    for name, cause in (("2024-07-01.csv", "expired before 2024-07-01"), ("2024-06-21.csv", "no date column")):
        with pytest.raises(FeedError, match=cause):
            read_named(name, UNDATED)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("Bid,Ask,Strike,Bid,Ask\n1.4,1.5,95,7.1,7.3\n5.5,5.8,105,1.2,1.3\n", "read as calls rise with the strike"),
        ("Bid,Ask,Strike,Bid,Ask\n,7.1,7.3,95,1.4,1.5\n", "f:3: the row has more cells than the 5 headings"),
        ("Bid,Ask,Strike,Bid,Ask\n7.1,7.3,9x5,1.4,1.5\n", "f:3: strike '9x5' is not a number"),
        (
            "Bid,Ask,Strike,Bid,Ask\n" + "".join(f".{6 - k}0,.{6 - k}1,{k}0000,.{k}0,.{k}1\n" for k in range(1, 6)),
            "another unit than the strikes",
        ),
        ("Instrument,Last,Date\nBTC-21JUN24-60000-C,0.05,2024-05-03\n", "are in bitcoin"),
    ],
)
def test_what_would_be_misread_is_refused(body, cause):
    assert cause in refusal(f"21 JUN 24\n{body}", date=DAY, underlying="XYZ")


def test_a_block_of_adjusted_contracts_is_left_out():
    table = read(
        SCREENS["a title for the expiry"] + f"21 JUN 24  (49)  100/25 (US$ 12)\n{MIRRORED.replace('7.', '9.')}"
    )
    assert dated_quotes(table) == EXPECTED
    assert "adjusted contracts" in table.notes[0]


@pytest.mark.parametrize(
    ("name", "options", "day", "count"),
    [
        ("option-chain-ED-NIFTY-30-May-2024.csv", {"date": DAY}, "2024-05-03", 180),
        ("barchart_spy_stacked.csv", {}, "2020-07-02", 504),
        ("thinkorswim_AIG.csv", {}, "2019-04-06", 616),
        ("orats_hist-strikes.json", {}, "2022-07-05", 122),
        ("bloomberg_omon_AMZN.csv", {}, "2019-10-15", 189),
        ("tradier_chain.json", {"date": dt.date(2013, 6, 14)}, "2013-06-14", 222),
        ("polygon_snapshot_AAPL.json", {}, "2022-04-29", 1),
    ],
)
def test_real_files_give_every_quote_on_their_day(market_data, name, options, day, count):
    found = dated_quotes(read_named(name, (market_data / "more" / "chains" / name).read_bytes(), **options))
    assert (len(found), {quote[0] for quote in found}) == (count, {day})
