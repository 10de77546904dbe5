"""A closure, a holiday or an exchange that the desk states late gives what it would have given on time.

Trades whose defaults rested on the old facts are booked again, and the days that those facts touched fall due.
"""

import datetime as dt
from collections.abc import Collection
from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db.models import inputs, log
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import settings_event, settings_on
from riskengine.ledger.payloads import Event, Kind
from riskengine.ledger.trades.bookings import booking_payloads, completed
from riskengine.ledger.trades.versions import BOOKINGS, DEFAULTS, booked_terms
from riskengine.products.terms import TermIssues
from riskengine.settings import Settings


def late_fact_events(
    connection: Connection, settings: Settings, payload: dict[str, Any], symbols: Collection[str], since: dt.date
) -> list[Event]:
    """What to record before a configuration, which is stored as ``payload`` and applies from ``since``.

    ``symbols`` are the underlyings that the desk holds.
    """
    before = settings_on(connection, dt.date.max)
    changed = [symbol for symbol in symbols if before.underlying(symbol) != settings.underlying(symbol)]
    bookings = _rebookings(connection, settings, changed)
    touched = [dt.date.fromisoformat(event.date) for event in bookings]
    for symbol in changed:
        old, new = before.underlying(symbol), settings.underlying(symbol)
        touched += [min(closure) for closure in set(old.closures) ^ set(new.closures)]
        touched += [*set(old.holidays) ^ set(new.holidays)]
        touched += [day for day, _ in set(old.special_dividends) ^ set(new.special_dividends)]
        if (old.calendar, old.currency) != (new.calendar, new.currency):
            touched.append(dt.date.min)
    first = min(touched, default=since)
    if first >= since:
        return bookings
    # Each earlier configuration keeps its own days, with the new facts in it.
    changes = select(log.Event.business_date).filter_by(kind=str(Kind.CONFIGURATION_CHANGED))
    starts = sorted({first, *(day for day in connection.scalars(changes) if first < day < since)})
    facts = {"underlyings": payload.get("underlyings", {})}
    earlier = [(day, settings_event(connection, day)) for day in starts]
    return bookings + [
        Event(Kind.CONFIGURATION_CHANGED, event.subject, str(day), event.payload | facts)
        for day, event in earlier
        if event
    ]


def _rebookings(connection: Connection, settings: Settings, symbols: list[str]) -> list[Event]:
    """A correction of each trade on these underlyings whose defaults now come out otherwise."""
    query = select(inputs.Trade.trade_id).where(inputs.Trade.underlying.in_(symbols)).distinct()
    history = events.about(connection, BOOKINGS, list(connection.scalars(query))) if symbols else {}
    bookings = [each[-1] for _, each in sorted(history.items()) if DEFAULTS in each[-1].payload]
    if not bookings:
        return []
    stated = pd.DataFrame(
        {name: value for name, value in booked_terms(each).items() if name not in each.payload[DEFAULTS].split()}
        for each in bookings
    )
    findings = TermIssues()
    payloads = booking_payloads(stated, completed(stated, settings, findings))
    refused = {row for row, _ in findings.problems}
    return [
        Event(Kind.TRADE_BOOKED, held.subject, payload["trade_date"], payload)
        for row, (held, payload) in enumerate(zip(bookings, payloads, strict=True))
        if row not in refused and payload != held.payload
    ]
