"""Backups, and the way back from one."""

import hashlib
import logging
import re
import tempfile
from pathlib import Path

from sqlalchemy import Date, DateTime, select

from riskengine.db import copy, schema
from riskengine.db.bulk import unpack
from riskengine.db.database import Database
from riskengine.db.models import log, results
from riskengine.db.models.base import metadata
from riskengine.errors import RiskEngineError
from riskengine.ledger import payloads as events
from riskengine.ledger.market.stored_chains import stored_chain
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.copies import copy_archive, dated_folder, write_copy
from riskengine.workspace.files import DATABASE_NAME, lay_out
from riskengine.workspace.workspace import Workspace, storage_errors

_log = logging.getLogger(__name__)
_EVENTS_AT_ONCE = 2000


def backup(workspace: Workspace, destination: Path | None = None) -> Path:
    """Copies the database, the archive and the configuration to a new folder, by default under backups/."""
    destination = destination or dated_folder(workspace.backups, workspace.now())
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise RiskEngineError(f"{destination} exists already; a backup goes to a new or empty folder")
    if any(destination.resolve().is_relative_to(own.resolve()) for own in (workspace.inbox, workspace.archive)):
        raise RiskEngineError("a backup cannot go into the desk's inbox or archive")
    with storage_errors():
        write_copy(workspace.folder, workspace.database, destination, with_archive=True)
    try:
        _read_through(Workspace(destination))
    except RiskEngineError as error:
        raise RiskEngineError(f"{destination} was written, but is no sound backup: {error}") from None
    return destination


def _read_through(copied: Workspace) -> None:
    """Decodes the stored events, dates and markets, which SQLite's own check does not look into, and the archive."""
    with copied.reading() as connection:
        for first in range(1, events.last_id(connection) + 1, _EVENTS_AT_ONCE):
            for event in events.read(connection, log.Event.id.between(first, first + _EVENTS_AT_ONCE - 1)):
                if event.quotes is not None:
                    stored_chain([event])
        for table in metadata.sorted_tables:
            for column in (column for column in table.c if isinstance(column.type, Date | DateTime)):
                connection.execute(select(column).distinct()).all()
        for blobs in connection.execute(select(results.UnderlyingDay.market, results.UnderlyingDay.move)):
            for blob in filter(None, blobs):
                unpack(blob)
    for path in copied.archive.iterdir() if copied.archive.is_dir() else ():
        stated = re.match("([0-9a-f]{12})-", path.name)
        if stated and not hashlib.sha256(path.read_bytes()).hexdigest().startswith(stated[1]):
            _log.warning("%s in the archive is no longer the file that was read", path.name)


def restore(source: Path, folder: Path) -> None:
    """Puts a backup into a new desk, or into one whose database is missing or has recorded nothing.

    A configuration that is there already is kept, so the target may be PostgreSQL.
    """
    if not all((source / name).is_file() for name in (DATABASE_NAME, FILE_NAME)):
        raise RiskEngineError(f"{source} is not a backup: it should hold {DATABASE_NAME} and {FILE_NAME}")
    with storage_errors(), tempfile.TemporaryDirectory(prefix="riskengine-") as scratch:
        # An older backup is migrated in a copy, and itself stays as it is.
        saved, current = Database(source / DATABASE_NAME), Path(scratch, DATABASE_NAME)
        if schema.version(saved) is None:
            raise RiskEngineError(f"{saved.name} is empty")
        copy.snapshot(saved, current)
        schema.upgrade(Database(current))
        if not (folder / FILE_NAME).exists():
            lay_out(folder, (source / FILE_NAME).read_text(encoding="utf-8-sig"))
        workspace = Workspace(folder, check=False)
        with workspace.lock():
            _refuse_to_overwrite(workspace)
            copy.copy_rows(Database(current), workspace.database)
            copy_archive(source, folder)


def _refuse_to_overwrite(workspace: Workspace) -> None:
    if schema.version(workspace.database):
        with workspace.reading() as connection:
            if connection.exec_driver_sql("SELECT 1 FROM events LIMIT 1").first():
                raise RiskEngineError(
                    f"{workspace.database.name} holds a desk, which a restore never overwrites: "
                    "move it away first, or restore into a new folder with --desk DIR"
                )
