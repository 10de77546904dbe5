"""Connections and transactions, for SQLite and PostgreSQL."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, ProgrammingError
from sqlalchemy.pool import NullPool

from riskengine.errors import BusyError, StorageError, decoding

# Advisory locks belong to one database, so every desk can use the same number.
_WRITER_LOCK = int.from_bytes(b"riskengi")
_NOT_PERMITTED = "42501"
_FEW_PAGES = 100
# A server that has gone away is noticed within about a minute, and not waited on for good.
_TIMEOUTS = {"connect_timeout": "10", "keepalives_idle": "30", "keepalives_interval": "10"}


class Database:
    """A desk's database: a SQLite file, or PostgreSQL at a URL. Only a writer keeps a connection open."""

    def __init__(self, location: Path | str) -> None:
        self.path = location if isinstance(location, Path) else None
        self.is_sqlite = self.path is not None
        url = URL.create("sqlite", database=str(location)) if self.path else _postgres_url(str(location))
        self.is_read_only = self.path is not None and _is_read_only(self.path)
        self._file_state: tuple[int, int] | None = None
        try:
            self.engine = create_engine(url, poolclass=NullPool)
        except ImportError:
            raise StorageError("PostgreSQL needs the 'postgres' extra: pip install '.[postgres]'") from None
        self.name = str(self.path or url.set(drivername="postgresql", query={}))
        self._writer_connection: Connection | None = None
        if self.is_read_only:
            event.listen(self.engine, "do_connect", self._connect_to_read)
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Give a consistent view of the database, without waiting for the writer."""
        options: dict[str, Any] = {} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        with self._storage_errors(), self.engine.connect().execution_options(**options) as reader, reader.begin():
            yield reader
        if self._file_state and self._file_state != self._size_and_time():
            raise StorageError(f"{self.name} was written to while it was being read; try again")

    @contextmanager
    def writing(self, foreign_keys: bool = True) -> Iterator[Connection]:
        """Give a transaction that commits at the end of the block, or on an error leaves no trace."""
        with self._storage_errors(), self._writer() as connection:
            if connection.invalidated:
                raise StorageError(f"{self.name}: the connection and the writer's lock were lost; try again")
            try:
                with connection.execution_options(writing=True, foreign_keys=foreign_keys).begin():
                    yield connection
            except BaseException:
                # SQLite may leave a transaction open when its commit fails.
                if not connection.invalidated:
                    with suppress(self.engine.dialect.loaded_dbapi.Error):
                        connection.connection.rollback()
                raise

    @contextmanager
    def sole_writer(self) -> Iterator[None]:
        """Send every write of the block through one connection, which on PostgreSQL holds the writer's lock.

        A writer that loses its connection then loses the means to write along with the lock.
        """
        with self._storage_errors(), self.engine.connect() as connection:
            if not self.is_sqlite:
                if not connection.exec_driver_sql(f"SELECT pg_try_advisory_lock({_WRITER_LOCK})").scalar():
                    raise BusyError.at(self.name)
                connection.commit()
            self._writer_connection = connection
            try:
                yield
            finally:
                self._writer_connection = None
                if not (self.is_sqlite or connection.invalidated):
                    # Closing would let go of it too, but not before the next writer might ask.
                    with suppress(DBAPIError):
                        connection.exec_driver_sql(f"SELECT pg_advisory_unlock({_WRITER_LOCK})")

    @contextmanager
    def scratch(self) -> Iterator[Connection]:
        """Give one long transaction on a temporary SQLite database, which is never committed."""
        with self._storage_errors(), self.engine.connect() as connection:
            connection.execution_options(foreign_keys=False).begin()
            yield connection

    def shrink(self) -> None:
        """Give SQLite's free pages back to the disk if there are many. Without room to do so, they are reused later."""
        if self.is_sqlite:
            with self._storage_errors(), self._writer() as connection, suppress(sqlite3.OperationalError):
                driver: Any = connection.connection.driver_connection
                if driver.execute("PRAGMA freelist_count").fetchone()[0] > _FEW_PAGES:
                    driver.execute("VACUUM")

    def _connect_to_read(self, *_: Any) -> sqlite3.Connection:
        """Connect to a read-only SQLite file. A reader may share a writer's log files, but may not create them."""
        assert self.path
        self._file_state = None if Path(f"{self.path.resolve()}-wal").exists() else self._size_and_time()
        return sqlite3.connect(
            f"{self.path.resolve().as_uri()}?mode=ro&immutable={int(bool(self._file_state))}", uri=True
        )

    def _size_and_time(self) -> tuple[int, int]:
        assert self.path
        return self.path.stat().st_size, self.path.stat().st_mtime_ns

    def _writer(self) -> AbstractContextManager[Connection]:
        return nullcontext(self._writer_connection) if self._writer_connection else self.engine.connect()

    @contextmanager
    def _storage_errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            # SQLite keeps dates as text, which SQLAlchemy parses wherever a row is first looked at.
            if str(error).startswith("Invalid isoformat string"):
                with decoding("a date"):
                    raise
            raise
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            cause = getattr(error, "orig", error)
            refused = getattr(cause, "sqlstate", None) == _NOT_PERMITTED
            if isinstance(error, IntegrityError | ProgrammingError) and not refused:
                raise
            raise StorageError(f"{self.name}: {str(cause).strip()}") from error


def has_writer(connection: Connection) -> bool:
    """Return whether any process holds the writer's lock on this PostgreSQL database."""
    query = f"""SELECT 1 FROM pg_locks l JOIN pg_database d ON d.oid = l.database
        WHERE locktype = 'advisory' AND datname = current_database()
        AND (classid::bigint << 32) + objid::bigint = {_WRITER_LOCK}"""
    return connection.exec_driver_sql(query).first() is not None


def _is_read_only(path: Path) -> bool:
    return path.exists() and not all(os.access(each, os.W_OK) for each in (path, path.resolve().parent))


def _postgres_url(text: str) -> URL:
    """Parse a PostgreSQL URL. The error does not repeat the text, which may hold a password."""
    with suppress(ArgumentError, ValueError):
        url = make_url(text)
        # An @ that was not written as %40 leaves the rest of the password in the host's name.
        if url.get_backend_name() in ("postgresql", "postgres") and "@" not in (url.host or ""):
            return url.set(drivername="postgresql+psycopg", query={**_TIMEOUTS, **url.query})
    raise StorageError("database.url cannot be read; write it as postgresql://user@host/name")


def _prepare_sqlite(connection: Any, _: Any) -> None:
    # The driver's own transactions would leave DDL and reads outside them.
    connection.isolation_level = None
    for pragma in ("busy_timeout = 30000", "synchronous = FULL", "cache_size = -64000"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    options = connection.get_execution_options()
    connection.exec_driver_sql(f"PRAGMA foreign_keys = {int(options.get('foreign_keys', True))}")
    if options.get("writing"):
        # The mode is stored in the file, which a reader must leave as it is.
        connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
    # Under WAL a transaction that reads first and writes later fails at once if anyone has written since.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if options.get("writing") else "BEGIN")
