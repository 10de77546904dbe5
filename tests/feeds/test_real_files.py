"""Vendors' own files, checked against plain counts and against one another."""

import datetime as dt

import pandas as pd
import pytest

from riskengine.feeds import FeedError, read_file
from tests.feeds.reading import completed, read_options


def frame(path, **options):
    (table,) = read_file(path, read_options(**options))
    return completed(table).frame


def test_cboe_downloads_lose_no_quote(market_data):
    paths = [*market_data.glob("chains/awkward/*"), *market_data.glob("chains/cboe/*quotedata.[cd]*")]
    paths += market_data.glob("chains/cboe/SPX*")
    assert len(paths) > 10
    for path in paths:
        lines = [line.split(",") for line in path.read_text(encoding="utf-8").splitlines()]
        start = next(n for n, cells in enumerate(lines) if "Calls" in cells)
        asks = [place for place, heading in enumerate(lines[start]) if heading == "Ask"]
        expected = [float(cells[place].strip() or 0) for cells in lines[start + 1 :] for place in asks]
        chain = frame(path)
        assert chain["ask"].tolist() == expected
        assert chain["quoted_at"].notna().all()


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("cboe/*.json", {}),
        ("cboe/Underlying*", {}),
        ("vendors/historical*", {}),
        ("vendors/ivolatility*", {}),
        ("vendors/optionsdx_aapl*", {"underlying": "AAPL"}),
        ("vendors/optionsdx_qqq*", {"underlying": "QQQ"}),
    ],
)
def test_parity_puts_the_nearest_forward_at_the_spot(market_data, pattern, options):
    chain = frame(next(market_data.glob(f"chains/{pattern}")), **options).query("bid > 0")
    first = chain[chain["date"] == chain["date"].min()] if chain["date"].notna().any() else chain
    first = first.assign(mid=(first["bid"] + first["ask"]) / 2)
    pairs = first.pivot_table("mid", ["expiry", "strike"], "type").dropna()
    mids = pairs.loc[pairs.index[0][0]]
    assert (mids["call"] - mids["put"] + mids.index).median() == pytest.approx(first["spot"].iloc[0], rel=0.005)


def test_optionmetrics_strikes_are_scaled_to_index_points(market_data):
    chains = market_data / "chains"
    assert frame(next(chains.glob("vendors/optionmetrics*")))["strike"].between(50, 5000).all()


def test_a_yfinance_file_of_calls_gives_only_calls(market_data):
    chains = market_data / "chains"
    assert set(frame(next(chains.glob("vendors/yfinance*")), date=dt.date(2026, 3, 13))["type"]) == {"call"}


def test_a_vix_chain_has_the_vix_root(market_data):
    chains = market_data / "chains"
    assert set(frame(next(chains.glob("cboe/vix_*")))["root"]) == {"VIX"}


def test_five_sites_agree_with_fred(market_data):
    fred = frame(market_data / "spx-2023/SP500.csv").set_index("date")["close"]
    paths = [path for path in market_data.glob("closes/*") if "AAPL" not in path.name]
    assert len(paths) == 5
    for path in paths:
        closes = frame(path, underlying="SPX").set_index("date")["close"]
        gaps = (closes / fred - 1).abs().dropna()
        assert len(gaps) >= 10
        assert gaps.quantile(0.95) < 1e-4


def test_the_apple_split(market_data):
    closes = frame(market_data / "closes/WIKI-AAPL.csv", underlying="AAPL").set_index("date")
    assert closes.loc["2014-06-09", "split"].item() == 7
    assert closes.loc["2014-06-06", "close"].item() / closes.loc["2014-06-09", "close"].item() == pytest.approx(
        7, rel=0.05
    )


def test_each_future_last_settles_on_its_derived_expiry(market_data):
    futures = pd.concat(frame(path) for path in market_data.glob("vix/futures/*"))
    last = futures.groupby("expiry")["date"].max()
    assert len(last) == 6
    assert (last == last.index).all()


def test_two_treasury_downloads_give_one_curve(market_data):
    paths = ("spx-2023/daily-treasury-rates.csv", "rates/yield-curve-rates-1990-2024.csv")
    year, history = (frame(market_data / path).set_index(["date", "days"])["rate"] for path in paths)
    assert (history[year.index] - year).abs().quantile(0.99) < 1e-12


def test_every_xml_trade_is_booked_or_listed(market_data):
    paths = list(market_data.glob("trades/*/*.xml"))
    assert len(paths) == 11
    for path in paths:
        (table,) = read_file(path, read_options(party="party1"))
        text = path.read_text(encoding="utf-8")
        assert len(table.frame) + len(table.skipped) == text.count("</Trade>") + text.count("</trade>")


def test_the_white_papers_sample_has_no_headings(market_data):
    with pytest.raises(FeedError, match="no headings"):
        read_file(market_data / "vix/white-paper/vixnearterm.dat")
