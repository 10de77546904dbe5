"""Records a change of the configuration.

A change leaves earlier days as they were published. Facts about an exchange are the exception: a closure, a holiday
or a calendar that is given late has the effect that it would have had on time. Trades whose defaults rested on the
old facts are booked again, and the days that those facts touch are processed again.
"""

import datetime as dt
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import pandas as pd

from riskengine.db.store import Store
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.intake import Intake
from riskengine.ledger.recording import record
from riskengine.ledger.trades.conflicts import reworked_amendments
from riskengine.ledger.trades.events import DEFAULTS, booked_terms
from riskengine.ledger.trades.terms import booking_payloads, complete_terms
from riskengine.products.terms import TermIssues
from riskengine.schema.events import BOOKINGS, TRADE_EVENTS, Event, EventKind
from riskengine.settings import Settings
from riskengine.workspace.config import FILE_NAME, Config


def record_settings(store: Store, config: Config, first: dt.date | None, now: dt.datetime) -> None:
    """Record the configuration if it has changed, to apply from ``first`` or else from the last day processed."""
    for symbol in config.underlyings:
        try:
            config.calendar(symbol)
        except RiskEngineError as error:
            raise RiskEngineError(f"{FILE_NAME}: underlyings.{symbol}.calendar: {error}") from None
    payload, published = config.recorded_settings(), store.days.all()
    earliest, latest = min(published, default=None), max(published, default=None)
    since = first or latest or dt.date.min
    if latest and since <= store.events.signed_through():
        since = latest + dt.timedelta(days=1)
    since = dt.date.min if earliest is None or since <= earliest else since
    in_force = [store.events.configuration_on(day) for day in (since, dt.date.max)]
    # They are compared as settings, since a key that a later release has added, at its default, changes nothing.
    settings = Settings.model_validate(payload)
    if any(event is None or Settings.model_validate(event.payload) != settings for event in in_force):
        change = Event(EventKind.CONFIGURATION_CHANGED, FILE_NAME, str(since), payload)
        record(store, [*_backdated_events(store, config, payload, since), change], now)
        _withdraw_holidays(store, config, published, now)


def _withdraw_holidays(store: Store, settings: Settings, published: Collection[dt.date], now: dt.datetime) -> None:
    """Withdraw the days that were processed before the desk knew that all of its exchanges were shut."""
    calendars = {settings.calendar(symbol) for symbol in store.underlyings.first_dates()}
    signed = store.events.signed_through()
    if calendars and (
        shut := [day for day in published if day > signed and not any(each.is_session(day) for each in calendars)]
    ):
        store.days.withdraw(shut, now)
        store.days.invalidate(min(shut))


def _backdated_events(store: Store, settings: Settings, payload: dict[str, Any], since: dt.date) -> list[Event]:
    """Return the events that backdate a new calendar, currency or special dividend to before ``since``."""
    before = settings_on(store, dt.date.max)
    changed = [
        symbol for symbol in store.underlyings.first_dates() if before.underlying(symbol) != settings.underlying(symbol)
    ]
    bookings = _rebookings(store, settings, changed)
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
    changes = [dt.date.fromisoformat(event.date) for event in store.events.of_kinds([EventKind.CONFIGURATION_CHANGED])]
    starts = sorted({first, *(day for day in changes if first < day < since)})
    facts = {"underlyings": payload.get("underlyings", {})}
    earlier = [(day, store.events.configuration_on(day)) for day in starts]
    return bookings + [
        Event(EventKind.CONFIGURATION_CHANGED, event.subject, str(day), event.payload | facts)
        for day, event in earlier
        if event
    ]


def _rebookings(store: Store, settings: Settings, symbols: list[str]) -> list[Event]:
    """Return a corrected booking for each trade on these underlyings whose defaults now come out differently."""
    history = store.events.by_subject(TRADE_EVENTS, store.trades.ids_on(symbols)) if symbols else {}
    latest = ([event for event in events if event.kind in BOOKINGS][-1] for _, events in sorted(history.items()))
    bookings = [event for event in latest if DEFAULTS in event.payload]
    if not bookings:
        return []
    given = pd.DataFrame(
        {name: value for name, value in booked_terms(each).items() if name not in each.payload[DEFAULTS].split()}
        for each in bookings
    )
    issues = TermIssues()
    payloads = booking_payloads(given, complete_terms(given, settings, issues))
    refused = {row for row, _ in issues.problems}
    events = []
    for row, (stored, payload) in enumerate(zip(bookings, payloads, strict=True)):
        if row not in refused and payload != stored.payload:
            booking = Event(EventKind.TRADE_BOOKED, stored.subject, payload["trade_date"], payload)
            events.append(booking)
            # A fact about an exchange cannot be refused, so an amendment that it contradicts stays as it was.
            with suppress(RefusedInput):
                events += reworked_amendments(history[stored.subject], booking, Intake(store, settings))
    return events
