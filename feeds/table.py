"""The table that results from reading a file, and the columns of each kind of data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

# What pandas 3 calls "str". Under that name pandas 2 would turn a missing value into the text "nan".
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
DATE, MOMENT, NUMBER = "datetime64[us]", "datetime64[us, UTC]", "float64"
FLAG, OPTIONAL_FLAG = "bool", "boolean"

COLUMNS: dict[str, dict[str, Any]] = {
    "closes": {
        "date": DATE,
        "underlying": TEXT,
        "close": NUMBER,
        "dividend": NUMBER,
        "split": NUMBER,
        "settlement": NUMBER,
        "disrupted": FLAG,
    },
    "chain": {
        "date": DATE,
        "underlying": TEXT,
        "expiry": DATE,
        "strike": NUMBER,
        "type": TEXT,
        "bid": NUMBER,
        "ask": NUMBER,
        "root": TEXT,
        "settlement": TEXT,
        "style": TEXT,
        "multiplier": NUMBER,
        "spot": NUMBER,
        "quoted_at": MOMENT,
        "open_interest": NUMBER,
    },
    "grid": {
        "date": DATE,
        "underlying": TEXT,
        "expiry": DATE,
        "tenor": TEXT,
        **dict.fromkeys(("strike", "moneyness", "delta"), NUMBER),
        **dict.fromkeys(("basis", "type"), TEXT),
        **dict.fromkeys(("vol", "forward", "spot", "rate", "dividend_yield"), NUMBER),
    },
    "rates": {"date": DATE, "days": NUMBER, "rate": NUMBER, "currency": TEXT},
    "fx": {"date": DATE, "base": TEXT, "quote": TEXT, "rate": NUMBER},
    "futures": {"date": DATE, "underlying": TEXT, "expiry": DATE, "price": NUMBER},
    "swap_quotes": {
        "date": DATE,
        "underlying": TEXT,
        "product": TEXT,
        "end_date": DATE,
        "bid": NUMBER,
        "ask": NUMBER,
    },
    "statement": {
        **dict.fromkeys(("trade_id", "client_id", "counterparty", "underlying", "currency"), TEXT),
        **dict.fromkeys(("date", "end_date"), DATE),
        **dict.fromkeys(("pv", "realized_vol", "fair_strike", "observations", "expected_n"), NUMBER),
        **dict.fromkeys(("strike", "vega_notional"), NUMBER),
    },
    "fills": {"ticket_id": TEXT, "fill_id": TEXT, "date": DATE, "quantity": NUMBER, "price": NUMBER},
    "executions": {
        "execution_id": TEXT,
        "date": DATE,
        "reference": TEXT,
        "instrument": TEXT,
        "underlying": TEXT,
        "symbol": TEXT,
        "root": TEXT,
        "expiry": DATE,
        "strike": NUMBER,
        "multiplier": NUMBER,
        "side": TEXT,
        "quantity": NUMBER,
        "price": NUMBER,
        "currency": TEXT,
        "fee": NUMBER,
        "counterparty": TEXT,
        "month": DATE,
        "foreign_fee": NUMBER,
        **dict.fromkeys(("fee_currency", "event", "broker_id", "sequence", "cancels", "book"), TEXT),
    },
    "positions": {
        **dict.fromkeys(("account", "symbol", "instrument", "underlying", "root", "currency"), TEXT),
        **dict.fromkeys(("date", "expiry", "month"), DATE),
        **dict.fromkeys(("strike", "multiplier", "quantity"), NUMBER),
    },
    "trades": {
        "trade_id": TEXT,
        "action": TEXT,
        "effective_date": DATE,
        "book": TEXT,
        "underlying": TEXT,
        "product": TEXT,
        "side": TEXT,
        "trade_date": DATE,
        "start_date": DATE,
        "end_date": DATE,
        "strike": NUMBER,
        "vega_notional": NUMBER,
        "variance_notional": NUMBER,
        "cap": NUMBER,
        "expected_n": NUMBER,
        "premium": NUMBER,
        "fee": NUMBER,
        "premium_date": DATE,
        "payment_date": DATE,
        "payment_lag": NUMBER,
        "currency": TEXT,
        "counterparty": TEXT,
        "annualization": NUMBER,
        "denominator": TEXT,
        "mean_adjusted": OPTIONAL_FLAG,
        "first_level": NUMBER,
        "last_level": TEXT,
        "dividends": TEXT,
        "closures": TEXT,
        "quantity": NUMBER,
        "price": NUMBER,
        "multiplier": NUMBER,
        "root": TEXT,
        "settlement": TEXT,
        "hedge": OPTIONAL_FLAG,
        "share": NUMBER,
        "amount": NUMBER,
    },
}


@dataclass(frozen=True)
class CalendarAssumption:
    """An assumption made in reading an element of an XML trade, which the engine must check against a calendar."""

    trade_id: str
    element: str
    exchange: str = ""
    """The exchange on whose trading days the trade is assumed to be observed."""
    session: str = ""
    """A date that is assumed to be a trading day, so that the element's business-day convention has no effect."""


@dataclass(frozen=True)
class InputTable:
    """A table of one kind of data, such as closes or trades, from one file, archive member or worksheet.

    ``layout`` is the name of the layout that was read, as users see it.
    ``frame`` has the kind's ``COLUMNS`` and then ``line``. ``notes`` are warnings for the user, and
    ``skipped`` holds the id and the reason of each trade that cannot be booked.
    """

    kind: str
    layout: str
    name: str
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    given_columns: frozenset[str] = frozenset()
    """The columns of market data that the file itself has. The other columns hold defaults."""
    calendar_assumptions: list[CalendarAssumption] = field(default_factory=list)
    blank_days: dict[str, list[str]] = field(default_factory=dict)
    """For each underlying, the dates whose rows were left out because they have no close."""
    bad_rows: list[str] = field(default_factory=list)
    """The file, line and cause of each row that could not be read, in a kind of file that is still taken."""


def empty_frame(kind: str) -> pd.DataFrame:
    """Return a frame with the ``COLUMNS`` of one kind of data, and no rows."""
    return typed_frame(kind, {name: [] for name in (*COLUMNS[kind], "line")})


def typed_frame(kind: str, values: Mapping[str, Any]) -> pd.DataFrame:
    """Return a frame with the ``COLUMNS`` of one kind of data, such as ``closes``, and then ``line``.

    ``values`` has an array or a constant for each column.
    """
    index = pd.RangeIndex(len(values["line"]))
    dtypes = {**COLUMNS[kind], "line": "int64"}
    columns = {}
    for column, dtype in dtypes.items():
        value = values[column]
        cells = value.array if isinstance(value, pd.Series) else value
        if isinstance(cells, np.ndarray | np.datetime64) and dtype == MOMENT:
            columns[column] = pd.Series(cells, index=index, dtype=DATE).dt.tz_localize("UTC")
        else:
            columns[column] = pd.Series(cells, index=index, dtype=dtype)
    return pd.DataFrame(columns, copy=False)
