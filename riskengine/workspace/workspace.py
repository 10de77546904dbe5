"""A desk's folder, configuration and database, and the lock that admits one writer."""

import datetime as dt
import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from riskengine.db import formats
from riskengine.db.copy import snapshot
from riskengine.db.database import Database
from riskengine.db.store import Store
from riskengine.errors import BusyError, RiskEngineError
from riskengine.workspace.config import FILE_NAME, TEMPLATE, Config, read_config
from riskengine.workspace.copies import PARTIAL, dated_folder, write_copy
from riskengine.workspace.files import ARCHIVE_NAME, DATABASE_NAME, create_folders

Clock = Callable[[], dt.datetime]
"""Returns the current time, with a zone."""

_log = logging.getLogger(__name__)

WRITER_LOCK, SERVE_LOCK = ".writer.lock", ".serve.lock"

# `status` takes a lock for an instant to see whether it is free, which must not turn its owner away.
_LOCK_WAIT_SECONDS = 0.1


def system_clock() -> dt.datetime:
    """Return the current time in UTC."""
    return dt.datetime.now(dt.UTC)


class Workspace:
    """An open desk. Opening one migrates an older database.

    With ``check=False`` the database is not looked at, as when it is about to be restored.
    """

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
        """Create an empty desk in a folder that is not one already."""
        create_folders(folder, config)
        return cls(folder, clock)

    def refresh(self) -> None:
        """Read the configuration and check the database again, for a process that runs for a long time."""
        self.config = self._read_config()
        if self.config.database.url != self._url:
            self._connect()
        self._check_format()

    @property
    def is_a_copy(self) -> bool:
        """Whether the database is a temporary, migrated copy of an older desk that is read-only."""
        return self._copy is not None

    def now(self) -> dt.datetime:
        """Return the current time as it is stored: in UTC, without a zone."""
        return self.clock().astimezone(dt.UTC).replace(tzinfo=None)

    @contextmanager
    def reading(self) -> Iterator[Store]:
        """Give a consistent view of the desk, even during a run."""
        with self.database.reading() as connection:
            yield Store(connection)

    @contextmanager
    def writing(self) -> Iterator[Store]:
        """Give one transaction as the desk's only writer. It takes the lock, unless the caller holds it already."""
        with self.lock(), self.database.writing() as connection:
            yield Store(connection)

    @contextmanager
    def upgrading(self) -> Iterator[Store]:
        """Give a transaction in which to finish a migration, which the copy of a read-only desk allows too."""
        with nullcontext() if self.is_a_copy else self.lock(), self.database.writing() as connection:
            yield Store(connection)

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Make this process the desk's only writer for the block, and read the configuration again."""
        if self._locked:
            yield
            return
        if self.database.is_read_only or self.is_a_copy:
            raise RiskEngineError(f"{self.folder} is read-only, so it answers queries and records nothing")
        with file_lock(self.folder / WRITER_LOCK, BusyError.at(self.folder)):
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
        self.database = Database(self.config.database.url or self.folder / DATABASE_NAME)
        self._url = self.config.database.url

    def _check_format(self) -> None:
        """Set up a new desk's database, or back up and migrate an older one."""
        stored = formats.stored_format(self.database)
        if stored == formats.HEAD and formats.has_views(self.database):
            return
        if stored is None and any(self.archive.glob("[!.]*")):
            raise RiskEngineError(
                f"{self.database.name} is missing or empty, yet {self.archive} shows that the desk has a history. "
                "Put it back with `riskengine restore BACKUP`, or move the archive away to start afresh."
            )
        if self.database.is_read_only:
            self._migrate_a_copy()
            return
        with self.lock():
            # Another process may have migrated it in the meantime.
            stored = formats.stored_format(self.database)
            if stored and stored != formats.HEAD:
                self._back_up_format(stored)
            formats.upgrade(self.database)

    def _back_up_format(self, stored: str) -> None:
        for unfinished in self.backups.glob(f"{PARTIAL}*"):
            shutil.rmtree(unfinished, ignore_errors=True)
        copy = dated_folder(self.backups, self.now(), f"-format-{stored}")
        # A migration does not touch the archive.
        write_copy(self.folder, self.database, copy, with_archive=False)
        _log.warning("migrating the desk from format %s to %s; a backup is in %s", stored, formats.HEAD, copy)

    def _migrate_a_copy(self) -> None:
        """Migrate a temporary copy of an older, read-only desk, and use the copy for as long as this object lasts."""
        self._copy = TemporaryDirectory(prefix="riskengine-")
        path = Path(self._copy.name, DATABASE_NAME)
        snapshot(self.database, path)
        self.database = Database(path)
        formats.upgrade(self.database)


@contextmanager
def file_lock(path: Path, refusal: BusyError) -> Iterator[None]:
    """Hold a lock on a file, or raise ``refusal``. The system releases the lock however the process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(timeout=_LOCK_WAIT_SECONDS, poll_interval=_LOCK_WAIT_SECONDS / 4)
    except Timeout:
        raise refusal from None
    try:
        yield
    finally:
        lock.release()
