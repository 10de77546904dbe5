"""What the report says, as plain values. The page and the workbook are both made from it."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from riskengine.eod.stored_day import StoredDay
from riskengine.reports.workbook import Sheet, frame_sheet, split_sheet, table_sheet
from riskengine.schema.report import ABOUT
from riskengine.schema.table import Record, Table, TableSchema


@dataclass(frozen=True)
class ReportTable:
    """One of the report's tables."""

    schema: TableSchema
    records: list[Record]
    """The rows that the page shows, which on a large desk are only the largest."""
    totals: list[Record] = field(default_factory=list)
    """A total for each currency, which counts the rows that are left out too."""
    left_out: str = ""
    """A sentence on the rows that are left out, with the command that gives them all in backquotes."""
    all_rows: list[Record] | pd.DataFrame | None = None
    """Every row, for the workbook, if ``records`` may be fewer."""

    def sheet(self) -> Sheet:
        """Return every row without the totals, so that a spreadsheet can filter and sum them."""
        if isinstance(self.all_rows, pd.DataFrame):
            return frame_sheet(self.schema, self.all_rows)
        return table_sheet(Table.from_records(self.schema, self.records if self.all_rows is None else self.all_rows))


def left_out_note(day: StoredDay, shown: int, count: int, what: str, command: str) -> str:
    """Say how many rows a table leaves out and which command gives them, or return empty text if it shows all."""
    if shown >= count:
        return ""
    known = f" --as-known-at {day.known.isoformat()}" if day.known else ""
    export = f"riskengine {command} --date {day.date}{known} -o {command.split()[0]}.csv"
    return f"{count - shown:,} of {count:,} {what} are left out. `{export}` gives them all."


@dataclass(frozen=True)
class SmileView:
    """One expiry's fitted volatilities and its quotes, in vol points."""

    expiry: dt.date
    forward: float
    curve: Sequence[tuple[float, float]]
    """Points of the fit, each a strike and a volatility."""
    quotes: Sequence[tuple[float, float, float]]
    """Each quote's strike, bid and ask."""
    in_spread: tuple[int, int]
    """How many quotes the fit prices between bid and ask, and how many there are."""


@dataclass(frozen=True)
class SurfaceView:
    """The surface that priced an underlying. On a stale day its date is an earlier one."""

    underlying: str
    date: dt.date
    terms: Sequence[tuple[float, float, float]]
    """For each expiry, the months to it, its at-the-money volatility and variance strike."""
    smiles: Sequence[SmileView]


@dataclass(frozen=True)
class BookView:
    """One of the books that get charts, in one currency."""

    figures: Record
    stress: list[Record]
    realized: list[Record]
    """Its realized volatility and strike day by day, on the underlying where it has the most vega."""


@dataclass(frozen=True)
class Report:
    """One day's report. ``date`` is None on a desk that has processed no day."""

    desk: str
    date: dt.date | None
    known: dt.datetime | None
    simulated: bool
    tables: dict[str, ReportTable]
    """The tables, keyed by the name of their sheet in the workbook."""
    books: Sequence[BookView] = ()
    surfaces: Sequence[SurfaceView] = ()

    def sheets(self) -> dict[str, Sheet]:
        """Return the workbook's sheets by name: a cover sheet, and then each table, split if it is too long for one."""
        about = [("desk", self.desk), ("date", str(self.date or "no day has been processed"))]
        if self.known:
            about.append(("as known at", f"{self.known} UTC"))
        if self.simulated:
            about.append(("data", "SIMULATED"))
        sheets = {ABOUT.name: table_sheet(Table(ABOUT, list(about)))}
        for name, table in self.tables.items():
            sheets |= split_sheet(name, table.sheet())
        return sheets
