"""Builds the DataFrames of a day's tables. Each is checked against its schema, so a misnamed column is an error."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from riskengine.frames import as_frame
from riskengine.schema.common import ExceptionKind
from riskengine.schema.table import TableSchema

Tables = Mapping[TableSchema, pd.DataFrame]
"""Some of a day's tables, keyed by their schemas."""


class Notice(NamedTuple):
    """A row of ``exceptions``. The book and the underlying are empty if it is not about one."""

    kind: ExceptionKind
    book: str
    underlying: str
    message: str


def from_columns(schema: TableSchema, columns: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
    """Build a table from an array for every one of its columns, and no other."""
    if wrong := set(columns).symmetric_difference(schema.names):
        raise KeyError(f"{schema.name} and its rows differ in the columns {sorted(map(str, wrong))}")
    return as_frame({name: columns[name] for name in schema.names})


def from_records(schema: TableSchema, records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Build a table from records, each of which may leave out the columns that it has no value for."""
    if wrong := {name for record in records for name in record}.difference(schema.names):
        raise KeyError(f"{schema.name} has none of the columns {sorted(wrong)}")
    return pd.DataFrame(records, columns=schema.names) if records else empty_table(schema)


def concat_tables(schema: TableSchema, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join parts of one table, one under another."""
    filled = [part for part in parts if len(part)]
    if len(filled) == 1:
        return filled[0].reset_index(drop=True)
    return pd.concat(filled, ignore_index=True) if filled else empty_table(schema)


def empty_table(schema: TableSchema) -> pd.DataFrame:
    """Return a table with no rows."""
    return _cached_empty_table(schema).copy()


@cache
def _cached_empty_table(schema: TableSchema) -> pd.DataFrame:
    return pd.DataFrame([], columns=schema.names)
