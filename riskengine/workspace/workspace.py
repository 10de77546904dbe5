"""A desk's folder, configuration and database, and the lock that admits one writer."""

import datetime as dt
import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection

from riskengine.db import schema
from riskengine.db.copy import snapshot
from riskengine.db.database import Database, StorageBusy, StorageError
from riskengine.errors import BusyError, RiskEngineError
from riskengine.workspace.config import FILE_NAME, TEMPLATE, Config, read_config
from riskengine.workspace.copies import PARTIAL, dated_folder, write_copy
from riskengine.workspace.files import ARCHIVE_NAME, DATABASE_NAME, lay_out

Clock = Callable[[], dt.datetime]
"""Gives the time, with a zone."""

_log = logging.getLogger(__name__)

WRITER_LOCK, SERVE_LOCK = ".writer.lock", ".serve.lock"

# `status` takes a lock for an instant to see whether it is free, which must not turn its owner away.
_LOCK_PATIENCE = 0.1


def system_clock() -> dt.datetime:
    """The time now."""
    return dt.datetime.now(dt.UTC)


class Workspace:
    """An open desk. Without ``check``, the database is not looked at: it is about to be restored."""

    def __init__(self, folder: Path, clock: Clock = system_clock, *, check: bool = True) -> None:
        self.folder, self.clock = folder, clock
        self.inbox, self.reports = folder / "inbox", folder / "reports"
        self.archive, self.refused = folder / ARCHIVE_NAME, folder / "refused"
        self.backups = folder / "backups"
        self._locked = False
        self._copy: TemporaryDirectory[str] | None = None
        self.config: Config = self._read_config()
        self._connect()
        if check:
            self._check_format()

    @classmethod
    def create(cls, folder: Path, clock: Clock = system_clock, config: str = TEMPLATE) -> "Workspace":
        """Makes a desk in a folder that is not one already."""
        lay_out(folder, config)
        return cls(folder, clock)

    def refresh(self) -> None:
        """Opens the desk afresh, for a process that has held it for long."""
        self.config = self._read_config()
        if self.config.database.url != self._url:
            self._connect()
        self._check_format()

    @property
    def is_a_copy(self) -> bool:
        """Whether it reads a migrated copy of an older desk that may not be written to."""
        return self._copy is not None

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
        """Makes this the desk's only writer, with the configuration as it now stands."""
        if self._locked:
            yield
            return
        if self.database.is_read_only or self.is_a_copy:
            raise RiskEngineError(f"{self.folder} is read-only, so it answers queries and records nothing")
        with file_lock(self.folder / WRITER_LOCK, _busy(self.folder)), storage_errors():
            self.config = self._read_config()
            with self.database.sole_writer():
                self._locked = True
                try:
                    yield
                finally:
                    self._locked = False

    def _read_config(self) -> Config:
        if not (self.folder / FILE_NAME).is_file():
            raise RiskEngineError(
                f"{self.folder} is not a desk: it has no {FILE_NAME}. "
                "Name one with --desk DIR, or make one with `riskengine init DIR`."
            )
        return read_config(self.folder / FILE_NAME)

    def _connect(self) -> None:
        with storage_errors():
            self.database = Database(self.config.database.url or self.folder / DATABASE_NAME)
        self._url = self.config.database.url

    def _check_format(self) -> None:
        """Sets up a new desk, and backs up and migrates an older one."""
        with storage_errors():
            stored = schema.version(self.database)
            if stored == schema.HEAD and schema.has_views(self.database):
                return
            if stored is None and any(self.archive.glob("[!.]*")):
                raise RiskEngineError(
                    f"{self.database.name} is missing or empty, yet {self.archive} shows that the desk has a "
                    "history. Put it back with `riskengine restore BACKUP`, or move the archive away to "
                    "start afresh."
                )
            if self.database.is_read_only:
                self._migrate_a_copy()
                return
            with self.lock():
                # Another process may have done it in the meantime.
                stored = schema.version(self.database)
                if stored and stored != schema.HEAD:
                    for killed in self.backups.glob(f"{PARTIAL}*"):
                        shutil.rmtree(killed, ignore_errors=True)
                    copy = dated_folder(self.backups, self.now(), f"-format-{stored}")
                    # A migration does not touch the archive.
                    write_copy(self.folder, self.database, copy, with_archive=False)
                    _log.warning(
                        "migrating the desk from format %s to %s; a backup is in %s", stored, schema.HEAD, copy
                    )
                schema.upgrade(self.database)

    def _migrate_a_copy(self) -> None:
        """An older desk that may not be written to is read from a copy, which lasts as long as this does."""
        self._copy = TemporaryDirectory(prefix="riskengine-")
        path = Path(self._copy.name, DATABASE_NAME)
        snapshot(self.database, path)
        self.database = Database(path)
        schema.upgrade(self.database)


@contextmanager
def file_lock(path: Path, refusal: str) -> Iterator[None]:
    """Holds a lock, or raises ``BusyError``. The system lets go of it however the process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(timeout=_LOCK_PATIENCE, poll_interval=_LOCK_PATIENCE / 4)
    except Timeout:
        raise BusyError(refusal) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def storage_errors() -> Iterator[None]:
    """Turns the database's errors into the user's."""
    try:
        yield
    except StorageBusy as error:
        raise BusyError(_busy(error)) from None
    except StorageError as error:
        raise RiskEngineError(str(error)) from error


def _busy(place: object) -> str:
    return f"another process is writing to {place}; try again when it has finished"


@contextmanager
def _guarded(transaction: AbstractContextManager[Connection]) -> Iterator[Connection]:
    with storage_errors(), transaction as connection:
        yield connection
