"""Each family's defaults, checks, payoff and life cycle, with no desk and no market."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from riskengine.market.calendar import exchange_calendar
from riskengine.products import realized
from riskengine.products.listed import ListedFamily
from riskengine.products.terms import TermIssues
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.registry import complete_terms

NYSE = exchange_calendar("XNYS")
SWAP = {"product": "variance_swap", "start_date": "2024-12-20", "end_date": "2025-03-21", "strike": 20.0}
SWAP |= {"vega_notional": 100_000.0}
CALL = {"product": "call", "trade_date": "2025-01-02", "end_date": "2025-03-21", "strike": 6000.0}
CALL |= {"quantity": 3.0, "price": 50.0}


def complete_trade(given, underlying="SPX"):
    issues = TermIssues()
    row = {"trade_id": "T", "book": "b", "side": "buy", "underlying": underlying} | given
    terms = complete_terms(pd.DataFrame([row]), NYSE, Settings().underlying(underlying), issues)
    return terms.iloc[0], [cause for _, cause in issues.problems]


def test_a_swap_gets_the_markets_usual_terms():
    terms, problems = complete_trade(SWAP)
    assert not problems
    # New York shut on 2025-01-09, which nobody knew on the trade date.
    assert (terms.expected_n, terms.variance_notional, terms.hedge) == (61, 2500, False)
    assert terms.payment_date == pd.Timestamp("2025-03-25")


@pytest.mark.parametrize(
    ("given", "settlement", "expiry"),
    [
        ({}, "am", "2025-03-21"),
        ({"root": "SPXW"}, "pm", "2025-03-21"),
        ({"end_date": "2025-03-14"}, "pm", "2025-03-14"),
        ({"end_date": "2025-04-18"}, "am", "2025-04-17"),
    ],
)
def test_a_listed_option_settles_as_its_series_does(given, settlement, expiry):
    terms, problems = complete_trade(CALL | given)
    assert not problems
    assert (terms.settlement, terms.end_date, terms.multiplier) == (settlement, pd.Timestamp(expiry), 100)
    assert terms.hedge


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (SWAP | {"premium": 10.0}, "a swap has no premium"),
        (SWAP | {"variance_notional": 3000.0}, "is not 2 × strike"),
        (SWAP | {"quantity": 1.0}, "quantity applies only to listed"),
        (SWAP | {"strike": 400.0}, "a variance strike of 400"),
        (SWAP | {"cap": 1.0}, "must be above 1"),
        (CALL | {"cap": 2.5}, "cap does not apply"),
        (CALL | {"price": None}, "price is missing"),
        (CALL | {"product": "vix_call"}, "must be a volatility index"),
    ],
)
def test_invalid_terms_are_refused(given, cause):
    (problem,) = complete_trade(given)[1]
    assert cause in problem


def test_a_product_that_is_not_registered_is_an_error():
    with pytest.raises(RiskEngineError, match="'rainbow_put' is not a product"):
        complete_trade(SWAP | {"product": "rainbow_put"})


@pytest.mark.parametrize(
    ("product", "cap", "pays"),
    [
        (realized.VARIANCE_SWAP, np.nan, [-300, 500, 3200]),
        (realized.VARIANCE_SWAP, 2.5, [-300, 500, 2100]),
        (realized.VOLATILITY_SWAP, 2.5, [-10, 10, 30]),
        (realized.VARIANCE_CALL, np.nan, [0, 500, 3200]),
        (realized.VOLATILITY_PUT, np.nan, [10, 0, 0]),
    ],
)
def test_payoffs_at_10_30_and_60_vol_against_20(product, cap, pays):
    assert realized.payoff(product, np.array([10.0, 30.0, 60.0]), 20.0, cap).tolist() == approx(pays)


def half_unwound_sales():
    return Trades.of(
        product=["call", "future"], side="sell", quantity=3, multiplier=[100, 50], price=20, outstanding=0.5
    )


def test_an_option_is_paid_for_and_a_future_is_not():
    assert ListedFamily().opening_cash(half_unwound_sales()).tolist() == [6000, 0]


def test_a_listed_notional_is_signed_and_net_of_unwinds():
    assert ListedFamily().notional(half_unwound_sales()).tolist() == [-150, -75]


def test_a_swap_expires_on_its_last_day_and_closes_when_it_is_paid():
    trades = Trades.of(product=["variance_swap"], end_date="2025-03-21", payment_date="2025-03-25")
    family, days = realized.RealizedFamily(), [dt.date(2025, 3, each) for each in (20, 21, 24, 25)]
    assert [family.is_expired(trades, NYSE, day).item() for day in days] == [False, True, True, True]
    assert [family.is_closed(trades, NYSE, day).item() for day in days] == [False, False, False, True]
