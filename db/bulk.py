"""Whole tables in and out, without the cost of an object for each row."""

import json
import zlib
from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Boolean, Column, Connection, Date, DateTime, Float, Integer, Select, Table, func, select

from riskengine.db.database import decoding
from riskengine.db.models.base import Model

_ROWS_AT_ONCE = 5000


def insert_rows(
    connection: Connection, model: type[Model] | Table, names: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Inserts rows of plain Python values, with dates and times as ``stamp`` writes them. NaN is NULL."""
    table = _table(model)
    target = f"{table.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, names))})"
    cursor: Any = connection.connection.cursor()
    if connection.dialect.name == "sqlite":
        cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join('?' * len(names))})", rows)
    else:
        # SQLite by itself stores NaN as NULL, and a whole float in an integer column as an integer.
        kinds = [int if isinstance(table.c[name].type, Integer) else float for name in names]
        with cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                cells = zip(kinds, row, strict=True)
                copy.write_row(
                    [cell if type(cell) is not float else kind(cell) if cell == cell else None for kind, cell in cells]
                )
    cursor.close()


def insert_frame(
    connection: Connection, model: type[Model] | Table, frame: pd.DataFrame, order: Any = None, **constants: Any
) -> None:
    """Inserts a table, with further columns that hold one value. NaN, NaT and empty text become NULL.

    ``order`` is that of the rows' keys, in which they are quickest to insert and fill their pages best.
    """
    if frame.empty:
        return
    columns = _table(model).columns
    arrays = [_values(series, columns[str(name)]) for name, series in frame.items()]
    order = np.arange(len(frame)) if order is None else order

    def rows(part: Any) -> Iterable[Sequence[Any]]:
        return zip(*(array[part].tolist() for array in arrays), *map(repeat, constants.values()), strict=False)

    # As Python's objects, all the rows at once would take several times the memory of the table.
    parts = (order[at : at + _ROWS_AT_ONCE] for at in range(0, len(frame), _ROWS_AT_ONCE))
    insert_rows(connection, model, [*frame.columns, *constants], chain.from_iterable(map(rows, parts)))


def read_rows(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """The query's rows, as the driver gives them."""
    with connection.execute(query) as result:
        return list(result.cursor.fetchall())


def read_frame(connection: Connection, query: Select[*tuple[Any, ...]]) -> pd.DataFrame:
    """The query's rows. Numbers are floats, dates ``datetime64``, and NULL text is empty."""
    selected = query.selected_columns
    parts: list[list[Any]] = []
    with connection.execute(query) as result, decoding("a row"):
        while (rows := result.cursor.fetchmany(_ROWS_AT_ONCE)) or not parts:
            cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * len(selected)).reshape(-1, len(selected))
            parts.append([_array(cells[:, at], column.type) for at, column in enumerate(selected)])
    arrays = map(np.concatenate, zip(*parts, strict=True))
    # pandas would copy bare texts into Arrow, only for the engine to copy them back.
    kept = [pd.Index(array, dtype=object, copy=False) if array.dtype == object else array for array in arrays]
    return pd.DataFrame({column.name: each for column, each in zip(selected, kept, strict=True)}, copy=False)


def next_id(connection: Connection, model: type[Model] | Table) -> int:
    """The number for the table's next row."""
    return int(connection.scalar(select(func.max(_table(model).c.id))) or 0) + 1


def stamp(time: Any) -> str:
    """A UTC time as SQLAlchemy stores it, so that SQLite's comparison of text orders it rightly."""
    return str(time.isoformat(sep=" ", timespec="microseconds"))


def pack(value: Any) -> bytes:
    """Compressed JSON."""
    return zlib.compress(json.dumps(value, separators=(",", ":")).encode(), 3)


def unpack(blob: bytes) -> Any:
    """The inverse of ``pack``."""
    with decoding("a day's stored market"):
        return json.loads(zlib.decompress(blob))


def _table(model: type[Model] | Table) -> Table:
    return model if isinstance(model, Table) else model.__table__


def _values(series: "pd.Series[Any]", column: Column[Any]) -> Any:
    """SQLite's driver looks for an adapter for each None and each bool, so NaN and integers stand for them."""
    if isinstance(column.type, Date):
        codes, days = pd.factorize(np.asarray(series, dtype="datetime64[D]").view(np.int64))
        texts = np.datetime_as_string(days.view("datetime64[D]")).astype(object)
        return np.where(texts == "NaT", np.nan, texts)[codes]
    if isinstance(column.type, Boolean):
        return series.to_numpy(dtype=bool).astype(int)
    if isinstance(column.type, Float | Integer):
        return series.to_numpy(dtype=int if series.dtype.kind == "i" else float)
    cells = series.to_numpy(dtype=object, na_value="")
    return np.where(cells.astype(bool), cells, np.nan) if column.nullable else cells


def _array(cells: Any, kind: Any) -> Any:
    if isinstance(kind, Date | DateTime):
        codes, distinct = pd.factorize(cells)
        unit = "datetime64[s]" if isinstance(kind, Date) else "datetime64[us]"
        return np.array([*distinct, None], dtype=unit)[codes]
    if isinstance(kind, Boolean):
        return cells.astype(bool)
    if isinstance(kind, Float | Integer):
        return cells.astype(float)
    # Equal texts become one object, which takes less memory and is quicker to compare and to send to a worker.
    codes, distinct = pd.factorize(cells)
    return np.append(distinct, np.array([""], dtype=object))[codes]
