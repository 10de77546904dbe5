"""Reads the views, with the same plain values whichever database holds them."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from riskengine.db import views
from riskengine.db.rows import Query, read_rows
from riskengine.errors import decoding
from riskengine.schema.column import Column, ColumnType, date, flag, integer
from riskengine.schema.common import INCOMPLETE
from riskengine.schema.table import Record, Table, TableSchema
from riskengine.schema.trades import POSITIONS

_COUNTS = (
    integer("count", "The number of rows that were summed."),
    date("since", "The first of their days."),
    flag("complete", "False if a row on the last day lacks its first sum, is unpriced or stale, or is incomplete."),
)


@dataclass(frozen=True)
class RowFilter:
    """Which of a view's rows to read. With no dates it reads every day."""

    first: dt.date | None = None
    last: dt.date | None = None
    known: dt.datetime | None = None
    """Read what had been published by this time, in UTC, and not the latest."""
    equal: Mapping[str, Any] = field(default_factory=dict)
    """The value that each of these columns must have."""
    least: Mapping[str, Any] = field(default_factory=dict)
    """The least value that each of these columns may have."""
    search: str = ""
    """Text that must be somewhere in one of the row's text columns, in any case."""


class ViewReader:
    """Reads the published tables that are SQL views."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def read(self, schema: TableSchema, rows: RowFilter) -> Table:
        """Return a view's rows, by date and then by its key. The schema may have only some of its columns.

        Internal columns are left out.
        """
        return self.page(schema, rows)

    def page(
        self,
        schema: TableSchema,
        rows: RowFilter,
        sort: str = "",
        descending: bool = False,
        offset: int = 0,
        limit: int | None = None,
    ) -> Table:
        """Return a slice of a view's rows, sorted first by the column ``sort``, with its missing values last."""
        view = views.VIEWS[schema](rows.known).subquery()
        order = [view.c[name] for name in schema.key.split()]
        if rows.first:
            order.insert(0, view.c.date)
        first_key = [(view.c[sort].desc() if descending else view.c[sort].asc()).nulls_last()] if sort else []
        query = _select(schema, view, rows).order_by(*first_key, *order)
        return self._table(schema, query if limit is None else query.offset(offset).limit(limit))

    def sums(self, schema: TableSchema, rows: RowFilter, keys: Sequence[str], names: Sequence[str]) -> list[Record]:
        """Sum the named columns of a view for each value of the key columns, in the order of the keys.

        A sum of no values is None. Each record also has ``count``, its first day as ``since``, and ``complete``, which
        is false if a row on the filter's last day is incomplete, unpriced or stale, or lacks the first named column.
        """
        view = views.VIEWS[schema](rows.known).subquery()
        gaps: list[sa.ColumnElement[bool]] = [view.c[name].is_(None) for name in names[:1]]
        gaps += [~view.c.complete] if "complete" in schema else []
        gaps += [view.c.status.in_([each.value for each in INCOMPLETE])] if "status" in schema else []
        is_incomplete = (view.c.date == rows.last) & sa.or_(sa.false(), *gaps)
        groups = [view.c[name] for name in keys]
        query = sa.select(
            *groups,
            *(sa.func.sum(view.c[name]) for name in names),
            sa.func.count(),
            sa.func.min(view.c.date),
            sa.func.sum(sa.case((is_incomplete, 1), else_=0)) == 0,
        )
        query = query.where(*_conditions(schema, view, rows)).group_by(*groups).order_by(*groups)
        return self._table(schema.with_columns((*schema.pick((*keys, *names)), *_COUNTS)), query).records()

    def positions_on(self, days: Iterable[dt.date], rows: RowFilter) -> Table:
        """Return the trades that are open on each of these days, whether or not the days have been processed."""
        found = []
        for day in days:
            view = views.positions_on(sa.select(sa.literal(day, sa.Date).label("date")).subquery()).subquery()
            found += self._table(POSITIONS, _select(POSITIONS, view, rows).order_by(view.c.book, view.c.trade_id)).rows
        return Table(POSITIONS, found)

    def booked_positions(self, rows: RowFilter) -> Table:
        """Return the latest terms of each trade, with no date, for a desk that has not processed a day yet."""
        view = views.booked_positions().subquery()
        return self._table(POSITIONS, _select(POSITIONS, view, rows).order_by(view.c.book, view.c.trade_id))

    def _table(self, schema: TableSchema, query: Query) -> Table:
        shown = schema.with_columns(column for column in schema.columns if not column.internal)
        rows = read_rows(self._connection, query)
        with decoding("a row"):
            columns = list(map(_plain_values, shown.columns, zip(*rows, strict=True)))
        return Table(shown, list(zip(*columns, strict=True)))


def _select(schema: TableSchema, view: sa.Subquery, rows: RowFilter) -> Query:
    shown = [view.c[column.name] for column in schema.columns if not column.internal]
    return sa.select(*shown).where(*_conditions(schema, view, rows))


def _conditions(schema: TableSchema, view: sa.Subquery, rows: RowFilter) -> list[sa.ColumnElement[bool]]:
    conditions = [view.c[name] == value for name, value in rows.equal.items()]
    conditions += [view.c[name] >= value for name, value in rows.least.items()]
    if rows.first:
        conditions.append(
            view.c.date == rows.first if rows.first == rows.last else view.c.date.between(rows.first, rows.last)
        )
    if rows.search:
        texts = [view.c[column.name] for column in schema.columns if column.type == ColumnType.TEXT]
        conditions.append(sa.or_(*(text.icontains(rows.search, autoescape=True) for text in texts)))
    return conditions


def _plain_values(column: Column, cells: tuple[Any, ...]) -> Sequence[Any]:
    if column.type == ColumnType.FLAG:
        return [bool(cell) for cell in cells]
    if column.type == ColumnType.DATE:
        return [cell and str(cell) for cell in cells]
    if column.type == ColumnType.TIME:
        return [cell and iso_time(cell) for cell in cells]
    return cells


def iso_time(stored: dt.datetime | str) -> str:
    """Format a stored time as queries show it, which is also how ``--as-known-at`` takes it."""
    return f"{dt.datetime.fromisoformat(str(stored)).isoformat(timespec='microseconds')}Z"
