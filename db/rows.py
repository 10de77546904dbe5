"""Reads and writes many rows through the driver's own cursor, without the cost of an object for each row."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from riskengine.errors import decoding

Query = sa.Select[*tuple[Any, ...]]

_VALUES_IN_A_LIST = 5000


def insert_rows(
    connection: sa.Connection, table: sa.Table, names: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Insert rows of plain values. Dates are ISO text, times are as ``stored_time`` writes them, and NaN is NULL."""
    target = f"{table.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, names))})"
    cursor: Any = connection.connection.cursor()
    if connection.dialect.name == "sqlite":
        cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join('?' * len(names))})", rows)
    else:
        # SQLite by itself stores NaN as NULL, and a whole float in an integer column as an integer.
        types = [int if isinstance(table.c[name].type, sa.Integer) else float for name in names]
        with cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                cells = zip(types, row, strict=True)
                copy.write_row(
                    [cell if type(cell) is not float else kind(cell) if cell == cell else None for kind, cell in cells]
                )
    cursor.close()


def read_rows(connection: sa.Connection, query: Query) -> list[tuple[Any, ...]]:
    """Return a query's rows as the driver gives them. SQLite gives dates as text, and flags as integers."""
    with connection.execute(query) as result, decoding("a row"):
        return list(result.cursor.fetchall())


def next_id(connection: sa.Connection, table: sa.Table) -> int:
    """Return the id for a table's next row."""
    return int(connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) + 1


def stored_time(time: dt.datetime) -> str:
    """Format a UTC time as SQLAlchemy stores it, so that SQLite's comparison of text orders it rightly."""
    return time.isoformat(sep=" ", timespec="microseconds")


def batches(values: Iterable[Any]) -> Iterator[list[Any]]:
    """Split values into lists that are short enough for one SQL ``IN``."""
    values = list(values)
    return (values[first : first + _VALUES_IN_A_LIST] for first in range(0, len(values), _VALUES_IN_A_LIST))
