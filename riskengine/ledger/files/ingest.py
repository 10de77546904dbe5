"""Records files in the event log. Each is one transaction, and is then archived, or set aside if it is refused."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds import FeedError, InputTable, ReadOptions, file_bytes, read_bytes, read_file
from riskengine.ledger.files import inbox
from riskengine.ledger.files.review import check_against_calendars, refuse_future
from riskengine.ledger.instruments import known_instruments, with_desk_spellings
from riskengine.ledger.intake import Intake
from riskengine.ledger.recording import INPUT_KINDS, record
from riskengine.ledger.trades.terms import trade_spec
from riskengine.schema.inputs import file_schema
from riskengine.schema.table import Table
from riskengine.workspace.config import Config
from riskengine.workspace.files import write_atomically
from riskengine.workspace.progress import Progress, no_progress
from riskengine.workspace.workspace import Workspace

# Somebody waits for a run, so by default a file need be unchanged for less time than under `serve`.
_SETTLE_SECONDS = 1.0


@dataclass
class FileOutcome:
    """What became of one file.

    ``status`` is ``recorded``, ``unchanged`` (nothing in it is new), ``repeated`` (it was ingested before), ``refused``
    or ``waiting`` (it is still being written).
    """

    file: str
    status: str = "refused"
    layout: str = ""
    events: int = 0
    sha256: str = ""
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """Why it was refused, or which of its trades or rows could not be taken."""


@dataclass
class _PendingFile:
    path: Path
    outcome: FileOutcome
    options: str
    state: inbox.FileState | None
    data: bytes | None = None
    tables: list[InputTable] = field(default_factory=list)

    def rank(self) -> tuple[int, int]:
        """Return the key that puts files in the order of recording: closes before chains, and chains by their time."""
        chains = [table.frame for table in self.tables if table.kind == "chain" and len(table.frame)]
        times = [frame["date" if frame["date"].notna().any() else "quoted_at"].min().value for frame in chains]
        kind = max((list(INPUT_KINDS).index(table.kind) for table in self.tables), default=0)
        return kind, min(times, default=0)


def read_tables(path: Path, config: Config, options: Mapping[str, Any]) -> list[InputTable]:
    """Read a file's tables as ``ingest`` would, without storing anything."""
    try:
        tables = read_file(path, _read_options(config, _file_options(path, options)))
    except FeedError as error:
        raise RiskEngineError(str(error)) from None
    return [check_against_calendars(table, config) for table in tables]


def preview_file(path: Path, config: Config, options: Mapping[str, Any]) -> Table:
    """Return a file's rows as they would be recorded, in riskengine's own columns."""
    tables = read_tables(path, config, options)
    frames, notes = [], []
    for table in tables:
        frames.append(INPUT_KINDS[table.kind].preview(table, config).drop(columns="line"))
        notes += table.notes + _left_out(table)
    if not any(map(len, frames)) and any(table.skipped for table in tables):
        raise RefusedInput([line for table in tables for line in _left_out(table)])
    frame = pd.concat(frames, ignore_index=True)
    numeric = {str(name): column.dtype.kind in "fi" for name, column in frame.items()}
    return Table.from_frame(file_schema(numeric), frame, notes)


def _left_out(table: InputTable) -> list[str]:
    return [f"{table.name}: {trade} is not booked: {why}" for trade, why in table.skipped] + table.bad_rows


def ingest(
    workspace: Workspace,
    paths: Sequence[Path],
    options: Mapping[str, Any] | None = None,
    force: bool = False,
    from_inbox: bool = False,
    progress: Progress = no_progress,
) -> list[FileOutcome]:
    """Record each file, or refuse it whole. A file that is refused does not hold up the others."""
    files = [file for path in paths for file in (_files_under(path) if path.is_dir() else [path])]
    with workspace.lock():
        pending = [
            _read_pending(workspace, path, _file_options(path, options or {}), force)
            for path in progress(files, "Reading")
        ]
        for each in progress(sorted(pending, key=_PendingFile.rank), "Recording"):
            if each.tables:
                _record(workspace, each, force)
            if each.outcome.status != "waiting":
                _archive(workspace, each, from_inbox)
            each.tables, each.data = [], None
    return [each.outcome for each in pending]


def ingest_inbox(workspace: Workspace, files: Sequence[Path] | None, progress: Progress) -> list[FileOutcome]:
    """Record these files from the inbox, or with None all that have stopped changing. The others stay there."""
    inbox.recover(workspace)
    arriving = []
    if files is None:
        rules, found = workspace.config.serve, inbox.inbox_files(workspace)
        quiet = rules.settle_seconds if "settle_seconds" in rules.model_fields_set else _SETTLE_SECONDS
        files = inbox.settled_files(found, quiet - min(map(inbox.seconds_since_change, found), default=quiet))
        arriving = [_waiting_outcome(path) for path in sorted(set(found) - set(files)) if path.exists()]
    return ingest(workspace, files, from_inbox=True, progress=progress) + arriving


def _waiting_outcome(path: Path) -> FileOutcome:
    name = _printable(path.name)
    return FileOutcome(
        name, "waiting", errors=[f"{name}: is still being written, and is left in the inbox for the next run"]
    )


def _files_under(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))


def _file_options(path: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    return inbox.options_in_name(path.name) | {name: value for name, value in options.items() if value is not None}


def _read_options(config: Config, given: dict[str, Any]) -> ReadOptions:
    defaults = config.files.model_dump(exclude_none=True)
    return ReadOptions(
        **defaults | given,
        aliases=config.aliases,
        columns=config.columns,
        trade_spec=trade_spec(),
        instruments=known_instruments(config),
    )


def _read_pending(workspace: Workspace, path: Path, given: dict[str, Any], force: bool) -> _PendingFile:
    outcome, options = FileOutcome(_printable(path.name)), _read_options(workspace.config, given)
    pending = _PendingFile(path, outcome, json.dumps(given, sort_keys=True, default=str), inbox.state_of(path))
    try:
        data = pending.data = file_bytes(path)
        if path.is_file() and pending.state != inbox.state_of(path):
            pending.outcome = _waiting_outcome(path)
            return pending
        outcome.sha256 = hashlib.sha256(data).hexdigest()
        # The writer's connection is open already, and a new one would take longer than a small file does.
        with workspace.writing() as store:
            source = store.events.find_file(outcome.sha256, pending.options)
        if source is None or force:
            pending.tables = [
                check_against_calendars(table, workspace.config) for table in read_bytes(data, outcome.file, options)
            ]
        else:
            outcome.status, outcome.layout = "repeated", source.layout
    except FeedError as error:
        outcome.errors = _printable(str(error)).splitlines()
    return pending


def _record(workspace: Workspace, pending: _PendingFile, force: bool) -> None:
    outcome, now, key = pending.outcome, workspace.now(), pending.options
    outcome.layout = ", ".join(dict.fromkeys(table.layout for table in pending.tables))
    skipped = [line for table in pending.tables for line in _left_out(table)]
    tables = [table for table in pending.tables if len(table.frame)]
    try:
        if skipped and not tables:
            raise RefusedInput(skipped)
        with workspace.writing() as store:
            source = store.events.find_file(outcome.sha256, key)
            if source and not force:
                outcome.status = "repeated"
                return
            source_id = (
                source.id if source else store.events.add_file(outcome.file, outcome.layout, outcome.sha256, key, now)
            )
            intake, count = Intake(store, workspace.config, force), 0
            for table in sorted(tables, key=lambda table: list(INPUT_KINDS).index(table.kind)):
                table = with_desk_spellings(table, store)
                intake.notes += table.notes
                if INPUT_KINDS[table.kind].is_market_data:
                    refuse_future(table, workspace.config, workspace.clock())
                for events in INPUT_KINDS[table.kind].events(table, intake):
                    record(store, events, now, source_id)
                    count += len(events)
    except RefusedInput as refusal:
        outcome.errors = str(refusal).splitlines()
        return
    outcome.status, outcome.events = "recorded" if count else "unchanged", count
    outcome.notes, outcome.errors = intake.notes, skipped


def _archive(workspace: Workspace, pending: _PendingFile, from_inbox: bool) -> None:
    """Archive a file, and take it out of the inbox.

    This comes after the commit, so that after a crash the file is found again and recognised.
    """
    path, outcome = pending.path, pending.outcome
    name = f"{outcome.sha256[:12]}-{inbox.shorten_name(path.name)}"
    if not outcome.sha256:
        name = inbox.free_name(workspace.refused / inbox.shorten_name(path.name)).name
    try:
        if outcome.status != "refused" and not (workspace.archive / name).exists():
            assert pending.data is not None
            write_atomically(workspace.archive / name, pending.data)
        if from_inbox and outcome.errors:
            write_atomically(
                workspace.refused / f"{name}.reason.txt", _printable("\n".join(outcome.errors) + "\n").encode()
            )
        if from_inbox:
            kept = workspace.refused / name if outcome.status == "refused" else None
            inbox.remove(path, pending.state, pending.data, kept)
    except OSError as error:
        raise RiskEngineError(f"cannot move {path.name} to the archive or to refused/: {error}") from error


def _printable(text: str) -> str:
    """Replace the bytes in a file's name that are not text."""
    return text.encode(errors="replace").decode()
