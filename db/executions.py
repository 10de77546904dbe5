"""Finds the brokers' executions. Their events hold what each says."""

import datetime as dt
from collections.abc import Collection

import sqlalchemy as sa

from riskengine.db.models.inputs import executions, fills, trades
from riskengine.db.rows import batches
from riskengine.db.views import NOTHING_LEFT, is_own_trade, matched_quantity

_execution = executions.c


class BrokerExecutions:
    """The ids of the executions that meet some condition, by their latest versions."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def related_ids(self, names: Collection[str], deals: Collection[tuple[str | None, float]]) -> set[str]:
        """Return those with a version that has or cancels one of these numbers, or has a deal's symbol and price.

        The cancellations that have not found their execution are among them too.
        """
        conditions: list[sa.ColumnElement[bool]] = []
        conditions += [column.in_(batch) for batch in batches(names) for column in _execution["broker_id", "cancels"]]
        conditions += [sa.tuple_(_execution.symbol, _execution.price).in_(batch) for batch in batches(deals)]
        conditions += [(_execution.instrument == "cancellation") & _execution.status.is_(None)]
        queries = (sa.select(_execution.execution_id).where(condition) for condition in conditions)
        return {name for query in queries for name in self._connection.scalars(query)}

    def unmatched(self, first: dt.date, last: dt.date, by: dt.date | None = None) -> list[str]:
        """Return a period's market trades that were not all in the books on its last day, or ``by`` another."""
        by = by or last
        has_excess = _execution.quantity - matched_quantity(None, fills.c.date <= by) > NOTHING_LEFT
        return sorted(self._ids(first, last, _execution.status.is_(None), has_excess, ~self._is_booked(by)))

    def off_market(self, first: dt.date, last: dt.date) -> set[str]:
        """Return a period's assignments, exercises and expiries, except those that have been booked as trades."""
        return self._ids(first, last, _execution.status != "cancelled", ~self._is_booked(dt.date.max))

    def with_foreign_fees(self, first: dt.date, last: dt.date) -> set[str]:
        """Return a period's trades in the market that have a fee in another currency."""
        return self._ids(first, last, _execution.status.is_(None), _execution.fee_currency.is_not(None))

    def between(self, first: dt.date, last: dt.date) -> set[str]:
        """Return all those of a period."""
        return self._ids(first, last)

    def fills_of(self, execution_ids: Collection[str]) -> list[tuple[str, str, str]]:
        """Return the execution, the ticket and the position of each fill that these have. A user may have typed one."""
        found: dict[str, tuple[str, str, str]] = {}
        for batch in batches(execution_ids):
            for column in fills.c["fill_id", "execution_id"]:
                query = sa.select(column, fills.c.ticket_id, fills.c.trade_id).where(column.in_(batch))
                rows = self._connection.execute(query.where(fills.c.voided_at.is_(None)).order_by(fills.c.event_id))
                found |= {trade_id: (name, ticket_id, trade_id) for name, ticket_id, trade_id in rows}
        return list(found.values())

    def _is_booked(self, by: dt.date) -> sa.Exists:
        return sa.exists().where(is_own_trade(), trades.c.valid_from <= by)

    def _ids(self, first: dt.date, last: dt.date, *conditions: sa.ColumnElement[bool]) -> set[str]:
        latest = (_execution.date.between(first, last), _execution.superseded_at.is_(None))
        return set(self._connection.scalars(sa.select(_execution.execution_id).where(*latest, *conditions)))
