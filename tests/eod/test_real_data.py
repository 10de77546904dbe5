"""Whole runs on real market files, mostly SPX chains from the weeks when Silicon Valley Bank failed.

.ci/run repeats on PostgreSQL the tests whose names contain "verify" or "expected".
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import Desk, RiskEngineError
from tests.desks import trade

pytestmark = pytest.mark.real_run
ALL = {"start": "2023-01-01"}


@pytest.fixture(scope="module")
def folder(market_data):
    return market_data / "spx-2023"


def ingest(desk, folder, chains):
    desk.ingest(*chains, *(folder / name for name in ("trades.csv", "SP500.csv", "daily-treasury-rates.csv")))


@pytest.fixture(scope="module")
def spx(folder, new_shared_desk):
    desk = new_shared_desk()
    ingest(desk, folder, [folder / "chains"])
    summary = Desk.run(desk)
    assert (len(summary.days), summary.ok) == (27, True)
    return desk


def test_every_trade_is_marked_on_each_day_that_it_is_expected_to_be_open(spx, folder):
    marks, days = spx.marks(**ALL), spx.vix(**ALL).date
    for row in pd.read_csv(folder / "trades.csv", parse_dates=["trade_date", "end_date"]).itertuples():
        assert set(days[days.between(row.trade_date, row.end_date)]) <= set(marks.date[marks.trade_id == row.trade_id])
    assert marks.pv.notna().all()


def test_the_marks_agree_with_the_expected_figures(spx, folder):
    marks = spx.marks(**ALL)
    expected = pd.read_csv(folder / "expected.csv", parse_dates=["date"]).set_index(["date", "trade_id"])
    ours = marks.set_index(["date", "trade_id"]).loc[expected.index]
    for name, tolerance in {"observations": 0, "expected_n": 0, "realized_vol": 1e-5, "fair_strike": 0.25}.items():
        assert ours[name].tolist() == approx(expected[name].tolist(), abs=tolerance, nan_ok=True)


def test_the_three_expected_books_have_tickets_on_every_day(spx):
    assert (spx.tickets(**ALL).groupby("date").book.nunique() == 3).all()


def test_the_fit_is_inside_the_spread_of_nearly_every_quote(spx):
    surface = spx.surface(**ALL)
    surface = surface[(surface.expiry - surface.date).dt.days >= 7]
    assert surface.quotes_in_spread.sum() >= 0.98 * surface.quotes.sum()


def test_vix_is_near_the_one_that_cboe_published(spx, market_data):
    published = pd.read_csv(market_data / "vix" / "VIX_History.csv", parse_dates=["DATE"], index_col="DATE").CLOSE
    assert (spx.vix(**ALL).set_index("date").vix - published).abs().median() <= 0.15


def test_every_method_has_a_value(spx):
    assert spx.marks(methods=True, **ALL).pv.notna().all()


def test_the_methods_for_a_volatility_swap_move_together(spx):
    methods = spx.marks(methods=True, **ALL)
    strikes = methods.query("product == 'volatility_swap'").pivot(
        index="date", columns=["trade_id", "method"], values="fair_strike"
    )
    for trade_id in ("VOL-1", "VOL-2", "VOL-3"):
        moves = strikes[trade_id].diff().dropna()
        assert list(moves.columns) == ["bates", "carr_lee", "corrected", "heston", "rolloos"]
        assert moves.corr()["rolloos"].min() > 0.95


def test_less_than_a_hundredth_of_each_books_pnl_is_unexplained(spx):
    books = (
        spx.pnl(**ALL)
        .query("opening == 0")
        .groupby("book")[["unexplained", "total"]]
        .agg(lambda each: each.abs().sum())
    )
    assert (books.unexplained < 0.01 * books.total).all()


def test_a_settled_swaps_pnl_adds_up_to_its_final_cash(spx):
    assert spx.pnl(**ALL).query("trade_id == 'VAR-2'").total.sum() == approx(1250 * (18.036362**2 - 400), abs=0.1)


def test_hedges_take_out_most_of_the_risk(spx):
    shares = (
        spx.backtest(["empirical"], each_trade=True)
        .query("policy == 'empirical'")
        .set_index("trade_id")
        .share_of_unhedged
    )
    assert shares[["VAR-1", "VAR-3", "VAR-4", "VAR-5"]].max() <= 0.20
    assert shares[["VOL-1", "VOL-2", "VOL-3"]].max() <= 0.35


def test_a_strip_marked_at_the_close_hedges_a_swap_even_in_its_last_weeks(desk, folder):
    desk.configure('[market]\nlisted_marks = "close"')
    ingest(desk, folder, sorted((folder / "chains").iterdir())[:14])
    shares = (
        desk.backtest(["strip"], book="flow", each_trade=True)
        .query("policy == 'strip'")
        .set_index("trade_id")
        .share_of_unhedged
    )
    assert "VAR-2" in shares
    assert shares.max() <= 0.20


def test_verify_finds_no_difference_after_fills_and_a_correction(new_desk, spx):
    desk = new_desk(copy_of=spx)
    desk.fill_all()
    desk.give({"date": ["2023-04-03"], "underlying": "SPX", "close": 4120.0})
    assert len(desk.run().restated) == 3
    assert desk.verify().empty


@pytest.fixture(scope="module")
def filled_daily(folder, new_shared_desk):
    desk = new_shared_desk('[defaults]\ndelta_with = "future"')
    ingest(desk, folder, [folder / "chains"])
    for date in pd.bdate_range("2023-02-28", "2023-04-05").date:
        desk.run(through=date)
        desk.fill_all(counterparty="BROKER")
    desk.run()
    return desk


def test_each_finished_trades_ledger_equals_its_pnl(filled_daily):
    pnl = filled_daily.pnl(**ALL).groupby("trade_id").total.sum().drop(filled_daily.marks().trade_id)
    cash = filled_daily.cashflows(ledger=True).groupby("trade_id").amount.sum()
    assert len(pnl) > 40
    assert cash.reindex(pnl.index, fill_value=0).tolist() == approx(pnl.tolist(), abs=0.005)


def test_the_diary_shows_the_next_days_maturity_and_expiries(filled_daily):
    held = filled_daily.positions("2023-03-16")
    ending = held[held.end_date == pd.Timestamp("2023-03-17")]
    listed = filled_daily.diary("2023-03-16", days=1).query("kind in ('maturity', 'expiry')")
    assert {"variance_swap", "put", "future"} <= set(ending["product"])
    assert sorted(listed.id) == sorted(ending.trade_id)


def test_no_mark_comes_from_an_empty_intraday_or_later_download(desk, folder, market_data):
    ingest(desk, folder, [folder / "chains" / "spx_20230311.csv"])
    refused = {
        "awkward/spx_20230228.csv": "nearly all zeros",
        "awkward/spx_20230407.csv": "nearly all zeros",
        "awkward/spx_20230313.csv": "later than the one stored",
        "cboe/spx_2022-03-23_intraday_es_quotedata.csv": "intraday",
        "cboe/SPX-Options-24jan2011.csv": "intraday",
    }
    for name, cause in refused.items():
        with pytest.raises(RiskEngineError, match=cause):
            desk.ingest(market_data / "chains" / name)
    assert [str(day) for day in desk.run().days] == ["2023-03-10"]


def test_a_swap_over_a_split_and_dividends_matches_a_hand_calculation(desk, market_data):
    path = market_data / "closes" / "WIKI-AAPL.csv"
    desk.ingest(path, underlying="AAPL")
    start, end = pd.Timestamp("2014-05-01"), pd.Timestamp("2014-08-15")
    desk.give_trades(trade(start=start.date(), end=end.date(), underlying="AAPL"))
    desk.run(end.date(), end.date())
    raw = pd.read_csv(path, parse_dates=["Date"], index_col="Date").sort_index()[start:end]
    assert (raw["Split Ratio"].max(), (raw["Ex-Dividend"] > 0).sum()) == (7, 2)
    returns = np.log(raw.Close / (raw.Close.shift() / raw["Split Ratio"] - raw["Ex-Dividend"])).dropna()
    assert desk.mark().fair_strike == approx(100 * np.sqrt(252 * (returns**2).mean()))


def test_a_corridors_strip_leaves_little_of_its_daily_risk(folder, new_desk):
    desk = new_desk()
    desk.ingest(folder / "chains", folder / "SP500.csv", folder / "daily-treasury-rates.csv")
    terms = {"underlying": "SPX", "trade_date": "2023-03-01", "start_date": "2023-03-01", "end_date": "2023-06-16"}
    terms |= {"product": "corridor_variance_swap", "lower_barrier": 3500, "upper_barrier": 4300, "strike": 16}
    desk.give_trades(trade() | terms)
    desk.run()
    assert desk.backtest(policies=["strip"]).query("policy == 'strip'").share_of_unhedged.item() < 0.3
