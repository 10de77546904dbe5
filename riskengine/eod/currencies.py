"""A day's exchange rates, and the conversion of a row's amounts to another currency."""

import datetime as dt

from riskengine.db.queries import RowFilter
from riskengine.db.store import Store
from riskengine.market.fx import ExchangeRates
from riskengine.schema.markets import FX
from riskengine.schema.table import Record, TableSchema


def published_rates(store: Store, day: dt.date, known: dt.datetime | None = None) -> ExchangeRates:
    """Return the exchange rates that a day's publication used, as it stands or as it stood at the time ``known``."""
    rows = store.views.read(FX, RowFilter(day, day, known)).records()
    currency = rows[0]["quote"] if rows else "USD"
    values = {row["base"]: (row["rate"], dt.date.fromisoformat(row["rate_date"])) for row in rows}
    return ExchangeRates(day, currency, values | {currency: (1.0, day)})


def convert_record(record: Record, schema: TableSchema, rates: ExchangeRates, currency: str) -> tuple[Record, str]:
    """Return a row with its cash columns in another currency, and a warning if the day's own rate is missing.

    The row gains ``from_currency`` and ``fx_rate``. With no rate at all, its amounts are None.
    """
    rate, fault = rates.rate(record["currency"], currency)
    amounts = {
        column.name: None if rate is None or record[column.name] is None else record[column.name] * rate
        for column in schema.columns
        if column.is_cash and column.name in record
    }
    return record | amounts | {"currency": currency, "from_currency": record["currency"], "fx_rate": rate}, fault
