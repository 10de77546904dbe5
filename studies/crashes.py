"""Kills real commands at seeded moments, and fills their disk: ``python -m studies.crashes``. POSIX only.

After each mishap the work is done again, and the desk is compared with one that was never interrupted.
The market is simulated and the trades are made up.
"""

import argparse
import datetime as dt
import gzip
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from riskengine.db.queries import RowFilter
from riskengine.db.views import VIEWS
from riskengine.demo.simulated import Exchange, write_market
from riskengine.ledger.dealing import fill_all
from riskengine.ledger.files import ingest
from riskengine.ops import run
from riskengine.workspace.files import create_folders
from riskengine.workspace.workspace import WRITER_LOCK, Workspace

SEED = 2008
FIRST_FORMAT = Path(__file__).parents[1] / "tests" / "db" / "desks" / "0001"
TRADES = """\
trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional
VAR-1,flow,SIM,variance_swap,sell,2025-03-03,2025-04-17,19,50000
VOL-1,volswaps,SIM,volatility_swap,buy,2025-03-03,2025-04-17,18,80000
"""
# What an interrupted desk must agree on. Times and the numbers of runs are bound to differ.
STORED = {
    "events": "SELECT id, kind, subject, business_date, payload, quotes FROM events",
    "files": "SELECT sha256, name FROM sources",
    "publications": "SELECT date, superseded_at IS NULL, outdated, complete FROM days",
    "issued tickets": "SELECT ticket_id, withdrawn_at IS NULL FROM issued_tickets",
    "restatements": "SELECT date, book, trades, pv_before, pv_after, cause FROM restatements",
}


@dataclass(frozen=True)
class Task:
    """A desk before a command, and the files that the command names if it is ``ingest``."""

    name: str
    desk: Path
    files: Path | None = None

    def start(self, folder: Path, most_bytes: int | None = None) -> subprocess.Popen[str]:
        """The real command, on a copy of the desk."""
        arguments = ["ingest", self.files] if self.files else ["run"]

        def limit() -> None:
            resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

        return subprocess.Popen(
            [sys.executable, "-m", "riskengine", "--desk", folder, *arguments],
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | ({"PYTHONDONTWRITEBYTECODE": "1"} if most_bytes else {}),
            preexec_fn=limit if most_bytes else None,
        )

    def copy(self, folder: Path) -> Path:
        """A fresh copy of the desk. It has no lock file, whose coming shows that the imports are over."""
        shutil.rmtree(folder, ignore_errors=True)
        return Path(shutil.copytree(self.desk, folder, ignore=shutil.ignore_patterns(WRITER_LOCK)))


@dataclass(frozen=True)
class Reference:
    """The seconds that each step of an uninterrupted command took, and the desk after it."""

    steps: list[float]
    database_bytes: int
    contents: dict[str, list]


@dataclass(frozen=True)
class Trial:
    """``reached`` is what the mishap left: the desk's format, and its counts of backups, events and publications."""

    reached: tuple[int, int, int, int]
    faults: list[str]


def tasks(folder: Path, days: int) -> list[Task]:
    """Ingesting, a first run, a restatement of a desk that has fills, and the upgrade of a desk of release 0.1.0."""
    files, exchange = folder / "files", Exchange(months=2, weeks=0, strike_step=100)
    closes, *_ = write_market(files, first_day=dt.date(2025, 3, 3), days=days, exchange=exchange)
    (files / "trades.csv").write_text(TRADES)
    empty, waiting, corrected = (Workspace.create(folder / name) for name in ("empty", "waiting", "corrected"))
    for workspace in (waiting, corrected):
        shutil.copytree(files, workspace.inbox, dirs_exist_ok=True)
    run.run(corrected)
    with corrected.writing() as store:
        fill_all(store, corrected.config, "volswaps", corrected.now())
    headings, _, second, *_ = closes.read_text().splitlines()
    day, symbol, close = second.split(",")
    (corrected.inbox / "correction.csv").write_text(f"{headings}\n{day},{symbol},{float(close) + 8:.2f}\n")
    return [
        Task("ingest", empty.folder, files),
        Task("run", waiting.folder),
        Task("restate", corrected.folder),
        Task("migrate", first_format_desk(folder / "old")),
    ]


def first_format_desk(folder: Path) -> Path:
    """The frozen desk of that format, with its next day's chain in the inbox."""
    create_folders(folder, (FIRST_FORMAT / "riskengine.toml").read_text())
    with closing(sqlite3.connect(folder / "desk.db")) as connection:
        connection.executescript(gzip.decompress((FIRST_FORMAT / "desk.sql.gz").read_bytes()).decode())
        connection.execute("PRAGMA journal_mode = WAL")
    chain = folder / "inbox" / "chain.csv"
    chain.write_bytes(gzip.decompress((FIRST_FORMAT / "next_chain.csv.gz").read_bytes()))
    os.utime(chain, (0, 0))
    return folder


def finish(task: Task, folder: Path) -> dict[str, list]:
    """Does the task again, runs the desk, and gives what it then holds."""
    workspace = Workspace(folder)
    if task.files:
        ingest.ingest(workspace, [task.files])
    run.run(workspace, report=task.files is None)
    with workspace.database.reading() as connection:
        found = {name: sorted(connection.exec_driver_sql(sql)) for name, sql in STORED.items()}
        found["integrity"] = list(connection.exec_driver_sql("PRAGMA integrity_check"))
    found["unfinished backups"] = list(workspace.backups.glob(".*"))
    with workspace.reading() as store:
        views = [schema for schema in VIEWS if schema.name not in ("runs", "restatements")]
        found |= {schema.name: store.views.read(schema, RowFilter()).rows for schema in views}
    for place in (workspace.inbox, workspace.archive, workspace.refused):
        found[place.name] = sorted((path.name, path.read_bytes()) for path in place.glob("[!.]*"))
    # A page bears the time of its writing, so it is only checked to be whole, and not left over from before.
    earlier = {path.read_bytes() for path in task.desk.glob("reports/*.html")}
    pages = {path.name: path.read_bytes() for path in workspace.reports.glob("*.html")}
    found["reports"] = sorted(
        (name, page.rstrip().endswith(b"</html>"), page in earlier) for name, page in pages.items()
    )
    return found


def uninterrupted(task: Task, folder: Path) -> Reference:
    """The work lasts from the taking of the lock to the last write."""
    with task.start(task.copy(folder)) as process:
        times = list(_steps_begun(process, folder))
        errors = process.communicate()[1]
    assert process.returncode == 0, errors
    times.append(max(times[-1], *(path.stat().st_mtime for path in folder.rglob("*"))))
    return Reference(np.diff(times).tolist(), (folder / "desk.db").stat().st_size, finish(task, folder))


def killed(task: Task, reference: Reference, folder: Path, share: float) -> Trial:
    """SIGKILL after that share of the steps. If the command ends first, it is tried again sooner.

    Counting in steps, and not in seconds, spreads the moments over the work however busy the machine is.
    """
    step, part = divmod(share * len(reference.steps), 1)
    with task.start(task.copy(folder)) as process:
        next(islice(_steps_begun(process, folder), int(step), None), None)
        time.sleep(part * reference.steps[int(step)])
        process.kill()
        errors = process.communicate()[1]
    if process.returncode == 0:
        return killed(task, reference, folder, 0.95 * share)
    assert process.returncode == -signal.SIGKILL, errors
    return _judge(task, reference, folder, [])


def filled(task: Task, reference: Reference, folder: Path, share: float, disk: Path | None = None) -> Trial:
    """Too little room on the ``disk`` that holds the folder, or without one a limit on a file's size."""
    # The write-ahead log of a run outgrows the database itself.
    room = int(share * 4 * reference.database_bytes) + 1
    task.copy(folder)
    if disk:
        with (disk / "filler").open("wb") as filler:
            os.posix_fallocate(filler.fileno(), 0, shutil.disk_usage(disk).free - room)
    with task.start(folder, None if disk else room) as process:
        errors = process.communicate()[1]
    if disk:
        (disk / "filler").unlink()
    if process.returncode == 0:
        return filled(task, reference, folder, 0.7 * share, disk)
    plain = process.returncode == 1 and "error: " in errors and "Traceback" not in errors
    return _judge(task, reference, folder, [] if plain else [f"status {process.returncode}: {errors[-800:]}"])


def _steps_begun(process: subprocess.Popen[str], folder: Path) -> Iterator[float]:
    """The time of each step: as the lock is taken, and after a backup, a migration, each file and each day."""

    def done() -> int:
        stored_format, backups, _, days = _state(folder)
        files = len(list(folder.glob("archive/[!.]*")))
        return (folder / WRITER_LOCK).exists() + backups + (stored_format > 1) + files + days

    seen = done()
    while process.poll() is None:
        time.sleep(0.005)
        if (now := done()) > seen:
            yield from [time.time()] * (now - seen)
            seen = now


def _state(folder: Path) -> tuple[int, int, int, int]:
    query = "SELECT version_num, (SELECT COUNT(*) FROM events), (SELECT COUNT(*) FROM days) FROM alembic_version"
    with closing(sqlite3.connect(folder / "desk.db", timeout=30)) as connection:
        stored_format, events, days = connection.execute(query).fetchone()
    return int(stored_format), len(list(folder.glob("backups/[!.]*"))), events, days


def _judge(task: Task, reference: Reference, folder: Path, faults: list[str]) -> Trial:
    reached, found = _state(folder), finish(task, folder)
    return Trial(reached, faults + [name for name in found if found[name] != reference.contents[name]])


@contextmanager
def small_disk(folder: Path) -> Iterator[Path | None]:
    """A tmpfs on the folder, or None if this user may not mount one."""
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        yield None
        return
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def main() -> int:
    """Prints a Markdown table, and fails if any desk differs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--full-disks", type=int, default=20)
    counts, random, failures = parser.parse_args(), np.random.default_rng(SEED), 0

    def shares(total: int, place: int) -> np.ndarray:
        """A task's part of the trials: one at random within each equal stretch of the work."""
        count = len(range(place, total, len(work)))
        return (np.arange(count) + random.random(count)) / max(count, 1)

    print("| Task | Mishap | Trials | Distinct states left | Left in the first format | Equal after a rerun |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as scratch, small_disk(Path(scratch, "disk")) as disk:
        folder = Path(scratch, "disk", "desk")
        work = tasks(Path(scratch), days=8)
        for place, task in enumerate(work):
            reference = uninterrupted(task, folder)
            mishaps = {
                "SIGKILL": [killed(task, reference, folder, share) for share in shares(counts.kills, place)],
                "full tmpfs" if disk else "file size limit": [
                    filled(task, reference, folder, share, disk) for share in shares(counts.full_disks, place)
                ],
            }
            for mishap, trials in mishaps.items():
                wrong = [trial for trial in trials if trial.faults]
                states = len({trial.reached for trial in trials})
                old = sum(trial.reached[0] == 1 for trial in trials)
                print(f"| {task.name} | {mishap} | {len(trials)} | {states} | {old} | {len(trials) - len(wrong)} |")
                for trial in wrong:
                    print(task.name, mishap, trial, file=sys.stderr)
                failures += len(wrong)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
