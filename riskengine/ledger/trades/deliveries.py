"""The shares that options on a stock deliver when they expire in the money.

The option pays its intrinsic value, and the shares are booked at the close, which together is what exercise costs.
"""

import datetime as dt
from collections import Counter

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.ledger.market.histories import history_on
from riskengine.ledger.market.stored_chains import stored_chain
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.events import DELIVERY_OF, Terms, TradeCancelled, booked_terms, without_netting
from riskengine.ledger.trades.life import trade_versions
from riskengine.ledger.trades.terms import complete_terms
from riskengine.products.listed import CALL, PUT, UNDERLYING
from riskengine.products.terms import TermIssues
from riskengine.products.trades import Trades
from riskengine.schema.events import TRADE_EVENTS, Event, EventKind
from riskengine.settings import Settings
from riskengine.valuation.adjustments import DELIVERY_SUFFIX, delivered_shares

_LOOKBACK = dt.timedelta(days=7)


def delivery_events(store: Store, settings: Settings, first: dt.date, last: dt.date) -> list[Event]:
    """Return the events that book, correct or cancel the deliveries of options that expire in or just before a period.

    A delivery that the user has booked, changed or cancelled is left alone.
    """
    since, options = first - _LOOKBACK, [CALL.name, PUT.name]
    symbols = store.trades.underlyings_ending_between(options, since, last)
    stocks = [symbol for symbol in symbols if not settings.underlying(symbol).index]
    shares = store.trades.traded_since(UNDERLYING.name, since)
    is_delivery = shares["trade_id"].str.endswith(DELIVERY_SUFFIX)
    booked = set(shares["trade_id"][is_delivery & (shares["trade_date"] <= pd.Timestamp(last))])
    own = shares[~is_delivery & (shares["ticket_id"] == "")]
    wanted: dict[str, Terms] = {}
    for _, rows in store.trades.ending_between(options, since, last, stocks).groupby(["underlying", "end_date"]):
        wanted |= _deliveries(store, settings, Trades.from_frame(rows), own)
    history = store.events.by_subject(TRADE_EVENTS, sorted(wanted.keys() | booked))
    found = []
    for trade_id in sorted(wanted.keys() | booked):
        earlier = without_netting(history.get(trade_id, []))
        if any(DELIVERY_OF not in event.payload for event in earlier):
            continue
        option = trade_id.removesuffix(DELIVERY_SUFFIX)
        stored = booked_terms(earlier[-1]) if trade_versions(earlier) else None
        terms = wanted.get(trade_id)
        if terms and terms != stored:
            day = min(terms["trade_date"], (stored or terms)["trade_date"])
            found.append(Event(EventKind.TRADE_BOOKED, trade_id, day, terms | {DELIVERY_OF: option}))
        elif stored and not terms:
            given = {"trade_id": trade_id, "action": "cancel"}
            found.append(TradeCancelled(given, delivery_of=option).event(trade_id, stored["trade_date"]))
    return found


def _deliveries(store: Store, settings: Settings, options: Trades, own: pd.DataFrame) -> dict[str, Terms]:
    """Return the terms of the shares that one expiry's options deliver, except those in the user's ``own`` trades."""
    symbol, expiry = str(options.underlying[0]), options.end_date[0].item()
    if not delivers_shares(store, settings, symbol, expiry):
        return {}
    history, actions = history_on(symbol, expiry, store.market.closes(symbol), settings)
    shares = delivered_shares(options, history, actions, settings.underlying(symbol))
    day = history.calendar.session(expiry)
    # A broker may report each option's shares, or a book's net.
    own = own[
        (own["underlying"] == symbol) & own["trade_date"].between(str(day), str(history.calendar.session(day, 1)))
    ]
    reported = Counter(zip(own["book"], own["quantity"].where(own["side"] == "buy", -own["quantity"]), strict=True))
    rows = []
    for row in np.flatnonzero(np.nan_to_num(shares)):
        book = options.book[row]
        if reported[book, shares[row]] > 0:
            reported[book, shares[row]] -= 1
        elif not reported[book, np.nansum(shares[options.book == book])]:
            rows.append(row)
    if not rows:
        return {}
    options, shares = options.take(np.array(rows)), shares[rows]
    given = {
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
    return {
        terms["trade_id"]: terms for terms in json_records(complete_terms(pd.DataFrame(given), settings, TermIssues()))
    }


def delivers_shares(store: Store, settings: Settings, symbol: str, day: dt.date) -> bool:
    """Return whether an underlying is a stock with American options, by the configuration or else its latest chain."""
    if settings.underlying(symbol).index:
        return False
    instrument, parts = settings.underlying(symbol), store.market.latest_chain_parts(symbol, day)
    if "style" in instrument.configured or not parts:
        return instrument.style == "american" and "style" not in instrument.assumed
    return bool(stored_chain(parts).american.any())
