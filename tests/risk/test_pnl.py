"""P&L explain, value at risk and limits."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from riskengine.risk.history import value_at_risk
from riskengine.workspace.workspace import Workspace
from tests.desks import BCC, SPOT, TODAY, chain, closes, day, flat, listed, trade


def second_day(desk, spot=SPOT, prices=None, rate=None):
    desk.market(returns=[0.01] * 10)
    desk.give_trades(trade(start=-10), listed("spot", "underlying", 10, SPOT))
    desk.next_day(1, spot, prices)
    if rate:
        desk.give({"date": [day(1)], "days": 365, "rate": rate})
    desk.run()
    return desk.pnl().set_index("trade_id")


def test_each_cause_matches_a_hand_calculation(desk):
    pnl = second_day(desk, SPOT * np.exp(0.03), flat(22), rate=0.05)
    weight = 2500 * 252e4 / 73
    swap = pnl.loc["T"]
    assert swap.realized == approx(weight * (0.03**2 - 0.04 / 252), rel=1e-3)
    assert swap.implied_vol == approx(weight * (0.22**2 - 0.04) * 62 / 252, rel=1e-3)
    assert abs(swap.skew_convexity) < 1e-3 * swap.implied_vol
    assert pnl.spot["spot"] == approx(10 * SPOT * np.expm1(0.03))
    # The rate was zero yesterday. Today's 5% runs to the payment, two sessions after the end.
    discount = np.exp(-0.05 * (day(65) - day(1)).days / 365)
    before = weight * (10 * 0.01**2 + 0.04 * 63 / 252) - 2500 * 400
    after = weight * (10 * 0.01**2 + 0.03**2 + 0.22**2 * 62 / 252) - 2500 * 400
    assert swap.total == approx(discount * after - before, rel=1e-3)
    assert swap.rates_carry == approx((discount - 1) * after, rel=2e-3)
    nothing = ["new_trades", "cash_flows", "run_off", "corrections", "opening", "unexplained"]
    assert pnl[nothing].abs().to_numpy().max() < 1e-6


def test_a_new_shape_at_the_same_level_is_skew_and_convexity(desk):
    level = float(BCC.price(0.0, 62 / 252, True)) * np.sqrt(2 * np.pi * 252 / 62) / 0.2
    swap = second_day(desk, prices=replace(BCC, v0=0.04 / level**2, theta=0.04 / level**2)).loc["T"]
    assert swap.skew_convexity > 50_000
    assert abs(swap.implied_vol) < 0.1 * swap.skew_convexity


def test_a_change_that_no_cause_made_is_left_unexplained(desk):
    second_day(desk)
    workspace = Workspace(desk.folder)
    with workspace.database.writing() as connection:
        connection.exec_driver_sql("""UPDATE trade_figures SET last_value = pv - 777
            WHERE label_id IN (SELECT id FROM trade_labels WHERE trade_id = 'T')""")
    desk.next_day(2, SPOT + 5)
    desk.run()
    assert desk.pnl().set_index("trade_id").unexplained["T"] == approx(777)


@pytest.fixture(scope="module")
def settled_option(new_shared_desk):
    """A desk that has run over the whole life of a three-day volatility call with a deferred premium."""
    desk = new_shared_desk()
    desk.market()
    desk.give_trades(trade(product="volatility_call", end=3, strike=10.0, premium=900_000, premium_date=day(2)))
    spots = SPOT * np.exp(np.cumsum([0.02, -0.02, 0.02, 0, 0]))
    for on, spot in enumerate(spots, 1):
        desk.next_day(on, spot)
    desk.run()
    return desk


def test_daily_pnl_adds_up_to_an_options_final_cash(settled_option):
    pnl = settled_option.pnl(start=TODAY)
    assert pnl.total.sum() == approx(100_000 * (2 * np.sqrt(252) - 10) - 900_000)
    assert pnl.cash_flows.sum() == approx(pnl.total.sum())


def test_a_premium_is_in_pnl_on_the_trade_date_and_in_cashflows_until_due(settled_option):
    desk, pnl = settled_option, settled_option.pnl(start=TODAY)
    assert (pnl.new_trades[0], pnl.cash_flows[0]) == approx((desk.mark(date=TODAY).pv, -900_000))
    assert desk.cashflows(day(1))[["kind", "amount"]].values.tolist() == [["premium", -900_000]]


def test_month_to_date_pnl_is_the_sum_of_the_days(settled_option):
    desk = settled_option
    assert desk.pnl(by="book", to_date="month").total.item() == approx(desk.pnl(start=TODAY).total.sum())


def test_value_at_risk_is_the_edge_and_the_mean_of_the_tail():
    assert value_at_risk(np.arange(-50.0, 50.0), 0.95) == (46, 48)


@pytest.fixture(scope="module")
def twenty_moves(new_shared_desk):
    """A desk with twenty days of history, each return scaled to the last day's volatility, and each day's vol."""
    desk = new_shared_desk(
        "[risk]\nvar_min_days = 20\nvar_confidence = 0.9\n"
        '[books.b]\nhedge_with = "none"\nlimits = { var = 1000, vega = 1e9 }'
    )
    rng = np.random.default_rng(5)
    returns, vols = rng.normal(0, 0.012, 20), 20 * np.exp(np.append(0, rng.normal(0, 0.05, 20).cumsum()))
    history = closes(returns, last=20)
    desk.give(history)
    desk.give_rate(0.0)
    desk.ingest(*(desk.write(chain(flat(vols[on]), on, history.close[on], expiries=(63,))) for on in range(21)))
    desk.give_trades(
        trade(side="sell"),
        trade("ending", end=21, side="sell", book="ending"),
        trade("starting", start=21, side="sell", book="starting"),
    )
    desk.run()
    return desk, returns * vols[-1] / vols[:-1], vols


def test_value_at_risk_on_a_short_history_says_so(twenty_moves):
    desk, *_ = twenty_moves
    early = desk.var(day(19)).iloc[0]
    assert early["var"] > 0
    assert "too little history: 19 of the 20" in early.reason


def test_value_at_risk_revalues_under_each_stored_day(twenty_moves):
    desk, returns, vols = twenty_moves
    today = (vols[-1] / 100) ** 2 / 252
    changes = -2500 * 252e4 / 63 * (returns**2 + 42 * today * (vols[1:] / vols[:-1]) ** 2 - 43 * today)
    worst = -np.sort(changes)[:2]
    tails = desk.var().set_index("book")
    assert tails.loc["b", ["var", "expected_shortfall"]].tolist() == approx([worst[1], worst.mean()], rel=0.005)


def test_value_at_risk_counts_tomorrows_return_only_for_swaps_that_observe_it(twenty_moves):
    desk, returns, vols = twenty_moves
    today, tails = (vols[-1] / 100) ** 2 / 252, desk.var().set_index("book")
    # Tomorrow's return is the last of one swap, and comes just before the first of the other.
    assert tails["var"]["ending"] == approx(2500 * 252e4 / 21 * (np.sort(returns**2)[-2] - today), rel=0.005)
    rise = np.sort(vols[1:] / vols[:-1])[-2] ** 2 - 1
    assert tails["var"]["starting"] == approx(2500 * 252e4 * today * rise, rel=0.005)


def test_value_at_risk_over_its_limit_is_a_breach(twenty_moves):
    desk, *_ = twenty_moves
    (breach,) = desk.exceptions(book="b").itertuples()
    assert (breach.kind, breach.book) == ("breach", "b")
    assert breach.message.startswith("var is")


@pytest.fixture(scope="module")
def two_currencies(new_shared_desk):
    desk = new_shared_desk()
    desk.market()
    desk.give_trades(trade(strike=19.0), trade("abroad", "volatility_swap", strike=19.0, currency="EUR"))
    desk.run()
    return desk


def test_totals_never_add_currencies(two_currencies):
    assert two_currencies.totals().currency.tolist() == ["EUR", "USD"]
    table = two_currencies.command("marks").out
    assert "total EUR" in table
    assert "total USD" in table


def test_a_swap_in_another_currency_gets_a_quanto_caution(two_currencies):
    assert "quanto" in two_currencies.mark("abroad").reason


def test_a_holiday_is_no_scenario(new_desk):
    desk = new_desk('[underlyings.LON]\ncalendar = "XLON"')
    desk.give_trades(trade())
    # New York shuts for Thanksgiving between these two days, and London does not.
    desk.give(closes([0.0] * 26, last=26))
    desk.give(closes(last=25, underlying="LON"))
    desk.give_trades(trade("london", underlying="LON", book="london"))
    desk.give_chain(on=25)
    desk.give_chain(flat(21), on=26)
    desk.run()
    assert desk.var(start=TODAY, book="b").scenarios.tolist() == [0, 0, 1]
