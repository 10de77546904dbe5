"""The grid of text cells under a row of headings, to which every tabular file is first converted."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from riskengine.feeds import limits

# A single point or comma before three digits is ambiguous: it may be the decimal mark or separate thousands.
AMBIGUOUS_MARK = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"

# The placeholder for a workbook cell whose formula has no saved value.
NO_VALUE = "#a formula with no saved value"

TextRow = tuple[int, list[str]]  # a line number and its cells
# Takes the candidate splits of a file's first rows, and the file's name. Returns the index of the split that has
# headings, the title rows above them, and the heading row. Only the layouts know the headings, so the reader passes
# this function to the formats that must search for them.
HeadingFinder = Callable[[Iterable[list[TextRow]], str], tuple[int, list[TextRow], TextRow]]


@dataclass(frozen=True)
class TextGrid:
    """Rows and columns of text whose meaning is not yet known.

    ``columns`` are Arrow string arrays, and may outnumber the headings. A null is a cell beyond the end of a short row.
    ``decimal`` is the decimal mark that the file format implies, or None if it implies none.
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
    """Return the columns and line numbers of the non-empty rows. Short rows are padded with nulls."""
    kept = [(line, cells) for line, cells in rows if any(cells)]
    width = max(width, max((len(cells) for _, cells in kept), default=0))
    limits.check_shape(name, len(kept), width)
    columns = [
        pa.array([cells[index] if index < len(cells) else None for _, cells in kept], pa.string())
        for index in range(width)
    ]
    return columns, np.array([line for line, _ in kept], dtype=np.int64)


def from_records(name: str, records: Sequence[dict[str, Any]], lines: Sequence[int]) -> TextGrid:
    """Return a ``TextGrid`` with a row for each record, and a heading for each field that any record has."""
    headings = list(dict.fromkeys(heading for record in records for heading in record))
    limits.check_shape(name, len(records), len(headings))
    columns = [pa.array([cell_text(record.get(heading)) for record in records], pa.string()) for heading in headings]
    return TextGrid(name, headings, columns, np.array(lines, dtype=np.int64))


def cell_text(value: object) -> str:
    """Return a typed cell as text that parses back to the same value, whichever decimal mark the file uses."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.match(AMBIGUOUS_MARK, text) else text
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    return "" if value is None else str(value)
