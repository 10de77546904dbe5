"""Whether the last day's tickets are out of date although the day itself is not.

That happens when the day is signed, or when an earlier day's ticket has been filled on a later one.
"""

import datetime as dt

from riskengine.db.events import EventSummary
from riskengine.db.store import Store
from riskengine.schema.events import TICKET_EVENTS, EventKind


def is_own_dealing(event: EventSummary, day: dt.date) -> bool:
    """Return whether an event only works a day's own tickets, whose ids begin with that day."""
    is_of_day = event.kind in TICKET_EVENTS and event.subject.startswith(f"{day:%Y%m%d}")
    return is_of_day or event.kind in (EventKind.EXECUTION_RECEIVED, EventKind.TRADE_NETTED)


def tickets_are_due(store: Store) -> bool:
    """Return whether anything since the last run changes what the last day's tickets should ask for."""
    day, run = store.days.latest(), store.runs.latest()
    if day is None or day.outdated:
        return False
    seen = run.last_event_id if run and run.status in ("ok", "incomplete") else 0
    return any(
        not is_own_dealing(event, day.date)
        and (event.date <= day.date or event.kind in (EventKind.TICKET_FILLED, EventKind.TRADE_CANCELLED))
        for event in store.events.changes_since(max(seen, day.last_event_id), dt.date.max)
    )
