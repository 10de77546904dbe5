"""The event log: what can happen to a desk, and how it is recorded."""

import datetime as dt
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Row, select

from riskengine.arrays import iso_dates
from riskengine.db.bulk import insert_rows, next_id, stamp
from riskengine.db.database import decoding
from riskengine.db.models import log
from riskengine.words import format_list

Payload = dict[str, Any]

_BATCH = 5000
_ENCODE = json.JSONEncoder(separators=(",", ":"), allow_nan=False, ensure_ascii=False).encode


class Kind(StrEnum):
    """The events of the desk's own dealings. Stored by value, so a value never changes."""

    TRADE_BOOKED = "trade_booked"
    TRADE_AMENDED = "trade_amended"
    TRADE_UNWOUND = "trade_unwound"
    TRADE_CANCELLED = "trade_cancelled"
    TICKET_FILLED = "ticket_filled"
    TICKET_CANCELLED = "ticket_cancelled"
    EXECUTION_RECEIVED = "execution_received"
    CONFIGURATION_CHANGED = "configuration_changed"
    DAY_SIGNED_OFF = "day_signed_off"


TICKET_EVENTS = (Kind.TICKET_FILLED, Kind.TICKET_CANCELLED, Kind.EXECUTION_RECEIVED)


@dataclass(slots=True)
class Event:
    """One fact about its subject: an underlying, a currency, a trade or a ticket.

    ``date`` is the first day whose results it can change, as ISO text. The last three fields are set on recording.
    """

    kind: str
    subject: str
    date: str
    payload: dict[str, Any]
    line: int | None = None
    quotes: bytes | None = None
    id: int = 0
    recorded_at: str = ""
    source_id: int | None = None


@dataclass(frozen=True)
class Fact:
    """What an event says, with its types. Dates are ISO text.

    Its fields are the stored payload, so a new one needs a default and an old one never goes.
    """

    kind: ClassVar[str]

    def event(self, subject: str, date: str, line: int | None = None, quotes: bytes | None = None) -> Event:
        """The event that stores it. A field that is None by default is stored only if it is not None."""
        unstated = [each.name for each in fields(self) if each.default is None and getattr(self, each.name) is None]
        payload = {name: value for name, value in vars(self).items() if name not in unstated}
        return Event(self.kind, subject, date, payload, line, quotes)

    @classmethod
    def of(cls, event: Event) -> Self:
        """What a stored event of this kind says."""
        return cls(**event.payload)


def append(connection: Connection, events: Sequence[Event], now: dt.datetime, source_id: int | None) -> None:
    """Numbers the events and adds them to the log."""
    time = stamp(now)
    for number, event in enumerate(events, next_id(connection, log.Event)):
        event.id, event.recorded_at, event.source_id = number, time, source_id
    store(connection, events)


def store(connection: Connection, events: Sequence[Event]) -> None:
    """Adds events that have their numbers already."""
    names = (
        "id",
        "kind",
        "subject",
        "business_date",
        "recorded_at",
        "source_id",
        "line",
        "payload",
        "quotes",
    )
    rows = (
        (
            e.id,
            str(e.kind),
            e.subject,
            e.date,
            e.recorded_at,
            e.source_id,
            e.line,
            _ENCODE(e.payload),
            e.quotes,
        )
        for e in events
    )
    insert_rows(connection, log.Event, names, rows)


def read(connection: Connection, *conditions: ColumnElement[bool]) -> list[Event]:
    """The events that meet the conditions, oldest first."""
    rows = connection.execute(select(log.Event.__table__).where(*conditions).order_by(log.Event.id))
    with decoding("an event"):
        return [_event(row) for row in rows]


def _event(row: Row[Any]) -> Event:
    said = (row.kind, row.subject, str(row.business_date), json.loads(row.payload), row.line, row.quotes)
    return Event(*said, row.id, stamp(row.recorded_at), row.source_id)


def about(
    connection: Connection, kinds: Collection[Kind], subjects: Collection[str], before: int | None = None
) -> dict[str, list[Event]]:
    """Each subject's events of those kinds, oldest first, and numbered below ``before`` if it is given."""
    found: dict[str, list[Event]] = {}
    # The sum keeps SQLite from scanning the log by number, when the index of subjects is far quicker.
    earlier = [] if before is None else [log.Event.id + 0 < before]
    for batch in batches(list(subjects)):
        for event in read(connection, log.Event.subject.in_(batch), *earlier):
            if event.kind in kinds:
                found.setdefault(event.subject, []).append(event)
    return found


def since(connection: Connection, seen: int, day: dt.date) -> list[tuple[str, str]]:
    """The kind and subject of each event after the one numbered ``seen`` that touches a day."""
    query = select(log.Event.kind, log.Event.subject).where(log.Event.id > seen, log.Event.business_date <= day)
    query = query.where(log.Event.kind != str(Kind.DAY_SIGNED_OFF))
    return [(kind, subject) for kind, subject in connection.execute(query.order_by(log.Event.id))]


def in_words(causes: Sequence[tuple[str, str]]) -> str:
    """Kinds and subjects of events, as the cause of a change."""
    subjects: dict[str, dict[str, None]] = {}
    for kind, subject in causes:
        subjects.setdefault(kind.replace("_", " "), {})[subject] = None
    return "; ".join(f"{kind} ({format_list(list(names), 3)})" for kind, names in subjects.items())


def recorded_time(event: Event) -> str:
    """When it was recorded, as ``--as-known-at`` takes it."""
    return f"{dt.datetime.fromisoformat(event.recorded_at).isoformat(timespec='microseconds')}Z"


def last_id(connection: Connection) -> int:
    """The number of the latest event, or 0."""
    return next_id(connection, log.Event) - 1


def batches(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Pieces that are short enough for one SQL ``IN``."""
    return (values[at : at + _BATCH] for at in range(0, len(values), _BATCH))


def payloads(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row's stated values as JSON holds them: dates as ISO text, and nothing for what is missing."""
    rows: list[dict[str, Any]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        stated = np.flatnonzero(column.notna())
        values = column.iloc[stated]
        cells = iso_dates(values) if column.dtype.kind == "M" else values.tolist()
        for row, cell in zip(stated.tolist(), cells, strict=True):
            rows[row][str(name)] = cell
    return rows
