"""Limits on input, set well above real files, so that a wrong or broken file is refused quickly."""

from riskengine.feeds.errors import refusal

MEGABYTE = 2**20

FILE_BYTES = 512 * MEGABYTE
UNPACKED_BYTES = 512 * MEGABYTE
DOCUMENT_BYTES = 128 * MEGABYTE  # XML and JSON, which take many times their size in memory
ROWS = 5_000_000
COLUMNS = 1_000
CELLS = 100_000_000
MEMBERS = 5_000
ARCHIVE_DEPTH = 3
XML_DEPTH = 64
TITLE_ROWS = 50
EXPIRIES = 400  # for one underlying on one day, counted separately for each root
NUMBER = 1e15  # a float still holds every whole number up to this
LABEL = 200  # characters in an id, a book or a counterparty


def check(name: str, count: int, limit: int, unit: str) -> None:
    """Raise ``FeedError`` for the named file if ``count`` exceeds ``limit``. ``unit`` says what was counted."""
    if count > limit:
        bound = f"{limit / MEGABYTE:g} MB" if unit.endswith("size") else f"{limit:,}"
        raise refusal(name, None, f"is over the limit on {unit}, which is {bound}")


def check_shape(name: str, rows: int, columns: int) -> None:
    """Raise ``FeedError`` if a table has too many rows, columns or cells."""
    check(name, rows, ROWS, "rows")
    check(name, columns, COLUMNS, "columns")
    check(name, rows * columns, CELLS, "cells")
