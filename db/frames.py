"""Reads and writes whole DataFrames."""

from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from riskengine.db.rows import Query, insert_rows
from riskengine.errors import decoding

_ROWS_AT_ONCE = 5000


def insert_frame(
    connection: sa.Connection, table: sa.Table, frame: pd.DataFrame, order: Any = None, **constants: Any
) -> None:
    """Insert a DataFrame's rows. NaN, NaT and empty text become NULL.

    ``constants`` are further columns that have one value in every row. ``order`` sorts the rows by the table's key,
    in which order they are quickest to insert and fill the database's pages best.
    """
    if frame.empty:
        return
    arrays = [_to_cells(series, table.c[str(name)]) for name, series in frame.items()]
    order = np.arange(len(frame)) if order is None else order

    def rows(part: Any) -> Iterable[Sequence[Any]]:
        return zip(*(array[part].tolist() for array in arrays), *map(repeat, constants.values()), strict=False)

    # As Python's objects, all the rows at once would take several times the memory of the frame.
    parts = (order[first : first + _ROWS_AT_ONCE] for first in range(0, len(frame), _ROWS_AT_ONCE))
    insert_rows(connection, table, [*frame.columns, *constants], chain.from_iterable(map(rows, parts)))


def read_frame(connection: sa.Connection, query: Query) -> pd.DataFrame:
    """Return a query's rows as a DataFrame. Numbers are floats, dates are ``datetime64``, and NULL text is empty."""
    selected = query.selected_columns
    parts: list[list[Any]] = []
    with connection.execute(query) as result, decoding("a row"):
        while (rows := result.cursor.fetchmany(_ROWS_AT_ONCE)) or not parts:
            cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * len(selected)).reshape(-1, len(selected))
            parts.append([_to_array(cells[:, index], column.type) for index, column in enumerate(selected)])
    arrays = map(np.concatenate, zip(*parts, strict=True))
    # pandas would copy bare text into Arrow, only for the pricers to copy it back.
    kept = [pd.Index(array, dtype=object, copy=False) if array.dtype == object else array for array in arrays]
    return pd.DataFrame({column.name: each for column, each in zip(selected, kept, strict=True)}, copy=False)


def _to_cells(series: "pd.Series[Any]", column: sa.Column[Any]) -> Any:
    """Return a column's values for the driver. SQLite's gets NaN for None and 0 or 1 for a bool, which is faster."""
    if isinstance(column.type, sa.Date):
        codes, days = pd.factorize(np.asarray(series, dtype="datetime64[D]").view(np.int64))
        texts = np.datetime_as_string(days.view("datetime64[D]")).astype(object)
        return np.where(texts == "NaT", np.nan, texts)[codes]
    if isinstance(column.type, sa.Boolean):
        return series.to_numpy(dtype=bool).astype(int)
    if isinstance(column.type, sa.Float | sa.Integer):
        return series.to_numpy(dtype=int if series.dtype.kind == "i" else float)
    cells = series.to_numpy(dtype=object, na_value="")
    return np.where(cells.astype(bool), cells, np.nan) if column.nullable else cells


def _to_array(cells: Any, sql_type: Any) -> Any:
    if isinstance(sql_type, sa.Date | sa.DateTime):
        codes, distinct = pd.factorize(cells)
        unit = "datetime64[s]" if isinstance(sql_type, sa.Date) else "datetime64[us]"
        return np.array([*distinct, None], dtype=unit)[codes]
    if isinstance(sql_type, sa.Boolean):
        return cells.astype(bool)
    if isinstance(sql_type, sa.Float | sa.Integer):
        return cells.astype(float)
    # Equal texts become one object, which takes less memory and is quicker to compare and to send to a worker.
    codes, distinct = pd.factorize(cells)
    return np.append(distinct, np.array([""], dtype=object))[codes]
