"""A desk's folder, and the one way in which a file is written there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import get_ident

from riskengine.errors import RiskEngineError
from riskengine.workspace.config import FILE_NAME

DATABASE_NAME = "desk.db"
ARCHIVE_NAME = "archive"


def lay_out(folder: Path, config: str) -> None:
    """Writes a new desk's folders and configuration."""
    if (folder / FILE_NAME).exists():
        raise RiskEngineError(f"{folder} is a desk already; nothing was changed")
    try:
        for name in ("inbox", "reports"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        write_whole(folder / FILE_NAME, config.encode())
    except OSError as error:
        raise RiskEngineError(f"cannot make a desk in {folder}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the file's name once it is whole and on disk.

    The draft is hidden, so that the inbox and backups pass over it.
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


def write_whole(path: Path, data: bytes) -> None:
    """Writes all of the data or, should the process die, none."""
    with replacing(path) as draft:
        draft.write_bytes(data)
