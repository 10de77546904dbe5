"""The events of a trade, and their payloads."""

from dataclasses import dataclass
from typing import Any

from riskengine.ledger.payloads import Payload
from riskengine.schema.events import Event, EventKind

DEFAULTS, DELIVERY_OF = "defaults", "delivery_of"
"""The keys of a booking that are not terms. They name the defaulted terms, and the option that delivers it."""

Terms = dict[str, Any]


@dataclass(frozen=True)
class TradeAmended(Payload):
    """A trade's terms change from a date. ``stated`` is the row as it was given, and ``terms`` are the changes."""

    kind = EventKind.TRADE_AMENDED

    stated: Terms
    terms: Terms
    effective_date: str
    replaces: int | None = None
    """If an earlier amendment has been worked out again, which of that date's amendments it is, counted from 0."""


@dataclass(frozen=True)
class TradeUnwound(Payload):
    """A share of what was outstanding is closed, for an amount of cash received."""

    kind = EventKind.TRADE_UNWOUND

    stated: Terms
    share: float
    amount: float
    effective_date: str
    payment_date: str | None = None
    """The day on which the amount is paid, if that is not the effective date."""


@dataclass(frozen=True)
class TradeCancelled(Payload):
    """A trade is cancelled from a date. With no date it never existed."""

    kind = EventKind.TRADE_CANCELLED

    stated: Terms
    effective_date: str | None = None
    delivery_of: str | None = None
    """The option whose delivery the engine had booked, and now takes back."""


@dataclass(frozen=True)
class TradeNetted(Payload):
    """A listed lot is closed against opposite ones, for its share of the cash. With no date, that is taken back."""

    kind = EventKind.TRADE_NETTED

    effective_date: str | None = None
    amount: float | None = None


@dataclass(frozen=True)
class TicketFilled(Payload):
    """All or part of a ticket was done. ``terms`` are those of the position that it books."""

    kind = EventKind.TICKET_FILLED

    fill_id: str
    ticket_id: str
    quantity: float
    price: float
    terms: Terms
    execution_id: str | None = None


def booked_terms(event: Event) -> Terms:
    """Return the complete terms in a booking's or a fill's event."""
    return TicketFilled.of(event).terms if event.kind == EventKind.TICKET_FILLED else only_terms(event.payload)


def only_terms(booking: Terms) -> Terms:
    """Return a booking's payload without the keys that are not terms."""
    terms = booking.copy()
    terms.pop(DEFAULTS, None)
    terms.pop(DELIVERY_OF, None)
    return terms


def without_netting(history: list[Event]) -> list[Event]:
    """Return a trade's events without those that net it, which each run works out from the others."""
    return [event for event in history if event.kind != EventKind.TRADE_NETTED]
