"""Stores a day's results, unless they are what is published already."""

import datetime as dt
from typing import Any, NamedTuple

import pandas as pd
from sqlalchemy import Connection, Row, insert, update

from riskengine.db.bulk import insert_frame, next_id
from riskengine.db.models import results
from riskengine.db.models.base import Assembled
from riskengine.db.storing import store_trade_days
from riskengine.eod.compute import Day
from riskengine.eod.publishing.comparison import differences, stored_table
from riskengine.eod.publishing.restatements import COMPARED, restated_books
from riskengine.eod.publishing.ticket_book import issue
from riskengine.eod.stages.tables import TABLES
from riskengine.ledger import payloads as events
from riskengine.ledger.configuration import publication
from riskengine.ledger.handlers import outdate
from riskengine.ledger.payloads import TICKET_EVENTS, Kind


class Publication(NamedTuple):
    """A day as it has just been stored. ``restated`` says that an earlier publication's values have changed."""

    day_id: int
    day: Day
    tickets: pd.DataFrame | None
    """With their ids, if they are all new and open."""
    restated: bool = False


def publish(connection: Connection, day: Day, run_id: int, now: dt.datetime) -> Publication | None:
    """Stores the day within the caller's transaction. None if its results stand as they were."""
    previous, seen = publication(connection, on=day.date), events.last_id(connection)
    causes = events.since(connection, previous.last_event_id, day.date) if previous else []
    # A ticket's id begins with its day. A late fill of an earlier ticket is news like any other.
    routine = all(
        kind == Kind.EXECUTION_RECEIVED or (kind in TICKET_EVENTS and subject.startswith(f"{day.date:%Y%m%d}"))
        for kind, subject in causes
    )
    tickets = issue(connection, day, now, only_fills=previous is not None and routine)
    this = update(results.Day).filter_by(id=previous.id if previous else 0)
    if previous and _stands(connection, day, previous.id):
        connection.execute(this.values(outdated=False, last_event_id=seen))
        return None
    connection.execute(this.values(superseded_at=now))
    # The next day's P&L, stale surface and history all start from this one.
    outdate(connection, day.date)
    day_id = next_id(connection, results.Day)
    values = {
        "run_id": run_id,
        "published_at": now,
        "last_event_id": seen,
        "outdated": False,
        "complete": day.complete,
    }
    connection.execute(insert(results.Day).values(id=day_id, date=day.date, **values))
    _store(connection, day, day_id, previous or publication(connection, before=day.date))
    if previous is None:
        return Publication(day_id, day, tickets)
    changes = restated_books(
        stored_table(connection, results.TradeDay, previous.id, COMPARED), day.tables["trade_days"], causes
    )
    insert_frame(connection, results.Restatement, changes, day_id=day_id)
    # The latest day's own fills are that day's business. They get their row, but call for no announcement.
    latest = publication(connection, before=dt.date.max)
    is_own_business = routine and causes and latest and latest.date == day.date
    return Publication(day_id, day, tickets, restated=not changes.empty and not is_own_business)


def _stands(connection: Connection, day: Day, day_id: int) -> bool:
    """The books come first: they are few, and nearly any change shows in them."""
    models = sorted(TABLES.values(), key=lambda model: model is not results.BookDay)
    return not any(
        any(differences(day.tables[each.__table__.name], stored_table(connection, each, day_id), each))
        for each in models
    )


def _store(connection: Connection, day: Day, day_id: int, like: Row[Any] | None) -> None:
    store_trade_days(connection, day_id, day.tables["trade_days"], day.tables["method_marks"], like.id if like else 0)
    for name, model in TABLES.items():
        if not issubclass(model, Assembled):
            insert_frame(connection, model, day.tables[name], day_id=day_id)
