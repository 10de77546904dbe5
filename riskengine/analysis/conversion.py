"""A query's rows in one currency, as ``--in`` asks. Each row keeps its own currency and the rate beside its figures."""

import datetime as dt
from dataclasses import replace
from functools import cache

from riskengine.analysis.queries import read_days
from riskengine.db.queries import RowFilter
from riskengine.db.store import Store
from riskengine.eod.currencies import convert_record, published_rates
from riskengine.schema.books import VALUE_AT_RISK_CONVERTED, VALUE_AT_RISK_OF_DESK
from riskengine.schema.column import ColumnType
from riskengine.schema.common import AS_SIGNED, COMPLETE, INCOMPLETE, MOVED_OUT
from riskengine.schema.markets import FROM_CURRENCY, FX_PNL, FX_RATE
from riskengine.schema.measures import DAYS_PNL, TOTAL
from riskengine.schema.table import Record, Table, TableSchema
from riskengine.schema.trades import MARKS, PNL
from riskengine.workspace.selection import Selection

_KEYS = ("trade_id", "book", "underlying", "currency")


class Converter:
    """Converts rows at each day's published rates, or at those that had been published by the time ``known``."""

    def __init__(self, store: Store, currency: str, known: dt.datetime | None = None) -> None:
        self._store, self._currency, self._known = store, currency, known
        days = [str(day) for day in store.days.all(known)]
        self._day_before = dict(zip(days[1:], days, strict=False))
        self._rates = cache(lambda day: published_rates(store, dt.date.fromisoformat(day), known))
        self._values = cache(self._read_values)

    def convert(self, table: Table) -> Table:
        """Return a table in the one currency, with the columns ``complete``, ``from_currency`` and ``fx_rate``.

        P&L also gains the cause ``fx``, which is yesterday's value times the change in the rate.
        """
        pnl = _pnl_column(table.schema)
        records, faults = [], []
        for record in table.records():
            new, fault = convert_record(record, table.schema, self._rates(record["date"]), self._currency)
            problems = [fault]
            if pnl:
                new["fx"], fault = (None, "") if record[pnl] is None else self._fx_pnl(record, new["fx_rate"])
                new[pnl] = None if new[pnl] is None or new["fx"] is None else new[pnl] + new["fx"]
                problems.append(fault)
            was_complete = record.get("complete", True) and record.get("status") not in INCOMPLETE
            has_figures = all(new.get(name, 0) is not None for name in (pnl, "var"))
            records.append(new | {"complete": was_complete and has_figures and not any(problems)})
            faults += problems
        notes = [*table.notes, *dict.fromkeys(filter(None, faults))]
        return Table.from_records(converted_schema(table.schema), records, notes)

    def _fx_pnl(self, record: Record, rate: float | None) -> tuple[float | None, str]:
        """Return a row's P&L from the change in the exchange rate, or None and the reason why it is not known."""
        before = self._day_before.get(record["date"])
        if before is None or record["currency"] == self._currency:
            return 0.0, ""
        keys = tuple(name for name in _KEYS if name in record)
        value = self._values(before, record["date"], keys).get(tuple(record[name] for name in keys), 0.0)
        if value == 0:
            return 0.0, ""
        if value is None:
            return None, f"the P&L from exchange rates is not known for trades that were unpriced on {before}"
        earlier = self._rates(before).rate(record["currency"], self._currency)
        if rate is None or earlier.value is None:
            return None, earlier.fault
        return value * (rate - earlier.value), ""

    def _read_values(self, before: str, day: str, keys: tuple[str, ...]) -> dict[tuple[str, ...], float | None]:
        """Return the value on the day before that stands behind each of a day's P&L rows, grouped by the key columns.

        A trade that changes book is its old book's until the transfer. One that was unpriced makes its group
        None, and one that has no P&L on the day is left out, as it is from its book's other causes.
        """
        rows = {row["trade_id"]: row for row in self._read(PNL, day, (*_KEYS, "total"))}
        values: dict[tuple[str, ...], float | None] = {}
        for mark in self._read(MARKS, before, (*_KEYS, "pv")):
            ids = (mark["trade_id"] + ending for ending in (AS_SIGNED, MOVED_OUT, ""))
            row = next((rows[each] for each in ids if each in rows), mark)
            if row.get("total", 0.0) is None:
                continue
            key = tuple(row[name] for name in keys)
            so_far = values.get(key, 0.0)
            values[key] = None if so_far is None or mark["pv"] is None else so_far + mark["pv"]
        return values

    def _read(self, view: TableSchema, day: str, names: tuple[str, ...]) -> list[Record]:
        date = dt.date.fromisoformat(day)
        return self._store.views.read(view.with_columns(view.pick(names)), RowFilter(date, date, self._known)).records()


def converted_schema(schema: TableSchema) -> TableSchema:
    """Return a table's schema with the columns that conversion to another currency adds."""
    fx = (FX_PNL,) if _pnl_column(schema) else ()
    columns = (*schema.columns, *fx, *(() if "complete" in schema else (COMPLETE,)), FROM_CURRENCY, FX_RATE)
    main = schema.display.main.split() or schema.names
    numbers = (ColumnType.NUMBER, ColumnType.INTEGER)
    first_number = next(index for index, name in enumerate(main) if schema[name].type in numbers)
    main[first_number:first_number] = [FROM_CURRENCY.name, FX_RATE.name]
    # Beside the other causes of P&L, the exchange rate's is shown and summed too.
    cause = " fx" if TOTAL in schema.columns else ""
    display = replace(schema.display, main=" ".join(main) + cause, totals=schema.display.totals + cause)
    return replace(schema, columns=columns, display=display)


def _pnl_column(schema: TableSchema) -> str:
    return next((column.name for column in schema.columns if column in (TOTAL, DAYS_PNL)), "")


def value_at_risk_across_currencies(store: Store, schema: TableSchema, selection: Selection) -> Table:
    """Return each book's or the desk's value at risk with all its currencies together.

    On a day when the desk traded in only one currency, that is its ordinary row.
    """
    own, together = read_days(store, schema, selection), read_days(store, VALUE_AT_RISK_CONVERTED, selection).records()
    days = {record["date"] for record in together}
    records = [record for record in own.records() if record["date"] not in days]
    records += [record for record in together if (record["book"] is None) == (schema == VALUE_AT_RISK_OF_DESK)]
    return Table.from_records(own.schema, sorted(records, key=lambda record: record["date"]), own.notes)
