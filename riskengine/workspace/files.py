"""The files of a desk's folder, and how to write one so that it is never seen half written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import get_ident

from riskengine.errors import RiskEngineError
from riskengine.workspace.config import FILE_NAME

DATABASE_NAME = "desk.db"
ARCHIVE_NAME = "archive"


def create_folders(folder: Path, config: str) -> None:
    """Create a new desk's folders, and write its configuration."""
    if (folder / FILE_NAME).exists():
        raise RiskEngineError(f"{folder} is a desk already; nothing was changed")
    try:
        for name in ("inbox", "reports"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        write_atomically(folder / FILE_NAME, config.encode())
    except OSError as error:
        raise RiskEngineError(f"cannot make a desk in {folder}: {error.strerror}") from None


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces ``path`` once it is complete and on disk.

    The temporary file is hidden, so that the inbox and backups pass over it.
    """
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{os.getpid()}-{get_ident()}.tmp")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    """Write all of the data to a file or, if the process dies, none of it."""
    with atomic_file(path) as draft:
        draft.write_bytes(data)
