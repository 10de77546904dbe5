"""The terms and cash of listed instruments, against hand calculations."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.desks import SPOT, TODAY, chain, day, listed, trade

pytestmark = pytest.mark.slow


def give_closes(desk, levels, **columns):
    desk.give({"date": [day(each) for each in range(len(levels))], "underlying": "SIM", "close": levels} | columns)
    desk.run(TODAY, day(len(levels) - 1))


def test_a_multiplier_that_is_not_the_chains_is_named(desk):
    desk.give_returns()
    desk.give(chain().assign(multiplier=10))
    terms = {"end_date": day(63), "strike": SPOT}
    desk.give_trades(listed("T", "call", 1, 150, **terms), listed("stated", "call", 1, 150, multiplier=10, **terms))
    desk.run()
    assert desk.mark().reason == "its multiplier is 100, but the chain's is 10"
    assert pd.isna(desk.mark("stated").reason)


@pytest.mark.parametrize(
    ("product", "stated", "root", "expiry", "settlement"),
    [
        ("future", "2025-12-19", None, "2025-12-19", "am"),
        ("future", "2025-12-19", "ES", "2025-12-19", "am"),
        ("call", "2025-12-19", "SPXW", "2025-12-19", "pm"),
        ("call", "2025-12-20", None, "2025-12-19", "am"),
        ("call", "2026-04-03", None, "2026-04-02", "pm"),
        ("put", "2026-06-19", None, "2026-06-18", "am"),
    ],
)
def test_a_booked_or_amended_contract_on_spx_follows_the_exchanges_expiry_rules(
    desk, product, stated, root, expiry, settlement
):
    strike = None if product == "future" else SPOT
    desk.give_trades(listed("T", product, 1, 150, underlying="SPX", end_date=stated, strike=strike, root=root))
    booked = desk.positions().iloc[0]
    assert (booked.end_date, booked.payment_date, booked.settlement) == (*[pd.Timestamp(expiry)] * 2, settlement)
    desk.amend("T", day(1), end_date=dt.date(2026, 9, 19))
    assert desk.positions().end_date.item() == pd.Timestamp("2026-09-18")


def test_shares_that_are_unwound_keep_the_dividends_paid_by_then(desk):
    desk.give_trades(listed("T", "underlying", 100, 200))
    desk.unwind("T", day(2), 10_000, share=0.5)
    desk.unwind("T", day(3), 10_000)
    give_closes(desk, [200.0] * 5, dividend=[0, 1, 2, 4, 8])
    assert desk.pnl(start=TODAY).total.tolist() == approx([0, 100 * 1, 100 * 2, 50 * 4])


def test_shares_across_a_split_are_unpriced_until_it_is_recorded(desk):
    desk.give_trades(listed("T", "underlying", 100, 200), listed("after", "underlying", 1, 100, trade_date=day(1)))
    give_closes(desk, [200.0, 100.0])
    assert desk.marks().set_index("trade_id").status.to_dict() == {"T": "unpriced", "after": "live"}
    give_closes(desk, [200.0, 100.0], split=[1, 2])
    assert desk.mark().pv == approx(20_000)


def test_amending_a_quantity_after_a_split_warns_that_it_is_in_the_old_units(desk):
    desk.give_trades(listed("T", "underlying", 100, 200))
    desk.give({"date": [TODAY, day(1)], "underlying": "SIM", "close": [200.0, 100.0], "split": [1, 2]})
    with pytest.warns(UserWarning, match="splits have since made each unit into 2"):
        desk.amend("T", day(1), quantity=200)


def test_a_fill_on_the_day_of_a_split_is_not_valued_on_the_old_terms(desk):
    desk.market()
    desk.give_trades(trade())
    desk.run()
    early, late = desk.tickets().query("instrument == 'put'").ticket_id[-2:]
    desk.fill(early)
    desk.fill(late, date=day(1))
    desk.give({"date": [day(1)], "underlying": "SIM", "close": SPOT / 2, "split": 2})
    desk.give_chain(on=1, spot=SPOT / 2)
    desk.run()
    assert desk.mark(early).pv == approx(desk.mark(early, TODAY).pv, rel=0.05)
    assert (desk.mark(late).status, "day of a split" in desk.mark(late).reason) == ("unpriced", True)


def test_a_listed_instrument_in_another_currency_is_unpriced(desk):
    desk.market()
    desk.give_trades(listed("T", "call", 1, 150, end_date=day(63), strike=SPOT, currency="EUR"))
    desk.run()
    assert (desk.mark().status, desk.mark().reason[:19]) == ("unpriced", "it is listed in USD")


def test_a_stale_forward_does_not_lose_a_dividend_twice(desk):
    desk.market(dividend_yield=0.04)
    desk.give({"date": [day(1)], "underlying": "SIM", "close": SPOT - 40, "dividend": 40})
    desk.give_trades(listed("T", "future", 1, SPOT, end_date=day(63)))
    desk.run(through=day(1))
    assert (desk.mark().status, desk.mark().price) == ("stale", approx(desk.mark(date=TODAY).price))


YEARS, STEPS, RATE = 0.25, 300, 0.05
STRIKES = np.arange(50.0, 180.0, 2.5)


def american(spot, strikes, call, dividend=0.0, ex_step=STEPS - 20):
    """Return American prices on Cox, Ross and Rubinstein's tree at 30 vol, with one escrowed dividend."""
    step, sign = YEARS / STEPS, 1 if call else -1
    up = np.exp(0.3 * np.sqrt(step))
    chance = (np.exp(RATE * step) - 1 / up) / (up - 1 / up)

    def exercised(at):
        due = dividend * np.exp(-RATE * step * (ex_step - np.array([0, at])))
        levels = (spot - due[0]) * up ** np.arange(-at, at + 1, 2) + due[1] * (at < ex_step)
        return sign * (levels - np.reshape(strikes, (-1, 1)))

    values = np.maximum(exercised(STEPS), 0)
    for at in reversed(range(STEPS)):
        held = np.exp(-RATE * step) * (chance * values[:, 1:] + (1 - chance) * values[:, :-1])
        values = np.maximum(held, exercised(at))
    return values[:, 0]


def american_desk(desk, *trades, **dividend):
    desk.give_returns(spot=100.0)
    desk.give_rate(RATE)
    prices = np.concatenate([american(100, STRIKES, call, **dividend) for call in (True, False)])
    series = {"date": TODAY, "underlying": "SIM", "expiry": day(63), "style": "american"}
    quotes = {"strike": np.tile(STRIKES, 2), "type": np.repeat(["call", "put"], len(STRIKES))}
    desk.give(series | quotes | {"bid": np.maximum(prices - 0.02, 0), "ask": prices + 0.02})
    desk.give_trades(*trades)
    desk.run()


def test_an_american_put_moves_as_it_does_on_a_tree(desk):
    american_desk(desk, listed("T", "put", 1, 10, end_date=day(63), strike=110.0, hedge=False), trade("swap", book="s"))
    down, low, middle, high = (100 * american(spot, 110, False).item() for spot in (80, 98, 100, 102))
    # The tolerances allow for the tree's own error.
    assert desk.risk(book="b").delta.item() == approx((high - low) / 0.04, rel=0.01)
    assert desk.stress(book="b").query("spot_gap == -20 and vol_shift == 0").pnl.item() == approx(down - middle, 0.005)
    assert desk.marks().reason.isna().all()


def test_a_large_dividend_before_an_american_expiry_leaves_the_trees_volatility_and_prices(desk):
    american_desk(desk, trade(), listed("P", "put", 1, 10, end_date=day(63), strike=115.0), dividend=2.0)
    assert desk.mark().fair_strike == approx(30.0, abs=0.1)
    assert desk.mark("P").price == approx(american(100, 115, False, dividend=2.0).item(), abs=0.06)
    assert desk.marks().reason.isna().all()


def test_an_american_call_on_the_eve_of_a_dividend_is_worth_its_exercise(desk):
    american_desk(desk, listed("T", "call", 1, 40, end_date=day(63), strike=60.0), dividend=2.0, ex_step=1)
    # Never below exercise, and within a quarter of the quote's half spread.
    assert 40 - 1e-9 <= desk.mark().price < 40.005
