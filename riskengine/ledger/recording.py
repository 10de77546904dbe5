"""The list of every kind of input, and the recording of their events."""

import datetime as dt
from collections.abc import Sequence
from itertools import groupby

from riskengine.db.store import Store
from riskengine.ledger.executions.recording import EXECUTIONS
from riskengine.ledger.intake import EventHandler
from riskengine.ledger.market import chains, closes, fx, grids, observations, rates
from riskengine.ledger.tickets import fills
from riskengine.ledger.trades import bookings
from riskengine.schema.events import Event, EventKind

# They are recorded in this order, since a chain is checked against closes and a fill needs its ticket.
_KINDS = (
    closes.CLOSES,
    rates.RATES,
    fx.FX,
    observations.FUTURES,
    observations.SWAP_QUOTES,
    bookings.TRADES,
    chains.CHAINS,
    grids.GRIDS,
    fills.FILLS,
    EXECUTIONS,
)
INPUT_KINDS = {kind.name: kind for kind in _KINDS}
MARKET_EVENTS = [event for kind in _KINDS if kind.is_market_data for event in kind.handlers]
_HANDLERS: dict[str, EventHandler] = {event: handler for kind in _KINDS for event, handler in kind.handlers.items()}


def record(store: Store, events: Sequence[Event], now: dt.datetime, source_id: int | None = None) -> None:
    """Add events to the log, update the inputs from them, and mark the days that they touch as out of date."""
    if not events:
        return
    store.events.append(events, now, source_id)
    apply_events(store, events)
    store.days.invalidate(dt.date.fromisoformat(min(event.date for event in events)))


def apply_events(store: Store, events: Sequence[Event]) -> None:
    """Update the tables of inputs from events that are already in the log."""
    for kind, alike in groupby(events, lambda event: event.kind):
        # Settings and sign-offs have no table, and are read straight from the log.
        if kind not in (EventKind.CONFIGURATION_CHANGED, EventKind.DAY_SIGNED_OFF):
            _HANDLERS[kind](store, list(alike))
