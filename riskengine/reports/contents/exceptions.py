"""What the report puts first: everything that a person should look at, the most serious at the top."""

import datetime as dt
import json
from collections.abc import Iterator, Sequence

from riskengine.analysis.queries import restated_pnl
from riskengine.db.days import Publication
from riskengine.db.queries import RowFilter
from riskengine.db.store import Store
from riskengine.ledger.files.ingest import FileOutcome
from riskengine.reports.report import ReportTable
from riskengine.reports.text import format_value
from riskengine.schema import audit, report
from riskengine.schema.common import ExceptionKind
from riskengine.schema.table import Record, group_records
from riskengine.words import format_list
from riskengine.workspace.selection import outdated_notes

MOST_BREACHES, MOST_OF_A_KIND = 50, 10

_COMMANDS = {ExceptionKind.REFUSED: "runs", ExceptionKind.RESTATED: "restatements"}
_MOST_ERRORS = 3


def exceptions(
    store: Store, day: Publication | None, known: dt.datetime | None = None, files: Sequence[FileOutcome] = ()
) -> ReportTable:
    """Return a day's notices, with the files refused and the values restated since the run that first published it.

    ``files`` are those of the run in progress. ``day`` is None on a desk that has processed no day.
    """
    first_run, next_run = store.days.first_runs(day.date) if day else (0, None)
    found = list(_refused_files(store.runs.files(first_run, next_run, known), files))
    if day:
        found += [*_notices(store, day.date, known), *_restatements(store, day.date, known, first_run)]
        found += [{"kind": ExceptionKind.OUTDATED.value, "message": note} for note in outdated_notes(day)]
    found.sort(key=lambda notice: list(ExceptionKind).index(notice["kind"]))
    shown: list[Record] = []
    for (kind,), notices in group_records(found, "kind").items():
        most = MOST_BREACHES if kind == ExceptionKind.BREACH else MOST_OF_A_KIND
        shown += notices[:most]
        if len(notices) > most:
            command = _COMMANDS.get(kind, f"exceptions --date {day and day.date}")
            shown.append(
                {
                    "kind": kind,
                    "message": f"and {len(notices) - most:,} more: `riskengine {command} --format csv` gives them all",
                }
            )
    return ReportTable(report.EXCEPTIONS, shown, all_rows=found)


def _notices(store: Store, date: dt.date, known: dt.datetime | None) -> Iterator[Record]:
    """Yield the day's stored exceptions. One that several books have in the same words is given once."""
    notices = store.views.read(audit.EXCEPTIONS, RowFilter(date, date, known)).records()
    for same in group_records(notices, "kind", "underlying", "message").values():
        yield same[0] | {"book": format_list([each["book"] for each in same if each["book"]], 8) or None}


def _refused_files(logged: list[str], files: Sequence[FileOutcome]) -> Iterator[Record]:
    """Yield a notice for each file with errors. It stays until a run of that day accepts a file of that name."""
    outcomes = [each for text in logged for each in json.loads(text)] + [vars(each) for each in files]
    for name, outcome in {each["file"]: each for each in outcomes}.items():
        if errors := outcome["errors"]:
            reasons = "; ".join(errors[:_MOST_ERRORS])
            if len(errors) > _MOST_ERRORS:
                reasons += f"; and {len(errors) - _MOST_ERRORS:,} more"
            if outcome["status"] not in ("refused", "waiting"):
                reasons = f"{name} was taken only in part: {reasons}"
            yield {
                "kind": ExceptionKind.REFUSED.value,
                "message": format_value(reasons if name in reasons else f"{name}: {reasons}"),
            }


def _restatements(store: Store, date: dt.date, known: dt.datetime | None, first_run: int) -> Iterator[Record]:
    """Yield a notice for each run and book, with the change in its P&L over all the days that the run restated."""
    rows = store.views.read(audit.RESTATEMENTS, RowFilter(dt.date.min, date, known, least={"run_id": first_run}))
    for change in restated_pnl(rows.records()):
        before, after = (format_value(change[name]) or "no value" for name in ("pv_before", "pv_after"))
        span = f"from {change['since']}" if change["since"] < change["date"] else f"of {change['date']}"
        message = (
            f"P&L {span} changed by {change['pnl_change']:+z,.0f} {change['currency']}; "
            f"value on {change['date']} went from {before} to {after}. Cause: {change['cause']}"
        )
        yield {"kind": ExceptionKind.RESTATED.value, "book": change["book"], "message": message}
