"""A desk's health, for a monitor. It stores nothing, and does not wait for a writer."""

import datetime as dt
from contextlib import suppress
from pathlib import Path

from sqlalchemy import Connection, select

from riskengine.db.database import has_writer
from riskengine.db.models import log, results
from riskengine.errors import BusyError
from riskengine.ledger.configuration import publication
from riskengine.ledger.files.inbox import inbox_files
from riskengine.ops import schedule
from riskengine.reports.rows import Rows
from riskengine.words import format_list
from riskengine.workspace.workspace import SERVE_LOCK, WRITER_LOCK, Workspace, file_lock

Finding = tuple[str, str]
"""A state, and the facts behind it."""

_LEFT_WAITING = dt.timedelta(minutes=15)
_REASON = ".reason.txt"


def status(workspace: Workspace) -> Rows:
    """A row for each check. Its state is ``ok``, ``behind``, ``incomplete``, ``refused`` or ``failed``."""
    # Asked first, so that a run which ends in between is not taken for one that was killed.
    was_writing = _is_writing(workspace)
    with workspace.reading() as connection:
        plan = schedule.plan(connection, workspace.config, workspace.clock())
        findings = {
            "last_run": _last_run(connection, workspace, was_writing),
            "last_day": _last_day(connection),
            "due": ("behind", f"to be run: {schedule.span(plan.due)}") if plan.due else ("ok", "none"),
            "next_day": ("behind" if plan.dormant else "ok", plan.waiting),
            "inbox": _inbox(workspace),
            "refused": _refused(workspace),
            "serve": ("ok", "running" if _is_held(workspace.folder / SERVE_LOCK) else "not running"),
        }
    return Rows(["check", "state", "detail"], [(name, *finding) for name, finding in findings.items()])


def _last_run(connection: Connection, workspace: Workspace, was_writing: bool) -> Finding:
    run = log.Run
    query = select(run.id, run.status, run.started_at, run.message).order_by(run.id.desc()).limit(1)
    last = connection.execute(query).first()
    if last is None:
        return "ok", "none yet"
    which = f"run {last.id} of {last.started_at:%Y-%m-%d %H:%M} UTC"
    if last.status == "running" and not (was_writing or _is_writing(workspace)):
        return "failed", f"{which} was cut off; the next run takes up its work"
    if last.status == "failed":
        return "failed", f"{which} failed: {last.message}"
    return "ok", f"{which}: {last.status}"


def _last_day(connection: Connection) -> Finding:
    day = publication(connection, before=dt.date.max)
    if day is None:
        return "ok", "none yet"
    if day.complete:
        return "ok", f"{day.date} is complete"
    notice = results.Notice
    causes = select(notice.message).where(notice.day_id == day.id, notice.kind.in_(("unpriced", "stale", "no_tickets")))
    return "incomplete", f"{day.date}: {format_list(list(connection.scalars(causes.order_by(notice.place))), 1)}"


def _inbox(workspace: Workspace) -> Finding:
    files, since = inbox_files(workspace), (workspace.clock() - _LEFT_WAITING).timestamp()
    # A copy may keep a file's old time of change, but not the time at which its entry last changed.
    with suppress(FileNotFoundError):
        if old := [path.name for path in files if path.stat().st_ctime < since]:
            return "behind", f"not taken after {_LEFT_WAITING.seconds // 60} minutes: {format_list(old, 3)}"
    return "ok", f"just arrived: {format_list([path.name for path in files], 3)}" if files else "empty"


def _refused(workspace: Workspace) -> Finding:
    names = sorted({path.name.removesuffix(_REASON) for path in workspace.refused.glob("[!.]*")})
    if names:
        return "refused", f"see and then clear {workspace.refused}: {format_list(names, 3)}"
    return "ok", "none"


def _is_writing(workspace: Workspace) -> bool:
    if workspace.database.is_sqlite:
        return _is_held(workspace.folder / WRITER_LOCK)
    with workspace.reading() as connection:
        return has_writer(connection)


def _is_held(lock: Path) -> bool:
    # A lock made by a monitor that runs as another user could shut the desk's own user out.
    if not lock.exists():
        return False
    try:
        with file_lock(lock, ""):
            return False
    except BusyError:
        return True
    except OSError:
        # A monitor that may not write to the folder cannot tell, and should raise no false alarm.
        return True
