"""Backups. Each is a folder that is itself a desk, in SQLite whatever held the original."""

import json
import logging
import os
import re
import shutil
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from riskengine.db import copy, schema
from riskengine.db.database import Database
from riskengine.engine.config import FILE_NAME
from riskengine.engine.workspace import DATABASE_NAME, Workspace, lay_out, storage_errors
from riskengine.errors import RiskEngineError

_log = logging.getLogger(__name__)

# Nothing can tell a token in an address or a command from the rest of it, so these are left out whole.
_PRIVATE = (("database", "url"), ("compute", "scheduler"), ("serve", "after_run"))


def backup(workspace: Workspace, destination: Path | None = None) -> Path:
    """Copies the database, the archive and the configuration to a new folder, by default under backups/."""
    return _write(workspace, destination or _dated(workspace, ""), with_archive=True)


def backup_before_migration(workspace: Workspace, stored: str) -> None:
    """Keeps the database in its old format. A migration does not touch the archive."""
    folder = _write(workspace, _dated(workspace, f"-format-{stored}"), with_archive=False)
    _log.warning("migrating the desk from format %s to %s; a backup is in %s", stored, schema.HEAD, folder)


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
            _copy_archive(source / workspace.archive.name, workspace.archive)


def _refuse_to_overwrite(workspace: Workspace) -> None:
    if schema.version(workspace.database):
        with workspace.reading() as connection:
            if connection.exec_driver_sql("SELECT 1 FROM events LIMIT 1").first():
                raise RiskEngineError(
                    f"{workspace.database.name} holds a desk, which a restore never overwrites: "
                    "move it away first, or restore into a new folder with --desk DIR"
                )


def _dated(workspace: Workspace, ending: str) -> Path:
    name = f"{workspace.now():%Y%m%dT%H%M%SZ}{ending}"
    taken = len(list(workspace.backups.glob(f"{name}*")))
    return workspace.backups / (f"{name}-{taken + 1}" if taken else name)


def _write(workspace: Workspace, destination: Path, with_archive: bool) -> Path:
    """The folder gets its name only once it is whole."""
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise RiskEngineError(f"{destination} exists already; a backup goes to a new or empty folder")
    place = destination.resolve()
    if any(place.is_relative_to(own.resolve()) for own in (workspace.inbox, workspace.archive)):
        raise RiskEngineError("a backup cannot go into the desk's inbox or archive")
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        with storage_errors(), tempfile.TemporaryDirectory(prefix=".partial-", dir=place.parent) as scratch:
            whole = Path(scratch, "desk")
            lay_out(whole, without_secrets((workspace.folder / FILE_NAME).read_text(encoding="utf-8-sig")))
            copy.snapshot(workspace.database, whole / DATABASE_NAME)
            if with_archive:
                _copy_archive(workspace.archive, whole / workspace.archive.name)
            with (whole / FILE_NAME).open("rb+") as file:
                os.fsync(file.fileno())
            if place.exists():
                place.rmdir()
            whole.rename(place)
    except OSError as error:
        raise RiskEngineError(f"cannot write a backup to {destination}: {error}") from None
    return destination


def _copy_archive(source: Path, target: Path) -> None:
    for path in source.glob("[!.]*"):
        if path.is_file() and not (target / path.name).exists():
            target.mkdir(exist_ok=True)
            shutil.copyfile(path, target / path.name)


def without_secrets(text: str) -> str:
    """A configuration less its addresses and its command, which may hold credentials."""
    stated = tomllib.loads(text)
    removed = [f"{table}.{key}" for table, key in _PRIVATE if stated.get(table, {}).pop(key, None)]
    removed += ["[[sources]]"] * bool(stated.pop("sources", None))
    if not removed:
        # One of them may still stand in a comment.
        return re.sub(r"(?m)^[ \t]*#.*(?:://|after_run|headers|basic_auth).*\n?", "", text)
    lines = [f"# Left out of this backup, since they may hold credentials: {', '.join(removed)}"]
    for name, table in stated.items():
        if table:
            lines += ["", f"[{name}]", *_pairs(table)]
    return "\n".join(lines) + "\n"


def _pairs(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}" for key, value in table.items()
    ]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    # Text, numbers and flags are written as in JSON, and dates as Python prints them.
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | int | float) else str(value)
