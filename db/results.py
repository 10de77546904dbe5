"""Reads and writes the tables of a published day."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from riskengine.db.days import Publication
from riskengine.db.frames import insert_frame, read_frame
from riskengine.db.models.results import (
    FIGURE_COLUMNS,
    LABEL_COLUMNS,
    days,
    method_figures,
    sql_table,
    trade_days,
    trade_figures,
    trade_labels,
    underlying_days,
)
from riskengine.db.rows import next_id, read_rows
from riskengine.schema.table import TableSchema, column_names
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS


class StoredResults:
    """The rows that each publication holds in the tables of ``schema.day``."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def read(self, schema: TableSchema, day: Publication, names: Iterable[str] = (), **equal: Any) -> pd.DataFrame:
        """Return a day's rows of a table, in no order, with the named columns or else all of them.

        Each keyword names a column, and the value that it must have.
        """
        table = sql_table(schema)
        query = sa.select(*table.c[tuple(names or schema.names)]).filter_by(day_id=day.id, **equal)
        return read_frame(self._connection, query)

    def write(
        self, day: Publication, tables: Mapping[TableSchema, pd.DataFrame], similar: Publication | None = None
    ) -> None:
        """Add rows to a day's tables.

        A trade's labels are the columns that seldom change, such as its book. Where they are the same as in the
        publication ``similar``, they are not stored again.
        """
        for schema, rows in tables.items():
            if schema == TRADE_DAYS:
                self._write_trades(day, rows, tables.get(METHOD_MARKS), similar)
            elif schema != METHOD_MARKS:
                insert_frame(self._connection, sql_table(schema), rows, day_id=day.id)

    def _write_trades(
        self, day: Publication, trades: pd.DataFrame, methods: pd.DataFrame | None, similar: Publication | None
    ) -> None:
        if trades.empty:
            return
        label_ids = self._label_ids(trades[list(column_names(LABEL_COLUMNS))], similar)
        figures = trades[list(column_names(FIGURE_COLUMNS))].assign(label_id=label_ids)
        insert_frame(self._connection, trade_figures, figures, order=np.argsort(label_ids), day_id=day.id)
        if methods is None or methods.empty:
            return
        own_ids = label_ids[pd.Index(trades["trade_id"]).get_indexer(pd.Index(methods["trade_id"]))]
        others = methods.drop(columns="trade_id").assign(label_id=own_ids)
        insert_frame(self._connection, method_figures, others, order=np.argsort(own_ids, kind="stable"), day_id=day.id)

    def _label_ids(self, labels: pd.DataFrame, similar: Publication | None) -> "np.ndarray":
        """Return the id of each trade's label, storing a new one where its digest differs from that in ``similar``."""
        digests = pd.util.hash_pandas_object(labels.drop(columns="trade_id"), index=False).to_numpy().view(np.int64)
        query = sa.select(*trade_labels.c["trade_id", "digest", "id"]).join(trade_figures)
        stored = read_rows(self._connection, query.where(trade_figures.c.day_id == similar.id)) if similar else []
        known = {(trade_id, digest): label_id for trade_id, digest, label_id in stored}
        ids = np.array([known.get(key, 0) for key in zip(labels["trade_id"].tolist(), digests.tolist(), strict=True)])
        new = ids == 0
        ids[new] = next_id(self._connection, trade_labels) + np.arange(new.sum())
        if new.any():
            insert_frame(self._connection, trade_labels, labels[new].assign(id=ids[new], digest=digests[new]))
        return ids

    def last_trade_rows(self, day: Publication, since: dt.date, names: Iterable[str]) -> pd.DataFrame:
        """Return each trade's row on a day, or for one that closed from ``since`` on, its last row before the day."""
        rows = sa.select(*trade_days.c[tuple(names)]).join(days, days.c.id == trade_days.c.day_id)
        wanted = (days.c.superseded_at.is_(None), days.c.date.between(since, day.date))
        query = rows.where(*wanted, (days.c.id == day.id) | ~trade_days.c.open).order_by(days.c.date)
        return read_frame(self._connection, query).drop_duplicates("trade_id", keep="last")

    def packed_markets(self, day: Publication, symbol: str | None = None) -> dict[str, bytes]:
        """Return a day's stored market for each underlying, or for the one named."""
        query = sa.select(underlying_days.c.underlying, underlying_days.c.market).filter_by(day_id=day.id)
        return dict(self._connection.execute(query.filter_by(underlying=symbol) if symbol else query).all())

    def underlyings_with_surface(self, day: Publication) -> set[str]:
        """Return the underlyings that had a surface on a day, even an old one."""
        query = sa.select(underlying_days.c.underlying).filter_by(day_id=day.id)
        return set(self._connection.scalars(query.where(underlying_days.c.surface_date.is_not(None))))

    def packed_moves(self, before: dt.date, count: int) -> list[tuple[str, dt.date, bytes]]:
        """Return each underlying's daily market moves, for value at risk, on the ``count`` days before this one."""
        earlier = sa.select(days.c.id, days.c.date).where(days.c.date < before, days.c.superseded_at.is_(None))
        recent = earlier.order_by(days.c.date.desc()).limit(count).subquery()
        market = underlying_days.c
        query = sa.select(market.underlying, recent.c.date, market.move).join(recent, recent.c.id == market.day_id)
        rows = self._connection.execute(query.where(market.move.is_not(None)).order_by(recent.c.date))
        return [(symbol, date, move) for symbol, date, move in rows]

    def all_packed_values(self) -> Iterator[bytes]:
        """Yield every stored market and move of every publication, so that a backup can check them."""
        for values in self._connection.execute(sa.select(underlying_days.c.market, underlying_days.c.move)):
            yield from filter(None, values)
