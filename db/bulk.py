"""Whole tables in and out, without the cost of an object for each row."""

import json
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Boolean, Column, Connection, Date, DateTime, Float, Integer, Select, func, select

from riskengine.db.database import decoding
from riskengine.db.models.base import Model


def insert_rows(
    connection: Connection, model: type[Model], names: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Inserts rows of plain Python values, with dates and times as ``stamp`` writes them."""
    target = f"{model.__table__.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, names))})"
    cursor: Any = connection.connection.cursor()
    if connection.dialect.name == "sqlite":
        cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join('?' * len(names))})", rows)
    else:
        # SQLite by itself stores NaN as NULL, and a whole float in an integer column as an integer.
        kinds = [int if isinstance(model.__table__.c[name].type, Integer) else float for name in names]
        with cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                cells = zip(kinds, row, strict=True)
                copy.write_row(
                    [cell if type(cell) is not float else kind(cell) if cell == cell else None for kind, cell in cells]
                )
    cursor.close()


def insert_frame(connection: Connection, model: type[Model], frame: pd.DataFrame, **constants: Any) -> None:
    """Inserts a table, with further columns that hold one value. NaN, NaT and empty text become NULL."""
    if frame.empty:
        return
    columns = model.__table__.columns
    values = [_values(frame[name], columns[name]) for name in frame.columns]
    values += [[value] * len(frame) for value in constants.values()]
    insert_rows(connection, model, [*frame.columns, *constants], zip(*values, strict=True))


def read_frame(connection: Connection, query: Select[*tuple[Any, ...]]) -> pd.DataFrame:
    """The query's rows. Numbers are floats, dates ``datetime64``, and NULL text is empty."""
    result = connection.execute(query)
    rows = result.cursor.fetchall()
    result.close()
    cells = np.array(rows, dtype=object).reshape(len(rows), len(query.selected_columns))
    with decoding("a row"):
        columns = {column.name: _array(cells[:, at], column.type) for at, column in enumerate(query.selected_columns)}
    return pd.DataFrame({name: _as_it_is(array) for name, array in columns.items()}, copy=False)


def next_id(connection: Connection, model: type[Model]) -> int:
    """The number for the table's next row."""
    return int(connection.scalar(select(func.max(model.__table__.c.id))) or 0) + 1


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


def _values(series: "pd.Series[Any]", column: Column[Any]) -> list[Any]:
    if isinstance(column.type, Date):
        codes, days = pd.factorize(np.asarray(series, dtype="datetime64[D]").view(np.int64))
        texts = [None if text == "NaT" else text for text in np.datetime_as_string(days.view("datetime64[D]")).tolist()]
        return list(np.array(texts, dtype=object)[codes].tolist())
    if isinstance(column.type, Boolean):
        return list(series.to_numpy(dtype=bool).tolist())
    if isinstance(column.type, Float | Integer):
        return list(series.to_numpy(dtype=float).tolist())
    cells = series.to_numpy(dtype=object, na_value="").tolist()
    return [cell or None for cell in cells] if column.nullable else list(cells)


def _as_it_is(array: Any) -> Any:
    """pandas would copy bare texts into Arrow, only for the engine to copy them back."""
    return pd.Index(array, dtype=object, copy=False) if array.dtype == object else array


def _array(cells: Any, kind: Any) -> Any:
    if isinstance(kind, Date | DateTime):
        codes, distinct = pd.factorize(cells)
        unit = "datetime64[s]" if isinstance(kind, Date) else "datetime64[us]"
        return np.array([*distinct, None], dtype=unit)[codes]
    if isinstance(kind, Boolean):
        return cells.astype(bool)
    if isinstance(kind, Float | Integer):
        return cells.astype(float)
    return np.where(np.equal(cells, None), "", cells)  # type: ignore[call-overload]
