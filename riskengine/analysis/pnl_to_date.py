"""P&L summed over the month so far, or since inception."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

from riskengine.analysis.conversion import Converter, converted_schema
from riskengine.analysis.queries import reader_notes, row_filter
from riskengine.db.queries import RowFilter
from riskengine.db.store import Store
from riskengine.schema.books import SINCE
from riskengine.schema.column import ColumnType
from riskengine.schema.common import COMPLETE, DATE
from riskengine.schema.table import Record, Table, TableSchema, column_names, sum_records
from riskengine.workspace.selection import Selection, selected_days

Period = Literal["month", "inception"]
PartReader = Callable[[dt.date, dt.date], Iterable[Record]]
"""Reads the P&L from one day through another, in parts that each have ``since`` and ``complete``."""


def pnl_to_date(
    store: Store, schema: TableSchema, selection: Selection, period: Period, currency: str | None = None
) -> Table:
    """Return a P&L view summed up to each selected day. With a ``currency``, each day is converted before it is added.

    A sum is incomplete if its last day is, or if any of its days lacks an exchange rate.
    """
    rows, days = row_filter(schema, selection), selected_days(store, selection)
    notes = reader_notes(store, schema, selection, days, is_empty=False)
    daily = converted_schema(schema) if currency else schema
    keys = tuple(column for column in daily.columns if column.type == ColumnType.TEXT)
    figures = tuple(column for column in daily.columns if column.is_cash)
    key_names, names = column_names(keys), column_names(figures)
    if currency:
        read = _converted_days(store, schema, rows, Converter(store, currency, selection.known), notes)
    else:
        read = stored_sums(store, schema, rows, key_names, names)
    records = list(running_totals(read, [day.date for day in days], period, key_names, names))
    return Table.from_records(
        daily.with_columns((DATE, SINCE, *keys, COMPLETE, *figures)), records, dict.fromkeys(notes)
    )


def running_totals(
    read: PartReader, days: Sequence[dt.date], period: Period, keys: Sequence[str], names: Sequence[str]
) -> Iterator[Record]:
    """Yield the sums of the named columns up to each day, grouped by the key columns. Each day is read only once."""
    totals: dict[tuple[str, ...], Record] = {}
    previous: dt.date | None = None
    for day in days:
        start = day.replace(day=1) if period == "month" else dt.date.min
        if previous is None or previous < start:
            totals = {}
        else:
            start = previous + dt.timedelta(days=1)
        incomplete = set()
        for part in read(start, day):
            key = tuple(part[name] for name in keys)
            total = totals.setdefault(key, {"since": part["since"], "lacks_rate": False})
            total |= sum_records([total, part], names) | {"lacks_rate": total["lacks_rate"] or part.get("lacks_rate")}
            if not part["complete"]:
                incomplete.add(key)
        for key, total in sorted(totals.items()):
            is_complete = key not in incomplete and not total["lacks_rate"]
            yield total | dict(zip(keys, key, strict=True)) | {"date": str(day), "complete": is_complete}
        previous = day


def stored_sums(
    store: Store, schema: TableSchema, rows: RowFilter, keys: Sequence[str], names: Sequence[str]
) -> PartReader:
    """Return a function that has the database add up a period's P&L, in the trades' own currencies."""
    return lambda first, last: store.views.sums(schema, replace(rows, first=first, last=last), keys, names)


def _converted_days(
    store: Store, schema: TableSchema, rows: RowFilter, converter: Converter, notes: list[str]
) -> PartReader:
    """Return a function that gives each day's P&L rows in one currency. Warnings about rates are added to ``notes``."""

    def read(first: dt.date, last: dt.date) -> Iterator[Record]:
        table = converter.convert(store.views.read(schema, replace(rows, first=first, last=last)))
        notes.extend(table.notes)
        for record in table.records():
            # The P&L that an unpriced day lacks comes with the next mark, but that of a day with no rate never does.
            lacks_rate = record["fx_rate"] is None or record["fx"] is None
            is_complete = record["complete"] or record["date"] < str(last)
            yield record | {"since": record["date"], "complete": is_complete, "lacks_rate": lacks_rate}

    return read
