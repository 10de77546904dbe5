"""The surface on real chains. The curve is a flat rate near the day's Treasury yields."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from riskengine import feeds
from riskengine.errors import PricingError
from riskengine.ledger.market.stored_chains import as_chain
from riskengine.market.curve import Curve
from riskengine.market.surface import build_surface
from riskengine.market.vix import vix
from riskengine.pricing.rolloos import zero_vanna_vol
from riskengine.settings import MarketRules
from tests.feeds.reading import completed, read_options
from tests.market.chains import CALENDAR, in_bp, real_chain


def fit_file(path, rate=0.048):
    chain, day, spot = real_chain(path)
    return build_surface(chain, day, CALENDAR, Curve.flat(rate), spot)


def strikes(slices):
    return {(s.expiry, s.root): in_bp(s.smile.total_variance, s.sessions) / 100 for s in slices}


@pytest.mark.parametrize("name", ["20230301", "20230314", "20230406"])
def test_fair_strikes_match_independently_computed_values(market_data, name):
    surface = fit_file(market_data / "spx-2023" / "chains" / f"spx_{name}.csv")
    expected = pd.read_csv(market_data / "spx-2023" / "expected.csv").fillna(0.0)
    rows = expected[expected.date == str(surface.date)]
    assert len(rows) == 5
    for row in rows.itertuples():
        accrued = (row.realized_vol / 100) ** 2 * row.observations / 252
        left = row.expected_n - row.observations
        if row.trade_id.startswith("VAR"):
            variance = accrued + surface.total_variance(left)
        else:
            variance = zero_vanna_vol(surface.smile(left), accrued) ** 2
        assert in_bp(variance, row.expected_n) / 100 == pytest.approx(row.fair_strike, abs=0.25)


@pytest.fixture(scope="module")
def reference_chains(market_data):
    return sorted((market_data / "spx-2023" / "chains").iterdir())[::4]


def test_the_reference_chains_are_fitted_inside_their_spreads(reference_chains):
    counts = []
    for path in reference_chains:
        _, day, _ = real_chain(path)
        week = day + dt.timedelta(days=7)
        counts += [(s.quotes_in_spread, s.quotes) for s in fit_file(path).slices if s.expiry >= week]
    inside, quotes = np.sum(counts, axis=0)
    share = inside / quotes
    print(f"{share:.2%} of {quotes} quotes in spread")
    assert share >= 0.98


def test_the_index_of_the_reference_chains_tracks_the_published_vix(market_data, reference_chains):
    published = pd.read_csv(market_data / "vix" / "VIX_History.csv", index_col="DATE").CLOSE
    gaps = []
    for path in reference_chains:
        chain, day, _ = real_chain(path)
        gaps.append(vix(chain, day, CALENDAR, Curve.flat(0.048)) - published[f"{day:%m/%d/%Y}"])
    gap = np.median(np.abs(gaps))
    print(f"median gap to the VIX {gap:.3f}")
    assert gap <= 0.15


def test_spy_agrees_with_spx(market_data):
    sessions = np.arange(21, 64)
    spy, spx = (
        fit_file(market_data / "chains" / "cboe" / f"{name}_2023-09-14_quotedata.csv", 0.054) for name in ("spy", "spx")
    )
    gap = np.abs(in_bp(spy.total_variance(sessions), sessions) - in_bp(spx.total_variance(sessions), sessions))
    print(f"SPY is within {gap.max() / 100:.2f} vol of SPX")
    assert spy.slices[0].american
    assert gap.max() < 50


def test_total_variance_rises_across_the_monthlies_in_the_2020_crash(market_data):
    surface = fit_file(market_data / "chains" / "cboe" / "spx_2020-03-20_quotedata.dat", 0.002)
    monthly = [each.smile.total_variance for each in surface.slices if each.root == "SPX"]
    assert len(monthly) == 14
    assert np.all(np.diff(monthly) > 0)


def cut_moves(path, rate):
    """Remove the low strikes from every other expiry, and return each cut slice's move and extrapolated share.

    Expiries alternate by series and then by date. Moves are in vol points, for slices out to a year.
    """
    chain, day, spot = real_chain(path)
    full = fit_file(path, rate).slices
    dates = sorted({each.expiry for each in full})
    before, moves = strikes(full), []
    for cut in (full[::2], full[1::2], *([s for s in full if s.expiry in dates[phase::2]] for phase in (0, 1))):
        low = np.zeros(len(chain), dtype=bool)
        for each in cut:
            rows = (chain.expiry == np.datetime64(each.expiry)) & (chain.root == each.root)
            low |= rows & (chain.strike <= 0.7 * each.forward)
        slices = build_surface(chain.take(~low), day, CALENDAR, Curve.flat(rate), spot).slices
        keys = strikes(each for each in cut if (each.expiry - day).days <= 366)
        for (key, strike), each in zip(strikes(slices).items(), slices, strict=True):
            if key in keys:
                moves.append((abs(strike - before[key]), each.extrapolated_share))
    return np.array(moves).T


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("spx-2023/chains/spx_20230304.csv", 0.048),
        ("spx-2023/chains/spx_20230401.csv", 0.048),
        ("chains/cboe/spx_2023-09-14_quotedata.csv", 0.054),
        ("chains/cboe/SPX_EOD_2018_10_15.csv", 0.023),
    ],
)
def test_cutting_every_other_expiry_moves_little(market_data, name, rate):
    move, _ = cut_moves(market_data / name, rate)
    print(f"{name}: the largest move is {move.max():.2f} vol")
    assert move.max() < 0.3


def test_in_the_2020_crash_a_cut_that_moves_much_is_warned_of(market_data):
    move, share = cut_moves(market_data / "chains" / "cboe" / "spx_2020-03-20_quotedata.dat", 0.002)
    assert np.all((move < 0.3) | (share > MarketRules().flag_extrapolation))


def test_every_expiry_of_a_chain_of_calls_is_flagged(market_data):
    day = dt.date(2026, 3, 13)
    [table] = feeds.read_file(market_data / "chains" / "vendors" / "yfinance_spx_calls.csv", read_options(date=day))
    table = completed(table)
    slices = build_surface(as_chain(table.frame), day, CALENDAR, Curve.flat(0.037), table.frame.spot.iloc[0]).slices
    assert all(each.flag for each in slices)


@pytest.mark.parametrize("name", ["20230228", "20230407"])
def test_a_chain_of_zeros_is_refused(market_data, name):
    with pytest.raises(PricingError, match="neither bid nor ask"):
        fit_file(market_data / "chains" / "awkward" / f"spx_{name}.csv")
