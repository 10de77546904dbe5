"""``Store``: one transaction on a desk's database, with a named reader or writer for each thing that is stored."""

import datetime as dt
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from riskengine.db import formats
from riskengine.db.database import Database, has_writer
from riskengine.db.days import PublishedDays, RunLog
from riskengine.db.events import EventLog
from riskengine.db.models import inputs, metadata
from riskengine.db.models.results import sql_table
from riskengine.db.queries import ViewReader
from riskengine.db.underlyings import UnderlyingNames
from riskengine.schema.table import TableSchema

if TYPE_CHECKING:
    import pandas as pd

    from riskengine.db.cash import CashLedger
    from riskengine.db.executions import BrokerExecutions
    from riskengine.db.market_data import MarketData
    from riskengine.db.results import StoredResults
    from riskengine.db.tickets import TicketBook
    from riskengine.db.trades import TradeTerms


class Store:
    """One transaction. ``Workspace.reading`` and ``Workspace.writing`` give one.

    Its methods are grouped by subject, as in ``store.tickets.fillable(first, last)``. The groups that need pandas
    are loaded when they are first used, so that a query of a view starts quickly.
    """

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.events = EventLog(connection)
        self.days = PublishedDays(connection)
        self.runs = RunLog(connection)
        self.views = ViewReader(connection)
        self.underlyings = UnderlyingNames(connection)

    @cached_property
    def market(self) -> "MarketData":
        """The closes, chains, rates and quotes."""
        from riskengine.db.market_data import MarketData

        return MarketData(self._connection)

    @cached_property
    def trades(self) -> "TradeTerms":
        """The trades' terms."""
        from riskengine.db.trades import TradeTerms

        return TradeTerms(self._connection)

    @cached_property
    def tickets(self) -> "TicketBook":
        """The tickets and their fills."""
        from riskengine.db.tickets import TicketBook

        return TicketBook(self._connection)

    @cached_property
    def executions(self) -> "BrokerExecutions":
        """The brokers' executions."""
        from riskengine.db.executions import BrokerExecutions

        return BrokerExecutions(self._connection)

    @cached_property
    def results(self) -> "StoredResults":
        """The tables of each published day."""
        from riskengine.db.results import StoredResults

        return StoredResults(self._connection)

    @cached_property
    def cash(self) -> "CashLedger":
        """The cash entries of the published days."""
        from riskengine.db.cash import CashLedger

        return CashLedger(self._connection)

    def trade_ids_struck_after(self, day: dt.date) -> list[str]:
        """Return the ids of the trades, other than hedges, whose trade date is after a day, earliest first."""
        terms = inputs.trades.c
        query = sa.select(terms.trade_id).where(terms.valid_to.is_(None), ~terms.hedge, terms.trade_date > day)
        return list(self._connection.scalars(query.order_by(terms.trade_date, terms.trade_id)))

    def whole_table(self, schema: TableSchema) -> "pd.DataFrame":
        """Return every row of a table of inputs."""
        from riskengine.db.frames import read_frame

        return read_frame(self._connection, sa.select(sql_table(schema)))

    def check_dates(self) -> None:
        """Read every stored date and time. SQLite keeps them as text, and its own check does not look into them."""
        for table in metadata.sorted_tables:
            for column in table.c:
                if isinstance(column.type, sa.Date | sa.DateTime):
                    self._connection.execute(sa.select(column).distinct()).all()

    def has_writer(self) -> bool:
        """Return whether any process holds the writer's lock on this PostgreSQL database."""
        return has_writer(self._connection)


@contextmanager
def temporary_store() -> Iterator[Store]:
    """Give a store on an empty SQLite database, which is deleted at the end of the block."""
    with (
        tempfile.TemporaryDirectory(prefix="riskengine-") as folder,
        Database(Path(folder, "scratch.db")).scratch() as connection,
    ):
        metadata.create_all(connection)
        formats.create_joining_views(connection)
        yield Store(connection)
