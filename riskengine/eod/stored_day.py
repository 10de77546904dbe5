"""A processed day's market, read back to value something on it: a quote, a stress or an explanation."""

import datetime as dt
from dataclasses import replace

from sqlalchemy import Connection, select

from riskengine.db import queries, views
from riskengine.db.models import results
from riskengine.eod.fitting.stored_markets import unpack_market
from riskengine.errors import RiskEngineError
from riskengine.ledger.configuration import closes_of, curves_on
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.valuation.market import Market
from riskengine.workspace.selection import Selection, chosen_days


def one_day(connection: Connection, selection: Selection) -> tuple[dt.date, int, list[str]]:
    """The selected day, the number of its publication, and a warning if it is out of date."""
    days = queries.processed_days(connection, selection.known)
    chosen = chosen_days(days, selection)
    if not chosen:
        raise RiskEngineError("no day has been processed yet: `riskengine run` does that")
    day = chosen[-1]
    _, rows = queries.select(
        connection, views.View("SELECT date, id FROM {days} d", "id"), day, day, known=selection.known
    )
    return (
        day,
        rows[0][1],
        [f"the desk has had news since {day} was processed: `riskengine run` brings it up to date"] * days[day],
    )


def stored_market(
    published: Connection,
    inputs: Connection,
    day: dt.date,
    day_id: int,
    symbol: str,
    settings: Settings,
    currencies: set[str],
) -> Market:
    """The market that priced an underlying. ``inputs`` gives the closes, and curves that the day did not need."""
    symbol = settings.pricing_underlying(symbol)
    blob = published.scalar(select(results.UnderlyingDay.market).filter_by(day_id=day_id, underlying=symbol))
    if blob is None:
        raise RiskEngineError(f"the desk has no market for {symbol} on {day}")
    market = unpack_market(blob, symbol, day, closes_of(inputs, symbol), settings)
    return replace(market, curves=curves_on(inputs, day, currencies, settings)[0] | dict(market.curves))


def market_for(
    published: Connection, inputs: Connection, day: dt.date, day_id: int, trades: Trades, settings: Settings
) -> Market:
    """The market of trades on one underlying, with any others that they declare."""

    def market(symbol: str) -> Market:
        return stored_market(published, inputs, day, day_id, symbol, settings, set(trades.currency))

    return replace(market(trades.underlying[0]), others={s: market(s) for s in registry.other_underlyings(trades)})
