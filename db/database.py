"""Connections and transactions, for SQLite and PostgreSQL."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, ProgrammingError
from sqlalchemy.pool import NullPool


class StorageError(Exception):
    """The database could not be opened, read or written. Whatever was being written is rolled back."""


class Database:
    """A desk's database. No connection stays open between transactions."""

    def __init__(self, location: Path | str) -> None:
        try:
            url = (
                URL.create("sqlite", database=str(location))
                if isinstance(location, Path)
                else make_url(location)
            )
            if url.drivername in ("postgresql", "postgres"):
                url = url.set(drivername="postgresql+psycopg")
            self.engine = create_engine(url, poolclass=NullPool)
        except (ArgumentError, ValueError):
            raise StorageError(
                "the database URL cannot be read; it looks like postgresql://user@host/name"
            ) from None
        except ImportError:
            raise StorageError("PostgreSQL needs the 'postgres' extra: pip install '.[postgres]'") from None
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self.name = (
            str(url.database) if self.is_sqlite else url.set(query={}).render_as_string(hide_password=True)
        )
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)

    def reading(self) -> AbstractContextManager[Connection]:
        """One consistent view of the database, which does not wait for the writer."""
        return self._transaction({} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"})

    def writing(self, foreign_keys: bool = True) -> AbstractContextManager[Connection]:
        """A transaction that commits at the end of the block, or leaves no trace."""
        return self._transaction({"writing": True, "foreign_keys": foreign_keys})

    @contextmanager
    def _transaction(self, options: dict[str, Any]) -> Iterator[Connection]:
        try:
            with self.engine.connect().execution_options(**options) as connection, connection.begin():
                yield connection
        except (IntegrityError, ProgrammingError):
            raise
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            raise StorageError(f"{self.name}: {str(getattr(error, 'orig', error)).strip()}") from error


def _prepare_sqlite(connection: Any, _: Any) -> None:
    # The driver's own transactions would leave DDL and reads outside them.
    connection.isolation_level = None
    for pragma in ("busy_timeout = 30000", "journal_mode = WAL", "synchronous = FULL", "cache_size = -64000"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    options = connection.get_execution_options()
    connection.exec_driver_sql(f"PRAGMA foreign_keys = {int(options.get('foreign_keys', True))}")
    # Under WAL a transaction that reads first and writes later fails at once if anyone has written in between.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if options.get("writing") else "BEGIN")
