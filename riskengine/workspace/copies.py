"""Writes a copy of a desk: a folder that is itself a desk, in SQLite whatever held the original."""

import datetime as dt
import re
import shutil
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from riskengine.db import copy
from riskengine.db.database import Database
from riskengine.errors import RiskEngineError
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.files import ARCHIVE_NAME, DATABASE_NAME, create_folders

PARTIAL = ".partial-"
"""The start of a copy's folder name until the copy is complete."""

# Nothing can tell a token in an address or a command from the rest of it, so these are left out whole.
_PRIVATE = (("database", "url"), ("compute", "scheduler"), ("serve", "after_run"))


def dated_folder(backups: Path, now: dt.datetime, ending: str = "") -> Path:
    """Return a path under ``backups`` that is named after the time and is not yet taken."""
    name = f"{now:%Y%m%dT%H%M%SZ}{ending}"
    taken = len(list(backups.glob(f"{name}*")))
    return backups / (f"{name}-{taken + 1}" if taken else name)


def write_copy(folder: Path, database: Database, destination: Path, with_archive: bool) -> None:
    """Copy the desk in ``folder``. The destination gets its name only once the copy is complete."""
    target = destination.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=target.parent) as scratch:
            whole = Path(scratch, "desk")
            create_folders(whole, without_secrets((folder / FILE_NAME).read_text(encoding="utf-8-sig")))
            copy.snapshot(database, whole / DATABASE_NAME)
            if with_archive:
                copy_archive(folder, whole)
            if target.exists():
                target.rmdir()
            whole.rename(target)
    except OSError as error:
        raise RiskEngineError(f"cannot write a backup to {destination}: {error}") from None


def copy_archive(source: Path, target: Path) -> None:
    """Copy the archived files that the target desk lacks from the source desk."""
    for path in (source / ARCHIVE_NAME).glob("[!.]*"):
        copied = target / ARCHIVE_NAME / path.name
        if path.is_file() and not copied.exists():
            copied.parent.mkdir(exist_ok=True)
            shutil.copyfile(path, copied)


def without_secrets(text: str) -> str:
    """Return a configuration's text without its addresses and its command, which may hold credentials."""
    tables = tomllib.loads(text)
    removed = [f"{table}.{key}" for table, key in _PRIVATE if tables.get(table, {}).pop(key, None)]
    if tables.pop("sources", None):
        removed.append("[[sources]]")
    if not removed:
        # One of them may still stand in a comment.
        return re.sub(r"(?m)^[ \t]*#.*(?:://|after_run|headers|basic_auth).*\n?", "", text)
    kept = tomli_w.dumps({name: table for name, table in tables.items() if table})
    return f"# Left out of this backup, since they may hold credentials: {', '.join(removed)}\n\n{kept}"
