import datetime as dt
import tomllib

import pytest

from tests.feeds.reading import read, refusal, rows

BLOTTER = "Ref,Book,Ticker,Type,B/S,Trade Date,Expiry,Strike,Vega\nT,b,{},Vol Swap,S,{},{},21,{}\n"


@pytest.mark.parametrize(
    ("underlying", "traded", "expiry", "vega", "end", "notional"),
    [
        ("SPX", "2024-11-29", "Apr25", "1.5m", "2025-04-17", 1.5e6),  # The third Friday is Good Friday.
        ("NKY", "2024-11-29", "H5", "$250K", "2025-03-14", 250e3),  # Tokyo's is the second Friday.
        ("SPX", "2029-11-29", "Z0", "2mm", "2030-12-20", 2e6),
        ("SPX", "2024-11-29", "3M", "75k", "2025-02-28", 75e3),
        ("SPX", "2024-07-01", "6m", "0.1m", "2025-01-02", 1e5),
    ],
)
def test_shorthand_is_written_out_and_echoed(underlying, traded, expiry, vega, end, notional):
    table = read(BLOTTER.format(underlying, traded, expiry, vega))
    found = rows(table, "product side start_date end_date vega_notional")
    assert found == [("volatility_swap", "sell", traded, end, notional)]
    assert f"shorthand is read as follows: {vega} as {notional:,.0f}, {expiry} as {end}" in table.notes


def test_a_tenor_needs_a_day_to_count_from():
    assert "f:2: Expiry '3M' needs" in refusal(BLOTTER.format("SPX", "", "3M", "1k"))


def test_a_chain_with_a_vega_column_is_no_blotter():
    text = "id,ticker,type,expiry,strike,bid,ask,vega\n1,SPX,call,2024-06-21,5000,1,2,0.3\n"
    assert read(text, date=dt.date(2024, 5, 3)).kind == "chain"


TWO_KINDS = "date,underlying,close,days,rate\n2024-05-03,SPX,5100,30,0.05\n"


def test_a_file_that_fits_two_kinds_needs_the_kind_option():
    assert "--kind rates or --kind closes" in refusal(TWO_KINDS)
    assert [read(TWO_KINDS, kind=kind).kind for kind in ("rates", "closes")] == ["rates", "closes"]


def test_an_unknown_kind_is_refused():
    assert "--kind is one of" in refusal(TWO_KINDS, kind="close")


def test_options_last_prices_are_not_closes():
    assert "do not have the heading strike" in refusal("date,symbol,strike,last\n2024-05-03,SPX,5000,12.5\n")


def test_the_lines_that_a_refusal_offers_make_the_file_readable():
    text = "Date,Ticker,Expiry Dt,Strk,Type,Bid,Ask\n2024-05-03,SPX,2024-06-21,5000,C,1,2\n".replace("Ticker", "Root")
    offered = refusal(text).partition("riskengine.toml:\n")[2]
    assert rows(read(text, columns=tomllib.loads(offered)["columns"]), "expiry strike") == [("2024-06-21", 5000)]


def test_the_command_line_takes_the_same_shorthand(desk):
    desk.market()
    desk.run()
    short = desk.command("quote", "Vol Swap", "--underlying", "SIM", "--end", "3M", "--vega-notional", "1.5m")
    full = desk.command(
        "quote", "volatility_swap", "--underlying", "SIM", "--end", "2026-01-22", "--vega-notional", "1500000"
    )
    assert short.out == full.out != ""
    assert "3M is read as 2026-01-22" in short.err
    assert "1.5m is read as 1,500,000" in short.err
