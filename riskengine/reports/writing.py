"""Writes the report: one day's results, read in one transaction, as a page and a workbook."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from riskengine.db.store import Store
from riskengine.eod.publishing.publish import NewPublication
from riskengine.eod.stored_day import StoredDay, open_one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.files.ingest import FileOutcome
from riskengine.reports.contents import details, long_tables
from riskengine.reports.contents.books import BookFigures
from riskengine.reports.contents.exceptions import exceptions
from riskengine.reports.contents.markets import markets, surfaces
from riskengine.reports.report import Report
from riskengine.reports.workbook import write_workbook
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.files import atomic_file, write_atomically
from riskengine.workspace.selection import Selection, selected_days
from riskengine.workspace.workspace import Workspace


def write_report(
    workspace: Workspace,
    date: dt.date | None,
    *,
    refresh: bool = True,
    files: Sequence[FileOutcome] = (),
    known: dt.datetime | None = None,
    just_published: NewPublication | None = None,
) -> Path:
    """Write a day's page and workbook, by default the last day's, and return the page's path.

    Without ``refresh``, a page that exists is left alone. ``files`` are those of a run, whose refusals are listed.
    With ``known``, a time in UTC, it writes what had been published by then, under a name of its own.
    """
    selection = Selection(date, known=known)
    try:
        with workspace.reading() as store:
            day = next(iter(selected_days(store, selection)), None)
            name = str(day.date if day else "empty") + (f"-as-known-{known:%Y%m%dT%H%M%S}Z" if known else "")
            path = workspace.reports / f"{name}.html"
            if not refresh and path.exists():
                return path
            is_latest = known is None and day == store.days.latest()
            tables = {"exceptions": exceptions(store, day, known, files)}
            report = Report(workspace.folder.resolve().name, None, known, is_simulated(workspace, store), tables)
            if day:
                in_memory = just_published if just_published and just_published.id == day.id else None
                with open_one_day(store, selection) as stored:
                    report = _with_day(report, replace(stored, just_published=in_memory))
        _write_files(report, path, is_latest)
    except OSError as error:
        raise RiskEngineError(f"cannot write the report in {workspace.reports}: {error.strerror or error}") from None
    return path


def _with_day(report: Report, day: StoredDay) -> Report:
    """Add a day's tables and charts to a report. The order of the tables is that of the workbook's sheets."""
    books, trades, underlyings = BookFigures(day), long_tables.TradeTables(day), markets(day)
    tables = [
        books.totals(),
        books.values(),
        books.pnl(),
        details.hedges(day),
        details.ticket_totals(day),
        long_tables.tickets(day),
        details.cashflows(day),
        books.risk(),
        books.stress(),
        trades.marks(),
        trades.pnl(),
        trades.methods(),
        underlyings,
        details.diary(day),
    ]
    # Only some desks have these.
    tables += [
        table for table in (details.reporting_currency(day), details.packages(day), trades.barriers()) if table.records
    ]
    by_name = report.tables | {table.schema.name: table for table in tables}
    return replace(report, date=day.date, tables=by_name, books=books.charted(), surfaces=surfaces(day, underlyings))


def is_simulated(workspace: Workspace, store: Store) -> bool:
    """Return whether the desk is the demo, or has taken a file whose name says that it is simulated."""
    heading = (workspace.folder / FILE_NAME).read_bytes().partition(b"\n")[0]
    return b"SIMULATED" in heading or store.events.has_file_named("simulated")


def _write_files(report: Report, path: Path, is_latest: bool) -> None:
    """Write the workbook and the pages. The day's page comes last, so that if it exists the others do too."""
    from riskengine.reports.page import render_page

    workbook = path.with_suffix(".xlsx")
    text = render_page(report, workbook.name).encode()
    with atomic_file(workbook) as draft:
        write_workbook(draft, report.sheets())
    if is_latest:
        write_atomically(path.with_name("latest.html"), text)
    write_atomically(path, text)
