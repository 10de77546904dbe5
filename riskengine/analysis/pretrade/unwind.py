"""The price of closing a trade that is booked."""

import datetime as dt
from dataclasses import replace

import numpy as np

from riskengine.analysis.pretrade.quote import QuoteView, quote_trade
from riskengine.db.store import Store
from riskengine.eod.stored_day import open_day
from riskengine.errors import RiskEngineError
from riskengine.products.trades import Trades
from riskengine.schema.analysis import UNWIND_QUOTE
from riskengine.schema.table import Table


def quote_unwind(store: Store, trade_id: str, date: dt.date | None, show: QuoteView) -> Table:
    """Quote what is left of a trade, with the ``cash`` from closing it at mid, or the hedges that come off."""
    day = open_day(store, date)
    frame = store.trades.one(day.date, trade_id)
    if frame.empty or frame["outstanding"].iloc[0] == 0 or frame["payment_date"].iloc[0] <= np.datetime64(day.date):
        raise RiskEngineError(f"there is no open trade {trade_id!r} on {day.date}; `riskengine marks` lists them")
    for size in ("vega_notional", "variance_notional", "quantity"):
        frame[size] *= frame["outstanding"]
    trades = Trades.from_frame(frame.assign(outstanding=1.0))
    if show == "hedge":
        # The hedge of the opposite trade is this one's, reversed.
        trades = replace(trades, side=np.where(trades.sign > 0, "sell", "buy").astype(object))
    table = quote_trade(day, day.market_for(trades), trades, show).with_notes(*day.notes)
    if show != "price":
        return table
    (row,) = table.records()
    notes = [*table.notes, "cash is what the desk receives at mid; --hedge gives the hedges that come off"]
    return Table.from_records(UNWIND_QUOTE, [row | {"trade_id": trade_id, "cash": row["pv"]}], notes)
