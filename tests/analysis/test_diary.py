"""What the diary of a simulated day lists. The market is flat at 20 with no interest."""

import datetime as dt
import json

import pytest
from pytest import approx

from tests.desks import SPOT, day, listed, trade

CONFIG = """
[defaults]
hedge_with = "none"
[risk]
spot_gaps = [0]
vol_shifts = [0]
[underlyings.SIM]
style = "american"
multiplier = 100
"""
THANKSGIVING = dt.date(2025, 11, 27)


@pytest.fixture(scope="module")
def desk(new_shared_desk):
    desk = new_shared_desk(CONFIG)
    desk.market(returns=[0.01] * 5, expiries=(21, 63))
    desk.give([{"date": day(6), "underlying": "SIM", "close": SPOT, "dividend": 3.0}])
    desk.give_trades(
        trade("SWAP", start=-5, end=1, strike=18.0, side="sell", payment_lag=2),
        trade("EXPIRED", start=-5, end=0, strike=18.0, payment_lag=2),
        trade("OPTION", "variance_call", premium=220_000.0, premium_date=day(10), book="options"),
        trade("LATER", end=11),
        listed("PUTS", "put", 4, 100.0, strike=4200.0, end_date=day(4)),
        listed("CALLS", "call", 7, 1.0, strike=4200.0, end_date=day(4), side="sell"),
        listed("FUTURE", "future", 2, 3990.0, end_date=day(5)),
        listed("SHARES", "underlying", 30, SPOT),
    )
    desk.unwind("SWAP", day(0), 0.0, 0.25)
    desk.run()
    return desk


def listed_for(desk, trade_id, *names):
    rows = desk.diary().query("id == @trade_id")
    return [(row.event_date.date(), row.kind, *(getattr(row, name) for name in names)) for row in rows.itertuples()]


def test_a_maturity_has_the_signed_size_that_is_left(desk):
    assert listed_for(desk, "SWAP", "quantity")[0] == (day(1), "maturity", -75_000)


def test_a_live_swaps_payoff_is_estimated_from_its_mark(desk):
    variance = (5 * 252 + 20**2) / 6
    expected = approx(-75_000 / (2 * 18) * (variance - 18**2), rel=0.01)
    assert listed_for(desk, "SWAP", "amount", "estimated")[1:] == [(day(3), "cash", expected, True)]


def test_an_expired_swaps_payoff_is_known(desk):
    expected = approx(100_000 / (2 * 18) * (252 - 18**2))
    assert listed_for(desk, "EXPIRED", "amount", "estimated") == [(day(2), "cash", expected, False)]


def test_a_deferred_premium_is_known_cash(desk):
    assert listed_for(desk, "OPTION", "amount", "estimated") == [(day(10), "cash", -220_000, False)]


def test_an_option_on_a_stock_in_the_money_will_deliver_shares(desk):
    assert listed_for(desk, "PUTS", "quantity")[:2] == [(day(4), "expiry", 4), (day(4), "delivery", -400)]


def test_an_option_out_of_the_money_delivers_nothing(desk):
    assert "delivery" not in [kind for _, kind in listed_for(desk, "CALLS")]


def test_a_future_expires_with_no_cash_since_it_is_margined(desk):
    assert listed_for(desk, "FUTURE", "quantity") == [(day(5), "expiry", 2)]


def test_an_ex_date_has_what_the_books_shares_will_earn(desk):
    (row,) = desk.diary(book="b").query("kind == 'dividend'").itertuples()
    assert (row.event_date.date(), row.quantity, row.amount) == (day(6), 30, 90)


@pytest.mark.parametrize(("days", "is_listed"), [(10, False), (11, True)])
def test_the_diary_looks_so_many_sessions_ahead(desk, days, is_listed):
    assert ("LATER" in set(desk.diary(days=days).id)) == is_listed


def test_a_holiday_is_listed(desk):
    holidays = desk.diary(days=30).query("kind == 'holiday'")
    assert [(row.event_date.date(), row.id) for row in holidays.itertuples()] == [(THANKSGIVING, "XNYS")]


def test_the_command_has_the_columns_of_the_interface(desk):
    (row,) = json.loads(desk.command("diary", "--days", 1, "--format", "json").out)
    assert {"date", "event_date", "kind", "book", "underlying", "id", "quantity", "amount", "currency"} < set(row)


def test_a_runs_summary_says_what_is_coming(new_desk, desk):
    summary = new_desk(copy_of=desk).command("run", "--from", day(0)).err
    assert f"Coming up:\n  {day(1)} maturity SIM SWAP: variance swap" in summary
