"""Sign-offs. They are read straight from the log, and have no table."""

import datetime as dt
from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from riskengine.db.models import log
from riskengine.ledger import payloads as events
from riskengine.ledger.payloads import Event, Fact, Kind

_WITHOUT_PNL = (Kind.DAY_SIGNED_OFF, Kind.TICKET_CANCELLED, Kind.EXECUTION_RECEIVED)


@dataclass(frozen=True)
class DaySignedOff(Fact):
    """The books are closed through the event's date."""

    kind = Kind.DAY_SIGNED_OFF

    reason: str | None = None


def signed_through(connection: Connection) -> dt.date:
    """The last day that is signed off, or the earliest date there is."""
    latest = select(func.max(log.Event.business_date)).filter_by(kind=str(Kind.DAY_SIGNED_OFF))
    return connection.scalar(latest) or dt.date.min


def sign_off_events(connection: Connection) -> list[Event]:
    """Every sign-off, oldest first."""
    return events.read(connection, log.Event.kind == str(Kind.DAY_SIGNED_OFF))


def late_events(connection: Connection, day: dt.date, seen: int) -> list[tuple[str, str, dt.date]]:
    """The kind, subject and date of the news about a signed day since its publication, which saw event ``seen``."""
    if day > signed_through(connection):
        return []
    event = log.Event
    query = select(event.kind, event.subject, event.business_date).where(
        event.id > seen, event.business_date <= day, event.kind.not_in([str(kind) for kind in _WITHOUT_PNL])
    )
    return [(kind, subject, date) for kind, subject, date in connection.execute(query.order_by(event.id))]
