"""``compute_day`` on inputs that are made by hand. Any attempt to open a database fails the test."""

import sqlite3

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from riskengine.eod.compute import DayInputs, compute_day
from riskengine.eod.fitting.markets import MarketInputs
from riskengine.eod.stages.valuation import ALL_MEASURES, Measure, Positions
from riskengine.ledger.market.stored_chains import as_chain, pack_chain
from riskengine.ledger.trades.terms import complete_terms
from riskengine.market.curve import Curve
from riskengine.market.fx import ExchangeRates
from riskengine.market.realized import Closes
from riskengine.products.terms import TermIssues
from riskengine.products.trades import Trades
from riskengine.risk.pnl import LastValuation
from riskengine.schema.books import BOOK_DAYS, STRESS_RESULTS
from riskengine.schema.cash import CASH_ENTRIES
from riskengine.schema.day import DAY_TABLES
from riskengine.schema.events import Event, EventKind
from riskengine.schema.measures import GREEKS
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS
from riskengine.settings import Settings
from tests.desks import SPOT, TODAY, chain, closes, flat, trade

SETTINGS = Settings.model_validate({"underlyings": {"SIM": {"calendar": "XNYS", "future_multiplier": 50}}})
# 20 of the swap's 60 returns were 2% each, and the market expects a volatility of 25 for the other 40.
FAIR_VARIANCE = (20 * 252 * 2.0**2 + 40 * 25.0**2) / 60
VARIANCE_NOTIONAL = 100_000 / (2 * 20)


@pytest.fixture(autouse=True)
def no_database(monkeypatch):
    monkeypatch.setattr(sqlite3.dbapi2, "connect", lambda *_, **__: pytest.fail("a database was opened"))


def market():
    history = closes([0.02, -0.02] * 10)
    nothing = np.full(len(history), np.nan)
    dates, levels = np.array(history["date"], "datetime64[D]"), history["close"].to_numpy()
    quotes = chain(flat(25), expiries=(21, 40)).assign(root="SIM", open_interest=np.nan)
    quotes = quotes.assign(settlement="pm", style="european", multiplier=100.0)
    payload = {"replaces": False, "forced": False, "spot": SPOT, "quotes": len(quotes), "quoted_at": None}
    return MarketInputs(
        "SIM",
        TODAY,
        SETTINGS,
        Closes(dates, levels, np.zeros(len(history)), np.ones(len(history)), nothing, np.zeros(len(history), bool)),
        {"USD": Curve.flat(0.0)},
        chain=[Event(EventKind.CHAIN_RECEIVED, "SIM", str(TODAY), payload, quotes=pack_chain(as_chain(quotes)))],
    )


def positions():
    terms = complete_terms(pd.DataFrame([trade(start=-20, end=40)]), SETTINGS, TermIssues())
    terms = terms.assign(outstanding=1.0, unwind_cash=0.0, revision=0, ticket_id="", own_terms="")
    never = np.array([np.nan])
    unvalued = LastValuation(never, never, never, never, np.array([False]), np.full((1, len(GREEKS)), np.nan))
    return Positions("SIM", set(), Trades.from_frame(terms), unvalued, {}, False, {})


def computed(measures=ALL_MEASURES):
    rates = ExchangeRates.from_quotes(TODAY, "USD", [])
    return compute_day(DayInputs(TODAY, SETTINGS, [market()], [positions()], rates), measures)


def test_a_seasoned_swap_is_marked_at_its_closed_form():
    (value,) = computed().tables[BOOK_DAYS]["pv"]
    assert value == approx(VARIANCE_NOTIONAL * (FAIR_VARIANCE - 20**2), rel=1e-3)


def test_a_whole_day_has_every_table_and_sells_a_strip_against_the_swap():
    day = computed()
    assert (day.complete, set(day.tables)) == (True, set(DAY_TABLES) - {CASH_ENTRIES})
    assert set(day.tickets["side"][day.tickets["instrument"].isin(["call", "put"])]) == {"sell"}


def test_a_measure_that_is_not_asked_for_is_missing_and_not_zero():
    day = computed(frozenset({Measure.MARKS}))
    assert day.tables[TRADE_DAYS][["vega", "gamma", "model_reserve"]].isna().all(axis=None)
    assert (len(day.tables[STRESS_RESULTS]), len(day.tables[METHOD_MARKS]), day.tickets) == (0, 0, None)


def test_the_mark_does_not_depend_on_the_other_measures():
    alone, with_all = (computed(each).tables[TRADE_DAYS]["pv"] for each in (frozenset({Measure.MARKS}), ALL_MEASURES))
    assert alone.tolist() == with_all.tolist()
