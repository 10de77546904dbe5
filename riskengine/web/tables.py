"""A table for a page, with links from its books, trades and underlyings, and a table as a download."""

import io
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from flask import Response, request, send_file
from pydantic import Field

from riskengine.analysis.paging import Page, Paging
from riskengine.commands.arguments import Label, Text, check_argument
from riskengine.errors import BadArgument
from riskengine.reports.page_tables import HtmlTable, html_table
from riskengine.reports.report import ReportTable
from riskengine.reports.text import write_csv, write_json
from riskengine.reports.workbook import table_sheet, write_workbook
from riskengine.schema.table import Record, Table
from riskengine.web.context import filled_fields, link

_PAGES = {"trade_id": "/trade", "book": "/book", "underlying": "/markets"}
_PAGING_TYPES = {"search": Label, "sort": Text, "down": bool, "page": Annotated[int, Field(ge=1, le=10**9)]}


@dataclass(frozen=True)
class LinkedTable:
    """A table, and for each of its cells the address that it links to, or empty text."""

    table: HtmlTable
    links: list[list[str]]


def linked_table(table: ReportTable, names: Sequence[str] = (), has_links: bool = True) -> LinkedTable:
    """Format the named columns of a table, by default its main ones, as the report does."""
    formatted = html_table(table, names)
    for line, total in zip(formatted.totals, table.totals, strict=False):
        line.cells[0] = (f"Total {total['currency']}{'' if total['complete'] else ', incomplete'}", "")
    return LinkedTable(
        formatted, [[_address(name, row) if has_links else "" for name in formatted.names] for row in table.records]
    )


def plain_table(table: Table, names: Sequence[str] = ()) -> LinkedTable:
    """Format the named columns, by default all, without links. It is for rows about what is not booked."""
    shown = [name for name in names if name in table.schema] or table.schema.names
    return linked_table(ReportTable(table.schema, table.records()), shown, has_links=False)


def requested_paging(size: int | None = 50) -> Paging:
    """Return the search, order and page that the address asks for."""
    given = filled_fields(request.args, *_PAGING_TYPES)
    return Paging(
        size=size, **{name: check_argument(name, _PAGING_TYPES[name], value) for name, value in given.items()}
    )


def browser_values(page: Page, main: str = "") -> dict[str, Any]:
    """Return what the template of a sortable table needs. ``main`` are its columns, by default the schema's."""
    table, schema = page.table, page.table.schema
    names = schema.names if request.args.get("all") else (main or schema.display.main).split() or schema.names
    varying = [name for name in ("date", "currency") if name in schema and len(set(table.column(name))) > 1]
    names = [*names[:2], "underlying", *names[2:], *varying, schema.display.footnote]
    names = [
        name
        for name in dict.fromkeys(names)
        if name in schema and (name != "date" or name in varying or "all" in request.args)
    ]
    grid = linked_table(ReportTable(schema, table.records(), page.totals), names)
    return {"grid": grid, "count": page.count, "listing": requested_paging(), "notes": table.notes}


def first_rows(table: Table, count: int) -> Table:
    """Return a table with only its first rows."""
    return replace(table, rows=table.rows[:count])


def download(name: str, table: Table, ending: str) -> Response:
    """Send a table as a file, in the form that the command line writes."""
    if ending == "xlsx":
        with tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
            write_workbook(Path(folder, "rows.xlsx"), {name: table_sheet(table)})
            data = Path(folder, "rows.xlsx").read_bytes()
    elif ending in ("csv", "json"):
        text = io.StringIO()
        (write_csv if ending == "csv" else write_json)(table, text)
        data = text.getvalue().encode()
    else:
        raise BadArgument("format", f"should be csv, json or xlsx, not {ending!r}")
    return send_file(io.BytesIO(data), as_attachment=True, download_name=f"{name}.{ending}")


def _address(name: str, record: Record) -> str:
    return link(_PAGES[name], **{name: record[name]}) if name in _PAGES and record.get(name) else ""
