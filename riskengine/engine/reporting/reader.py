"""SQL over one day's views, for the report."""

import datetime as dt
import re
from collections.abc import Iterable

from sqlalchemy import Connection

from riskengine.db import queries
from riskengine.db.views import VIEWS, View
from riskengine.reports.morning import Record
from riskengine.reports.rows import Rows


class DayReader:
    """One day's publication. In SQL, ``@marks`` is that view on the day, and ``@@marks`` on all days."""

    def __init__(self, connection: Connection, date: dt.date | None, known: dt.datetime | None) -> None:
        self.connection, self.date, self.known = connection, date, known
        self.day_id = self.last_event_id = 0
        if date:
            (day,) = self.records(f"SELECT id, last_event_id FROM {{days}} d WHERE date = '{date}'")
            self.day_id, self.last_event_id = day["id"], day["last_event_id"]

    def records(self, sql: str, order: str = "1", most: int | None = None, **equal: str) -> list[Record]:
        """The first ``most`` rows in that order. Users' text never enters the SQL, but goes in ``equal``."""
        view = View(re.sub(r"(@@?)(\w+)", self._view, sql), order + (f" LIMIT {most}" if most else ""))
        return Rows(*queries.select(self.connection, view, equal=equal, known=self.known)).records()

    def count(self, name: str) -> int:
        """How many rows a view has on the day."""
        return int(self.records(f"SELECT COUNT(*) AS n FROM @{name} c")[0]["n"])

    def left_out(self, shown: int, count: int, what: str, command: str) -> str:
        """Says how many rows are missing from a table and how to get them, if any are."""
        if shown >= count:
            return ""
        known = f" --as-known-at {self.known.isoformat()}" if self.known else ""
        export = f"riskengine {command} --date {self.date}{known} -o {command.split()[0]}.csv"
        return f"{count - shown:,} of {count:,} {what} are left out. `{export}` gives them all."

    def _view(self, match: re.Match[str]) -> str:
        sql = VIEWS[match[2]].sql
        if match[1] == "@@":
            return f"({sql})"
        if "{days}" in sql:
            return f"({sql.replace('{days}', f'(SELECT * FROM days WHERE id = {self.day_id})')})"
        return f"(SELECT * FROM ({sql}) dated WHERE date = '{self.date}')"


def sums(names: Iterable[str]) -> str:
    """SQL for each column's sum, under its own name."""
    return ", ".join(f"SUM({name}) AS {name}" for name in names)


def summed(records: list[Record], names: Iterable[str]) -> Record:
    """Each column's sum over the records that have it. A sum of nothing is None, never zero."""
    known = {name: [value for each in records if (value := each.get(name)) is not None] for name in names}
    return {name: sum(values) if values else None for name, values in known.items()}
