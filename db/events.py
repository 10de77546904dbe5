"""Reads and appends to the event log, and the list of files that its events came from."""

import datetime as dt
import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from riskengine.db.models.log import events, sources
from riskengine.db.rows import batches, insert_rows, next_id, read_rows, stored_time
from riskengine.errors import decoding
from riskengine.schema.events import Event, EventKind

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, ensure_ascii=False).encode
_NAMES = ("kind", "subject", "business_date", "payload", "line", "quotes", "id", "recorded_at", "source_id")


class EventSummary(NamedTuple):
    """An event without its payload."""

    kind: str
    subject: str
    date: dt.date


class SourceFile(NamedTuple):
    """A file that has been ingested."""

    id: int
    name: str
    layout: str
    sha256: str


class EventLog:
    """The append-only log. Events are numbered from 1 in the order in which they were recorded."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def append(self, new: Sequence[Event], now: dt.datetime, source_id: int | None = None) -> None:
        """Add events to the log, setting each one's number, time and source."""
        time = stored_time(now)
        for number, event in enumerate(new, next_id(self._connection, events)):
            event.id, event.recorded_at, event.source_id = number, time, source_id
        self.insert(new)

    def insert(self, numbered: Iterable[Event]) -> None:
        """Add events that already have their numbers and times, as those copied from another desk do."""
        rows = (
            (str(e.kind), e.subject, e.date, _encode(e.payload), e.line, e.quotes, e.id, e.recorded_at, e.source_id)
            for e in numbered
        )
        insert_rows(self._connection, events, _NAMES, rows)

    def last_id(self, known: dt.datetime | None = None) -> int:
        """Return the number of the latest event, or of the latest that was recorded by a time. With none it is 0."""
        return self._connection.scalar(sa.select(sa.func.max(events.c.id)).where(*_recorded_by(known))) or 0

    def between(self, first_id: int, last_id: int, kinds: Collection[str] = ()) -> list[Event]:
        """Return the events with these numbers and those between them: of these kinds, or by default of all."""
        wanted = [events.c.kind.in_([str(kind) for kind in kinds])] if kinds else []
        return read_events(self._connection, events.c.id.between(first_id, last_id), *wanted)

    def of_kinds(self, kinds: Iterable[str]) -> list[Event]:
        """Return every event of these kinds, oldest first."""
        return read_events(self._connection, events.c.kind.in_([str(kind) for kind in kinds]))

    def by_subject(
        self, kinds: Collection[str], subjects: Iterable[str], before_id: int | None = None
    ) -> dict[str, list[Event]]:
        """Return each subject's events of these kinds, oldest first. A subject that has none is left out."""
        found: dict[str, list[Event]] = {}
        # Adding zero keeps SQLite from scanning the log by number, when the index of subjects is far quicker.
        earlier = [] if before_id is None else [events.c.id + 0 < before_id]
        for batch in batches(subjects):
            for event in read_events(self._connection, events.c.subject.in_(batch), *earlier):
                if event.kind in kinds:
                    found.setdefault(event.subject, []).append(event)
        return found

    def changes_since(self, event_id: int, day: dt.date, known: dt.datetime | None = None) -> list[EventSummary]:
        """Return the events after this number that can change a day's results, oldest first."""
        query = sa.select(events.c.kind, events.c.subject, events.c.business_date).where(
            events.c.id > event_id, events.c.business_date <= day, events.c.kind != EventKind.DAY_SIGNED_OFF.value
        )
        return [
            EventSummary(*row)
            for row in self._connection.execute(query.where(*_recorded_by(known)).order_by(events.c.id))
        ]

    def configuration_on(self, day: dt.date, known: dt.datetime | None = None) -> Event | None:
        """Return the change of configuration that is in force on a day, or None if none has been recorded."""
        changes = sa.select(sa.func.max(events.c.id)).filter_by(kind=EventKind.CONFIGURATION_CHANGED.value)
        latest = self._connection.scalar(changes.where(events.c.business_date <= day, *_recorded_by(known)))
        return self.between(latest, latest)[0] if latest else None

    def signed_through(self, known: dt.datetime | None = None) -> dt.date:
        """Return the last day that is signed off, or ``date.min`` if none is."""
        latest = sa.select(sa.func.max(events.c.business_date)).filter_by(kind=EventKind.DAY_SIGNED_OFF.value)
        return self._connection.scalar(latest.where(*_recorded_by(known))) or dt.date.min

    def sign_off_id(self, day: dt.date) -> int | None:
        """Return the number of the event that signed a day off, or None if none has."""
        first = sa.select(sa.func.min(events.c.id)).filter_by(kind=EventKind.DAY_SIGNED_OFF.value)
        number: int | None = self._connection.scalar(first.where(events.c.business_date >= day))
        return number

    def add_file(self, name: str, layout: str, sha256: str, options: str, now: dt.datetime) -> int:
        """Record that a file was ingested with these options, and return its ``source_id``."""
        source_id = next_id(self._connection, sources)
        row = {"name": name, "layout": layout, "sha256": sha256, "options": options, "recorded_at": now}
        self._connection.execute(sa.insert(sources).values(id=source_id, **row))
        return source_id

    def find_file(self, sha256: str, options: str) -> SourceFile | None:
        """Return the file with this content that was ingested with these options, if there is one."""
        return self._first_file(sources.c.sha256 == sha256, sources.c.options == options)

    def file_of(self, event: Event) -> SourceFile | None:
        """Return the file that an event came from, or None if it came from a command."""
        return self._first_file(sources.c.id == event.source_id)

    def has_file_named(self, word: str) -> bool:
        """Return whether any ingested file has this word in its name, in any case."""
        return self._first_file(sources.c.name.icontains(word)) is not None

    def _first_file(self, *conditions: sa.ColumnElement[bool]) -> SourceFile | None:
        row = self._connection.execute(sa.select(*sources.c[SourceFile._fields]).where(*conditions).limit(1)).first()
        return SourceFile(*row) if row else None


def read_events(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Event]:
    """Return the events that meet the conditions, oldest first."""
    rows = read_rows(connection, sa.select(*events.c[_NAMES]).where(*conditions).order_by(events.c.id))
    with decoding("an event"):
        return [_event(*row) for row in rows]


def _event(
    kind: str, subject: str, date: Any, payload: str, line: Any, quotes: Any, number: int, time: Any, source_id: Any
) -> Event:
    # SQLite holds dates as text. Parsing them is what shows that one is damaged.
    day, recorded_at = dt.date.fromisoformat(str(date)), dt.datetime.fromisoformat(str(time))
    return Event(
        kind, subject, str(day), json.loads(payload), line, quotes, number, stored_time(recorded_at), source_id
    )


def _recorded_by(known: dt.datetime | None) -> list[sa.ColumnElement[bool]]:
    return [events.c.recorded_at <= known] if known else []
