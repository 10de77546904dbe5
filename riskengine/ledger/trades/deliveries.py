"""The shares that options on a stock deliver when they expire in the money.

The option pays its intrinsic value, and the shares are booked at the close, which together is what exercise costs.
"""

import datetime as dt
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db.bulk import read_frame
from riskengine.db.models import inputs
from riskengine.eod.fitting.stored_markets import history_on
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import closes_of
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.payloads import Event, Kind, payloads
from riskengine.ledger.trades.bookings import completed
from riskengine.ledger.trades.versions import DELIVERY_OF, TRADE_EVENTS, TradeCancelled, booked_terms, versions
from riskengine.products.listed import CALL, PUT, UNDERLYING
from riskengine.products.terms import TermIssues
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.adjustments import DELIVERY_SUFFIX, delivered_shares

_LOOKBACK = dt.timedelta(days=7)


def delivery_events(connection: Connection, settings: Settings, first: dt.date, last: dt.date) -> list[Event]:
    """Books, corrects or takes back the deliveries of the options that expire in and just before these days.

    A delivery that the desk has booked, changed or cancelled itself is left to it.
    """
    trade, since = inputs.Trade, first - _LOOKBACK
    latest = select(trade.__table__).where(trade.valid_to.is_(None))
    expiring = latest.where(trade.product.in_([CALL.name, PUT.name]), trade.end_date.between(since, last))
    symbols = connection.scalars(expiring.with_only_columns(trade.underlying).distinct())
    stocks = sorted(symbol for symbol in symbols if not settings.underlying(symbol).index)
    shares = latest.where(trade.product == UNDERLYING.name, trade.trade_date >= since)
    held = connection.execute(shares).all()
    booked = {row.trade_id for row in held if row.trade_id.endswith(DELIVERY_SUFFIX) and row.trade_date <= last}
    own = [row for row in held if not row.trade_id.endswith(DELIVERY_SUFFIX) and not row.ticket_id]
    wanted: dict[str, dict[str, Any]] = {}
    for symbol in stocks:
        options = read_frame(connection, expiring.where(trade.underlying == symbol).order_by(trade.trade_id))
        for _, rows in options.groupby("end_date"):
            wanted |= _deliveries(connection, settings, Trades.from_frame(rows), own)
    history = events.about(connection, TRADE_EVENTS, sorted(wanted.keys() | booked))
    found = []
    for trade_id in sorted(wanted.keys() | booked):
        earlier = history.get(trade_id, [])
        if any(DELIVERY_OF not in event.payload for event in earlier):
            continue
        option = trade_id.removesuffix(DELIVERY_SUFFIX)
        standing = booked_terms(earlier[-1]) if versions(earlier) else None
        terms = wanted.get(trade_id)
        if terms and terms != standing:
            day = min(terms["trade_date"], (standing or terms)["trade_date"])
            found.append(Event(Kind.TRADE_BOOKED, trade_id, day, terms | {DELIVERY_OF: option}))
        elif standing and not terms:
            stated = {"trade_id": trade_id, "action": "cancel"}
            found.append(TradeCancelled(stated, delivery_of=option).event(trade_id, standing["trade_date"]))
    return found


def _deliveries(
    connection: Connection, settings: Settings, options: Trades, own: list[Any]
) -> dict[str, dict[str, Any]]:
    """The terms of the shares that options of one expiry deliver, less those among the desk's ``own`` trades."""
    symbol, expiry = str(options.underlying[0]), options.end_date[0].item()
    if not _is_american(connection, settings, symbol, expiry):
        return {}
    history, actions = history_on(symbol, expiry, closes_of(connection, symbol), settings)
    shares = delivered_shares(options, history, actions, settings.underlying(symbol))
    day = history.calendar.session(expiry)
    # A broker may report each option's shares, or a book's net.
    theirs = Counter(
        (row.book, row.quantity if row.side == "buy" else -row.quantity)
        for row in own
        if row.underlying == symbol and day <= row.trade_date <= history.calendar.session(day, 1)
    )
    rows = []
    for row in np.flatnonzero(np.nan_to_num(shares)):
        book = options.book[row]
        if theirs[book, shares[row]] > 0:
            theirs[book, shares[row]] -= 1
        elif not theirs[book, np.nansum(shares[options.book == book])]:
            rows.append(row)
    if not rows:
        return {}
    options, shares = options.take(np.array(rows)), shares[rows]
    stated = {
        "trade_id": options.trade_id + DELIVERY_SUFFIX,
        "book": options.book,
        "underlying": symbol,
        "product": UNDERLYING.name,
        "side": np.where(shares > 0, "buy", "sell"),
        "trade_date": pd.Timestamp(day),
        "quantity": np.abs(shares),
        "price": float(history.level(day)),
        "currency": options.currency,
        "hedge": options.hedge,
    }
    return {terms["trade_id"]: terms for terms in payloads(completed(pd.DataFrame(stated), settings, TermIssues()))}


def _is_american(connection: Connection, settings: Settings, symbol: str, day: dt.date) -> bool:
    """As the configuration says, or else the latest chain."""
    instrument, part = settings.underlying(symbol), inputs.ChainPart
    latest = connection.scalar(chains.latest_chain(part.underlying == symbol, part.date <= day))
    if "style" in instrument.configured or latest is None:
        return instrument.style == "american" and "style" not in instrument.assumed
    return bool(chains.stored_chain(chains.parts_on(connection, latest, symbol)[symbol]).american.any())
