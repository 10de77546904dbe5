"""The append-only record of all that the desk has been told, and of its runs."""

import datetime as dt

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from riskengine.db.models.base import Id, Model


class Source(Model):
    """A file that was ingested."""

    __tablename__ = "sources"
    __table_args__ = (UniqueConstraint("sha256", "options"),)

    id: Mapped[Id]
    sha256: Mapped[str]
    options: Mapped[str]
    name: Mapped[str]
    layout: Mapped[str]
    recorded_at: Mapped[dt.datetime]


class Event(Model):
    """One fact. ``business_date`` is the first day whose results it can change."""

    __tablename__ = "events"

    id: Mapped[Id]
    kind: Mapped[str] = mapped_column(index=True)
    subject: Mapped[str] = mapped_column(index=True)
    business_date: Mapped[dt.date]
    recorded_at: Mapped[dt.datetime]
    source_id: Mapped[int | None] = mapped_column(ForeignKey("sources.id"))
    line: Mapped[int | None]
    payload: Mapped[str]
    quotes: Mapped[bytes | None]


class Run(Model):
    """A run that had work to do. One that was killed keeps the status ``running`` until the next begins."""

    __tablename__ = "run_log"

    id: Mapped[Id]
    started_at: Mapped[dt.datetime]
    finished_at: Mapped[dt.datetime | None]
    status: Mapped[str]
    version: Mapped[str]
    configuration: Mapped[str]
    last_event_id: Mapped[int]
    files: Mapped[str]
    first_day: Mapped[dt.date | None]
    last_day: Mapped[dt.date | None]
    days: Mapped[int]
    message: Mapped[str | None]
