"""The reader of Excel workbooks. A row's number on the worksheet serves as its line number."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from riskengine.feeds import limits
from riskengine.feeds.errors import refusal
from riskengine.feeds.formats import archives
from riskengine.feeds.formats.grid import NO_VALUE, HeadingFinder, TextGrid, TextRow, cell_text, transpose

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)([0-9]{1,12})""")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*\bt=["'])e(["'])""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>/]*)?)>\s*<(?P=prefix)f\b"
    rb"(?P<rest>[^<]*(?:<(?!/?(?P=prefix)c\b)[^<]*){0,8})</(?P=prefix)c>"
)


def worksheets(data: bytes, name: str) -> tuple[list[tuple[str, list[TextRow]]], list[str]]:
    """Return the name and rows of each visible, non-empty worksheet, and a note for each hidden one."""
    if not data.startswith(archives.ZIP):
        raise refusal(name, None, "is an old or password-protected Office file; save it as .xlsx or CSV")
    content = _prepare_workbook(data, name)
    sheets, notes = [], []
    with _refuse_if_damaged(name):
        workbook = CalamineWorkbook.from_filelike(content)
        for sheet in workbook.sheets_metadata:
            title = f"{name}[{sheet.name}]"
            if sheet.visible != SheetVisibleEnum.Visible:
                notes.append(f"{title} is hidden, and left out")
            elif sheet.typ == SheetTypeEnum.WorkSheet:
                cells = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                rows = [(line, [cell_text(cell) for cell in row]) for line, row in enumerate(cells, 1)]
                if nonblank := [(line, row) for line, row in rows if any(row)]:
                    sheets.append((title, nonblank))
    return sheets, notes


def sheet_grid(name: str, rows: list[TextRow], find_headings: HeadingFinder) -> TextGrid:
    """Return a worksheet's headings and cells as a ``TextGrid``. Title rows may stand above the headings."""
    head = [(line, [cell.strip() for cell in cells]) for line, cells in rows[: limits.TITLE_ROWS + 1]]
    _, titles, (heading_line, headings) = find_headings([head], name)
    columns, lines = transpose(name, rows[len(titles) + 1 :], len(headings))
    return TextGrid(name, headings, columns, lines, heading_line, titles, decimal=None)


def _prepare_workbook(data: bytes, name: str) -> io.BytesIO:
    """Return a copy of the workbook that Calamine, the library that parses Excel files, can read safely.

    Calamine allocates the whole rectangle that a sheet spans, so each sheet's extent is checked first. It would read an
    error such as #REF!, or a formula that was never calculated, as an empty cell, so those cells become text.
    """
    content = io.BytesIO()
    with archives.refuse_if_damaged(name), zipfile.ZipFile(io.BytesIO(data)) as source:
        if "xl/workbook.xml" not in source.namelist():
            raise refusal(name, None, "is an office document, but not an .xlsx workbook; save it as one")
        workbook = archives.member_bytes(source, source.getinfo("xl/workbook.xml"), name)
        is_calculated = not re.search(rb"fullCalcOnLoad=.(1|true)", workbook)
        with zipfile.ZipFile(content, "w") as copy:
            for entry in {entry.filename: entry for entry in source.infolist()}.values():
                part = archives.member_bytes(source, entry, name)
                if b"sheetData" in part:
                    _check_extent(part, name)
                    part = _ERROR_CELL.sub(rb"\1str\2", part)
                    part = _FORMULA_CELL.sub(partial(_mark_unsaved_formula, is_calculated), part)
                copy.writestr(entry.filename, part)
    content.seek(0)
    return content


def _mark_unsaved_formula(is_calculated: bool, cell: re.Match[bytes]) -> bytes:
    """Replace a formula cell that was never calculated with the ``NO_VALUE`` placeholder.

    Scripts write such a formula with no value, or with 0 in a workbook that asks to be calculated on opening.
    """
    value = re.search(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]*)<", cell["rest"])
    saved = value[1].strip() if value else b""
    is_empty_text = is_calculated and re.search(rb"\bt=.(str|inlineStr)", cell["attributes"])
    if (saved or is_empty_text) and (is_calculated or saved != b"0"):
        return cell[0]
    prefix, attributes = cell["prefix"], re.sub(rb"\st=\S+", b"", cell["attributes"])
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, NO_VALUE.encode(), prefix, prefix)


def _check_extent(sheet: bytes, name: str) -> None:
    letters, rows = set(), 0
    for reference in _REFERENCE.finditer(sheet):
        letters.add(reference[1][:4].upper())
        rows = max(rows, int(reference[2]))
    widths = (sum((c - ord("@")) * 26**power for power, c in enumerate(column[::-1])) for column in letters)
    limits.check_shape(name, rows, max(widths, default=0))


@contextmanager
def _refuse_if_damaged(name: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in Calamine's Rust arrives as a BaseException of a class that cannot be imported.
        if isinstance(error, CalamineError | ValueError) or type(error).__name__ == "PanicException":
            raise refusal(name, None, f"is a damaged workbook: {error}") from None
        raise
