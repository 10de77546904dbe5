"""Consistent copies of a desk's database, within and between SQLite and PostgreSQL."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from sqlalchemy import MetaData, insert, select

from riskengine.db import formats
from riskengine.db.database import Database
from riskengine.errors import StorageError

_ROWS_AT_ONCE = 2000


def snapshot(source: Database, path: Path) -> None:
    """Write the database as it stands to a new SQLite file, in its own format. A writer may carry on meanwhile."""
    if not source.is_sqlite:
        copy_rows(source, Database(path))
        return
    with source.reading() as connection, closing(sqlite3.connect(path)) as target:
        driver: Any = connection.connection.driver_connection
        driver.backup(target)
        verdict = target.execute("PRAGMA integrity_check(1)").fetchone()[0]
    if verdict != "ok":
        raise StorageError(f"{source.name} is damaged: {verdict}")


def copy_rows(source: Database, target: Database) -> None:
    """Copy every row, in one transaction, to a database that has no tables or has empty ones in the same format."""
    revision = formats.stored_format(source)
    assert revision
    with source.reading() as reader, target.writing() as writer:
        formats.migrate(writer, revision)
        # The models describe only the latest format, and a copy is also made before a migration.
        ours, theirs = MetaData(), MetaData()
        ours.reflect(writer)
        theirs.reflect(reader)
        for table in ours.sorted_tables:
            if table.name != "alembic_version":
                query = select(theirs.tables[table.name]).execution_options(yield_per=_ROWS_AT_ONCE)
                for rows in reader.execute(query).mappings().partitions():
                    writer.execute(insert(table), [dict(row) for row in rows])
