"""The morning report: one day's results, read in one transaction and written as a page and a workbook."""

import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path

from sqlalchemy import Connection, select

from riskengine.db import queries
from riskengine.db.models import log
from riskengine.eod.publishing.publish import Publication
from riskengine.errors import RiskEngineError
from riskengine.ledger.files.ingest import Outcome
from riskengine.reports.contents import details
from riskengine.reports.contents.books import Books
from riskengine.reports.contents.exceptions import exceptions
from riskengine.reports.contents.long_tables import LongTables
from riskengine.reports.contents.markets import markets, surfaces
from riskengine.reports.contents.reader import DayReader
from riskengine.reports.contents.sections import sections
from riskengine.reports.morning import Excerpt, Morning
from riskengine.reports.workbook import MOST_ROWS, write_workbook
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.files import replacing, write_whole
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.workspace import Workspace


def write_report(
    workspace: Workspace,
    date: dt.date | None,
    *,
    refresh: bool = True,
    files: Sequence[Outcome] = (),
    known: dt.datetime | None = None,
    just_published: Publication | None = None,
) -> Path:
    """Writes a day's page and workbook, by default the last day's, and returns the page's path.

    Without ``refresh`` a page that exists is left alone. ``files`` are a run's, of which the refused are
    listed. ``known`` gives what was published at that time, under a name of its own.
    """
    selection = Selection(date, as_known_at=known)
    known = selection.known
    try:
        with workspace.reading() as connection:
            days = queries.processed_days(connection, known)
            date = max(chosen_days(days, selection), default=None)
            name = str(date or "empty") + (f"-as-known-{known:%Y%m%dT%H%M%S}Z" if known else "")
            path = workspace.reports / f"{name}.html"
            if not refresh and path.exists():
                return path
            reader = DayReader(connection, date, known)
            morning = _morning(workspace, reader, files, bool(date and days[date]), just_published)
        _write(morning, path, is_latest=known is None and date == max(days, default=None))
    except OSError as error:
        raise RiskEngineError(f"cannot write the report in {workspace.reports}: {error.strerror or error}") from None
    return path


def _morning(
    workspace: Workspace,
    reader: DayReader,
    files: Sequence[Outcome],
    outdated: bool,
    just_published: Publication | None,
) -> Morning:
    desk = workspace.folder.resolve().name
    simulated = is_simulated(workspace, reader.connection)
    whole = DayReader(reader.connection, reader.date, reader.known, whole=True)
    tables = {"exceptions": exceptions(reader, files, outdated)}
    uncut = {"exceptions": exceptions(whole, files, outdated)}
    if reader.date is None:
        return Morning(desk, None, reader.known, simulated, tables, uncut=uncut)
    books, long = Books(reader), LongTables.of(reader, workspace, just_published)
    readings: dict[str, Callable[[DayReader], Excerpt]] = {
        "totals": lambda each: books.totals(),
        "books": lambda each: books.values(each.whole),
        "pnl_by_book": lambda each: books.pnl(each.whole),
        "hedges": details.hedges,
        "ticket_totals": details.ticket_totals,
        "tickets": lambda each: long.largest_tickets(),
        "cashflows": details.cashflows,
        "risk_by_book": lambda each: books.risk(each.whole),
        "stress": lambda each: books.stress(),
        "trades": lambda each: long.marks(),
        "pnl": lambda each: long.pnl(),
        "methods": lambda each: long.methods(),
        "markets": markets,
    }
    tables |= {name: read(reader) for name, read in readings.items()}
    tables |= sections(reader)
    cut = [name for name in readings if tables[name].left_out and tables[name].whole is None]
    uncut |= {name: readings[name](whole) for name in cut}
    if "barriers" in tables and tables["barriers"].left_out:
        uncut["barriers"] = sections(whole)["barriers"]
    drawn = surfaces(reader, tables["markets"], workspace.config)
    return Morning(desk, reader.date, reader.known, simulated, tables, books.largest(), drawn, uncut)


def is_simulated(workspace: Workspace, connection: Connection) -> bool:
    """Whether the desk is the demo, or has taken a file that says that it is simulated."""
    heading = (workspace.folder / FILE_NAME).read_bytes().partition(b"\n")[0]
    named = select(log.Source.id).where(log.Source.name.icontains("simulated")).limit(1)
    return b"SIMULATED" in heading or connection.scalar(named) is not None


def _write(morning: Morning, path: Path, is_latest: bool) -> None:
    """The day's page comes last, so that where it exists the other files do too."""
    from riskengine.reports.page import page

    workbook = path.with_suffix(".xlsx")
    text = page(morning, workbook.name).encode()
    with replacing(workbook) as draft:
        write_workbook(draft, morning.sheets(MOST_ROWS))
    if is_latest:
        write_whole(path.with_name("latest.html"), text)
    write_whole(path, text)
