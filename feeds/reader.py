"""The entry points for reading a file: unpack it, detect its format from its content, and pass it to a layout."""

import json
import stat
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from riskengine.feeds import limits
from riskengine.feeds.errors import FeedError, UnknownLayoutError, refusal
from riskengine.feeds.formats import archives
from riskengine.feeds.formats.text import decode, delimited_grid
from riskengine.feeds.layouts.brokers import flex
from riskengine.feeds.layouts.grids import ore_market
from riskengine.feeds.layouts.json_records import json_grid
from riskengine.feeds.layouts.recognition import find_headings, read_grid
from riskengine.feeds.layouts.registry import JSON_LAYOUTS, LAYOUTS
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.table import InputTable

NO_OPTIONS = ReadOptions()


def read_file(path: Path, options: ReadOptions = NO_OPTIONS) -> list[InputTable]:
    """Return the tables in a file. If any part of it cannot be read, raise ``FeedError`` and no other exception."""
    return read_bytes(file_bytes(path), path.name, options)


def file_bytes(path: Path) -> bytes:
    """Return a file's content. Raise ``FeedError`` if it cannot be opened or is over the size limit."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise refusal(str(path), None, "is a folder, not a file")
        limits.check(path.name, status.st_size, limits.FILE_BYTES, "file size")
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            data = file.read() if status.st_size else file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise refusal(str(path), None, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    return data


def read_bytes(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> list[InputTable]:
    """Return the tables in a file's content, or raise ``FeedError``.

    ``name`` may supply a date or an underlying, but never decides what kind of data the file holds.
    """
    options.check(name)
    kinds = list(dict.fromkeys(layout.kind for layout in LAYOUTS))
    if options.kind not in (None, *kinds):
        raise refusal(name, None, f"--kind is one of {', '.join(kinds)}, not {options.kind!r}")
    limits.check(name, len(data), limits.FILE_BYTES, "file size")
    try:
        return _read_members(archives.unpack(data, name), name, options)
    except FeedError:
        raise
    except Exception as error:
        # One strange file in the inbox must not stop the day's run. The cause stays attached.
        raise refusal(name, None, f"cannot be read: unexpected {type(error).__name__}: {error}") from error


def _read_members(members: Iterator[tuple[str, bytes | None]], name: str, options: ReadOptions) -> list[InputTable]:
    tables: list[InputTable] = []
    errors: list[FeedError] = []
    notes = []
    for member, data in members:
        if data is None:
            notes.append(f"{member} is taken for documentation, and left out")
            continue
        try:
            tables += _read_member(data, member, options)
        except FeedError as error:
            errors.append(error)
    if errors:
        raise FeedError([p for error in errors for p in error.problems], sum(error.more for error in errors))
    if not tables:
        raise refusal(name, None, "holds no data files")
    if other := next((table for table in tables if options.kind not in (None, table.kind)), None):
        raise refusal(other.name, None, f"holds {other.kind}, and --kind says {options.kind}")
    return [_with_notes(tables[0], notes), *tables[1:]]


def _read_member(data: bytes, name: str, options: ReadOptions) -> list[InputTable]:
    if data.startswith((archives.ZIP, archives.OLD_EXCEL)):
        return _read_workbook(data, name, options)
    if data.startswith(b"PAR1"):
        from riskengine.feeds.formats.parquet import parquet_grid

        return [read_grid(parquet_grid(data, name), options)]
    if data.startswith(b"%PDF"):
        raise refusal(name, None, "is a PDF, which is not read; export its table as CSV")
    text, notes = decode(data, name, options)
    start = "".join(text[:1000].split())
    if start.startswith("<?") or (start.startswith("<") and ("</" in text or "/>" in text or "<!" in start)):
        from riskengine.feeds.layouts.trades.xml import read_xml

        table = read_xml(text, name, options)
    elif start.startswith(("{", "[{", "[]")):
        table = _read_json(text, name, options)
    elif ore_market.is_market_data(text):
        table = ore_market.read(text, name, options)
    elif query := flex.read_csv(text, name, options):
        table = query
    else:
        table = read_grid(delimited_grid(text, name, partial(find_headings, options=options)), options)
    return [_with_notes(table, notes)]


def _read_workbook(data: bytes, name: str, options: ReadOptions) -> list[InputTable]:
    from riskengine.feeds.formats.workbooks import sheet_grid, worksheets

    sheets, notes = worksheets(data, name)
    tables, unknown = [], []
    for sheet_name, rows in sheets:
        try:
            tables.append(read_grid(sheet_grid(sheet_name, rows, partial(find_headings, options=options)), options))
        except UnknownLayoutError as error:
            unknown += error.problems
            notes.append(f"{sheet_name} has no known layout, and is left out")
    if not tables:
        raise FeedError(unknown) if unknown else refusal(name, None, "has no visible sheet with data")
    return [_with_notes(tables[0], notes), *tables[1:]]


def _read_json(text: str, name: str, options: ReadOptions) -> InputTable:
    limits.check(name, len(text), limits.DOCUMENT_BYTES, "JSON size")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise refusal(name, error.lineno, f"is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise refusal(name, None, "is JSON that is nested too deeply, or has too long a number") from None
    for layout in JSON_LAYOUTS:
        if layout.matches(document):
            return layout.read(document, name, options)
    return read_grid(json_grid(document, name), options)


def _with_notes(table: InputTable, notes: list[str]) -> InputTable:
    return replace(table, notes=notes + table.notes)
