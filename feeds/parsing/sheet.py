"""The steps that all layouts share: dropping non-data rows, requiring columns, applying options and finding repeats."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskengine.feeds.errors import quote_text
from riskengine.feeds.parsing import file_names
from riskengine.feeds.parsing.cells import CellReader, Dates, Mask, mask
from riskengine.feeds.parsing.headings import key
from riskengine.feeds.parsing.symbols import plain_symbol, underlying_name
from riskengine.feeds.table import TEXT, InputTable, typed_frame

_FLAG_FOR = {"underlying": "--underlying", "date": "--date", "book": "--book"}
_REMARK_HEADINGS = ("comment", "comments", "note", "notes", "remarks")
_COMMENT, _RULE, _RULE_CELL = r"^#( |$)", r"^[-=:`]{3,}$", re.compile(r"[-=:`]+")
_SYMBOL = re.compile(r"[\w^$.][\w ^$.&/:=+()@!-]{0,39}")
_UNIT = re.compile(
    r"(?i)[(\[]?([-$€£¥]|usd|eur|gbp|jpy|chf|inr|(vol |index )?(points|pts)|days|date|text|units?|lots|contracts|shares"
    r"|c/p|[ymd]{2,4}[-/.][ymd]{2,4}[-/.][ymd]{2,4})[)\]]?"
)
_SUM = re.compile(r"\W*[0-9][0-9 ,]*\.?[0-9 ,]*\W*")
_FOOTER = re.compile(r"(?i)(grand )?totals?:?|(\W*[^\W\d]\S*|[0-9]+|\([0-9]+) .*[^\W\d]{3}.*|\W*end\W*")


def is_units_row(cells: Sequence[str]) -> bool:
    """Return whether a row holds only units. A unit that would scale the numbers, such as thousands, does not count."""
    return any(cells) and all(not cell or _UNIT.fullmatch(cell) for cell in cells)


class InputSheet(CellReader):
    """The cells of one file or worksheet, with the steps that all layouts take to turn them into an ``InputTable``."""

    def has_headings(self, *columns: str) -> bool:
        """Return whether the file has all the given headings, ignoring case and spacing."""
        return {key(column) for column in columns} <= {key(heading) for heading in self.grid.headings}

    def tidy(self, optional: Collection[str] = ()) -> None:
        """Drop empty rows, comments, repeated headings and footers. Raise ``FeedError`` if a row has the wrong length.

        A row may stop before ``optional`` columns. Any other short or long row probably has shifted cells.
        """
        first = self.cells_at(next(index for index, text in enumerate(self.grid.headings) if text))
        skipped = mask(pc.match_substring_regex(first, _COMMENT))
        if skipped.any():
            self.note(f"comments are left out: {skipped.sum():,}, from line {self.lines[skipped][0]}")
        for row in np.flatnonzero(mask(pc.match_substring_regex(first, _RULE))):
            skipped[row] = all(_RULE_CELL.fullmatch(cell) for cell in self._row(int(row)))
        headings = {text for text in self.grid.headings if text}
        empty = mask(pc.equal(first, ""))
        for row in np.flatnonzero(mask(pc.equal(first, next(filter(None, self.grid.headings))))):
            skipped[row] = set(self._row(int(row))) == headings
            if skipped[row]:
                self.note("rows that repeat the headings are left out")
        for index in range(len(self.columns)):
            if empty.any():
                empty &= mask(pc.equal(self.cells_at(index), ""))
        skipped |= empty
        if len(skipped) > 1 and not skipped[0] and is_units_row(self._row(0)):
            skipped[0] = True
            self.note(f"line {self.lines[0]} is taken for a row of units, and left out")
        for row in np.flatnonzero(~skipped)[:0:-1][:10]:
            cells = self._row(row)
            total = "total" in cells[0].lower() and all(_SUM.fullmatch(cell) for cell in cells[1:])
            if not ((len(cells) == 1 or total) and _FOOTER.fullmatch(cells[0][:200])):
                break
            skipped[row] = True
            self.note(f"line {self.lines[row]}, {quote_text(cells[0])}, is taken for a footer, and left out")
        self.keep(~skipped)
        self._check_lengths(optional)

    def take_from_name(self, *columns: str) -> None:
        """Take the date or the underlying from the file's name, if no column and no option gives it."""
        days = file_names.dates_in(self.grid.name, self.options)
        underlying = file_names.underlying_in(self.grid.name, self.options)
        from_name = {"date": days[0] if len(days) == 1 else None, "underlying": underlying}
        for column in columns:
            if from_name[column] and column not in self and not getattr(self.options, column):
                self.assume(column, from_name[column], "the file's name")

    def assume(self, option: str, value: Any, source: str) -> None:
        """Set a read option, such as ``date``, to an inferred value, and add a note that says where it came from."""
        self.options = replace(self.options, **{option: value})
        self.note(f"the {option}, {value}, is taken from {source}")

    def add(self, column: str, text: str) -> None:
        """Add a column that has the same text on every row."""
        self.indices[column] = [len(self.columns)]
        self.columns.append(pa.repeat(text, len(self.lines)))
        self.grid = replace(self.grid, headings=[*self.grid.headings, *[""] * len(self.columns)][: len(self.columns)])

    def require(self, *columns: str) -> None:
        """Raise ``FeedError`` if the file lacks one of ``columns`` and no option, such as --date, stands in for it."""
        for column in columns:
            flag = _FLAG_FOR.get(column)
            if column in self or (flag and getattr(self.options, column)):
                continue
            remedy = f"pass {flag}, or" if flag else "add it, or"
            self.add_problem(f"there is no {column} column; {remedy} map a heading to it under [columns]")
        self.check()

    def require_values(self, *columns: str, rows: Mask | bool = True) -> None:
        """Record a problem for each blank cell in the given columns."""
        for column in columns:
            if column in self:
                self.reject(self.is_blank(column) & rows, f"{self.heading(column)} is missing")

    def underlying_name(self, text: str) -> str:
        """Return the desk's name for an underlying."""
        return underlying_name(text, self.options.aliases, self.options.instruments.spellings)

    def underlying_of_root(self, root: str) -> str:
        """Return the underlying of an option root. A final digit marks a contract adjusted for a corporate action."""
        name, stem = self.underlying_name(root), root[:-1]
        adjusted = name == root and root[-1:].isdigit() and stem.isalpha()
        return self.underlying_name(stem) if adjusted else name

    def symbols(self, column: str, convert: Callable[[str], str] = plain_symbol) -> "pd.Series[str]":
        """Return a column of tickers or option roots, and record a problem for each cell that cannot be one."""
        names = self.map_cells(column, convert)
        invalid = [name for name in names.dropna().unique() if not _SYMBOL.fullmatch(name)]
        self.reject_cells(column, names.isin(invalid).to_numpy(), "is not a symbol")
        return names

    def underlyings(self) -> "pd.Series[str]":
        """Return each row's underlying, from its cell or else from --underlying."""
        names = self.symbols("underlying", self.underlying_name)
        if self.options.underlying:
            return names.fillna(self.underlying_name(self.options.underlying))
        self.reject(names.isna().to_numpy(), "the underlying is missing; fill it in or pass --underlying")
        return names

    def days(self) -> Dates:
        """Return each row's date, from its cell or, in a file without dates, from --date."""
        if "date" not in self:
            return np.full(len(self.lines), np.datetime64(self.options.date, "D"))
        self.require_values("date")
        return self.dates("date")

    def currencies(self) -> "pd.Series[str]":
        """Return each row's currency code, from its cell or else from --currency."""
        codes = self.map_cells("currency", lambda cell: None if cell.lower() in self.blanks else cell.upper())
        if "currency" in self:
            wrong = ~self.matches("currency", "^[a-z]{3}$") & ~self.is_blank("currency")
            self.reject_cells("currency", wrong, "is not a three-letter code such as USD")
        given = self.options.currency
        if given and not re.fullmatch("[A-Za-z]{3}", given):
            self.add_problem(f"--currency {quote_text(given)} is not a three-letter code such as USD")
        return codes.fillna(given.upper()) if given else codes

    def frame(self, kind: str, values: Mapping[str, Any]) -> pd.DataFrame:
        """Raise any recorded problems, or else return the values as a frame with this kind of data's ``COLUMNS``."""
        self.check()
        return typed_frame(kind, {"line": self.lines, **values})

    def table(self, kind: str, layout: str, frame: pd.DataFrame, identity: list[str]) -> InputTable:
        """Return the finished table of market data. Rows that have the same ``identity`` columns must agree."""
        if frame.empty:
            self.add_problem("there are headings but no rows of data")
        self.check()
        frame = self.drop_repeats(self._select_rows(frame), identity)
        self.check()
        return InputTable(
            kind,
            layout,
            self.grid.name,
            frame.reset_index(drop=True),
            self.notes,
            given_columns=frozenset(self.indices),
            blank_days=self.blank_days,
        )

    def drop_repeats(self, frame: pd.DataFrame, identity: list[str]) -> pd.DataFrame:
        """Drop exact repeats, and record a problem where rows agree in the ``identity`` columns but not in the rest."""
        if not frame.duplicated(identity).any():
            return frame
        kept = frame.drop_duplicates([column for column in frame if column != "line"])
        if len(kept) < len(frame):
            self.note(f"rows that repeat an earlier one are left out: {len(frame) - len(kept):,}")
        earliest = kept.groupby(identity, dropna=False)["line"].transform("first").to_numpy()
        self.reject(
            kept.duplicated(identity).to_numpy(),
            lambda row: f"has the same {', '.join(identity)} as line {earliest[row]}, but other values",
            kept["line"],
        )
        return kept

    def _select_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that --underlying and --date select. Raise ``FeedError`` if there are none."""
        wanted: dict[str, Any] = {}
        if self.options.underlying and "underlying" in frame:
            wanted["underlying"] = self.underlying_name(self.options.underlying)
        if self.options.date:
            wanted["date"] = pd.Timestamp(self.options.date).normalize()
        for column, value in wanted.items():
            chosen = frame[column] == value
            asked = f"--{column} {value.date() if column == 'date' else value}"
            if not chosen.any():
                present = sorted(frame[column].drop_duplicates().astype(TEXT))
                summary = ", ".join(present) if len(present) <= 3 else f"{present[0]} to {present[-1]}"
                remedy = (
                    "; if they are the same underlying, add the name under [aliases]" if column == "underlying" else ""
                )
                self.add_problem(f"{asked} contradicts the file, which has {summary}{remedy}")
                self.check()
            if not chosen.all():
                self.note(f"{asked} selects {chosen.sum():,} of {len(frame):,} rows")
                frame = frame[chosen]
        return frame

    def _row(self, row: int) -> list[str]:
        """Return a row's non-empty cells."""
        cells = ((column[row].as_py() or "").strip() for column in self.columns)
        return [cell for cell in cells if cell] or [""]

    def _check_lengths(self, optional: Collection[str]) -> None:
        headings = self.grid.headings
        width = max(index for index, text in enumerate(headings) if text) + 1
        omissible = {index for column in optional for index in self.indices.get(column, ())}
        omissible |= {index for index, text in enumerate(headings) if not text or key(text) in _REMARK_HEADINGS}
        last_needed = max(set(range(width)) - omissible, default=0)
        self.reject(mask(self.columns[last_needed].is_null()), f"the row has fewer cells than the {width} headings")
        if (short := mask(self.columns[width - 1].is_null())).any():
            self.note(f"line {self.lines[short][0]} stops before the last column; what it lacks is read as blank")
        for index in range(width, len(self.columns)):
            self.reject(
                mask(pc.not_equal(self.cells_at(index), "")),
                f"the row has more cells than the {width} headings; quote cells that hold the separator",
            )
        self.check()
