"""Stores a day's results, unless they are the same as those that are published already."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.store import Store
from riskengine.eod.compute import DayResult
from riskengine.eod.publishing.comparison import differences
from riskengine.eod.publishing.issued_hedges import with_issued_hedges
from riskengine.eod.publishing.restatements import COMPARED, restated_books
from riskengine.eod.publishing.ticket_book import issue_tickets
from riskengine.ledger.tickets.due import is_own_dealing
from riskengine.schema.audit import RESTATEMENT_LOG
from riskengine.schema.books import BOOK_DAYS
from riskengine.schema.day import DAY_TABLES
from riskengine.schema.trades import TRADE_DAYS


@dataclass(frozen=True, eq=False)
class NewPublication:
    """A day that has just been stored."""

    id: int
    result: DayResult
    tickets: pd.DataFrame | None
    """The day's rows of the ``tickets`` query, if they were all issued just now."""
    restated: bool = False
    """Whether it changes the values of an earlier publication, in a way that the user should be told of."""


def publish(store: Store, day: DayResult, run_id: int, now: dt.datetime) -> NewPublication | None:
    """Store a day and issue its tickets. Return None if its published results still stand."""
    previous, last_event_id = store.days.on(day.date), store.events.last_id()
    causes = store.events.changes_since(previous.last_event_id, day.date) if previous else []
    # A late fill of an earlier day's ticket is a correction like any other.
    only_own_fills = all(is_own_dealing(event, day.date) for event in causes)
    tickets = issue_tickets(store, day, now, only_fills=previous is not None and only_own_fills)
    day = with_issued_hedges(store, day, previous)
    if previous and _is_unchanged(store, day, previous):
        store.days.confirm(previous, last_event_id)
        return None
    store.days.withdraw([day.date], now)
    # The next day's P&L, stale surface and history all start from this one.
    store.days.invalidate(day.date)
    published = store.days.add(day.date, run_id, now, last_event_id, day.complete)
    store.results.write(published, day.tables, similar=previous or store.days.before(day.date))
    if previous is None:
        return NewPublication(published.id, day, tickets)
    changes = restated_books(store.results.read(TRADE_DAYS, previous, COMPARED), day.tables[TRADE_DAYS], causes)
    store.results.write(published, {RESTATEMENT_LOG: changes})
    # Filling the latest day's tickets is ordinary work. It gets a row in `restatements`, but is not announced.
    is_ordinary = only_own_fills and bool(causes) and store.days.latest() == published
    return NewPublication(published.id, day, tickets, restated=not changes.empty and not is_ordinary)


def _is_unchanged(store: Store, day: DayResult, previous: Publication) -> bool:
    # The books are compared first, since they are few and nearly any change shows in them.
    for schema in sorted(DAY_TABLES, key=lambda schema: schema != BOOK_DAYS):
        if next(differences(day.tables[schema], store.results.read(schema, previous), schema), None):
            return False
    return True
