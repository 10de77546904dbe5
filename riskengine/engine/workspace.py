"""A desk's folder, configuration and database, and the lock that admits one writer."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import Connection

from db import schema
from db.database import Database, StorageError
from riskengine.engine.config import FILE_NAME, TEMPLATE, Config, read_config
from riskengine.errors import BusyError, RiskEngineError

Clock = Callable[[], dt.datetime]
"""Gives the time, with a zone."""


def system_clock() -> dt.datetime:
    """The time now."""
    return dt.datetime.now(dt.UTC)


class Workspace:
    """An open desk."""

    def __init__(self, folder: Path, clock: Clock = system_clock) -> None:
        if not (folder / FILE_NAME).is_file():
            raise RiskEngineError(
                f"{folder} is not a desk: it has no {FILE_NAME}. "
                "Name one with --desk DIR, or make one with `riskengine init DIR`."
            )
        self.folder, self.clock = folder, clock
        self.config: Config = read_config(folder / FILE_NAME)
        self.inbox, self.reports = folder / "inbox", folder / "reports"
        self.archive, self.refused = folder / "archive", folder / "refused"
        self._locked = False
        with _storage_errors():
            self.database = Database(self.config.database.url or folder / "desk.db")
            if schema.version(self.database) != schema.HEAD:
                with self.lock():
                    schema.upgrade(self.database)

    @classmethod
    def create(cls, folder: Path, clock: Clock = system_clock, config: str = TEMPLATE) -> "Workspace":
        """Makes a desk in a folder that is not one already."""
        if (folder / FILE_NAME).exists():
            raise RiskEngineError(f"{folder} is a desk already; nothing was changed")
        try:
            for name in ("inbox", "reports"):
                (folder / name).mkdir(parents=True, exist_ok=True)
            (folder / FILE_NAME).write_text(config, encoding="utf-8")
        except OSError as error:
            raise RiskEngineError(f"cannot make a desk in {folder}: {error.strerror}") from None
        return cls(folder, clock)

    def now(self) -> dt.datetime:
        """The time as it is stored: UTC, without a zone."""
        return self.clock().astimezone(dt.UTC).replace(tzinfo=None)

    def reading(self) -> AbstractContextManager[Connection]:
        """A consistent view of the desk, even during a run."""
        return _guarded(self.database.reading())

    def writing(self) -> AbstractContextManager[Connection]:
        """One transaction. The caller holds the lock."""
        assert self._locked
        return _guarded(self.database.writing())

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Makes this the desk's only writer, with the configuration as it now stands.

        The operating system lets go of the lock when the process ends, however it ends.
        """
        if self._locked:
            yield
            return
        from filelock import FileLock, Timeout

        lock = FileLock(self.folder / ".writer.lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise BusyError(
                f"another process is writing to {self.folder}; try again when it has finished"
            ) from None
        self._locked = True
        try:
            self.config = read_config(self.folder / FILE_NAME)
            yield
        finally:
            self._locked = False
            lock.release()


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except StorageError as error:
        raise RiskEngineError(str(error)) from error


@contextmanager
def _guarded(transaction: AbstractContextManager[Connection]) -> Iterator[Connection]:
    with _storage_errors(), transaction as connection:
        yield connection
