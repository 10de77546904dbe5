"""Reads and writes tickets, and what became of them: fills, cancellations and the brokers' executions."""

import datetime as dt
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from riskengine.db.frames import insert_frame, read_frame
from riskengine.db.models.inputs import executions, fills, trades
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
from riskengine.db.views import NOTHING_LEFT, is_listed, matched_quantity, ticket_balances
from riskengine.schema.common import FILLABLE
from riskengine.schema.events import EventKind
from riskengine.schema.table import Record, TableSchema, column_names

_FILLABLE = [status.value for status in FILLABLE]


class TicketBook:
    """The tickets that have been issued.

    A reader that returns a DataFrame gives the columns of ``ISSUED_TICKETS`` and those that ``views.ticket_balances``
    adds: ``status``, ``filled``, ``left`` and ``cancelled``.
    """

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def issued(self, first: dt.date, last: dt.date, instrument: str | None = None) -> pd.DataFrame:
        """Return every ticket of these days, even if it was withdrawn, in the order in which they were issued.

        The added column ``filled_later`` says whether any of a ticket was done after its own day, and
        ``ever_filled`` whether it has had a fill, even one that was voided.
        """
        ticket = ticket_balances(None)
        later = (fills.c.ticket_id == ticket.c.ticket_id, fills.c.voided_at.is_(None), fills.c.date > ticket.c.date)
        added = (sa.exists().where(*later).label("filled_later"), sa.exists().where(later[0]).label("ever_filled"))
        query = sa.select(ticket, *added).where(ticket.c.date.between(first, last))
        query = query.where(ticket.c.instrument == instrument) if instrument else query
        return read_frame(self._connection, query.order_by(ticket.c.date, ticket.c.place))

    def by_id(self, ticket_ids: Iterable[str]) -> pd.DataFrame:
        """Return the tickets that have these ids."""
        ticket = ticket_balances(None)
        queries = [
            sa.select(ticket).where(ticket.c.ticket_id.in_(batch)) for batch in list(batches(ticket_ids)) or [[]]
        ]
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

    def fillable_ids(self, book: str | None = None) -> list[str]:
        """Return the ids of all the tickets that are open or partly filled, in one book or in every book."""
        standing = sa.select(ticket_groups.c.date).where(ticket_groups.c.superseded_at.is_(None)).distinct()
        if not (days := list(self._connection.scalars(standing))):
            return []
        ticket = ticket_balances(None)
        query = _fillable(sa.select(ticket.c.ticket_id), ticket, min(days), max(days))
        return list(self._connection.scalars(query.where(ticket.c.book == book) if book else query))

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

    def used_fill_ids(self, fill_ids: Iterable[str]) -> set[str]:
        """Return those of the ids that a recorded fill has."""
        queries = (sa.select(fills.c.fill_id).where(fills.c.fill_id.in_(batch)) for batch in batches(fill_ids))
        return {fill_id for query in queries for fill_id in self._connection.scalars(query)}

    def add(self, schema: TableSchema, records: Iterable[Record]) -> None:
        """Add rows to ``FILLS``, ``CANCELLATIONS`` or ``BROKER_EXECUTIONS``. Dates and times are text."""
        names = schema.names
        insert_rows(self._connection, sql_table(schema), names, (list(map(record.get, names)) for record in records))

    def void_fills(self, cancelled_trade_ids: Iterable[str]) -> None:
        """Return a fill's quantity to its ticket if the position that it booked is cancelled from the start."""
        is_held = sa.exists().where(trades.c.trade_id == fills.c.trade_id, trades.c.outstanding > 0)
        cancelled_at = sa.select(sa.func.min(events.c.recorded_at)).filter_by(
            kind=EventKind.TRADE_CANCELLED.value, subject=fills.c.trade_id
        )
        for batch in batches(cancelled_trade_ids):
            void = sa.update(fills).where(fills.c.trade_id.in_(batch), ~is_held)
            self._connection.execute(void.values(voided_at=cancelled_at.scalar_subquery()))

    def unmatched_executions(self, first: dt.date, last: dt.date) -> list[str]:
        """Return the ids of a period's executions that were not wholly in the books on its last day."""
        execution = executions.c
        booked = sa.exists().where(trades.c.trade_id == execution.execution_id, trades.c.valid_from <= last)
        has_excess = execution.quantity - matched_quantity(fills.c.date <= last) > NOTHING_LEFT
        query = sa.select(execution.execution_id).where(execution.date.between(first, last), has_excess, ~booked)
        return sorted(self._connection.scalars(query))


def _fillable(query: Query, ticket: sa.Subquery, first: dt.date, last: dt.date) -> Query:
    wanted = (ticket.c.date.between(first, last), ticket.c.status.in_(_FILLABLE))
    return query.where(*wanted).order_by(ticket.c.date, ticket.c.book, ticket.c.place)
