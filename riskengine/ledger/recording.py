"""Every kind of input, and the recording of their events."""

import datetime as dt
from collections.abc import Sequence
from itertools import groupby

from sqlalchemy import Connection

from riskengine.ledger import payloads as log
from riskengine.ledger.handlers import outdate
from riskengine.ledger.market import chains, closes, fx, grids, quotes, rates
from riskengine.ledger.payloads import Event, Kind
from riskengine.ledger.tickets import executions, fills
from riskengine.ledger.trades import bookings as trades

# In the order of recording: a chain is checked against closes, and a fill needs its ticket.
_KINDS = (
    closes.CLOSES,
    rates.RATES,
    fx.FX,
    quotes.FUTURES,
    quotes.SWAP_QUOTES,
    trades.TRADES,
    chains.CHAINS,
    grids.GRIDS,
    fills.FILLS,
    executions.EXECUTIONS,
)
INPUT_KINDS = {kind.name: kind for kind in _KINDS}
MARKET_EVENTS = [event for kind in _KINDS if kind.is_market_data for event in kind.handlers]
_HANDLERS = {event: handler for kind in _KINDS for event, handler in kind.handlers.items()}


def record(connection: Connection, events: Sequence[Event], now: dt.datetime, source_id: int | None = None) -> None:
    """Logs the events, applies them, and makes due again every published day that they touch."""
    if not events:
        return
    log.append(connection, events, now, source_id)
    apply(connection, events)
    outdate(connection, dt.date.fromisoformat(min(event.date for event in events)))


def apply(connection: Connection, events: Sequence[Event]) -> None:
    """Brings the inputs up to date with events that are in the log already."""
    for kind, alike in groupby(events, lambda event: event.kind):
        # Settings and sign-offs are read straight from the log.
        if kind not in (Kind.CONFIGURATION_CHANGED, Kind.DAY_SIGNED_OFF):
            _HANDLERS[kind](connection, list(alike))
