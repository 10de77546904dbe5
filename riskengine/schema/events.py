"""An event of the log, and the kinds of event. The kinds and the keys of payloads are stored, so they never change."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class EventKind(StrEnum):
    """What an event records. docs/audit.md says what each kind holds."""

    CLOSE_OBSERVED = "close_observed"
    RATES_RECEIVED = "rates_received"
    EXCHANGE_RATES_RECEIVED = "exchange_rates_received"
    FUTURE_SETTLED = "future_settled"
    SWAP_QUOTED = "swap_quoted"
    CHAIN_RECEIVED = "chain_received"
    GRID_RECEIVED = "grid_received"
    TRADE_BOOKED = "trade_booked"
    TRADE_AMENDED = "trade_amended"
    TRADE_UNWOUND = "trade_unwound"
    TRADE_CANCELLED = "trade_cancelled"
    TRADE_NETTED = "trade_netted"
    TICKET_FILLED = "ticket_filled"
    TICKET_CANCELLED = "ticket_cancelled"
    EXECUTION_RECEIVED = "execution_received"
    CONFIGURATION_CHANGED = "configuration_changed"
    DAY_SIGNED_OFF = "day_signed_off"


BOOKINGS = (EventKind.TRADE_BOOKED, EventKind.TICKET_FILLED)
DATED_CHANGES = (EventKind.TRADE_AMENDED, EventKind.TRADE_UNWOUND, EventKind.TRADE_CANCELLED)
TRADE_EVENTS = (*BOOKINGS, *DATED_CHANGES, EventKind.TRADE_NETTED)
TICKET_EVENTS = (EventKind.TICKET_FILLED, EventKind.TICKET_CANCELLED, EventKind.EXECUTION_RECEIVED)


@dataclass(slots=True)
class Event:
    """One recorded fact about a subject, which is an underlying, a currency, a trade or a ticket."""

    kind: str
    subject: str
    date: str
    """The first day whose results it can change, as ISO text."""
    payload: dict[str, Any]
    line: int | None = None
    """Its line in the file that it came from."""
    quotes: bytes | None = None
    """A chain's packed quotes."""
    id: int = 0
    """Its number in the log. This field and those below are set when the event is recorded."""
    recorded_at: str = ""
    source_id: int | None = None
