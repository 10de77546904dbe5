"""A desk's health, for a monitor. It stores nothing, and does not wait for a writer."""

import datetime as dt
from contextlib import suppress
from pathlib import Path

from riskengine.db.queries import RowFilter
from riskengine.db.store import Store
from riskengine.errors import BusyError
from riskengine.ledger.files.inbox import inbox_files
from riskengine.ops import schedule
from riskengine.schema.audit import EXCEPTIONS, STATUS
from riskengine.schema.common import ExceptionKind
from riskengine.schema.table import Table
from riskengine.words import format_list
from riskengine.workspace.workspace import SERVE_LOCK, WRITER_LOCK, Workspace, file_lock

CheckResult = tuple[str, str]
"""A state, and the facts behind it."""

_LEFT_WAITING = dt.timedelta(minutes=15)
_BLOCKING = (ExceptionKind.UNPRICED, ExceptionKind.STALE, ExceptionKind.NO_TICKETS)
_REASON = ".reason.txt"


def status(workspace: Workspace) -> Table:
    """Return a row for each check, whose state is ``ok``, ``behind``, ``incomplete``, ``refused`` or ``failed``."""
    # Asked first, so that a run which ends in between is not taken for one that was killed.
    was_writing = _is_writing(workspace)
    with workspace.reading() as store:
        plan = schedule.schedule_at(store, workspace.config, workspace.clock())
        findings = {
            "last_run": _last_run(store, workspace, was_writing),
            "last_day": _last_day(store),
            "due": ("behind", f"to be run: {schedule.describe_days(plan.due)}") if plan.due else ("ok", "none"),
            "next_day": ("behind" if plan.dormant else "ok", plan.waiting),
            "inbox": _inbox(workspace),
            "refused": _refused(workspace),
            "serve": ("ok", "running" if _is_locked(workspace.folder / SERVE_LOCK) else "not running"),
        }
    return Table(STATUS, [(name, *finding) for name, finding in findings.items()])


def _last_run(store: Store, workspace: Workspace, was_writing: bool) -> CheckResult:
    last = store.runs.latest()
    if last is None:
        return "ok", "none yet"
    which = f"run {last.id} of {last.started_at:%Y-%m-%d %H:%M} UTC"
    if last.status == "running" and not (was_writing or _is_writing(workspace)):
        return "failed", f"{which} was cut off; the next run takes up its work"
    if last.status == "failed":
        return "failed", f"{which} failed: {last.message}"
    return "ok", f"{which}: {last.status}"


def _last_day(store: Store) -> CheckResult:
    day = store.days.latest()
    if day is None:
        return "ok", "none yet"
    if day.complete:
        return "ok", f"{day.date} is complete"
    notices = store.views.read(EXCEPTIONS, RowFilter(day.date, day.date)).records()
    return (
        "incomplete",
        f"{day.date}: {format_list([each['message'] for each in notices if each['kind'] in _BLOCKING], 1)}",
    )


def _inbox(workspace: Workspace) -> CheckResult:
    files, since = inbox_files(workspace), (workspace.clock() - _LEFT_WAITING).timestamp()
    # A copy may keep a file's old time of change, but not the time at which its entry last changed.
    with suppress(FileNotFoundError):
        if old := [path.name for path in files if path.stat().st_ctime < since]:
            return "behind", f"not taken after {_LEFT_WAITING.seconds // 60} minutes: {format_list(old, 3)}"
    return "ok", f"just arrived: {format_list([path.name for path in files], 3)}" if files else "empty"


def _refused(workspace: Workspace) -> CheckResult:
    names = sorted({path.name.removesuffix(_REASON) for path in workspace.refused.glob("[!.]*")})
    if names:
        return (
            "refused",
            f"these files were refused; read the reasons in {workspace.refused}, then empty it: "
            f"{format_list(names, 3)}",
        )
    return "ok", "none"


def _is_writing(workspace: Workspace) -> bool:
    if workspace.database.is_sqlite:
        return _is_locked(workspace.folder / WRITER_LOCK)
    with workspace.reading() as store:
        return store.has_writer()


def _is_locked(lock: Path) -> bool:
    # A lock made by a monitor that runs as another user could shut the desk's own user out.
    if not lock.exists():
        return False
    try:
        with file_lock(lock, BusyError.at(lock)):
            return False
    except BusyError:
        return True
    except OSError:
        # A monitor that may not write to the folder cannot tell, and should raise no false alarm.
        return True
