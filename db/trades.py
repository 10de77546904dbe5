"""Reads and writes trades' terms, which have a version for each period in which they do not change."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd
import sqlalchemy as sa

from riskengine.db.frames import read_frame
from riskengine.db.models.inputs import trades
from riskengine.db.rows import batches, insert_rows
from riskengine.schema.inputs import TRADE_VERSIONS
from riskengine.schema.table import Record

_terms = trades.c


class TradeTerms:
    """The versions of each trade. A reader returns the columns of ``TRADE_VERSIONS``, sorted by trade id."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def on(self, day: dt.date) -> pd.DataFrame:
        """Return the terms in force on a day of every trade that had been struck by then, including closed ones."""
        return self._in_force(day)

    def one(self, day: dt.date, trade_id: str) -> pd.DataFrame:
        """Return one trade's terms on a day, as one row or none."""
        return self._in_force(day, _terms.trade_id == trade_id)

    def unsettled(
        self, day: dt.date, since: dt.date, also: Iterable[str] = (), names: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Return the terms on a day of the trades whose last cash is on ``since`` or later, and of those in ``also``.

        A trade that is unpriced, or whose last day is postponed, stays on the books past its dates. ``also`` is for
        the ids of such trades, and may list others too. ``names`` are the columns to read, by default all.
        """
        found = self._in_force(day, _unsettled(since), names=names)
        missing = set(also).difference(found["trade_id"].tolist())
        overdue = [self._in_force(day, _terms.trade_id.in_(batch), names=names) for batch in batches(missing)]
        return _by_id(pd.concat([found, *overdue])) if overdue else found

    def versions(self, trade_ids: Iterable[str], through: dt.date) -> pd.DataFrame:
        """Return every version of these trades that had begun by a day, each trade's oldest first."""
        parts = [self._read(_terms.trade_id.in_(ids), _terms.valid_from <= through) for ids in batches(trade_ids)]
        found = pd.concat(parts) if parts else self._read(sa.false())
        return _by_id(found.sort_values("valid_from"))

    def ids_changed_between(self, after: dt.date, through: dt.date) -> list[str]:
        """Return the ids of the trades that were struck, or whose terms changed, after one day and through another."""
        changed = (_terms.valid_from > after, _terms.valid_from <= through)
        return list(self._connection.scalars(sa.select(_terms.trade_id).where(*changed, _unsettled(after))))

    def lots_since(self, products: Collection[str], first: dt.date) -> pd.DataFrame:
        """Return every version of the trades in these products that had not closed before a day."""
        return self._read(_terms.product.in_(products), _unsettled(first))

    def falling_due(self, day: dt.date, last: dt.date) -> pd.DataFrame:
        """Return the terms on a day of the open trades that end or are paid after it, and by ``last``."""
        dates = ((column > day) & (column <= last) for column in (_terms.end_date, _terms.payment_date))
        return self._in_force(day, sa.or_(*dates), _terms.outstanding > 0, _unsettled(day))

    def booked_after(self, day: dt.date, event_id: int) -> pd.DataFrame:
        """Return the terms on a day of the trades that were booked or changed after this event."""
        return self._in_force(day, _terms.event_id > event_id)

    def with_own_term(self, day: dt.date, name: str) -> pd.DataFrame:
        """Return the terms on a day of the trades that have a term of this name in ``own_terms``."""
        return self._in_force(day, _terms.own_terms.contains(f'"{name}":'))

    def ending_between(
        self, products: Collection[str], first: dt.date, last: dt.date, symbols: Collection[str]
    ) -> pd.DataFrame:
        """Return the latest terms of these products' trades on these underlyings that end in a period."""
        wanted = (_terms.product.in_(products), _terms.end_date.between(first, last), _terms.underlying.in_(symbols))
        return self._read(_terms.valid_to.is_(None), *wanted)

    def underlyings_ending_between(self, products: Collection[str], first: dt.date, last: dt.date) -> list[str]:
        """Return the underlyings on which trades in these products end in a period."""
        wanted = (_terms.valid_to.is_(None), _terms.product.in_(products), _terms.end_date.between(first, last))
        return sorted(self._connection.scalars(sa.select(_terms.underlying).where(*wanted).distinct()))

    def traded_since(self, product: str, first: dt.date) -> pd.DataFrame:
        """Return the latest terms of a product's trades that were struck on a day or later."""
        return self._read(_terms.valid_to.is_(None), _terms.product == product, _terms.trade_date >= first)

    def holdings(self, day: dt.date, product: str, symbol: str) -> pd.DataFrame:
        """Return the terms on a day of the outstanding trades in one product on one underlying."""
        return self._in_force(day, _terms.product == product, _terms.underlying == symbol, _terms.outstanding > 0)

    def ids_on(self, underlyings: Collection[str]) -> list[str]:
        """Return the ids of all the trades on these underlyings."""
        query = sa.select(_terms.trade_id).where(_terms.underlying.in_(underlyings)).distinct()
        return list(self._connection.scalars(query))

    def own_books(self, book: str | None = None) -> dict[str, str]:
        """Return each trade's latest book by id, without hedges. ``book`` keeps the trades that have been in it."""
        query = sa.select(_terms.trade_id, _terms.book).where(~_terms.hedge).order_by(_terms.valid_from)
        return dict(self._connection.execute(query.filter_by(book=book) if book else query).all())

    def outstanding_history(self, trade_ids: Iterable[str], through: dt.date) -> dict[str, list[tuple[dt.date, float]]]:
        """Return the share of each trade that was outstanding from each date on which its terms changed."""
        found = defaultdict(list)
        query = sa.select(_terms.trade_id, _terms.valid_from, _terms.outstanding).where(_terms.valid_from <= through)
        for batch in batches(trade_ids):
            for row in self._connection.execute(query.where(_terms.trade_id.in_(batch)).order_by(_terms.valid_from)):
                found[row.trade_id].append((row.valid_from, row.outstanding))
        return dict(found)

    def replace(self, trade_ids: Iterable[str], versions: Iterable[Record]) -> None:
        """Delete every version of these trades, and store new versions of any trades. Dates are ISO text."""
        for batch in batches(trade_ids):
            self._connection.execute(sa.delete(trades).where(_terms.trade_id.in_(batch)))
        names = TRADE_VERSIONS.names
        insert_rows(self._connection, trades, names, (list(map(version.get, names)) for version in versions))

    def _in_force(self, day: dt.date, *conditions: sa.ColumnElement[bool], names: Sequence[str] = ()) -> pd.DataFrame:
        return self._read(
            _terms.valid_from <= day, _terms.valid_to.is_(None) | (_terms.valid_to > day), *conditions, names=names
        )

    def _read(self, *conditions: sa.ColumnElement[bool], names: Sequence[str] = ()) -> pd.DataFrame:
        return _by_id(
            read_frame(self._connection, sa.select(*_terms[tuple(names or TRADE_VERSIONS.names)]).where(*conditions))
        )


def _unsettled(since: dt.date) -> sa.ColumnElement[bool]:
    return _terms.final_date.is_(None) | (_terms.final_date >= since)


def _by_id(frame: pd.DataFrame) -> pd.DataFrame:
    # Sorted here, since PostgreSQL's order of text depends on its locale.
    return frame.take(np.argsort(frame["trade_id"].to_numpy(), kind="stable")).reset_index(drop=True)
