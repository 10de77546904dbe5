"""Tables as an Excel workbook.

XlsxWriter lays out the sheets, headings and styles. The rows are then put in as XML, a column at a time, since the
library's call for each cell would take longer than valuing the trades.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from riskengine.reports.formats import decimals
from riskengine.reports.rows import Rows

MOST_ROWS = 1_048_575
_ROWS_AT_ONCE = 10_000
_WIDEST, _LONGEST_TEXT = 100, 32_767
# What XML cannot hold is written as _xHHHH_, and so is an underscore that would be read as the start of one.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(path: Path, sheets: Mapping[str, Rows]) -> None:
    """A sheet for each table. Text is always written as text, so nothing in it can be a formula or a link."""
    for name, rows in sheets.items():
        if len(rows.rows) > MOST_ROWS:
            raise OSError(f"{name} has more rows than a worksheet holds; write it as CSV")
    parts = {f"xl/worksheets/sheet{number}.xml": rows for number, rows in enumerate(sheets.values(), 1)}
    with (
        zipfile.ZipFile(_laid_out(sheets)) as empty,
        path.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            text = empty.read(name).decode()
            with book.open(name, "w") as member:
                for piece in _filled(text, parts[name]) if name in parts else [text]:
                    member.write(piece.encode())


def _laid_out(sheets: Mapping[str, Rows]) -> io.BytesIO:
    """The workbook with, for rows, one blank cell in each column's style."""
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1})
        styles = {
            places: book.add_format({"num_format": "#,##0" + ("." + "0" * places if places else "")})
            for places in sorted({decimals(name) for rows in sheets.values() for name in rows.columns})
        }
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name[:31])
            for at, column in enumerate(rows.columns):
                widest = max((len(row[at]) for row in rows.rows[:200] if isinstance(row[at], str)), default=12)
                sheet.set_column(at, at, min(max(widest, len(column)) + 3, _WIDEST))
                sheet.write_string(0, at, column, heading)
                sheet.write_blank(1, at, None, styles[decimals(column)])
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(rows.rows), len(rows.columns) - 1)
    return file


def _filled(sheet: str, rows: Rows) -> Iterator[str]:
    top, blank_row, bottom = re.split(r'(<row r="2".*?</row>)', sheet)
    styles = re.findall(r' s="(\d+)"', blank_row)
    yield re.sub(r'(<dimension ref="A1:[A-Z]+)2', rf"\g<1>{len(rows.rows) + 1}", top)
    for first in range(0, len(rows.rows), _ROWS_AT_ONCE):
        columns = map(_cells, zip(*rows.rows[first : first + _ROWS_AT_ONCE], strict=True), styles)
        lines = enumerate(map("".join, zip(*columns, strict=True)), first + 2)
        yield "".join([f'<row r="{number}">{cells}</row>' for number, cells in lines])
    yield bottom


def _cells(values: Sequence[Any], style: str) -> list[str]:
    others = {value: _other(value) for value in {each for each in values if type(each) not in (float, int)}}
    return [f'<c s="{style}"><v>{each}</v></c>' if type(each) in (float, int) else others[each] for each in values]


def _other(value: str | bool | None) -> str:
    if value is None:
        return "<c/>"
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value[:_LONGEST_TEXT], quote=False))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
