"""The price of closing a trade that is booked."""

from dataclasses import replace

import numpy as np

from riskengine.analysis.pretrade.quote import quoted
from riskengine.commands.requests import Unwinding
from riskengine.db.models import inputs
from riskengine.eod.stored_day import market_for, one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.configuration import settings_on, trades_on
from riskengine.products.trades import Trades
from riskengine.reports.rows import Rows
from riskengine.valuation import registry
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace


def quote_unwind(workspace: Workspace, request: Unwinding) -> Rows:
    """What is left of the trade, with the ``cash`` that closing it at mid brings in, or the hedges that come off."""
    with workspace.reading() as connection:
        day, day_id, notes = one_day(connection, Selection(request.date))
        frame = trades_on(connection, day, inputs.Trade.trade_id == request.trade_id, inputs.Trade.outstanding > 0)
        if frame.empty or frame["payment_date"].iloc[0] <= np.datetime64(day):
            raise RiskEngineError(
                f"there is no open trade {request.trade_id!r} on {day}; `riskengine marks` lists them"
            )
        for size in ("vega_notional", "variance_notional", "quantity"):
            frame[size] *= frame["outstanding"]
        trades, settings = Trades.from_frame(frame.assign(outstanding=1.0)), settings_on(connection, day)
        if request.show == "hedge":
            # The hedge of the opposite trade is this one's, reversed.
            trades = replace(trades, side=np.where(trades.sign > 0, "sell", "buy").astype(object))
        market = market_for(connection, connection, day, day_id, trades, settings)
        rows = quoted(connection, market, registry.products()[trades.product[0]], trades, request.show, settings)
    if request.show != "price":
        return replace(rows, notes=notes + rows.notes)
    (row,), (pv,) = rows.rows, rows.column("pv")
    notes += [*rows.notes, "cash is what the desk receives at mid; --hedge gives the hedges that come off"]
    return Rows([*rows.columns, "trade_id", "cash"], [(*row, request.trade_id, pv)], notes)
