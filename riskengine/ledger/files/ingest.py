"""Files into the event log: each in one transaction, archived if taken and set aside if refused."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import insert, select

from riskengine.db.bulk import next_id
from riskengine.db.models import log
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds import FeedError, InputTable, ReadOptions, file_bytes, read_bytes, read_file
from riskengine.ledger.context import Intake
from riskengine.ledger.files import inbox
from riskengine.ledger.files.instruments import known_instruments, under_held_names
from riskengine.ledger.files.named_options import named_options
from riskengine.ledger.files.review import refuse_future, reviewed
from riskengine.ledger.recording import INPUT_KINDS, record
from riskengine.ledger.trades.bookings import trade_words
from riskengine.reports.rows import Rows
from riskengine.workspace.config import Config
from riskengine.workspace.files import write_whole
from riskengine.workspace.progress import Progress, silently
from riskengine.workspace.workspace import Workspace

# Somebody waits for a run, so by default a file need be unchanged for less time than under `serve`.
_SETTLE = 1.0


@dataclass
class Outcome:
    """What became of one file: ``recorded``, ``unchanged`` (nothing new in it), ``repeated``, ``refused``,
    or ``waiting`` (it is still being written).
    """

    file: str
    status: str = "refused"
    layout: str = ""
    events: int = 0
    sha256: str = ""
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """Why it was refused, or which of its trades could not be booked."""


@dataclass
class _Pending:
    path: Path
    outcome: Outcome
    options: str
    state: inbox.State | None
    data: bytes | None = None
    tables: list[InputTable] = field(default_factory=list)

    def rank(self) -> tuple[int, int]:
        """Kinds in the order of recording, and chains in the order in which they were taken."""
        chains = [table.frame for table in self.tables if table.kind == "chain" and len(table.frame)]
        times = [frame["date" if frame["date"].notna().any() else "quoted_at"].min().value for frame in chains]
        kind = max((list(INPUT_KINDS).index(table.kind) for table in self.tables), default=0)
        return kind, min(times, default=0)


def read_tables(path: Path, config: Config, options: Mapping[str, Any]) -> list[InputTable]:
    """A file's tables, as ``ingest`` would read them."""
    try:
        tables = read_file(path, _read_options(config, _stated(path, options)))
    except FeedError as error:
        raise RiskEngineError(str(error)) from None
    return [reviewed(table, config) for table in tables]


def parsed(path: Path, config: Config, options: Mapping[str, Any]) -> Rows:
    """How a file is read, in the native columns. Nothing is stored."""
    tables = read_tables(path, config, options)
    frames, notes = [], []
    for table in tables:
        frames.append(INPUT_KINDS[table.kind].preview(table, config).drop(columns="line"))
        notes += table.notes + _skipped(table)
    if not any(map(len, frames)) and any(table.skipped for table in tables):
        raise RefusedInput([line for table in tables for line in _skipped(table)])
    return Rows.from_frame(pd.concat(frames, ignore_index=True), notes)


def _skipped(table: InputTable) -> list[str]:
    return [f"{table.name}: {trade} is not booked: {why}" for trade, why in table.skipped]


def ingest(
    workspace: Workspace,
    paths: Sequence[Path],
    options: Mapping[str, Any] | None = None,
    force: bool = False,
    from_inbox: bool = False,
    progress: Progress = silently,
) -> list[Outcome]:
    """Records each file, or refuses it whole. One that is refused does not hold up the others."""
    files = [file for path in paths for file in (_within(path) if path.is_dir() else [path])]
    with workspace.lock():
        pending = [_open(workspace, path, _stated(path, options or {}), force) for path in progress(files, "Reading")]
        for each in progress(sorted(pending, key=_Pending.rank), "Recording"):
            if each.tables:
                _record(workspace, each, force)
            if each.outcome.status != "waiting":
                _put_away(workspace, each, from_inbox)
            each.tables, each.data = [], None
    return [each.outcome for each in pending]


def ingest_inbox(workspace: Workspace, files: Sequence[Path] | None, progress: Progress) -> list[Outcome]:
    """Records those of the inbox's files, or by default all that have stopped changing. The others stay."""
    inbox.recover(workspace)
    arriving = []
    if files is None:
        rules, found = workspace.config.serve, inbox.inbox_files(workspace)
        quiet = rules.settle_seconds if "settle_seconds" in rules.model_fields_set else _SETTLE
        files = inbox.settled(found, quiet - min(map(inbox.age, found), default=quiet))
        arriving = [_waiting(path) for path in sorted(set(found) - set(files)) if path.exists()]
    return ingest(workspace, files, from_inbox=True, progress=progress) + arriving


def _waiting(path: Path) -> Outcome:
    name = _printable(path.name)
    return Outcome(name, "waiting", errors=[f"{name}: is still being written, and is left until it is whole"])


def _within(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))


def _stated(path: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    return named_options(path.name) | {name: value for name, value in options.items() if value is not None}


def _read_options(config: Config, stated: dict[str, Any]) -> ReadOptions:
    defaults = config.files.model_dump(exclude_none=True)
    return ReadOptions(
        **defaults | stated,
        aliases=config.aliases,
        columns=config.columns,
        trade_spec=trade_words(),
        instruments=known_instruments(config),
    )


def _open(workspace: Workspace, path: Path, stated: dict[str, Any], force: bool) -> _Pending:
    outcome, options = Outcome(_printable(path.name)), _read_options(workspace.config, stated)
    pending = _Pending(path, outcome, json.dumps(stated, sort_keys=True, default=str), inbox.state_of(path))
    try:
        data = pending.data = file_bytes(path)
        if path.is_file() and pending.state != inbox.state_of(path):
            pending.outcome = _waiting(path)
            return pending
        outcome.sha256 = hashlib.sha256(data).hexdigest()
        seen = select(log.Source.layout).filter_by(sha256=outcome.sha256, options=pending.options)
        # The writer's connection is open already, and a new one would take longer than a small file does.
        with workspace.writing() as connection:
            layout = connection.scalar(seen)
        if layout is None or force:
            pending.tables = [reviewed(table, workspace.config) for table in read_bytes(data, outcome.file, options)]
        else:
            outcome.status, outcome.layout = "repeated", layout
    except FeedError as error:
        outcome.errors = _printable(str(error)).splitlines()
    return pending


def _record(workspace: Workspace, pending: _Pending, force: bool) -> None:
    outcome, now, key = pending.outcome, workspace.now(), pending.options
    outcome.layout = ", ".join(dict.fromkeys(table.layout for table in pending.tables))
    skipped = [line for table in pending.tables for line in _skipped(table)]
    tables = [table for table in pending.tables if len(table.frame)]
    try:
        if skipped and not tables:
            raise RefusedInput(skipped)
        with workspace.writing() as connection:
            source_id = connection.scalar(select(log.Source.id).filter_by(sha256=outcome.sha256, options=key))
            if source_id is not None and not force:
                outcome.status = "repeated"
                return
            if source_id is None:
                source_id = next_id(connection, log.Source)
                source = {
                    "sha256": outcome.sha256,
                    "options": key,
                    "name": outcome.file,
                    "layout": outcome.layout,
                }
                connection.execute(insert(log.Source).values(id=source_id, recorded_at=now, **source))
            intake, count = Intake(connection, workspace.config, force), 0
            for table in sorted(tables, key=lambda table: list(INPUT_KINDS).index(table.kind)):
                table = under_held_names(table, connection)
                intake.notes += table.notes
                if INPUT_KINDS[table.kind].is_market_data:
                    refuse_future(table, workspace.config, workspace.clock())
                for events in INPUT_KINDS[table.kind].events(table, intake):
                    record(connection, events, now, source_id)
                    count += len(events)
    except RefusedInput as refusal:
        outcome.errors = str(refusal).splitlines()
        return
    outcome.status, outcome.events = "recorded" if count else "unchanged", count
    outcome.notes, outcome.errors = intake.notes, skipped


def _put_away(workspace: Workspace, pending: _Pending, from_inbox: bool) -> None:
    """Comes after the commit, so that a crash leaves the file to be found again and recognised."""
    path, outcome = pending.path, pending.outcome
    name = f"{outcome.sha256[:12]}-{inbox.shortened(path.name)}"
    if not outcome.sha256:
        name = inbox.free_name(workspace.refused / inbox.shortened(path.name)).name
    try:
        if outcome.status != "refused" and not (workspace.archive / name).exists():
            assert pending.data is not None
            write_whole(workspace.archive / name, pending.data)
        if from_inbox and outcome.errors:
            write_whole(workspace.refused / f"{name}.reason.txt", _printable("\n".join(outcome.errors) + "\n").encode())
        if from_inbox:
            kept = workspace.refused / name if outcome.status == "refused" else None
            inbox.remove(path, pending.state, pending.data, kept)
    except OSError as error:
        raise RiskEngineError(f"cannot put {path.name} away: {error}") from error


def _printable(text: str) -> str:
    """A file's name may hold bytes that are no text at all."""
    return text.encode(errors="replace").decode()
