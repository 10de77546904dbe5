"""Backing up a desk, and restoring one from a backup."""

import hashlib
import logging
import re
import tempfile
from pathlib import Path

from riskengine.db import copy, formats
from riskengine.db.database import Database
from riskengine.eod.fitting.stored_markets import unpack
from riskengine.errors import RiskEngineError
from riskengine.ledger.market.stored_chains import stored_chain
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.copies import copy_archive, dated_folder, write_copy
from riskengine.workspace.files import DATABASE_NAME, create_folders
from riskengine.workspace.workspace import Workspace

_log = logging.getLogger(__name__)
_EVENTS_AT_ONCE = 2000


def backup(workspace: Workspace, destination: Path | None = None) -> Path:
    """Copy the database, the archive and the configuration to a new folder, by default under backups/."""
    destination = destination or dated_folder(workspace.backups, workspace.now())
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise RiskEngineError(f"{destination} exists already; a backup goes to a new or empty folder")
    if any(destination.resolve().is_relative_to(own.resolve()) for own in (workspace.inbox, workspace.archive)):
        raise RiskEngineError("a backup cannot go into the desk's inbox or archive")
    write_copy(workspace.folder, workspace.database, destination, with_archive=True)
    try:
        _check_copy(Workspace(destination))
    except RiskEngineError as error:
        raise RiskEngineError(
            f"{destination} was written, but could not be read back, so do not rely on it: {error}"
        ) from None
    return destination


def _check_copy(copied: Workspace) -> None:
    """Decode a copy's events, dates and markets, which SQLite's own check does not look into, and check its archive."""
    with copied.reading() as store:
        for first in range(1, store.events.last_id() + 1, _EVENTS_AT_ONCE):
            for event in store.events.between(first, first + _EVENTS_AT_ONCE - 1):
                if event.quotes is not None:
                    stored_chain([event])
        store.check_dates()
        for packed in store.results.all_packed_values():
            unpack(packed)
    for path in copied.archive.iterdir() if copied.archive.is_dir() else ():
        digest = re.match("([0-9a-f]{12})-", path.name)
        if digest and not hashlib.sha256(path.read_bytes()).hexdigest().startswith(digest[1]):
            _log.warning("%s in the archive is no longer the file that was read", path.name)


def restore(source: Path, folder: Path) -> None:
    """Restore a backup into a new desk, or into one whose database is missing or has recorded nothing.

    A configuration that is there already is kept, so the target may be PostgreSQL.
    """
    if not all((source / name).is_file() for name in (DATABASE_NAME, FILE_NAME)):
        raise RiskEngineError(f"{source} is not a backup: it should hold {DATABASE_NAME} and {FILE_NAME}")
    with tempfile.TemporaryDirectory(prefix="riskengine-") as scratch:
        # An older backup is migrated in a copy, and itself stays as it is.
        saved, current = Database(source / DATABASE_NAME), Path(scratch, DATABASE_NAME)
        if formats.stored_format(saved) is None:
            raise RiskEngineError(f"{saved.name} is empty")
        copy.snapshot(saved, current)
        formats.upgrade(Database(current))
        if not (folder / FILE_NAME).exists():
            create_folders(folder, (source / FILE_NAME).read_text(encoding="utf-8-sig"))
        workspace = Workspace(folder, check=False)
        with workspace.lock():
            _refuse_to_overwrite(workspace)
            copy.copy_rows(Database(current), workspace.database)
            copy_archive(source, folder)


def _refuse_to_overwrite(workspace: Workspace) -> None:
    if formats.stored_format(workspace.database):
        with workspace.reading() as store:
            if store.events.last_id():
                raise RiskEngineError(
                    f"{workspace.database.name} holds a desk, which a restore never overwrites: "
                    "move it away first, or restore into a new folder with --desk DIR"
                )
