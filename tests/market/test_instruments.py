"""The table of instruments, against the exchanges' published terms and expiry dates."""

import datetime as dt

import numpy as np
import pytest

from riskengine.settings import Settings


def instrument(symbol, **underlyings):
    return Settings.model_validate({"underlyings": underlyings}).underlying(symbol)


@pytest.mark.parametrize(
    ("symbol", "month", "expiry"),
    [
        ("SPX", "2025-04", "2025-04-17"),
        ("VIX", "2024-06", "2024-06-18"),
        ("N225", "2025-03", "2025-03-14"),
        ("HSI", "2024-12", "2024-12-30"),
        ("KOSPI200", "2025-06", "2025-06-12"),
        ("XJO", "2025-03", "2025-03-20"),
    ],
)
def test_monthly_expiries(symbol, month, expiry):
    assert str(instrument(symbol).monthly_expiry(np.array([f"{month}-01"], dtype="datetime64[D]"))[0]) == expiry


def test_ticks_rise_with_the_price():
    assert [instrument("SPX").option_tick(price, "SPXW") for price in (0.05, 2.95, 3.0)] == [0.05, 0.05, 0.1]
    assert [instrument("DAX").option_tick(price) for price in (24.9, 25, 300)] == [0.1, 0.5, 1.0]


def test_futures_have_their_exchanges_ticks():
    assert (instrument("SPX").future_tick, instrument("NKY").future_tick) == (0.25, 10)


def test_the_configuration_overrides_a_term_under_any_spelling_and_leaves_the_others():
    ftse = instrument("UKX", FTSE={"multiplier": 1, "roots": {"mini": {"multiplier": 0.5, "tick": 0.25}}})
    assert (ftse.option_multiplier("ESX"), ftse.option_multiplier("MINI"), ftse.option_tick(9, "MINI")) == (
        1,
        0.5,
        0.25,
    )
    assert (ftse.currency, ftse.future_multiplier, ftse.assumed) == ("GBP", 10, frozenset())


def test_the_wildcard_table_skips_built_in_indices_and_stocks_with_their_own_calendar():
    tables = {"*": {"calendar": "XNYS", "currency": "USD"}, "SAP": {"calendar": "XETR"}}
    assert instrument("IBM", **tables).assumed == {"future_multiplier", "future_tick"}
    assert instrument("DAX", **tables).currency == "EUR"
    assert {"currency", "multiplier"} <= instrument("SAP", **tables).assumed


def test_an_index_closes_before_its_futures():
    assert instrument("SX5E").trading_calendar().closing(dt.date(2025, 6, 2)).time() == dt.time(17, 30)


def test_a_half_day_closes_before_the_configured_close_time():
    early = instrument("ABC", ABC={"close_time": "15:45"}).trading_calendar()
    assert early.closing(dt.date(2025, 11, 28)).time() == dt.time(13)
