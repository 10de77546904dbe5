"""Reads the views, with plain Python values whichever database holds them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, DateTime, Executable, Subquery, TextClause, bindparam, column, text

from riskengine.db.database import decoding
from riskengine.db.views import PNL, PUBLICATIONS, View, render

Result = tuple[list[str], list[tuple[Any, ...]]]

DATES = {"date", "expiry", "due_date", "first_day", "last_day", "since"} | {
    f"{name}_date" for name in ("trade", "start", "end", "premium", "payment", "knock_out", "rate")
}
TIMES = {"published_at", "started_at", "finished_at", "recorded_at"}
_FLAGS = {"hedge", "complete", "official", "breach", "mean_adjusted"}


def select(
    connection: Connection,
    view: View,
    first: dt.date | None = None,
    last: dt.date | None = None,
    equal: Mapping[str, str] | None = None,
    known: dt.datetime | None = None,
) -> Result:
    """The view's rows in a range of dates. Dates come as ISO text. The keys of ``equal`` are column names."""
    equal = equal or {}
    conditions = [f"{name} = :{name}" for name in equal] + (["date BETWEEN :first AND :last"] if first else [])
    order = view.order if first is None else f"date, {view.order}"
    where = " AND ".join(conditions) or "1 = 1"
    sql = f"SELECT * FROM ({render(view, known is not None)}) AS v WHERE {where} ORDER BY {order}"
    return fetch(connection, _statement(sql, known), {"first": str(first), "last": str(last), **equal})


def columns(connection: Connection, view: View) -> list[str]:
    """The names of a view's columns."""
    return fetch(connection, text(f"SELECT * FROM ({render(view, False)}) AS v LIMIT 0"))[0]


def subquery(view: View, names: Sequence[str], known: dt.datetime | None, day_id: int | None = None) -> Subquery:
    """A view with those columns, to build a larger query on."""
    return _statement(render(view, known is not None, day_id), known).columns(*map(column, names)).subquery()


def summed_pnl(view: View, keys: str, since: dt.date, columns: tuple[str, ...] = PNL) -> View:
    """A P&L view summed from a date to each day."""
    sums = ", ".join(f"SUM(p.{name}) AS {name}" for name in columns)
    return View(
        f"""SELECT e.date, MIN(p.date) AS since, {keys},
            MAX(CASE WHEN p.date = e.date AND {"NOT p.complete" if "trade_id" not in keys else "p.total IS NULL"}
                THEN 1 ELSE 0 END) = 0 AS complete, {sums}
        FROM {{days}} e JOIN ({view.sql}) p ON p.date BETWEEN '{since.isoformat()}' AND e.date
        GROUP BY e.date, {keys}""",
        keys,
    )


def processed_days(connection: Connection, known: dt.datetime | None = None) -> dict[dt.date, bool]:
    """Each day that has been published, oldest first, and whether an event has outdated it since."""
    _, rows = select(connection, PUBLICATIONS, known=known)
    with decoding("a day's date"):
        return {dt.date.fromisoformat(day): bool(outdated) and known is None for _, day, _, outdated in rows}


def fetch(connection: Connection, statement: Executable, values: Mapping[str, Any] | None = None) -> Result:
    """The names of a statement's columns, and its rows."""
    result = connection.execute(statement, values)
    names, rows = list(result.keys()), result.cursor.fetchall()
    result.close()
    with decoding("a row"):
        columns = [_plain(name, cells) for name, cells in zip(names, zip(*rows, strict=True), strict=False)]
    return names, list(zip(*columns, strict=True))


def _statement(sql: str, known: dt.datetime | None) -> TextClause:
    return text(sql).bindparams(bindparam("known", known, DateTime)) if ":known" in sql else text(sql)


def _plain(name: str, cells: tuple[Any, ...]) -> Any:
    if name in _FLAGS:
        return [bool(value) for value in cells]
    if name in DATES:
        return [value and str(value) for value in cells]
    if name in TIMES:
        return [
            value and f"{dt.datetime.fromisoformat(str(value)).isoformat(timespec='microseconds')}Z" for value in cells
        ]
    return cells
