"""Cells of text under a row of headings: the form that every tabular file is first brought to."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from riskengine.feeds import limits

# One mark with three digits after it may be the decimal mark or may group thousands.
AMBIGUOUS_MARK = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"

# Stands in a cell whose value the file does not hold.
NO_VALUE = "#a formula with no saved value"

TextRow = tuple[int, list[str]]  # a line number and its cells
# From ways to split the top of a file, and the file's name: which way shows headings, the titles, and the headings.
# Only the layouts know headings, so the reader hands this to the formats that must search for them.
HeadingFinder = Callable[[Iterable[list[TextRow]], str], tuple[int, list[TextRow], TextRow]]


@dataclass(frozen=True)
class TextGrid:
    """Rows and columns of text, whose meaning is not yet known.

    ``columns`` are Arrow string arrays, in which a null is a cell that its row stops short of. They may
    outnumber the headings. ``decimal`` is the mark that the format implies, if it implies one.
    """

    name: str
    headings: list[str]
    columns: list[Any]
    lines: NDArray[np.int64]
    heading_line: int = 1
    titles: list[TextRow] = field(default_factory=list)
    decimal: str | None = "."
    notes: list[str] = field(default_factory=list)


def transpose(name: str, rows: Iterable[TextRow], width: int) -> tuple[list[Any], NDArray[np.int64]]:
    """The columns and line numbers of rows that may differ in length."""
    kept = [(line, cells) for line, cells in rows if any(cells)]
    width = max(width, max((len(cells) for _, cells in kept), default=0))
    limits.check_shape(name, len(kept), width)
    columns = [
        pa.array([cells[index] if index < len(cells) else None for _, cells in kept], pa.string())
        for index in range(width)
    ]
    return columns, np.array([line for line, _ in kept], dtype=np.int64)


def from_records(name: str, records: Sequence[dict[str, Any]], lines: Sequence[int]) -> TextGrid:
    """A grid with a row for each record, and a heading for each field that any of them has."""
    headings = list(dict.fromkeys(heading for record in records for heading in record))
    limits.check_shape(name, len(records), len(headings))
    columns = [pa.array([cell_text(record.get(heading)) for record in records], pa.string()) for heading in headings]
    return TextGrid(name, headings, columns, np.array(lines, dtype=np.int64))


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as the same value, whatever the file's other cells are like."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.match(AMBIGUOUS_MARK, text) else text
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    return "" if value is None else str(value)
