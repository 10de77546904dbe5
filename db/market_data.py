"""Reads and writes the latest version of the market data: closes, chains, rates and quotes."""

import datetime as dt
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import sqlalchemy as sa

from riskengine.db.events import read_events
from riskengine.db.frames import read_frame
from riskengine.db.models.inputs import chain_parts, closes, exchange_rates, future_prices, rates, swap_quotes
from riskengine.db.models.log import events
from riskengine.db.models.results import sql_table
from riskengine.db.rows import batches, insert_rows
from riskengine.market.curve import Curve
from riskengine.market.fx import FxQuote
from riskengine.market.realized import Closes
from riskengine.schema.column import ColumnType
from riskengine.schema.events import Event, EventKind
from riskengine.schema.table import Record, TableSchema


class MarketData:
    """The market data as the events have left it."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def closes(self, symbol: str) -> Closes:
        """Return every close of an underlying, oldest first."""
        columns = closes.c["date", "close", "dividend", "split", "settlement", "disrupted"]
        frame = read_frame(self._connection, sa.select(*columns).filter_by(underlying=symbol).order_by(closes.c.date))
        figures = (frame[name].to_numpy() for name in frame.columns[1:])
        return Closes(np.asarray(frame["date"], dtype="datetime64[D]"), *figures)

    def closes_on(self, symbol: str, days: Collection[dt.date]) -> dict[dt.date, float]:
        """Return an underlying's close on each of these days that has one."""
        query = sa.select(closes.c.date, closes.c.close).filter_by(underlying=symbol).order_by(closes.c.date)
        return dict(self._connection.execute(query.where(closes.c.date.in_(days), closes.c.close > 0)).all())

    def dividends(self, symbol: str, after: dt.date, last: dt.date, last_event_id: int) -> dict[dt.date, float]:
        """Return an underlying's dividends that go ex after one day and by another, as known up to an event."""
        # The table of closes has only the latest version of each, so they are read from the log.
        event = events.c
        of_closes = (event.subject == symbol, event.kind == EventKind.CLOSE_OBSERVED.value, event.id <= last_event_id)
        found = read_events(self._connection, *of_closes, event.business_date > after, event.business_date <= last)
        latest = {dt.date.fromisoformat(each.date): each.payload.get("dividend", 0.0) for each in found}
        return {day: dividend for day, dividend in latest.items() if dividend}

    def curve(self, currency: str, day: dt.date) -> tuple[dt.date, Curve] | None:
        """Return the date and the curve of a currency's latest rates up to a day, or None if it has none."""
        latest = sa.select(sa.func.max(rates.c.date)).where(rates.c.currency == currency, rates.c.date <= day)
        if (date := self._connection.scalar(latest)) is None:
            return None
        points = sa.select(rates.c.days, rates.c.rate).filter_by(currency=currency, date=date).order_by(rates.c.days)
        return date, Curve(*zip(*self._connection.execute(points), strict=True))

    def exchange_rates(self, first: dt.date, last: dt.date) -> list[FxQuote]:
        """Return the exchange rates of these days and those between them."""
        query = sa.select(*exchange_rates.c["base", "quote", "rate", "date"])
        return [
            FxQuote(*row) for row in self._connection.execute(query.where(exchange_rates.c.date.between(first, last)))
        ]

    def future_prices(self, symbol: str, day: dt.date) -> dict[dt.date, float]:
        """Return a day's settlement prices of the futures on a volatility index, by expiry."""
        query = sa.select(future_prices.c.expiry, future_prices.c.price).filter_by(underlying=symbol, date=day)
        return dict(self._connection.execute(query.order_by(future_prices.c.expiry)).all())

    def final_settlements(self, symbol: str, first: dt.date, last: dt.date) -> dict[dt.date, float]:
        """Return a volatility index's final settlement price for each expiry, or if it has none, the future's last."""
        future = future_prices.c
        of_futures = sa.select(future.expiry, future.price).filter_by(underlying=symbol).order_by(future.expiry)
        of_futures = of_futures.where(future.date == future.expiry, future.date.between(first, last))
        of_index = sa.select(closes.c.date, closes.c.settlement).filter_by(underlying=symbol)
        of_index = of_index.where(closes.c.settlement > 0, closes.c.date.between(first, last))
        return dict([*self._connection.execute(of_futures), *self._connection.execute(of_index)])

    def dealer_mids(self, symbol: str, day: dt.date) -> dict[str, dict[dt.date, float]]:
        """Return the mid of the dealers' swap quotes on a day, in vol points, by product and then by end date."""
        query = sa.select(swap_quotes).filter_by(underlying=symbol, date=day)
        found: dict[str, dict[dt.date, float]] = {}
        for row in self._connection.execute(query.order_by(swap_quotes.c.product, swap_quotes.c.end_date)):
            found.setdefault(row.product, {})[row.end_date] = (row.bid + row.ask) / 2
        return found

    def parts(self, kind: EventKind, day: dt.date, symbol: str | None = None) -> dict[str, list[Event]]:
        """Return the events that hold each underlying's chain or grid on a day. ``kind`` says which of the two."""
        listed = sa.select(chain_parts.c.event_id).filter_by(date=day, **({"underlying": symbol} if symbol else {}))
        found: dict[str, list[Event]] = {}
        for event in read_events(self._connection, events.c.id.in_(listed), events.c.kind == kind.value):
            found.setdefault(event.subject, []).append(event)
        return found

    def chain_parts(self, symbol: str, day: dt.date) -> list[Event]:
        """Return the events that make up an underlying's chain on a day, oldest first."""
        return self.parts(EventKind.CHAIN_RECEIVED, day, symbol).get(symbol, [])

    def grid_parts(self, symbol: str, day: dt.date) -> list[Event]:
        """Return the events that make up an underlying's volatility grid on a day, oldest first."""
        return self.parts(EventKind.GRID_RECEIVED, day, symbol).get(symbol, [])

    def latest_chain_parts(self, symbol: str, through: dt.date, known: dt.datetime | None = None) -> list[Event]:
        """Return the events of an underlying's last chain up to a day. A day with only a grid does not count."""
        latest = sa.select(sa.func.max(chain_parts.c.date)).join(events, events.c.id == chain_parts.c.event_id)
        latest = latest.where(
            events.c.kind == EventKind.CHAIN_RECEIVED.value,
            chain_parts.c.underlying == symbol,
            chain_parts.c.date <= through,
            *([events.c.recorded_at <= known] if known else []),
        )
        day = self._connection.scalar(latest)
        return self.chain_parts(symbol, day) if day else []

    def chain_dates(self, through: dt.date = dt.date.max) -> list[dt.date]:
        """Return the days up to this one on which any underlying has a chain or a grid, oldest first."""
        dates = sa.select(chain_parts.c.date).where(chain_parts.c.date <= through).distinct()
        return sorted(self._connection.scalars(dates))

    def add_part(self, event: Event, replaces: bool) -> None:
        """Record that an event holds all or part of a day's chain or grid, adding to earlier ones or replacing them."""
        if replaces:
            alike = sa.select(events.c.id).filter_by(subject=event.subject, kind=str(event.kind))
            of_day = sa.delete(chain_parts).filter_by(date=dt.date.fromisoformat(event.date))
            self._connection.execute(of_day.where(chain_parts.c.event_id.in_(alike)))
        row = (event.id, event.subject, event.date)
        insert_rows(self._connection, chain_parts, ("event_id", "underlying", "date"), [row])

    def read(
        self, schema: TableSchema, first: dt.date, last: dt.date, underlyings: Collection[str] | None = None
    ) -> pd.DataFrame:
        """Return a table of market data from ``first`` through ``last``, without its column ``event_id``."""
        table = sql_table(schema)
        query = sa.select(*(column for column in table.c if column.name != "event_id"))
        query = query.where(table.c.date.between(first, last))
        return read_frame(self._connection, query.where(table.c.underlying.in_(underlyings)) if underlyings else query)

    def replace(self, schema: TableSchema, key: Sequence[str], groups: list[list[Record]]) -> None:
        """Store each group of rows in place of the stored rows that have its key.

        If two groups have the same key, the later one wins. A date in a row is ISO text.
        """
        table, latest = sql_table(schema), {tuple(rows[0][name] for name in key): rows for rows in groups}
        is_date = [schema[name].type == ColumnType.DATE for name in key]
        typed_keys = (
            tuple(dt.date.fromisoformat(part) if dated else part for part, dated in zip(each, is_date, strict=True))
            for each in latest
        )
        for batch in batches(typed_keys):
            # SQLite uses no index for a list of tuples, so these conditions narrow the search for it.
            narrowed = [table.c[key[0]].in_({each[0] for each in batch})]
            for name, parts, dated in zip(key, zip(*batch, strict=True), is_date, strict=True):
                narrowed += [table.c[name].between(min(parts), max(parts))] if dated else []
            self._connection.execute(sa.delete(table).where(*narrowed, sa.tuple_(*table.c[tuple(key)]).in_(batch)))
        names = schema.names
        insert_rows(
            self._connection, table, names, (list(map(row.get, names)) for rows in latest.values() for row in rows)
        )
