"""The inbox. A file is taken only once it has stopped changing, and removed only if it is still what was read."""

import datetime as dt
import os
import re
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from riskengine.workspace.progress import Stop, never_stop, pause
from riskengine.workspace.workspace import Workspace

_PARTIAL_DOWNLOADS = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
_CLAIMED = ".claimed"
# Most file systems allow 255 bytes, which leaves room for a hash in front and for a reason's ending behind.
_LONGEST_NAME = 220


class FileState(NamedTuple):
    """The facts about a file that change when it is written to or replaced."""

    inode: int
    size: int
    modified_ns: int


def state_of(path: Path) -> FileState | None:
    """Return a file's state, or None if the file has gone."""
    with suppress(OSError):
        found = path.stat()
        return FileState(found.st_ino, found.st_size, found.st_mtime_ns)
    return None


def inbox_files(workspace: Workspace) -> list[Path]:
    """Return the files in the inbox, oldest first, without hidden ones and downloads in progress."""
    found = {
        path: state
        for path in workspace.inbox.rglob("*")
        if path.is_file()
        and not any(part.startswith((".", "~$")) for part in path.relative_to(workspace.inbox).parts)
        and not path.name.endswith(_PARTIAL_DOWNLOADS)
        and (state := state_of(path))
    }
    return sorted(found, key=lambda path: (found[path].modified_ns, path))


def settled_files(paths: list[Path], seconds: float, stop: Stop = never_stop) -> list[Path]:
    """Wait this many seconds, and return the files that did not change and that no program has open for writing."""
    seen = {path: state_of(path) for path in paths}
    if seen:
        pause(seconds, stop)
    return [path for path, state in seen.items() if state and state == state_of(path) and not _is_being_written(path)]


def seconds_since_change(path: Path) -> float:
    """Return the seconds since a file last changed. A copy may keep an old mtime, so its ctime counts too."""
    with suppress(OSError):
        found = path.stat()
        return max(time.time() - max(found.st_mtime, found.st_ctime), 0.0)
    return 0.0


def remove(path: Path, state: FileState | None, data: bytes | None, destination: Path | None = None) -> None:
    """Delete a file that has been read, or move it to ``destination``. If it has changed since, leave it to be read."""
    if state is None or state != state_of(path):
        return
    # Under another name it can no longer be replaced, so the file that is compared is the one that goes.
    claimed = path.parent / _CLAIMED / path.name
    claimed.parent.mkdir(exist_ok=True)
    with suppress(FileNotFoundError):
        path.rename(claimed)
        is_same = state == state_of(claimed) and (data is None or data == claimed.read_bytes())
        if not is_same or _is_being_written(claimed):
            claimed.rename(free_name(path))
        elif destination:
            shutil.move(claimed, destination)
        else:
            claimed.unlink()
    with suppress(OSError):
        claimed.parent.rmdir()


def recover(workspace: Workspace) -> None:
    """Put back the files that a killed run was about to remove. The caller is the desk's only writer."""
    for folder in list(workspace.inbox.rglob(_CLAIMED)):
        for path in list(folder.iterdir()):
            path.rename(free_name(folder.parent / path.name))
        folder.rmdir()


def shorten_name(name: str) -> str:
    """Cut the middle out of a name that is too long to add to. Its start may hold options, and its end the type."""
    while len(os.fsencode(name)) > _LONGEST_NAME:
        middle = len(name) // 2
        name = name[:middle] + name[middle + 1 :]
    return name


def free_name(path: Path) -> Path:
    """Return the path, or if it is taken, the same with the first free number in front of its name."""
    others = (path.with_name(f"{number}-{shorten_name(path.name)}") for number in count(2))
    return next(other for other in others if not os.path.lexists(other)) if os.path.lexists(path) else path


def name_with_options(name: str, underlying: str | None, date: dt.date | None) -> str:
    """Return a file name that carries options, as in ``underlying=SPX,date=2025-03-03,chain.csv``.

    Nobody is there to give options for a file in the inbox, and its name stays with it in the archive.
    """
    given = {"underlying": underlying, "date": date}
    return "".join(f"{key}={quote(str(value), safe='')}," for key, value in given.items() if value) + name


def options_in_name(name: str) -> dict[str, Any]:
    """Return the options of ``ingest`` that a file's name carries."""
    options: dict[str, Any] = {}
    if found := re.search(r"\bunderlying=([^,]+),", name):
        options["underlying"] = unquote(found[1])
    if found := re.search(r"\bdate=(\d{4}-\d\d-\d\d),", name):
        # With no valid date here, the file's own is used, or the file is refused for lacking one.
        with suppress(ValueError):
            options["date"] = dt.date.fromisoformat(found[1])
    return options


def _is_being_written(path: Path) -> bool:
    """Return whether a program has a file open for writing. Only Linux can tell, by refusing a read lease on it."""
    if not _is_refused_a_lease(path):
        return False
    # A network share may refuse every lease, even on a file that is surely idle.
    with suppress(OSError), tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
        Path(folder, "idle").touch()
        return not _is_refused_a_lease(Path(folder, "idle"))
    return True


def _is_refused_a_lease(path: Path) -> bool:
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            # A writer that comes within this instant signals the holder, by default fatally.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
