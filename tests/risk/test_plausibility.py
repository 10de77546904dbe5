"""Typing mistakes in trades on a flat 20-vol market, beside deals that are merely good or bad."""

import re

import numpy as np
import pytest
from scipy.stats import norm

from tests.desks import SPOT, TODAY, day, desk_maker, listed, trade

AT_THE_MONEY = SPOT * (2 * norm.cdf(0.2 * np.sqrt(63 / 252) / 2) - 1)
PUT = {"end_date": day(63), "strike": SPOT}
SLIPS = [
    trade("high-strike", strike=26),
    trade("variance-strike", "volatility_swap", strike=150),
    trade("old-strike", start=-10, strike=2.1),
    trade("premium", "variance_put", strike=24, premium=37_000),
    trade("notional", vega_notional=1_000_000),
    trade("thousands", vega_notional=100),
    listed("per-contract", "put", 10, 100 * AT_THE_MONEY, **PUT),
    listed("tenth", "put", 10, AT_THE_MONEY / 10, **PUT),
    listed("future", "future", 1, 1.1 * SPOT, end_date=day(63)),
    listed("old-price", "underlying", 5, SPOT / 10, trade_date=day(-10)),
    listed("quantity", "underlying", 1e7, SPOT),
    trade("amended"),
]
FAIR = [
    trade("good-deal", strike=18.2),
    trade("seasoned", start=-10, strike=45),
    trade("fair-premium", "variance_put", strike=24, premium=330_000),
    trade("sold", strike=20.5, side="sell"),
    listed("morning-put", "put", 10, 1.25 * AT_THE_MONEY, **PUT),
    listed("one-tick", "put", 10, 0.05, end_date=day(21), strike=2000),
    listed("morning-future", "future", 1, 1.015 * SPOT, end_date=day(63)),
]
UNWINDS = {"half-fair": 115_000, "half-as-whole": 2_100_000, "wrong-sign": -105_000}


def outliers(desk, date=None):
    found = (re.match(r"check (\S+): (.*)", message) for message in desk.exceptions(date).message)
    return {each[1]: each[2] for each in found if each}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("slips"), postgres=False) as make:
        desk = make('[defaults]\nhedge_with = "none"')
        desk.market(returns=[0.01, -0.01] * 5)
        desk.give_trades(*SLIPS, *FAIR, *(trade(name, strike=18) for name in UNWINDS))
        desk.next_day(1, SPOT * np.exp(0.2 / np.sqrt(252)))
        desk.amend("amended", day(1), strike=210)
        for name, amount in UNWINDS.items():
            desk.unwind(name, day(1), amount, 0.5)
        desk.run()
        yield desk


def test_the_slips_are_named_on_their_first_day_and_no_fair_deal_is(desk):
    assert outliers(desk, TODAY).keys() == {each["trade_id"] for each in SLIPS} - {"amended"}


def test_the_first_day_pnl_is_given(desk):
    stated = re.search(r"first-day P&L is (\S+) USD", outliers(desk, TODAY)["high-strike"])[1]
    assert float(stated.replace(",", "")) == pytest.approx(100_000 / 52 * (20**2 - 26**2), rel=0.002)


def test_the_next_day_names_only_its_own_amendment_and_unwinds(desk):
    assert outliers(desk).keys() == {"amended", "half-as-whole", "wrong-sign"}


def test_an_implausible_unwind_is_reported_with_the_value_of_the_part_closed(desk):
    worth = re.search(r"worth ([0-9,]+)", outliers(desk)["wrong-sign"])[1]
    assert float(worth.replace(",", "")) == pytest.approx(0.5 * 100_000 / 36 * (20**2 - 18**2), rel=0.01)


@pytest.mark.parametrize(("rate", "odd"), [(0.005, True), (0.12, True), (0.044, False)])
def test_a_rate_is_checked_against_put_call_parity(new_desk, rate, odd):
    desk = new_desk()
    desk.give_returns()
    desk.give_chain(rate=0.05)
    desk.give_rate(rate)
    desk.run()
    assert any("parity in the chain gives 5.00%" in message for message in desk.exceptions().message) == odd


def test_a_rate_is_checked_against_the_previous_days(new_desk):
    desk = new_desk()
    desk.market(rate=0.02)
    desk.next_day(1, SPOT, rate=0.02)
    desk.give({"date": [day(1)], "days": 365, "rate": 0.002})
    desk.run()
    assert any("has gone from 2.00% to 0.20%" in message for message in desk.exceptions().message)
