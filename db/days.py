"""The list of published days, and the log of the runs that published them."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any

import sqlalchemy as sa

from riskengine.db.events import EventLog
from riskengine.db.formats import HEAD
from riskengine.db.models.log import runs
from riskengine.db.models.results import days, underlying_days
from riskengine.db.rows import next_id
from riskengine.db.views import current_days
from riskengine.version import __version__


@dataclass(frozen=True)
class Publication:
    """One stored set of a day's results. A day that is restated gets a new one."""

    id: int
    date: dt.date
    last_event_id: int
    """The last event that the desk knew when it last processed the day."""
    outdated: bool
    """Whether an event has touched the day since, so that the next run processes it again."""
    complete: bool
    """False if something on the day is unpriced, stale or could not be hedged."""
    format: int
    """The storage format of the release that published it."""
    has_ledger: bool
    """False for a day of an earlier format, until its cash entries have been worked out."""


_FIELDS = tuple(field.name for field in fields(Publication))


class PublishedDays:
    """Finds and records the current publication of each processed day."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def all(self, known: dt.datetime | None = None) -> dict[dt.date, Publication]:
        """Return each day's publication, oldest first. Asked as of a past time, none is marked out of date."""
        current = current_days(known)
        rows = self._connection.execute(sa.select(*current.c[_FIELDS]).order_by(current.c.date))
        found = {row.date: Publication(*row) for row in rows}
        return {date: replace(day, outdated=False) for date, day in found.items()} if known else found

    def on(self, date: dt.date) -> Publication | None:
        """Return a day's publication, or None if it has not been processed."""
        return self._latest(days.c.date == date)

    def before(self, date: dt.date) -> Publication | None:
        """Return the publication of the last day that was processed before this one."""
        return self._latest(days.c.date < date)

    def latest(self) -> Publication | None:
        """Return the publication of the last day that was processed."""
        return self._latest()

    def first_date(self) -> dt.date | None:
        """Return the first day that was processed."""
        first: dt.date | None = self._connection.scalar(
            sa.select(sa.func.min(days.c.date)).filter_by(superseded_at=None)
        )
        return first

    def _latest(self, *conditions: sa.ColumnElement[bool]) -> Publication | None:
        query = sa.select(*days.c[_FIELDS]).where(days.c.superseded_at.is_(None), *conditions)
        row = self._connection.execute(query.order_by(days.c.date.desc()).limit(1)).first()
        return Publication(*row) if row else None

    def count_underlyings(self, day: Publication) -> int:
        """Return the number of underlyings that have a market on the day."""
        return self._connection.scalar(sa.select(sa.func.count()).where(underlying_days.c.day_id == day.id)) or 0

    def first_published_at(self, date: dt.date) -> dt.datetime | None:
        """Return the time at which a day was first published."""
        query = sa.select(days.c.published_at).filter_by(date=date).order_by(days.c.id)
        published_at: dt.datetime | None = self._connection.scalar(query)
        return published_at

    def first_runs(self, date: dt.date) -> tuple[int, int | None]:
        """Return the run that first published a day, and the run that first published any later day."""
        first_run = sa.select(sa.func.min(days.c.run_id))
        own, later = (self._connection.scalar(first_run.where(on)) for on in (days.c.date == date, days.c.date > date))
        return own or 0, later

    def add(self, date: dt.date, run_id: int, now: dt.datetime, last_event_id: int, complete: bool) -> Publication:
        """Add a publication for a day that has none, or whose last has been withdrawn."""
        day = Publication(next_id(self._connection, days), date, last_event_id, False, complete, int(HEAD), True)
        self._connection.execute(sa.insert(days).values(run_id=run_id, published_at=now, **vars(day)))
        return day

    def confirm(self, day: Publication, last_event_id: int) -> None:
        """Record that a day's results still stand after the events up to this number."""
        self._connection.execute(
            sa.update(days).filter_by(id=day.id).values(outdated=False, last_event_id=last_event_id)
        )

    def mark_ledger_built(self, day: Publication) -> None:
        """Record that a day of an earlier format now has its cash entries."""
        self._connection.execute(sa.update(days).filter_by(id=day.id).values(has_ledger=True))

    def withdraw(self, dates: Collection[dt.date], now: dt.datetime) -> None:
        """End these days' publications. They can still be read as known before ``now``."""
        current = sa.update(days).where(days.c.date.in_(dates), days.c.superseded_at.is_(None))
        self._connection.execute(current.values(superseded_at=now))

    def invalidate(self, since: dt.date) -> None:
        """Mark the days from ``since`` as out of date, except those that are signed off."""
        signed = EventLog(self._connection).signed_through()
        touched = (days.c.date >= since, days.c.date > signed, days.c.superseded_at.is_(None))
        self._connection.execute(sa.update(days).where(*touched).values(outdated=True))


class RunLog:
    """The record of each run that had work to do."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def latest(self) -> sa.Row[*tuple[Any, ...]] | None:
        """Return the latest run's ``id``, ``status``, ``started_at``, ``message`` and ``last_event_id``."""
        query = sa.select(*runs.c["id", "status", "started_at", "message", "last_event_id"])
        return self._connection.execute(query.order_by(runs.c.id.desc()).limit(1)).first()

    def files(self, first_id: int, before_id: int | None, known: dt.datetime | None) -> list[str]:
        """Return the ``files`` column of the runs from ``first_id`` until ``before_id``, oldest first."""
        query = sa.select(runs.c.files).where(runs.c.id >= first_id).order_by(runs.c.id)
        query = query.where(runs.c.id < before_id) if before_id else query
        return list(self._connection.scalars(query.where(runs.c.started_at <= known) if known else query))

    def start(self, now: dt.datetime, configuration: str, files: str) -> int:
        """Add a run with the status ``running``, and return its id. An unfinished one becomes ``interrupted``."""
        self._connection.execute(sa.update(runs).filter_by(status="running").values(status="interrupted"))
        run_id, last_event_id = next_id(self._connection, runs), EventLog(self._connection).last_id()
        row = {"started_at": now, "status": "running", "version": __version__, "last_event_id": last_event_id}
        self._connection.execute(
            sa.insert(runs).values(id=run_id, configuration=configuration, files=files, days=0, **row)
        )
        return run_id

    def finish(self, run_id: int, now: dt.datetime, status: str, message: str | None, dates: list[dt.date]) -> None:
        """Record how a run ended, and the days that it processed."""
        span = {"first_day": min(dates, default=None), "last_day": max(dates, default=None), "days": len(dates)}
        ending = {"finished_at": now, "status": status, "message": message}
        self._connection.execute(sa.update(runs).filter_by(id=run_id).values(ending | span))
