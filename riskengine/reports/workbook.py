"""Tables as an Excel workbook.

XlsxWriter lays out the sheets, headings and styles. The rows are then put in as XML, which Arrow makes a column at a
time, since the library's call for each cell would take longer than valuing the trades.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from riskengine.arrays import iso_dates
from riskengine.reports.formats import decimals
from riskengine.reports.rows import Rows

MOST_ROWS = 1_048_575
_ROWS_AT_ONCE = 4000
_WIDEST, _LONGEST_TEXT = 100, 32_767
# What XML cannot hold is written as _xHHHH_, and so is an underscore that would be read as the start of one.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_BLANK, _END_OF_TEXT = "<c/>", "</t></is></c>"
_WORD, _TEXT = '<c t="inlineStr"><is><t>', '<c t="inlineStr"><is><t xml:space="preserve">'

Sheet = list[tuple[str, Any]]
"""Each column's name and its array."""


def write_workbook(path: Path, tables: Mapping[str, Rows | pd.DataFrame]) -> None:
    """A sheet for each table. Text is always written as text, so nothing in it can be a formula or a link."""
    sheets = {name: _sheet(table) for name, table in tables.items()}
    for name, sheet in sheets.items():
        if _length(sheet) > MOST_ROWS:
            raise OSError(f"{name} has more rows than a worksheet holds; write it as CSV")
    parts = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(sheets.values(), 1)}
    with (
        zipfile.ZipFile(_laid_out(sheets)) as empty,
        path.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            if name in parts:
                with book.open(name, "w") as member:
                    for piece in _filled(empty.read(name).decode(), parts[name]):
                        member.write(piece)
            else:
                book.writestr(name, empty.read(name))


def _sheet(table: Rows | pd.DataFrame) -> Sheet:
    if isinstance(table, Rows):
        cells = np.array(table.rows, dtype=object).reshape(len(table.rows), len(table.columns))
        return list(zip(table.columns, cells.T, strict=True))
    return [(str(name), column.to_numpy()) for name, column in table.items()]


def _length(sheet: Sheet) -> int:
    return len(sheet[0][1]) if sheet else 0


def _laid_out(sheets: Mapping[str, Sheet]) -> io.BytesIO:
    """The workbook with, for rows, one blank cell in each column's style."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1})
        styles = {
            places: book.add_format({"num_format": "#,##0" + ("." + "0" * places if places else "")})
            for places in sorted({decimals(name) for columns in sheets.values() for name, _ in columns})
        }
        for name, columns in sheets.items():
            sheet = book.add_worksheet(name[:31])
            for at, (column, values) in enumerate(columns):
                widest = max((len(value) for value in values[:200].tolist() if isinstance(value, str)), default=12)
                sheet.set_column(at, at, min(max(widest, len(column)) + 3, _WIDEST))
                sheet.write_string(0, at, column, heading)
                sheet.write_blank(1, at, None, styles[decimals(column)])
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, _length(columns), len(columns) - 1)
    return file


def _filled(empty: str, sheet: Sheet) -> Iterator[Any]:
    top, blank_row, bottom = re.split(r'(<row r="2".*?</row>)', empty)
    styles, length = re.findall(r' s="(\d+)"', blank_row), _length(sheet)

    def rows_from(first: int) -> Any:
        last = min(first + _ROWS_AT_ONCE, length)
        pieces = ['<row r="', pa.array(np.arange(first, last) + 2).cast(pa.string()), '">']
        for (_, values), style in zip(sheet, styles, strict=True):
            pieces += _cells(values[first:last], style)
        lines = _joined(*pieces, "</row>")
        return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()

    yield re.sub(r'(<dimension ref="A1:[A-Z]+)2', rf"\g<1>{length + 1}", top).encode()
    # Arrow and zlib both let go of Python's lock, so the next rows are made while these are compressed.
    with ThreadPoolExecutor(2) as threads:
        yield from threads.map(rows_from, range(0, length, _ROWS_AT_ONCE))
    yield bottom.encode()


def _cells(values: Any, style: str) -> list[Any]:
    """A column's XML, in pieces. Arrow writes a number in the fewest digits that give it back."""
    if values.dtype.kind in "fi":
        missing = np.isnan(values)
        pieces = [f'<c s="{style}"><v>', pa.array(values, mask=missing).cast(pa.string()), "</v></c>"]
        return [_joined(*pieces).fill_null(_BLANK)] if missing.any() else pieces
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        return [pa.array([_cell(value, style) for value in values.tolist()], pa.string())]
    codes, distinct = pd.factorize(values)
    if values.dtype.kind == "b":
        written = pa.array([_cell(value, style) for value in distinct.tolist()])
    else:
        texts = pa.array(_escaped(iso_dates(distinct) if values.dtype.kind == "M" else distinct.tolist()), pa.string())
        start = _TEXT if pc.any(pc.match_substring_regex(texts, r"\s")).as_py() else _WORD
        written = pc.if_else(pc.equal(texts, ""), _BLANK, _joined(start, texts, _END_OF_TEXT))
    return [pa.concat_arrays([pa.array([_BLANK]), written]).take(codes + 1)]


def _cell(value: str | bool | float | None, style: str) -> str:
    if isinstance(value, str):
        return f"{_TEXT}{_escaped([value])[0]}{_END_OF_TEXT}"
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    return _BLANK if value is None or value != value else f'<c s="{style}"><v>{value}</v></c>'


def _escaped(texts: list[str]) -> list[str]:
    together = "".join(texts)
    is_plain = together.isprintable() and not any(mark in together for mark in ("<", ">", "&", "_x"))
    if is_plain and max(map(len, texts), default=0) <= _LONGEST_TEXT:
        return texts
    return [
        _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text[:_LONGEST_TEXT], quote=False))
        for text in texts
    ]


def _joined(*pieces: Any) -> Any:
    return pc.binary_join_element_wise(*pieces, "")
