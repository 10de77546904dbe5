"""Reads and writes tickets, and what became of them: fills and cancellations."""

import datetime as dt
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from riskengine.db.frames import insert_frame, read_frame
from riskengine.db.models.inputs import cancellations, fills, trades
from riskengine.db.models.log import events
from riskengine.db.models.results import (
    GROUP_COLUMNS,
    LINE_COLUMNS,
    issued_tickets,
    sql_table,
    ticket_days,
    ticket_groups,
    ticket_lines,
)
from riskengine.db.rows import Query, batches, insert_rows, next_id, stored_time
from riskengine.db.views import is_listed, ticket_balances
from riskengine.schema.common import FILLABLE
from riskengine.schema.events import EventKind
from riskengine.schema.table import Record, TableSchema, column_names

_OLDEST_FILLED = dt.timedelta(days=31)
_NO_TICKETS = pd.DataFrame(columns=ticket_balances(None).c.keys(), dtype=object)
_FILLABLE = [status.value for status in FILLABLE]


class TicketBook:
    """The tickets that have been issued.

    A reader that returns a DataFrame gives the columns of ``ISSUED_TICKETS`` and those that ``views.ticket_balances``
    adds: ``status``, ``filled``, ``left`` and ``cancelled``.
    """

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def issued(self, first: dt.date, last: dt.date, underlying: str | None = None) -> pd.DataFrame:
        """Return every ticket of these days, even if it was withdrawn, in the order in which they were issued."""
        ticket = ticket_balances(None)
        query = sa.select(ticket).where(ticket.c.date.between(first, last))
        query = query.where(ticket.c.underlying == underlying) if underlying else query
        return read_frame(self._connection, query.order_by(ticket.c.date, ticket.c.place))

    def worked(self, day: dt.date) -> pd.DataFrame:
        """Return the tickets that make their book's differ from what a day asks for by itself.

        They are the day's own that have been cancelled or have had a fill, even one that was voided, and any that has
        had a fill after the day.
        """
        columns = (fills.c.ticket_id, cancellations.c.ticket_id)
        queries = (sa.select(column).where(column.between(f"{day:%Y%m%d}", _after_ids_of(day))) for column in columns)
        own = {ticket_id for query in queries for ticket_id in self._connection.scalars(query)}
        return self.by_id(own | self._done_after(day).keys())

    def filled_after(self, day: dt.date) -> pd.DataFrame:
        """Return the tickets up to a day that have had a fill after it, with the quantity ``done`` that stands."""
        done = self._done_after(day)
        tickets = self.by_id(sorted(done))
        return tickets.assign(done=[done[ticket_id] for ticket_id in tickets["ticket_id"]])

    def _done_after(self, day: dt.date) -> dict[str, float]:
        quantity = sa.func.sum(sa.case((fills.c.voided_at.is_(None), fills.c.quantity), else_=0.0))
        is_earlier = fills.c.ticket_id.between(f"{day - _OLDEST_FILLED:%Y%m%d}", _after_ids_of(day))
        query = sa.select(fills.c.ticket_id, quantity).where(is_earlier, fills.c.date > day)
        return dict(self._connection.execute(query.group_by(fills.c.ticket_id)).all())

    def by_id(self, ticket_ids: Iterable[str]) -> pd.DataFrame:
        """Return the tickets that have these ids."""
        # Most days ask for none, and building the query is the larger part of its cost.
        if not (ids := list(batches(ticket_ids))):
            return _NO_TICKETS.copy()
        ticket = ticket_balances(None)
        queries = [sa.select(ticket).where(ticket.c.ticket_id.in_(batch)) for batch in ids]
        return pd.concat([read_frame(self._connection, query) for query in queries], ignore_index=True)

    def listed(self, day: dt.date, known: dt.datetime | None, names: Iterable[str]) -> pd.DataFrame:
        """Return these columns of the tickets that the ``tickets`` query shows for a day, in no order."""
        ticket = ticket_balances(known)
        query = sa.select(*ticket.c[tuple(names)]).where(ticket.c.date == day, is_listed(ticket, known))
        return read_frame(self._connection, query)

    def fillable(self, first: dt.date, last: dt.date, known: dt.datetime | None = None) -> pd.DataFrame:
        """Return the tickets of these days that are open or partly filled, by day and book."""
        ticket = ticket_balances(known)
        return read_frame(self._connection, _fillable(sa.select(ticket), ticket, first, last))

    def open_days(self) -> list[dt.date]:
        """Return the days whose tickets no later run has superseded. A holiday leaves an exchange's earlier ones."""
        standing = sa.select(ticket_groups.c.date).where(ticket_groups.c.superseded_at.is_(None)).distinct()
        return sorted(self._connection.scalars(standing))

    def page_of_packages(
        self, day: dt.date, book: str | None, offset: int, limit: int | None
    ) -> tuple[pd.DataFrame, int]:
        """Return the tickets of some of a day's packages, and the number of packages in all."""
        ticket = ticket_balances(None)
        shown = (ticket.c.date == day, is_listed(ticket, None), *([ticket.c.book == book] if book else []))
        packages = sa.select(ticket.c.package).where(*shown).group_by(ticket.c.package)
        in_order = packages.order_by(sa.func.min(ticket.c.book), sa.func.min(ticket.c.place))
        chosen = self._connection.scalars(in_order.offset(offset).limit(limit)).all()
        legs = sa.select(ticket).where(*shown, ticket.c.package.in_(chosen)).order_by(ticket.c.book, ticket.c.place)
        count = self._connection.scalar(sa.select(sa.func.count()).select_from(packages.subquery()))
        return read_frame(self._connection, legs), count or 0

    def issue(self, day: dt.date, tickets: pd.DataFrame, now: dt.datetime, superseded: bool) -> None:
        """Store new tickets of one day. Each id is that day as YYYYMMDD, a hyphen, and eight hexadecimal digits."""
        if self._connection.scalar(sa.select(ticket_days.c.date).filter_by(date=day)) is None:
            span = {"first_id": f"{day:%Y%m%d}-00000000", "last_id": f"{day:%Y%m%d}-FFFFFFFF"}
            self._connection.execute(sa.insert(ticket_days).values(date=day, **span))
        shared = tickets[list(column_names(GROUP_COLUMNS))]
        group = shared.groupby(list(shared.columns), dropna=False, sort=False).ngroup().to_numpy()
        group_ids = next_id(self._connection, ticket_groups) + group
        groups = shared.assign(id=group_ids).iloc[np.unique(group, return_index=True)[1]]
        times = {"issued_at": stored_time(now), "superseded_at": stored_time(now) if superseded else None}
        insert_frame(self._connection, ticket_groups, groups, date=str(day), **times)
        lines = tickets[list(column_names(LINE_COLUMNS))].assign(group_id=group_ids)
        insert_frame(self._connection, ticket_lines, lines, order=np.argsort(tickets["ticket_id"].to_numpy(dtype="S")))

    def supersede_earlier(self, day: dt.date, except_priced_from: Collection[str], now: dt.datetime) -> None:
        """Supersede the tickets of all earlier days, except those that are priced from these underlyings."""
        group = ticket_groups.c
        earlier = (group.superseded_at.is_(None), group.date < day, group.priced_from.not_in(except_priced_from))
        self._connection.execute(sa.update(ticket_groups).where(*earlier).values(superseded_at=now))

    def supersede(self, ticket_ids: Iterable[str], now: dt.datetime) -> None:
        """Close tickets that were partly done. They stay in the ``tickets`` query."""
        self._update_lines(ticket_ids, superseded_at=now)

    def withdraw(self, ticket_ids: Iterable[str], now: dt.datetime) -> None:
        """Close tickets that were never acted on. They leave the ``tickets`` query."""
        self._update_lines(ticket_ids, withdrawn_at=now)

    def _update_lines(self, ticket_ids: Iterable[str], **values: dt.datetime) -> None:
        for batch in batches(ticket_ids):
            self._connection.execute(sa.update(ticket_lines).where(ticket_lines.c.ticket_id.in_(batch)).values(values))

    def rewind(self, day: dt.date, closed_at: dt.datetime | None, now: dt.datetime) -> None:
        """Withdraw the tickets after a day, and reopen those of the day that were superseded from ``closed_at`` on."""
        ticket, line = issued_tickets.c, ticket_lines.c
        of_day = line.ticket_id.in_(sa.select(ticket.ticket_id).where(ticket.date == day))
        for table, rows in ((ticket_groups, ticket_groups.c.date == day), (ticket_lines, of_day)):
            closed = sa.update(table).where(rows, table.c.superseded_at >= closed_at)
            self._connection.execute(closed.values(superseded_at=None))
        later = sa.select(ticket.ticket_id).where(ticket.date > day, ticket.withdrawn_at.is_(None))
        self._connection.execute(sa.update(ticket_lines).where(line.ticket_id.in_(later)).values(withdrawn_at=now))

    def first_filled_after(self, day: dt.date) -> str | None:
        """Return the id of a ticket of a later day that has a fill which is not voided, or None if none has."""
        ticket = issued_tickets.c
        filled = sa.select(ticket.ticket_id).join(fills, fills.c.ticket_id == ticket.ticket_id)
        ticket_id: str | None = self._connection.scalar(filled.where(ticket.date > day, fills.c.voided_at.is_(None)))
        return ticket_id

    def fills_of(self, ticket_ids: Iterable[str]) -> list[sa.Row[*tuple[Any, ...]]]:
        """Return the rows of ``FILLS`` for these tickets, including fills that were voided."""
        queries = (sa.select(fills).where(fills.c.ticket_id.in_(batch)) for batch in batches(ticket_ids))
        return [row for query in queries for row in self._connection.execute(query)]

    def fills_recorded_with(self, trade_id: str) -> pd.DataFrame:
        """Return the standing rows of ``FILLS`` that were recorded together with the one that booked a position."""
        standing = sa.select(fills).where(fills.c.voided_at.is_(None))
        own = self._connection.execute(standing.where(fills.c.trade_id == trade_id)).first()
        if own is None:
            return read_frame(self._connection, standing.where(sa.false()))
        day = dt.date.fromisoformat(own.ticket_id[:8])
        of_day = fills.c.ticket_id.between(f"{day:%Y%m%d}", _after_ids_of(day))
        return read_frame(self._connection, standing.where(of_day, fills.c.recorded_at == own.recorded_at))

    def used_fill_ids(self, fill_ids: Iterable[str]) -> set[str]:
        """Return those of the ids that a recorded fill has."""
        queries = (sa.select(fills.c.fill_id).where(fills.c.fill_id.in_(batch)) for batch in batches(fill_ids))
        return {fill_id for query in queries for fill_id in self._connection.scalars(query)}

    def add(self, schema: TableSchema, records: Iterable[Record]) -> None:
        """Add rows to ``FILLS``, ``CANCELLATIONS`` or ``BROKER_EXECUTIONS``. Dates and times are text."""
        names = schema.names
        insert_rows(self._connection, sql_table(schema), names, (list(map(record.get, names)) for record in records))

    def add_versions(self, schema: TableSchema, records: list[Record], subject: str, ended_at: str) -> None:
        """Add rows that each replace any earlier one with the same ``subject``, whose column ``ended_at`` is set."""
        table, first = sql_table(schema), dict[str, str]()
        for record in reversed(records):
            record[ended_at], first[record[subject]] = first.get(record[subject]), record["recorded_at"]
        for time in set(first.values()):
            for batch in batches(name for name, recorded_at in first.items() if recorded_at == time):
                earlier = sa.update(table).where(table.c[subject].in_(batch), table.c[ended_at].is_(None))
                self._connection.execute(earlier.values({ended_at: dt.datetime.fromisoformat(time)}))
        self.add(schema, records)

    def void_fills(self, cancelled_trade_ids: Iterable[str]) -> None:
        """Return a fill's quantity to its ticket if the position that it booked is cancelled from the start."""
        is_held = sa.exists().where(trades.c.trade_id == fills.c.trade_id, trades.c.outstanding > 0)
        cancelled_at = sa.select(sa.func.min(events.c.recorded_at)).filter_by(
            kind=EventKind.TRADE_CANCELLED.value, subject=fills.c.trade_id
        )
        for batch in batches(cancelled_trade_ids):
            void = sa.update(fills).where(fills.c.trade_id.in_(batch), fills.c.voided_at.is_(None), ~is_held)
            self._connection.execute(void.values(voided_at=cancelled_at.scalar_subquery()))


def _after_ids_of(day: dt.date) -> str:
    """Return a text that sorts after the id of each of a day's tickets, which begins with that day, in any locale."""
    return f"{day + dt.timedelta(days=1):%Y%m%d}"


def _fillable(query: Query, ticket: sa.Subquery, first: dt.date, last: dt.date) -> Query:
    wanted = (ticket.c.date.between(first, last), ticket.c.status.in_(_FILLABLE))
    return query.where(*wanted).order_by(ticket.c.date, ticket.c.book, ticket.c.place)
