"""The inbox. A file is taken only once it has stopped changing, and removed only if it is still what was read."""

import os
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from riskengine.workspace.waiting import Stop, never, pause
from riskengine.workspace.workspace import Workspace

_PARTIAL_DOWNLOADS = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
_CLAIMED = ".claimed"
# Most file systems allow 255 bytes, which leaves room for a hash in front and for a reason's ending behind.
_LONGEST_NAME = 220


class State(NamedTuple):
    """What changes when a file is written to or replaced."""

    inode: int
    size: int
    modified_ns: int


def state_of(path: Path) -> State | None:
    """None for a file that has gone."""
    with suppress(OSError):
        found = path.stat()
        return State(found.st_ino, found.st_size, found.st_mtime_ns)
    return None


def inbox_files(workspace: Workspace) -> list[Path]:
    """The files waiting in the inbox, oldest first, less hidden ones and downloads in progress."""
    found = {
        path: state
        for path in workspace.inbox.rglob("*")
        if path.is_file()
        and not any(part.startswith((".", "~$")) for part in path.relative_to(workspace.inbox).parts)
        and not path.name.endswith(_PARTIAL_DOWNLOADS)
        and (state := state_of(path))
    }
    return sorted(found, key=lambda path: (found[path].modified_ns, path))


def settled(paths: list[Path], seconds: float, stop: Stop = never) -> list[Path]:
    """The files that no program has open for writing, and that stay as they are for so long."""
    seen = {path: state_of(path) for path in paths}
    if seen:
        pause(seconds, stop)
    return [path for path, state in seen.items() if state and state == state_of(path) and not _is_being_written(path)]


def age(path: Path) -> float:
    """Seconds since it last changed. A copy may keep a file's old time of change, but not that of its entry."""
    with suppress(OSError):
        found = path.stat()
        return max(time.time() - max(found.st_mtime, found.st_ctime), 0.0)
    return 0.0


def remove(path: Path, state: State | None, data: bytes | None, destination: Path | None = None) -> None:
    """Deletes a file that was read, or moves it to ``destination``. One that has changed since stays, to be read."""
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
    """Puts back whatever a run that was killed had claimed. The caller is the desk's only writer."""
    for folder in list(workspace.inbox.rglob(_CLAIMED)):
        for path in list(folder.iterdir()):
            path.rename(free_name(folder.parent / path.name))
        folder.rmdir()


def shortened(name: str) -> str:
    """The name less its middle, if it is too long to add to. Its front may hold options, and its end the type."""
    while len(os.fsencode(name)) > _LONGEST_NAME:
        middle = len(name) // 2
        name = name[:middle] + name[middle + 1 :]
    return name


def free_name(path: Path) -> Path:
    """The path, or if that is taken the first like it with a number in front."""
    others = (path.with_name(f"{number}-{shortened(path.name)}") for number in count(2))
    return next(other for other in others if not os.path.lexists(other)) if os.path.lexists(path) else path


def _is_being_written(path: Path) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Where it cannot tell, this says no."""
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
