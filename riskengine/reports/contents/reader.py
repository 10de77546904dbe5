"""One day's views, for the report's queries to select from."""

import datetime as dt
from collections.abc import Iterable
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Connection, FromClause, Label, Select, Subquery, func, select

from riskengine.db import queries
from riskengine.db.views import PUBLICATIONS, VIEWS
from riskengine.reports.morning import Record
from riskengine.reports.rows import Rows


class DayReader:
    """One day's publication, as it stood at the time ``known`` or else as it stands. ``whole`` cuts no table."""

    def __init__(
        self, connection: Connection, date: dt.date | None, known: dt.datetime | None, whole: bool = False
    ) -> None:
        self.connection, self.date, self.known, self.whole = connection, date, known, whole
        self._columns = cache(lambda name: queries.columns(connection, VIEWS[name]))
        self.day_id = self.last_event_id = 0
        if date:
            (day,) = Rows(*queries.select(connection, PUBLICATIONS, date, date, known=known)).records()
            self.day_id, self.last_event_id = day["id"], day["last_event_id"]

    def today(self, name: str) -> Subquery:
        """The day's rows of the view of that name."""
        view = queries.subquery(VIEWS[name], self._columns(name), self.known, self.day_id)
        return select(view).where(view.c.date == self.date).subquery()

    def all_days(self, name: str) -> Subquery:
        """Every day's rows of the view of that name."""
        return queries.subquery(VIEWS[name], self._columns(name), self.known)

    def records(self, query: Select[*tuple[Any, ...]]) -> list[Record]:
        """The query's rows."""
        return Rows(*queries.fetch(self.connection, query)).records()

    def most(self, rows: int) -> int | None:
        """The limit on a table of which the page shows that many rows."""
        return None if self.whole else rows

    def count(self, rows: FromClause) -> int:
        """How many there are."""
        return self.connection.scalar(select(func.count()).select_from(rows)) or 0

    def left_out(self, shown: int, count: int, what: str, command: str) -> str:
        """Says how many rows are missing from a table and how to get them, if any are."""
        if shown >= count:
            return ""
        known = f" --as-known-at {self.known.isoformat()}" if self.known else ""
        export = f"riskengine {command} --date {self.date}{known} -o {command.split()[0]}.csv"
        return f"{count - shown:,} of {count:,} {what} are left out. `{export}` gives them all."


def sums(view: Subquery, names: Iterable[str]) -> list[Label[Any]]:
    """Each column's sum, under its own name."""
    return [func.sum(view.c[name]).label(name) for name in names]


def size(column: ColumnElement[Any]) -> ColumnElement[Any]:
    """The absolute value, or zero where there is none: the databases differ on where NULL sorts."""
    return func.coalesce(func.abs(column), 0)


def summed(records: list[Record], names: Iterable[str]) -> Record:
    """Each column's sum over the records that have it. A sum of nothing is None, never zero."""
    known = {name: [value for each in records if (value := each.get(name)) is not None] for name in names}
    return {name: sum(values) if values else None for name, values in known.items()}
