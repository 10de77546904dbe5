"""Turns a schema's columns into SQL columns. Times are stored in UTC, without a zone."""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from riskengine.schema.column import Column, ColumnType

# SQLite alters a table by copying it, and only a constraint with a name survives that.
metadata = sa.MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)

_SQL_TYPES: dict[ColumnType, Any] = {
    ColumnType.TEXT: sa.Text,
    ColumnType.NUMBER: sa.Double,
    ColumnType.INTEGER: sa.Integer,
    ColumnType.FLAG: sa.Boolean,
    ColumnType.DATE: sa.Date,
    ColumnType.TIME: sa.DateTime,
    ColumnType.BYTES: sa.LargeBinary,
}


def sql_columns(columns: Iterable[Column], required: str = "") -> list[sa.Column[Any]]:
    """Return a SQL column for each column. ``required`` names those that may not be NULL, separated by spaces."""
    return [
        sa.Column(
            column.name, _SQL_TYPES[column.type], nullable=column.name not in required.split(), autoincrement=False
        )
        for column in columns
    ]


def id_column() -> sa.Column[int]:
    """Return a primary key that the writer numbers itself, so that a copy of a desk has no sequence to reset."""
    return sa.Column("id", sa.Integer, primary_key=True, autoincrement=False)
