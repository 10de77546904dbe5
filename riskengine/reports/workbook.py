"""Tables as an Excel workbook.

XlsxWriter lays out the sheets, headings and styles. The rows are then put in as XML, which Arrow makes a column at a
time, since the library's call for each cell would take longer than valuing the trades.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from riskengine.arrays import iso_dates
from riskengine.schema.column import Column
from riskengine.schema.table import Table, TableSchema

MOST_ROWS = 1_048_575
_ROWS_AT_ONCE = 4000
_WIDEST, _LONGEST_TEXT = 100, 32_767
# What XML cannot hold is written as _xHHHH_, and so is an underscore that would be read as the start of one.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_BLANK, _END_OF_TEXT = "<c/>", "</t></is></c>"
_WORD, _TEXT = '<c t="inlineStr"><is><t>', '<c t="inlineStr"><is><t xml:space="preserve">'

Sheet = list[tuple[Column, Any]]
"""Each column with its array of values."""


def table_sheet(table: Table) -> Sheet:
    """Return a table as a sheet."""
    cells = np.array(table.rows, dtype=object).reshape(len(table.rows), len(table.schema.columns))
    return list(zip(table.schema.columns, cells.T, strict=True))


def frame_sheet(schema: TableSchema, frame: pd.DataFrame) -> Sheet:
    """Return a schema's columns of a DataFrame as a sheet, without making a Python object of each cell."""
    return [(column, frame[column.name].to_numpy()) for column in schema.columns]


def split_sheet(name: str, sheet: Sheet) -> dict[str, Sheet]:
    """Split a sheet into as many as Excel needs, named ``name``, ``name_2`` and so on."""
    return {
        f"{name}_{part}" if first else name: [(column, values[first : first + MOST_ROWS]) for column, values in sheet]
        for part, first in enumerate(range(0, _length(sheet) or 1, MOST_ROWS), 1)
    }


def write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """Write sheets to an .xlsx file. Text is always written as text, so nothing in it can be a formula or a link."""
    for name, sheet in sheets.items():
        if _length(sheet) > MOST_ROWS:
            raise OSError(f"{name} has more rows than a worksheet holds; write it as CSV")
    parts = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(sheets.values(), 1)}
    with (
        zipfile.ZipFile(_empty_workbook(sheets)) as empty,
        path.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            if name in parts:
                with book.open(name, "w") as member:
                    for piece in _sheet_xml(empty.read(name).decode(), parts[name]):
                        member.write(piece)
            else:
                book.writestr(name, empty.read(name))


def _length(sheet: Sheet) -> int:
    return len(sheet[0][1]) if sheet else 0


def _empty_workbook(sheets: Mapping[str, Sheet]) -> io.BytesIO:
    """Return the workbook with its headings, and in place of the rows one blank cell in each column's style."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1})
        styles = cache(lambda decimals: book.add_format({"num_format": _number_format(decimals)}))
        for name, columns in sheets.items():
            sheet = book.add_worksheet(name[:31])
            for index, (column, values) in enumerate(columns):
                widest = max((len(value) for value in values[:200].tolist() if isinstance(value, str)), default=12)
                sheet.set_column(index, index, min(max(widest, len(column.name)) + 3, _WIDEST))
                sheet.write_string(0, index, column.name, heading)
                sheet.write_blank(1, index, None, styles(column.decimals))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, _length(columns), len(columns) - 1)
    return file


def _number_format(decimals: int | None) -> str:
    # The library gives no style to a cell whose format is General, and each column needs one.
    return "#,##0.0#####" if decimals is None else "#,##0" + ("." + "0" * decimals if decimals else "")


def _sheet_xml(empty: str, sheet: Sheet) -> Iterator[Any]:
    top, blank_row, bottom = re.split(r'(<row r="2".*?</row>)', empty)
    styles, length = re.findall(r' s="(\d+)"', blank_row), _length(sheet)

    def rows_from(first: int) -> Any:
        last = min(first + _ROWS_AT_ONCE, length)
        pieces = ['<row r="', pa.array(np.arange(first, last) + 2).cast(pa.string()), '">']
        for (_, values), style in zip(sheet, styles, strict=True):
            pieces += _cells(values[first:last], style)
        lines = _join_pieces(*pieces, "</row>")
        return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()

    yield re.sub(r'(<dimension ref="A1:[A-Z]+)2', rf"\g<1>{length + 1}", top).encode()
    # Arrow and zlib both let go of Python's lock, so the next rows are made while these are compressed.
    with ThreadPoolExecutor(2) as threads:
        yield from threads.map(rows_from, range(0, length, _ROWS_AT_ONCE))
    yield bottom.encode()


def _cells(values: Any, style: str) -> list[Any]:
    """Return the XML of a column's cells, in pieces. Arrow writes a number in the fewest digits that give it back."""
    if values.dtype.kind in "fi":
        missing = np.isnan(values)
        pieces = [f'<c s="{style}"><v>', pa.array(values, mask=missing).cast(pa.string()), "</v></c>"]
        return [_join_pieces(*pieces).fill_null(_BLANK)] if missing.any() else pieces
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        return [pa.array([_cell(value, style) for value in values.tolist()], pa.string())]
    codes, distinct = pd.factorize(values)
    if values.dtype.kind == "b":
        written = pa.array([_cell(value, style) for value in distinct.tolist()])
    else:
        texts = pa.array(
            _escape_texts(iso_dates(distinct) if values.dtype.kind == "M" else distinct.tolist()), pa.string()
        )
        start = _TEXT if pc.any(pc.match_substring_regex(texts, r"\s")).as_py() else _WORD
        written = pc.if_else(pc.equal(texts, ""), _BLANK, _join_pieces(start, texts, _END_OF_TEXT))
    return [pa.concat_arrays([pa.array([_BLANK]), written]).take(codes + 1)]


def _cell(value: str | bool | float | None, style: str) -> str:
    if isinstance(value, str):
        return f"{_TEXT}{_escape_texts([value])[0]}{_END_OF_TEXT}"
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    return _BLANK if value is None or value != value else f'<c s="{style}"><v>{value}</v></c>'


def _escape_texts(texts: list[str]) -> list[str]:
    together = "".join(texts)
    is_plain = together.isprintable() and not any(mark in together for mark in ("<", ">", "&", "_x"))
    if is_plain and max(map(len, texts), default=0) <= _LONGEST_TEXT:
        return texts
    return [
        _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text[:_LONGEST_TEXT], quote=False))
        for text in texts
    ]


def _join_pieces(*pieces: Any) -> Any:
    return pc.binary_join_element_wise(*pieces, "")
