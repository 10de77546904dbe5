"""Reads the cash entries that the published days have booked."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from riskengine.db.models.results import cash_entries, days
from riskengine.db.rows import batches, read_rows
from riskengine.schema.cash import CashKind, Entry

_entry = cash_entries.c


class CashLedger:
    """The entries of each day's current publication. A reader adds up those that differ only in their amount."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def of_trades(self, trade_ids: Iterable[str], before: dt.date) -> list[Entry]:
        """Return what the days before this one booked for these trades.

        A future has an entry of margin for each day of its life. Those are added up too, under the last due date.
        """
        is_margin = _entry.kind == CashKind.MARGIN.value
        found = []
        for batch in batches(trade_ids):
            found += self._read(before, _entry.trade_id.in_(batch), ~is_margin)
            found += self._read(before, _entry.trade_id.in_(batch), is_margin, by_due_date=False)
        return found

    def still_due(self, day: dt.date) -> list[Entry]:
        """Return what the days before this one booked that is due on it or later."""
        return self._read(day, _entry.due_date >= day)

    def _read(self, before: dt.date, *conditions: sa.ColumnElement[bool], by_due_date: bool = True) -> list[Entry]:
        sums: dict[str, Any] = {"due_date": sa.func.max(_entry.due_date), "amount": sa.func.sum(_entry.amount)}
        keys = [_entry[name] for name in Entry._fields if name not in sums or (by_due_date and name == "due_date")]
        # As a subquery, the day cannot lead SQLite to read every earlier day's entries.
        is_current = sa.exists().where(days.c.id == _entry.day_id, days.c.superseded_at.is_(None), days.c.date < before)
        query = sa.select(*(sums.get(name, _entry[name]) for name in Entry._fields)).where(is_current, *conditions)
        rows = map(Entry._make, read_rows(self._connection, query.group_by(*keys)))
        return [row._replace(due_date=str(row.due_date), counterparty=row.counterparty or "") for row in rows]
