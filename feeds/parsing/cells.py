"""Reading a grid's columns as text, words, numbers and dates, and gathering what is wrong with them."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from riskengine.feeds import limits
from riskengine.feeds.errors import SHOWN, FeedError, located, quoted
from riskengine.feeds.formats.grid import NO_VALUE, Grid, cell_text
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import dates, numbers
from riskengine.feeds.parsing.headings import Found, key
from riskengine.feeds.table import TEXT

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Days = NDArray[np.datetime64]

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


class Cells:
    """The columns that a layout found in a grid. Each distinct cell is parsed once.

    A column that the file lacks reads as all missing. Problems are gathered, to be listed at once.
    """

    def __init__(self, grid: Grid, found: Found, options: ReadOptions) -> None:
        self.grid, self.found, self.options = grid, found, options
        self.columns = list(grid.columns)
        self.lines = grid.lines
        self.notes = list(grid.notes)
        self.blank_days: dict[str, list[str]] = {}
        self.blanks: tuple[str, ...] = BLANKS
        self.usual_order: str | None = None
        self._problems: list[tuple[int, str]] = []
        self._unlisted = 0
        self._mark: str | None = None

    def __contains__(self, column: str) -> bool:
        return column in self.found

    def heading(self, column: str) -> str:
        """A column's heading as the file spells it."""
        return self.grid.headings[self.found[column][0]] if column in self else column

    def note(self, text: str) -> None:
        """Tell the user, once, of something that does not stop the file being read."""
        if text not in self.notes:
            self.notes.append(text)

    def problem(self, cause: str, line: int | None = None) -> None:
        """Record a problem on a line, by default that of the headings."""
        self._problems.append((line or self.grid.heading_line, cause))

    def reject(self, rows: Mask, cause: str | Callable[[int], str], lines: Any = None) -> None:
        """Record a problem on each of some rows. ``cause`` may be a function of the row's position."""
        places = np.flatnonzero(rows)
        lines = self.lines if lines is None else np.asarray(lines)
        for place in places[:SHOWN]:
            self.problem(cause if isinstance(cause, str) else cause(place), int(lines[place]))
        self._unlisted += max(len(places) - SHOWN, 0)

    def reject_cells(self, column: str, rows: Mask, cause: str) -> None:
        """Record a problem on each of some cells, quoting the cell."""
        if rows.any():
            cells = self.raw(column)
            self.reject(rows, lambda row: f"{self.heading(column)} {quoted(cells[row].as_py())} {cause}")

    def check(self) -> None:
        """Raise all the problems recorded so far, in the order of their lines."""
        if self._problems:
            problems = sorted(dict.fromkeys(self._problems), key=lambda problem: problem[0])
            raise FeedError([located(self.grid.name, *problem) for problem in problems], self._unlisted)

    def keep(self, rows: Mask) -> None:
        """Go on with only some rows."""
        if not rows.all():
            self.columns = [column.filter(rows) for column in self.columns]
            self.lines = self.lines[rows]

    def trimmed(self, place: int) -> Any:
        """The cells at a place, as an Arrow array without padding or nulls."""
        return pc.utf8_trim(pc.fill_null(self.columns[place], ""), _PADDING)

    def raw(self, column: str) -> Any:
        """A column's trimmed cells."""
        if column not in self:
            return pa.repeat("", len(self.lines))
        first, *others = (self.trimmed(place) for place in self.found[column])
        if not all(first.equals(other) for other in others):
            self.problem(f"two columns are headed {quoted(self.heading(column))}; remove or rename one")
        return first

    def rewrite(self, column: str, pattern: str, value: Callable[..., float]) -> None:
        """Replace each cell that is spelt as a pattern with the number that its groups give."""
        if self.matches(column, f"^(?:{pattern})$").any():
            cells = self.raw(column).to_pylist()
            matches = (re.fullmatch(pattern, cell, re.IGNORECASE) for cell in cells)
            texts = [cell_text(value(*m.groups())) if m else c for m, c in zip(matches, cells, strict=True)]
            self.found[column] = self.found[column][:1]
            self.columns[self.found[column][0]] = pa.array(texts, pa.string())

    def matches(self, column: str, pattern: str) -> Mask:
        """Which cells hold a regular expression, in any case."""
        return mask(pc.match_substring_regex(self.raw(column), pattern, ignore_case=True))

    def blank(self, column: str) -> Mask:
        """Which cells are empty, or hold a mark such as N/A."""
        return mask(pc.is_in(pc.utf8_lower(self.raw(column)), pa.array(self.blanks)))

    def text(self, column: str) -> "pd.Series[str]":
        """The user's own text. Only an empty cell is missing: a book may be called NA."""
        cells = self.raw(column)
        too_long = mask(pc.greater(pc.utf8_length(cells), limits.LABEL))
        self.reject_cells(column, too_long, f"is over the limit on length, which is {limits.LABEL} characters")
        self.reject_cells(column, mask(pc.equal(cells, NO_VALUE)), "is not text")
        return pd.Series(pc.if_else(pc.equal(cells, ""), None, cells), dtype=TEXT)

    def mapped(self, column: str, convert: Callable[[str], str | None]) -> "pd.Series[str]":
        """Text, converted cell by cell."""
        encoded = self.raw(column).dictionary_encode()
        values = [convert(cell) if cell else None for cell in encoded.dictionary.to_pylist()]
        return pd.Series(pa.array(values, pa.string()).take(encoded.indices), dtype=TEXT)

    def words(self, column: str, allowed: Mapping[str, str]) -> "pd.Series[str]":
        """One of some words, each given with the keys of its other spellings."""
        spellings = {other: word for word, others in allowed.items() for other in (key(word), *others.split())}
        words = self.mapped(column, lambda cell: None if re.match("-[0-9]", cell) else spellings.get(key(cell)))
        if column in self and words.hasnans:
            wrong = words.isna().to_numpy() & ~self.blank(column)
            self.reject_cells(column, wrong, f"is not one of {', '.join(allowed)}")
        return words

    def flags(self, column: str) -> "pd.Series[bool]":
        """Yes, no or missing."""
        words = self.words(column, _FLAGS)
        return (words == "true").astype("boolean").mask(words.isna())

    def numbers(self, column: str, *, percent: float | None = None) -> Floats:
        """Numbers. Those with a percent sign are multiplied by ``percent``, and refused without it."""
        if column not in self:
            return np.full(len(self.lines), np.nan)
        encoded = self.raw(column).dictionary_encode()
        cells, codes = encoded.dictionary, encoded.indices.to_numpy()
        point, comma = numbers.plain_readings(cells)
        filled = np.ones(len(cells), dtype=bool)
        ornate = np.flatnonzero(np.isnan(point) & np.isnan(comma))
        for place, cell in zip(ornate, cells.take(ornate).to_pylist(), strict=True):
            filled[place] = cell.lower() not in self.blanks
            scale = 1.0 if "%" not in cell else percent or np.nan
            point[place], comma[place] = (scale * value for value in numbers.readings(cell))
        mark = self._decimal_mark(point, comma)
        if mark is None:
            unclear = (np.isfinite(point) & (point != comma))[codes]
            first = unclear & (np.cumsum(unclear) == 1)
            self.reject_cells(column, first, "may have decimals or thousands; pass --decimal . or --decimal ,")
        values, others = (comma, point) if mark == "," else (point, comma)
        wrong = filled & np.isnan(values)
        self.reject_cells(column, (wrong & np.isnan(others))[codes], "is not a number")
        other_mark = f"does not fit the decimal mark {mark!r} of the file's other numbers"
        self.reject_cells(column, (wrong & ~np.isnan(others))[codes], other_mark)
        too_large = np.abs(values) > limits.NUMBER
        self.reject_cells(column, too_large[codes], f"is over the limit on numbers, which is {limits.NUMBER:g}")
        return np.asarray(np.where(too_large, np.nan, values)[codes] + 0.0)

    def positive(self, column: str, *, or_zero: bool = False, percent: float | None = None) -> Floats:
        """Numbers above zero."""
        values = self.numbers(column, percent=percent)
        self.reject_cells(column, values < 0, "is negative")
        if not or_zero:
            self.reject_cells(column, values == 0, "must be above zero")
        return values

    def dates(self, column: str) -> Days:
        """Calendar dates."""
        encoded = self.raw(column).dictionary_encode()
        cells, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        order = self.date_order(column)
        days = np.array([dates.parse_date(cell, order) for cell in cells], dtype="datetime64[D]")
        if np.isnat(days).any():
            self.reject_cells(column, np.isnat(days)[codes] & ~self.blank(column), "is not a date")
        for cell, day in zip(cells[:1], days, strict=False):
            short = (match := dates.NUMERIC.fullmatch(cell)) and len(match[4]) == 2 and order == "dmy"
            if short or dates.SERIAL.fullmatch(cell):
                self.note(f"{self.heading(column)} {quoted(cell)} is read as {day}, and the others likewise")
        return np.asarray(days[codes])

    def date_order(self, column: str) -> str:
        """Whether day or month comes first, as this column or any other date in the file shows."""
        cells = _numeric_dates(self.raw(column))
        if not cells:
            return "mdy"
        everywhere = (cell for place in range(len(self.columns)) for cell in _numeric_dates(self.trimmed(place)))
        shown = {dates.order_shown(cell): cell for cell in everywhere}
        proven = [order for order in ("dmy", "mdy") if order in shown]
        given = self.options.date_order
        unclear = next((cell for cell in cells if dates.order_shown(cell) == "either"), None)
        if len(proven) == 1:
            if given not in (None, proven[0]):
                self.note(f"--date-order {given} is set aside, since the file has {quoted(shown[proven[0]])}")
            return proven[0]
        if proven and not given:
            self.problem(
                f"the file has both {quoted(shown['dmy'])} and {quoted(shown['mdy'])}, so its dates are in "
                "no one order; --date-order dmy or --date-order mdy lists those to correct"
            )
            self.check()
        if given or unclear is None:
            return given or "mdy"
        if self.usual_order:
            self.note(f"dates such as {quoted(unclear)} are read month first, as this layout has them")
            return self.usual_order
        first = mask(pc.equal(self.raw(column), unclear))
        cause = "may have the day or the month first; pass --date-order dmy or --date-order mdy"
        self.reject_cells(column, first & (np.cumsum(first) == 1), cause)
        self.check()
        return "mdy"

    def _decimal_mark(self, point: Floats, comma: Floats) -> str | None:
        """The file's mark: as its numbers show, else as the user says, else as its format implies."""
        points, commas = np.isfinite(point), np.isfinite(comma)
        if self._mark is None and (points != commas).any():
            self._mark = "." if points.sum() >= commas.sum() else ","
        if self._mark or not (points & (point != comma)).any():
            return self._mark or "."
        labels = {place for column in _LABELS for place in self.found.get(column, ())}
        places = set(range(len(self.columns))) - labels
        heads = (self.trimmed(place)[:200].unique().to_pylist() for place in places)
        shown = {numbers.mark_shown(cell) for cells in heads for cell in cells} - {None}
        if len(shown) == 1:
            self._mark = shown.pop()
        # A comma between thousands makes the smaller number under the other mark; no format implies that.
        grouped = (np.abs(point) > np.abs(comma)).any()
        self._mark = self._mark or self.options.decimal or (None if grouped else self.grid.decimal)
        return self._mark


def mask(flags: Any) -> Mask:
    """An Arrow array of flags as a NumPy one."""
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


def _numeric_dates(cells: Any) -> list[str]:
    distinct = cells.unique()
    numeric = pc.match_substring_regex(distinct, r"^'?[0-9]{1,2}[^0-9A-Za-z]+[0-9]{1,2}[^0-9A-Za-z]+[0-9]{2}")
    return list(distinct.filter(numeric).to_pylist())
