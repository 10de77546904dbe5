"""A trade's events, and the versions of its terms that follow from them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from riskengine.ledger.payloads import Payload
from riskengine.products.terms import STANDARD_TERMS
from riskengine.schema.events import BOOKINGS, Event, EventKind
from riskengine.schema.inputs import TRADE_VERSIONS

_STANDARD = {*TRADE_VERSIONS.names, *(term.name for term in STANDARD_TERMS)}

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


@dataclass(frozen=True)
class TradeUnwound(Payload):
    """A share of what was outstanding is closed, for an amount of cash received."""

    kind = EventKind.TRADE_UNWOUND

    stated: Terms
    share: float
    amount: float
    effective_date: str


@dataclass(frozen=True)
class TradeCancelled(Payload):
    """A trade is cancelled from a date. With no date it never existed."""

    kind = EventKind.TRADE_CANCELLED

    stated: Terms
    effective_date: str | None = None
    delivery_of: str | None = None
    """The option whose delivery the engine had booked, and now takes back."""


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


def trade_versions(events: Sequence[Event]) -> list[Terms]:
    """Return the rows of ``TRADE_VERSIONS`` that a trade's events give, oldest first.

    A later booking corrects an earlier one from the start, and a cancellation with no date removes the trade.
    Dated changes apply in the order of their dates. A second unwind on one date corrects the first. A change that is
    dated after the trade has closed has no effect.
    """
    return _apply_events(events)[0]


def changes_after_closing(events: Sequence[Event]) -> list[Event]:
    """Return the dated changes that have no effect, because the trade is unwound, cancelled or paid before them."""
    return _apply_events(events)[1]


def _apply_events(events: Sequence[Event]) -> tuple[list[Terms], list[Event]]:
    booking: Event | None = None
    changes: dict[tuple[str, bool, int], Event] = {}
    for event in events:
        if event.kind in BOOKINGS:
            booking = event
        elif "effective_date" not in event.payload:
            booking, changes = None, {}
        else:
            unwind = event.kind == EventKind.TRADE_UNWOUND
            changes[event.payload["effective_date"], unwind, 0 if unwind else event.id] = event
    if booking is None:
        return [], []
    terms = booked_terms(booking)
    rows: list[Terms] = [
        terms
        | {
            "valid_from": terms["trade_date"],
            "outstanding": 1.0,
            "unwind_cash": 0.0,
            "revision": 0,
            "event_id": booking.id,
        }
    ]
    too_late = []
    for (day, _, _), event in sorted(changes.items()):
        is_closed = rows[-1]["outstanding"] == 0 and rows[-1]["valid_from"] < day
        if is_closed or day > rows[-1].get("payment_date", day):
            too_late.append(event)
            continue
        row = _apply_change(rows[-1], event) | {
            "valid_from": max(day, rows[0]["valid_from"]),
            "event_id": event.id,
        }
        if row["valid_from"] == rows[-1]["valid_from"]:
            rows.pop()
        else:
            rows[-1]["valid_to"] = row["valid_from"]
        rows.append(row)
    last = rows[-1]
    final = last["valid_from"] if last["outstanding"] == 0 else last.get("payment_date")
    for row in rows:
        row["final_date"], row["own_terms"] = final, own_terms_text(row)
    return rows, too_late


def own_terms_text(terms: Terms) -> str | None:
    """Return as JSON the terms that have no column of their own, or None if there are none."""
    own = terms.keys() - _STANDARD
    return json.dumps({name: terms[name] for name in sorted(own)}, separators=(",", ":")) if own else None


def apply_amendment(terms: Terms, changes: Terms) -> Terms:
    """Return the terms after an amendment. The vega notional is kept unless the amendment gives a notional."""
    terms = terms | changes
    if "vega_notional" in terms:
        if "variance_notional" in changes:
            terms["vega_notional"] = changes.get("vega_notional", 2 * terms["strike"] * terms["variance_notional"])
        elif "vega_notional" in changes or "strike" in changes:
            terms["variance_notional"] = terms["vega_notional"] / (2 * terms["strike"])
    return terms


def _apply_change(row: Terms, event: Event) -> Terms:
    if event.kind == EventKind.TRADE_UNWOUND:
        unwind = TradeUnwound.of(event)
        outstanding = row["outstanding"] * (1 - unwind.share)
        return row | {"outstanding": outstanding, "unwind_cash": row["unwind_cash"] + unwind.amount}
    is_amendment = event.kind == EventKind.TRADE_AMENDED
    changed = apply_amendment(row, TradeAmended.of(event).terms) if is_amendment else row | {"outstanding": 0.0}
    return changed | {"revision": row["revision"] + 1}
