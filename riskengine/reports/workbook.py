"""Tables as an Excel workbook."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from riskengine.reports.formats import decimals
from riskengine.reports.rows import Rows

_MOST_ROWS = 1_048_575
_MOST_ROWS_IN_MEMORY = 10_000
_WIDEST = 100


def write_workbook(path: Path, sheets: Mapping[str, Rows]) -> None:
    """A sheet for each table. Text is always written as text, so nothing in it can be a formula or a link."""
    import xlsxwriter

    for name, rows in sheets.items():
        if len(rows.rows) > _MOST_ROWS:
            raise OSError(f"{name} has more rows than a worksheet holds; write it as CSV")
    is_small = sum(len(rows.rows) for rows in sheets.values()) <= _MOST_ROWS_IN_MEMORY
    options = {"in_memory" if is_small else "constant_memory": True}
    try:
        with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
            heading = book.add_format({"bold": True, "bottom": 1})
            styles = {
                places: book.add_format({"num_format": "#,##0" + ("." + "0" * places if places else "")})
                for places in sorted({decimals(name) for rows in sheets.values() for name in rows.columns})
            }
            for name, rows in sheets.items():
                _write_sheet(book.add_worksheet(name[:31]), rows, heading, styles)
    except xlsxwriter.exceptions.FileCreateError as error:
        # The library wraps the OSError of a full disk in one of its own.
        raise error.args[0] from None


def _write_sheet(sheet: Any, rows: Rows, heading: Any, styles: dict[int, Any]) -> None:
    for at, column in enumerate(rows.columns):
        widest = max((len(row[at]) for row in rows.rows[:200] if isinstance(row[at], str)), default=12)
        sheet.set_column(at, at, min(max(widest, len(column)) + 3, _WIDEST), styles[decimals(column)])
        sheet.write_string(0, at, column, heading)
    writers = {
        str: sheet.write_string,
        bool: sheet.write_boolean,
        int: sheet.write_number,
        float: sheet.write_number,
    }
    for number, row in enumerate(rows.rows, 1):
        for at, value in enumerate(row):
            if value is not None:
                writers[type(value)](number, at, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows.rows), len(rows.columns) - 1)
