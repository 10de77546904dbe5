"""Rows as a page's table, with links from books, trades and underlyings; and rows as a download."""

import io
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flask import Response, request, send_file

from riskengine.analysis.paging import Page
from riskengine.commands.requests import Listing
from riskengine.errors import BadArgument
from riskengine.reports.export import write_csv, write_json
from riskengine.reports.formats import shown
from riskengine.reports.morning import Excerpt, Record
from riskengine.reports.page_tables import HtmlTable, html_table
from riskengine.reports.rows import Rows
from riskengine.reports.workbook import write_workbook
from riskengine.web.context import link, stated

_PAGES = {"trade_id": "/trade", "book": "/book", "underlying": "/markets"}


@dataclass(frozen=True)
class Grid:
    """A table, and for each of its cells an address or nothing."""

    table: HtmlTable
    links: list[list[str]]


def grid(records: list[Record], columns: str, totals: Sequence[Record] = (), linked: bool = True) -> Grid:
    """Those columns, as the report shows them."""
    totals = [each | {"status": None if each.get("complete", True) else "incomplete"} for each in totals]
    table = html_table(Excerpt([], records, totals), columns)
    for line, total in zip(table.totals, totals, strict=False):
        line.cells[0] = (f"Total {total['currency']}{', incomplete' if total['status'] else ''}", "")
    return Grid(table, [[_address(name, each) if linked else "" for name in table.names] for each in records])


def plain(rows: Rows, columns: str = "") -> Grid:
    """Rows of which nothing is booked, so that nothing is linked."""
    return grid(rows.records(), columns or " ".join(rows.columns), linked=False)


def precise(value: Any) -> str:
    """A value whose column says nothing of its size."""
    return shown(value, None)


def listing(size: int | None = 50) -> Listing:
    """The search, order and page in the address."""
    return Listing.of(size=size, **stated(request.args, "search", "sort", "down", "page"))


def browsable(page: Page, main_columns: str, note_column: str = "reason") -> dict[str, Any]:
    """What the template of a sortable table needs. ``main_columns`` are as a terminal's, and by default all."""
    rows, names = page.rows, [entry.rpartition("=")[2] for entry in main_columns.split()]
    if request.args.get("all") or not names:
        names = rows.columns
    varying = [name for name in ("date", "currency") if name in rows.columns and len(set(rows.column(name))) > 1]
    names = [*names[:2], "underlying", *names[2:], *varying, note_column]
    names = [name for name in dict.fromkeys(names) if name in rows.columns and (name != "date" or name in varying)]
    table = grid(rows.records(), " ".join(names), page.totals)
    return {"grid": table, "count": page.count, "listing": listing(), "notes": rows.notes}


def download(name: str, rows: Rows, ending: str) -> Response:
    """The rows as the command line writes them."""
    if ending == "xlsx":
        with tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
            write_workbook(Path(folder, "rows.xlsx"), {name: rows})
            data = Path(folder, "rows.xlsx").read_bytes()
    elif ending in ("csv", "json"):
        text = io.StringIO()
        (write_csv if ending == "csv" else write_json)(rows, text)
        data = text.getvalue().encode()
    else:
        raise BadArgument("format", f"should be csv, json or xlsx, not {ending!r}")
    return send_file(io.BytesIO(data), as_attachment=True, download_name=f"{name}.{ending}")


def _address(name: str, record: Record) -> str:
    return link(_PAGES[name], **{name: record[name]}) if name in _PAGES and record.get(name) else ""
