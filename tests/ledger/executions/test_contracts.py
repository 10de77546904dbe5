"""Whether a contract as a broker gives it is a ticket's, and how a basket names the ticket's."""

import pytest

from riskengine.analysis.basket import basket
from riskengine.ledger.executions.contracts import Contract
from riskengine.settings import Settings

SETTINGS = Settings.model_validate({"underlyings": {"VOD": {"calendar": "XLON", "currency": "GBP"}}})


def ticket(underlying, instrument, expiry=None, settlement="pm", root=None):
    own = SETTINGS.underlying(underlying)
    multiplier = own.future_multiplier if instrument == "future" else own.multiplier
    terms = {"underlying": underlying, "instrument": instrument, "expiry": expiry, "settlement": settlement}
    order = {"order_id": "O1", "side": "buy", "quantity": 1, "limit_price": 9.0, "strike": 100.0}
    return terms | order | {"root": root or underlying, "multiplier": multiplier, "currency": own.currency}


MARCH = ticket("SPX", "future", "2023-03-17", "am")
MONTHLY, WEEKLY = ticket("SPX", "put", "2023-06-16", "am"), ticket("SPX", "put", "2023-06-30")
NIKKEI, VIX = ticket("NKY", "put", "2023-06-09", "am"), ticket("VIX", "future", "2023-04-19", "am")


@pytest.mark.parametrize(
    ("own", "reported", "is_same"),
    [
        (MARCH, {"underlying": "ES", "month": "2023-03-01"}, True),
        (MARCH, {"underlying": "ES", "month": "2023-06-01"}, False),
        (MARCH, {"underlying": "MES", "month": "2023-03-01"}, False),
        (MONTHLY, {"root": "SPX", "expiry": "2023-06-16"}, True),
        (MONTHLY, {"expiry": "2023-06-15"}, True),
        (MONTHLY, {"root": "SPXW", "expiry": "2023-06-15"}, False),
        (MONTHLY, {"root": "SPXW", "expiry": "2023-06-16"}, False),
        (MONTHLY, {"expiry": "2023-06-16", "strike": 105.0}, False),
        (MONTHLY, {"expiry": "2023-06-16", "currency": "EUR"}, False),
        (WEEKLY, {"root": "SPXW", "expiry": "2023-06-30"}, True),
        (NIKKEI, {"expiry": "2023-06-08"}, True),
        (VIX, {"underlying": "VX", "month": "2023-04-01"}, True),
        (VIX, {"expiry": "2023-04-12"}, False),
        (ticket("BRK.B", "put", "2023-06-16"), {"root": "BRKB"}, True),
        (ticket("XYZ", "put", "2023-06-16"), {"root": "XYZ1"}, False),
        (ticket("DAX", "put", "2023-06-16"), {"root": "ODAX"}, True),
        (ticket("DAX", "put", "2023-06-16"), {"root": "ODXS"}, False),
    ],
)
def test_a_contract_is_matched_on_all_its_terms(own, reported, is_same):
    row = {"underlying": own["underlying"], "instrument": own["instrument"]} | reported
    assert Contract.of(row, SETTINGS).matches(own) == is_same


def test_a_last_day_of_trading_is_booked_as_the_day_of_settlement():
    row = {"underlying": "NKY", "instrument": "put", "expiry": "2023-06-08"}
    assert Contract.of(row, SETTINGS).trade_terms["end_date"] == "2023-06-09"


@pytest.mark.parametrize(
    ("order", "named"),
    [
        (MARCH, ("ES", "CME", "202303", None)),
        (MARCH | {"multiplier": 5.0}, ("MES", "CME", "202303", None)),
        (MONTHLY, ("SPX", "SMART", "20230615", "SPX")),
        (WEEKLY, ("SPX", "SMART", "20230630", "SPXW")),
        (VIX, ("VIX", "CFE", "20230419", "VX")),
        (NIKKEI, ("N225", "OSE.JPN", "20230608", "")),
        (ticket("SX5E", "put", "2023-06-16"), ("ESTX50", "EUREX", "20230616", "OESX")),
        (ticket("SX5E", "put", "2023-06-23"), ("ESTX50", "EUREX", "20230623", "")),
        (ticket("UKX", "future", "2023-06-16", "am"), ("Z", "ICEEU", "202306", None)),
        (ticket("BRK.B", "put", "2023-06-16"), ("BRK B", "SMART", "20230616", "BRKB")),
        (ticket("BRK-B", "underlying"), ("BRK B", "SMART", None, None)),
    ],
)
def test_a_basket_names_a_contract_as_the_broker_does(order, named):
    (row,) = basket([order], [], SETTINGS, []).records()
    assert (row["Symbol"], row["Exchange"], row["LastTradingDayOrContractMonth"], row["TradingClass"]) == named


@pytest.mark.parametrize(
    "order", [ticket("VOD", "underlying"), ticket("UKX", "put", "2023-06-16"), ticket("XSP", "future", "2023-06-16")]
)
def test_a_basket_leaves_out_and_names_an_order_whose_name_is_not_known(order):
    found = basket([order], [], SETTINGS, [])
    assert (found.rows, "is not known; enter them by hand: O1" in found.notes[0]) == ([], True)
