"""Parsing of a file's columns as text, choices, numbers and dates, with a record of the problems found."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from riskengine.feeds import limits
from riskengine.feeds.errors import MAX_PROBLEMS_SHOWN, FeedError, format_problem, quote_text
from riskengine.feeds.formats.grid import NO_VALUE, TextGrid, cell_text
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import dates, numbers
from riskengine.feeds.parsing.headings import ColumnIndices, key
from riskengine.feeds.table import TEXT

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Dates = NDArray[np.datetime64]

BLANKS = (
    "",
    ".",
    "-",
    "--",
    "–",
    "—",
    "n/a",
    "na",
    "nan",
    "nat",
    "null",
    "none",
    "<na>",
    "<empty>",
    "#n/a",
    "nd",
    "\\n",
)
_PADDING = " \t\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f"
_LABELS = ("trade_id", "ticket_id", "fill_id", "book")
_FLAGS = {"true": "t yes y 1 10 x wahr vrai", "false": "f no n 0 00 falsch faux"}


class CellReader:
    """A parser of the columns that a layout found in a ``TextGrid``. Each distinct cell is parsed once.

    A column that the file lacks reads as all missing. Problems are collected, and ``check`` raises them together, which
    refuses the whole file.
    """

    def __init__(self, grid: TextGrid, found: ColumnIndices, options: ReadOptions) -> None:
        self.grid, self.indices, self.options = grid, found, options
        self.columns = list(grid.columns)
        self.lines = grid.lines
        self.notes = list(grid.notes)
        self.blank_days: dict[str, list[str]] = {}
        self.blanks: tuple[str, ...] = BLANKS
        self.usual_order: str | None = None
        self._problems: list[tuple[int, str]] = []
        self._problems_not_shown = 0
        self._mark: str | None = None
        self._bad_rows: dict[int, str] | None = None

    def __contains__(self, column: str) -> bool:
        return column in self.indices

    def heading(self, column: str) -> str:
        """Return a column's heading as the file spells it."""
        return self.grid.headings[self.indices[column][0]] if column in self else column

    def note(self, text: str) -> None:
        """Add a note for the user, unless it is already there. A note does not stop the file from being read."""
        if text not in self.notes:
            self.notes.append(text)

    def add_problem(self, cause: str, line: int | None = None) -> None:
        """Record a problem on a line, by default the heading line. The next ``check`` then refuses the file."""
        self._problems.append((line or self.grid.heading_line, cause))

    def set_bad_rows_aside(self) -> None:
        """From now on, let a problem on one row cost only that row. ``without_bad_rows`` then drops them."""
        self._bad_rows = {}

    def without_bad_rows(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """Return a frame's rows that have no problem, and the others' problems. With none left, refuse the file."""
        bad = self._bad_rows or {}
        problems = [format_problem(self.grid.name, line, cause) for line, cause in sorted(bad.items())]
        kept, more = frame[~frame["line"].isin(bad)], max(len(problems) - MAX_PROBLEMS_SHOWN, 0)
        if problems and kept.empty:
            raise FeedError(problems[:MAX_PROBLEMS_SHOWN], more)
        shown = [f"{problem}; the row is left out" for problem in problems[:MAX_PROBLEMS_SHOWN]]
        return kept.reset_index(drop=True), shown + [f"{self.grid.name}: {more:,} more rows are left out"] * bool(more)

    def reject(self, rows: Mask, cause: str | Callable[[int], str], lines: Any = None) -> None:
        """Record a problem on each row in a mask. ``cause`` is text, or a function of the row's position."""
        indices = np.flatnonzero(rows)
        lines = self.lines if lines is None else np.asarray(lines)
        if self._bad_rows is not None:
            for row in indices.tolist():
                self._bad_rows.setdefault(int(lines[row]), cause if isinstance(cause, str) else cause(row))
            return
        for index in indices[:MAX_PROBLEMS_SHOWN]:
            self.add_problem(cause if isinstance(cause, str) else cause(index), int(lines[index]))
        self._problems_not_shown += max(len(indices) - MAX_PROBLEMS_SHOWN, 0)

    def reject_cells(self, column: str, rows: Mask, cause: str) -> None:
        """Record a problem for each of a column's cells in a mask, quoting the cell."""
        if rows.any():
            cells = self.cells(column)
            self.reject(rows, lambda row: f"{self.heading(column)} {quote_text(cells[row].as_py())} {cause}")

    def _reject_file(self, column: str, rows: Mask, cause: str) -> None:
        """Record a problem of the whole file, quoting the first of a column's cells in a mask."""
        for row in np.flatnonzero(rows)[:1]:
            cell = quote_text(self.cells(column)[row].as_py())
            self.add_problem(f"{self.heading(column)} {cell} {cause}", int(self.lines[row]))

    def check(self) -> None:
        """Raise a ``FeedError`` with all the problems recorded so far, in line order, if there are any."""
        if self._problems:
            problems = sorted(dict.fromkeys(self._problems), key=lambda problem: problem[0])
            raise FeedError(
                [format_problem(self.grid.name, *problem) for problem in problems], self._problems_not_shown
            )

    def keep(self, rows: Mask) -> None:
        """Keep only the rows in a mask."""
        if not rows.all():
            self.columns = [column.filter(rows) for column in self.columns]
            self.lines = self.lines[rows]

    def cells_at(self, index: int) -> Any:
        """Return the cells of the column at a position, trimmed, as an Arrow array with no nulls."""
        return pc.utf8_trim(pc.fill_null(self.columns[index], ""), _PADDING)

    def cells(self, column: str) -> Any:
        """Return a named column's trimmed cells, as an Arrow array."""
        if column not in self:
            return pa.repeat("", len(self.lines))
        first, *others = (self.cells_at(index) for index in self.indices[column])
        if not all(first.equals(other) for other in others):
            self.add_problem(f"two columns are headed {quote_text(self.heading(column))}; remove or rename one")
        return first

    def rewrite(self, column: str, pattern: str, value: Callable[..., float | str]) -> None:
        """Replace each cell that matches a pattern with the value that ``value`` computes from the match's groups."""
        if self.matches(column, f"^(?:{pattern})$").any():
            cells = self.cells(column).to_pylist()
            matches = (re.fullmatch(pattern, cell, re.IGNORECASE) for cell in cells)
            texts = [cell_text(value(*m.groups())) if m else c for m, c in zip(matches, cells, strict=True)]
            self.indices[column] = self.indices[column][:1]
            self.columns[self.indices[column][0]] = pa.array(texts, pa.string())

    def matches(self, column: str, pattern: str) -> Mask:
        """Return a mask of the cells that contain a match for a regular expression, ignoring case."""
        return mask(pc.match_substring_regex(self.cells(column), pattern, ignore_case=True))

    def is_blank(self, column: str) -> Mask:
        """Return a mask of the cells that are empty or hold a placeholder such as N/A."""
        return mask(pc.is_in(pc.utf8_lower(self.cells(column)), pa.array(self.blanks)))

    def text(self, column: str) -> "pd.Series[str]":
        """Return a column of free text. Only an empty cell is missing, since a book may be called NA."""
        cells = self.cells(column)
        too_long = mask(pc.greater(pc.utf8_length(cells), limits.LABEL))
        self.reject_cells(column, too_long, f"is over the limit on length, which is {limits.LABEL} characters")
        self.reject_cells(column, mask(pc.equal(cells, NO_VALUE)), "is not text")
        return pd.Series(pc.if_else(pc.equal(cells, ""), None, cells), dtype=TEXT)

    def map_cells(self, column: str, convert: Callable[[str], str | None]) -> "pd.Series[str]":
        """Return a column's text with ``convert`` applied to each non-empty cell."""
        encoded = self.cells(column).dictionary_encode()
        values = [convert(cell) if cell else None for cell in encoded.dictionary.to_pylist()]
        return pd.Series(pa.array(values, pa.string()).take(encoded.indices), dtype=TEXT)

    def choices(self, column: str, allowed: Mapping[str, str]) -> "pd.Series[str]":
        """Return each cell as one of the ``allowed`` words, and record a problem for any other text.

        ``allowed`` maps each word to its other spellings, separated by spaces, in lower case and without punctuation.
        """
        spellings = {other: word for word, others in allowed.items() for other in (key(word), *others.split())}
        words = self.map_cells(column, lambda cell: None if re.match("-[0-9]", cell) else spellings.get(key(cell)))
        if column in self and words.hasnans:
            wrong = words.isna().to_numpy() & ~self.is_blank(column)
            self.reject_cells(column, wrong, f"is not one of {', '.join(allowed)}")
        return words

    def flags(self, column: str) -> "pd.Series[bool]":
        """Return a column of yes-or-no cells as nullable booleans."""
        words = self.choices(column, _FLAGS)
        return (words == "true").astype("boolean").mask(words.isna())

    def numbers(self, column: str, *, percent: float | None = None) -> Floats:
        """Return a column's numbers, with NaN for blanks.

        A number with a percent sign is multiplied by ``percent``, or is recorded as a problem if ``percent`` is None.
        """
        if column not in self:
            return np.full(len(self.lines), np.nan)
        encoded = self.cells(column).dictionary_encode()
        cells, codes = encoded.dictionary, encoded.indices.to_numpy()
        point, comma = numbers.plain_readings(cells)
        nonblank = np.ones(len(cells), dtype=bool)
        formatted = np.flatnonzero(np.isnan(point) & np.isnan(comma))
        for index, cell in zip(formatted, cells.take(formatted).to_pylist(), strict=True):
            nonblank[index] = cell.lower() not in self.blanks
            scale = 1.0 if "%" not in cell else percent or np.nan
            point[index], comma[index] = (scale * value for value in numbers.readings(cell))
        mark = self._decimal_mark(point, comma)
        if mark is None:
            unclear = (np.isfinite(point) & (point != comma))[codes]
            self._reject_file(
                column, unclear, "may have a decimal mark or a thousands separator; pass --decimal . or --decimal ,"
            )
        values, others = (comma, point) if mark == "," else (point, comma)
        wrong = nonblank & np.isnan(values)
        self.reject_cells(column, (wrong & np.isnan(others))[codes], "is not a number")
        other_mark = f"does not fit the decimal mark {mark!r} of the file's other numbers"
        self.reject_cells(column, (wrong & ~np.isnan(others))[codes], other_mark)
        too_large = np.abs(values) > limits.NUMBER
        self.reject_cells(column, too_large[codes], f"is over the limit on numbers, which is {limits.NUMBER:g}")
        return np.asarray(np.where(too_large, np.nan, values)[codes] + 0.0)

    def positive_numbers(self, column: str, *, or_zero: bool = False, percent: float | None = None) -> Floats:
        """Return a column's numbers, and record a problem for each negative one, and for zero unless ``or_zero``."""
        values = self.numbers(column, percent=percent)
        self.reject_cells(column, values < 0, "is negative")
        if not or_zero:
            self.reject_cells(column, values == 0, "must be above zero")
        return values

    def dates(self, column: str) -> Dates:
        """Return a column's dates, with NaT for blanks."""
        encoded = self.cells(column).dictionary_encode()
        cells, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        order = self.date_order(column)
        days = np.array([dates.parse_date(cell, order) for cell in cells], dtype="datetime64[D]")
        if np.isnat(days).any():
            self.reject_cells(column, np.isnat(days)[codes] & ~self.is_blank(column), "is not a date")
        for cell, day in zip(cells[:1], days, strict=False):
            short = (match := dates.NUMERIC.fullmatch(cell)) and len(match[4]) == 2 and order == "dmy"
            if short or dates.SERIAL.fullmatch(cell):
                self.note(f"{self.heading(column)} {quote_text(cell)} is read as {day}, and the others likewise")
        return np.asarray(days[codes])

    def date_order(self, column: str) -> str:
        """Return ``dmy`` or ``mdy`` for a column, judging by all the dates in the file and then by --date-order."""
        cells = _numeric_dates(self.cells(column))
        if not cells:
            return "mdy"
        everywhere = (cell for index in range(len(self.columns)) for cell in _numeric_dates(self.cells_at(index)))
        evident = {dates.evident_order(cell): cell for cell in everywhere}
        proven = [order for order in ("dmy", "mdy") if order in evident]
        given = self.options.date_order
        unclear = next((cell for cell in cells if dates.evident_order(cell) == "either"), None)
        if len(proven) == 1:
            if given not in (None, proven[0]):
                self.note(f"--date-order {given} is ignored, since the file has {quote_text(evident[proven[0]])}")
            return proven[0]
        if proven and not given:
            self.add_problem(
                f"the file has both {quote_text(evident['dmy'])} and {quote_text(evident['mdy'])}, so it mixes "
                "day-first and month-first dates; pass --date-order dmy or --date-order mdy to list those to correct"
            )
            self.check()
        if given or unclear is None:
            return given or "mdy"
        if self.usual_order:
            self.note(f"dates such as {quote_text(unclear)} are read month first, as this layout has them")
            return self.usual_order
        first = mask(pc.equal(self.cells(column), unclear))
        cause = "may have the day or the month first; pass --date-order dmy or --date-order mdy"
        self._reject_file(column, first, cause)
        self.check()
        return "mdy"

    def _decimal_mark(self, point: Floats, comma: Floats) -> str | None:
        """Return the file's decimal mark: from its numbers, else from --decimal, else from its format, else None."""
        points, commas = np.isfinite(point), np.isfinite(comma)
        if self._mark is None and (points != commas).any():
            self._mark = "." if points.sum() >= commas.sum() else ","
        if self._mark or not (points & (point != comma)).any():
            return self._mark or "."
        labels = {index for column in _LABELS for index in self.indices.get(column, ())}
        indices = set(range(len(self.columns))) - labels
        heads = (self.cells_at(index)[:200].unique().to_pylist() for index in indices)
        evident = {numbers.evident_decimal_mark(cell) for cells in heads for cell in cells} - {None}
        if len(evident) == 1:
            self._mark = evident.pop()
        # A comma before three digits may separate thousands in any format, so the format's mark cannot settle it.
        grouped = (np.abs(point) > np.abs(comma)).any()
        self._mark = self._mark or self.options.decimal or (None if grouped else self.grid.decimal)
        return self._mark


def mask(flags: Any) -> Mask:
    """Convert an Arrow boolean array to a NumPy mask."""
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def _numeric_dates(cells: Any) -> list[str]:
    distinct = cells.unique()
    numeric = pc.match_substring_regex(distinct, r"^'?[0-9]{1,2}[^0-9A-Za-z]+[0-9]{1,2}[^0-9A-Za-z]+[0-9]{2}")
    return list(distinct.filter(numeric).to_pylist())
