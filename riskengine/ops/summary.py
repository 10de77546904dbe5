"""What a run did, as values and in words."""

import datetime as dt
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from riskengine.analysis.diary import diary_on, summarize
from riskengine.analysis.queries import read_days, restated_pnl, restatements
from riskengine.db.store import Store
from riskengine.eod.stored_day import open_one_day
from riskengine.ledger.files.ingest import FileOutcome
from riskengine.schema.audit import EXCEPTIONS
from riskengine.schema.books import TOTALS
from riskengine.schema.cash import DiaryKind
from riskengine.schema.common import ExceptionKind
from riskengine.words import format_count
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

_MOST_FILES, _MOST_LINES = 15, 30
_DIARY_SESSIONS, _MOST_OF_THE_DIARY = 3, 5
_TOLD_FOR_EVERY_DAY = (ExceptionKind.UNPRICED, ExceptionKind.STALE, ExceptionKind.DATA)


@dataclass
class RunSummary:
    """What a run did. ``incomplete`` lists the days on which something is unpriced, stale or unhedged."""

    run_id: int | None = None
    files: list[FileOutcome] = field(default_factory=list)
    days: list[dt.date] = field(default_factory=list)
    restated: list[dt.date] = field(default_factory=list)
    incomplete: list[dt.date] = field(default_factory=list)
    last_day: dt.date | None = None
    report: Path | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether nothing is unpriced, stale or refused."""
        return not self.incomplete and not any(outcome.errors for outcome in self.files)

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain values, for JSON."""
        return dict(
            json.loads(json.dumps(asdict(replace(self, seconds=dict(self.seconds))) | {"ok": self.ok}, default=str))
        )


def describe_files(outcomes: Sequence[FileOutcome]) -> Iterator[str]:
    """Yield the lines that tell a person what became of each file."""
    for outcome in outcomes:
        if len(outcomes) <= _MOST_FILES and outcome.status not in ("refused", "waiting"):
            what = format_count(outcome.events, "event") if outcome.events else "nothing new"
            what = "ingested before; --force takes it again" if outcome.status == "repeated" else what
            yield f"{outcome.file}: {outcome.layout}, {what}"
        for note in outcome.notes:
            yield f"note: {note}" if note.startswith(outcome.file) else f"note: {outcome.file}: {note}"
        for error in outcome.errors:
            yield f"error: {error}"
    statuses = [outcome.status for outcome in outcomes]
    if len(outcomes) > _MOST_FILES or "refused" in statuses:
        yield "Files: " + ", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses))) + "."


def describe_run(workspace: Workspace, summary: RunSummary) -> list[str]:
    """Return the lines that tell a person what a run did: its files, days, restatements, exceptions and diary."""
    lines = list(describe_files(summary.files))
    if any(outcome.status == "refused" for outcome in summary.files):
        lines.append(f"Refused files are in {workspace.refused}, each with its reason.")
    if summary.days:
        span = f"{len(summary.days)} days, {summary.days[0]} to " if len(summary.days) > 1 else ""
        lines.append(f"Processed {span}{summary.days[-1]}.")
    elif summary.last_day:
        lines.append(f"Nothing is due; the last day is {summary.last_day}.")
    else:
        lines.append("Nothing to process: the desk has no option chain yet.")
    with workspace.reading() as store:
        lines += [*_restatement_lines(store, summary), *_first_lines(_exception_lines(store, summary))]
        if summary.last_day:
            lines += _diary_lines(store, summary.last_day) if summary.days else []
            lines += [f"note: {note}" for note in read_days(store, TOTALS, Selection()).notes]
    return [*lines, f"Report: {summary.report}"] if summary.report else lines


def _restatement_lines(store: Store, summary: RunSummary) -> list[str]:
    if not summary.restated:
        return []
    count, first, last = len(summary.restated), summary.restated[0], summary.restated[-1]
    rows = restatements(store, Selection(first=first, last=last)).records()
    changes = [
        f"  {row['book']}: {row['pnl_change']:+z,.0f} {row['currency']} on {format_count(row['trades'], 'trade')}, "
        f"after {row['cause']}"
        for row in restated_pnl([row for row in rows if row["run_id"] == summary.run_id])
    ]
    heading = f"Restated {count} of them, from {first}; `restatements` has each. The books' P&L changed by:"
    return [heading, *_first_lines(changes)]


def _diary_lines(store: Store, day: dt.date) -> list[str]:
    """Return a line for each of the first few things in the diary of the next few sessions."""
    with open_one_day(store, Selection(day)) as stored:
        rows = summarize(diary_on(stored, _DIARY_SESSIONS, {}))
    lines = []
    for row in rows[:_MOST_OF_THE_DIARY]:
        what = " ".join(filter(None, (row["kind"], row["underlying"], row["kind"] != DiaryKind.HOLIDAY and row["id"])))
        amount = "" if row["amount"] is None else f"; {row['amount']:+z,.0f} {row['currency']}"
        lines.append(f"  {row['event_date']} {what}: {row['detail']}{amount}{', estimated' * row['estimated']}")
    more = [f"  and {len(rows) - len(lines):,} more: see `diary`"] if len(rows) > len(lines) else []
    return ["Coming up:", *lines, *more] if lines else []


def _exception_lines(store: Store, summary: RunSummary) -> list[str]:
    """Return a line for each exception of the last day, and for each about prices or data on any day of the run."""
    if not (days := sorted({*summary.days, *summary.incomplete})):
        return []
    dates: dict[str, list[str]] = {}
    for row in read_days(store, EXCEPTIONS, Selection(first=days[0], last=days[-1])).records():
        if row["date"] == str(days[-1]) or row["kind"] in _TOLD_FOR_EVERY_DAY:
            book = f" {row['book']}" if row["book"] else ""
            dates.setdefault(f"{row['kind'].replace('_', ' ')}{book}: {row['message']}", []).append(row["date"])
    return [f"{own[0]}{f' to {own[-1]}' if len(own) > 1 else ''} {text}" for text, own in dates.items()]


def _first_lines(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"and {more:,} more: see `exceptions` and `restatements`"] if more > 0 else lines
