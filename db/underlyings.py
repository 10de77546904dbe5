"""Which underlyings the desk has data or trades for."""

import datetime as dt
from collections.abc import Collection

import sqlalchemy as sa

from riskengine.db.models.inputs import chain_parts, closes, trades


class UnderlyingNames:
    """Finds the underlyings that have closes, chains or trades. A volatility grid counts as a chain."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def stored(self, names: Collection[str]) -> set[str]:
        """Return those of the names that have a close, a chain or a trade."""
        found: set[str] = set()
        for table in (closes, chain_parts, trades):
            if missing := [name for name in names if name not in found]:
                found |= self._distinct(table, table.c.underlying.in_(missing))
        return found

    def first_dates(self) -> dict[str, dt.date]:
        """Return each underlying that has a trade or a chain, with the date of its first."""
        found: dict[str, dt.date] = {}
        for name, date in ((trades.c.underlying, trades.c.valid_from), (chain_parts.c.underlying, chain_parts.c.date)):
            for symbol, day in self._connection.execute(sa.select(name, sa.func.min(date)).group_by(name)):
                found[symbol] = min(day, found.get(symbol, day))
        return found

    def of_book(self, book: str) -> set[str]:
        """Return the underlyings that a book has ever traded."""
        return self._distinct(trades, trades.c.book == book)

    def with_open_trades(self, day: dt.date) -> set[str]:
        """Return the underlyings of the trades that have not ended by a day."""
        terms = trades.c
        in_force = (terms.valid_from <= day) & (terms.valid_to.is_(None) | (terms.valid_to > day))
        return self._distinct(
            trades, in_force, terms.outstanding > 0, terms.end_date.is_(None) | (terms.end_date >= day)
        )

    def with_close(self, day: dt.date) -> set[str]:
        """Return the underlyings that have a close for a day."""
        return self._distinct(closes, closes.c.date == day)

    def with_chain(self, day: dt.date) -> set[str]:
        """Return the underlyings that have a chain for a day."""
        return self._distinct(chain_parts, chain_parts.c.date == day)

    def _distinct(self, table: sa.Table, *conditions: sa.ColumnElement[bool]) -> set[str]:
        return set(self._connection.scalars(sa.select(table.c.underlying).where(*conditions).distinct()))
