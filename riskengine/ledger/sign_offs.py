"""Sign-offs, which close the books through a day so that its published figures never change."""

import datetime as dt
from dataclasses import dataclass

from riskengine.db.days import Publication
from riskengine.db.events import EventSummary
from riskengine.db.queries import iso_time
from riskengine.db.store import Store
from riskengine.errors import RiskEngineError
from riskengine.ledger.payloads import Payload, describe_events
from riskengine.schema.audit import SIGN_OFFS
from riskengine.schema.common import INCOMPLETE
from riskengine.schema.events import EventKind
from riskengine.schema.table import Table
from riskengine.schema.trades import TRADE_DAYS
from riskengine.words import format_list
from riskengine.workspace.selection import Selection, selected_day

_WITHOUT_PNL = (EventKind.TICKET_CANCELLED, EventKind.EXECUTION_RECEIVED)


@dataclass(frozen=True)
class DaySignedOff(Payload):
    """The books are closed through the event's date."""

    kind = EventKind.DAY_SIGNED_OFF
    reason: str | None = None


def sign_off(store: Store, date: dt.date, reason: str | None, now: dt.datetime) -> str:
    """Close the books through a day, unless they are closed already, and return what to tell the user.

    A day with unpriced or stale trades needs a reason.
    """
    day, reason = selected_day(store, Selection(date)), (reason or "").strip() or None
    if date <= (signed := store.events.signed_through()):
        return f"The books are signed off through {signed} already."
    if outdated := [each.date for each in store.days.all().values() if each.date <= date and each.outdated]:
        raise RiskEngineError(f"inputs have changed since {outdated[0]} was processed: `run`, and then sign off")
    if not reason and (incomplete := _incomplete_trades(store, day)):
        raise RiskEngineError(
            f"{date} has unpriced or stale trades: {format_list(incomplete)}. "
            "Supply the data that they lack and `run`, or sign off with a --reason"
        )
    store.events.append([DaySignedOff(reason).event(str(date), str(date))], now)
    return f"The books are signed off through {date}."


def _incomplete_trades(store: Store, day: Publication) -> list[str]:
    marks = store.results.read(TRADE_DAYS, day, ["trade_id", "status"])
    return sorted(marks["trade_id"][marks["status"].isin(INCOMPLETE)])


def sign_offs(store: Store) -> Table:
    """Return every sign-off, with a note if corrections to signed days are waiting for an open day to land on."""
    events = store.events.of_kinds([EventKind.DAY_SIGNED_OFF])
    rows = [(event.date, iso_time(event.recorded_at), DaySignedOff.of(event).reason) for event in events]
    return Table(SIGN_OFFS, list(rows), waiting_notes(store, store.days.latest()))


def waiting_notes(store: Store, day: Publication | None, known: dt.datetime | None = None) -> list[str]:
    """Return a note if a day is the last one, is signed, and has corrections that wait for an open day to land on."""
    if known or day != store.days.latest() or not (waiting := corrections_since_signing(store, day)):
        return []
    return [
        "signed days are shown as they were signed, and these changes to them will be the next day's prior_period "
        f"P&L: {describe_events(waiting)}"
    ]


def corrections_since_signing(
    store: Store, day: Publication | None, known: dt.datetime | None = None
) -> list[EventSummary]:
    """Return the events, up to the time ``known``, that have corrected a signed day. An open day has none."""
    if day is None or day.date > store.events.signed_through(known):
        return []
    changes = store.events.changes_since(day.last_event_id, day.date, known)
    return [event for event in changes if event.kind not in _WITHOUT_PNL]
