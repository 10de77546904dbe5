"""What the morning report says, as plain values. The page and the workbook are both made from it."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from riskengine.reports.rows import Rows

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]


def grouped(records: Iterable[Record], *keys: str) -> dict[tuple[str, ...], list[Record]]:
    """The records by their values in those columns, in the order in which they come."""
    groups: dict[tuple[str, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[key] for key in keys), []).append(record)
    return groups


@dataclass(frozen=True)
class Excerpt:
    """Rows, perhaps only the largest. ``totals`` has one for each currency, and counts those left out too."""

    columns: list[str]
    records: list[Record]
    totals: list[Record] = field(default_factory=list)
    left_out: str = ""
    """A sentence on what is not shown, with the command that gives it all in backquotes."""
    whole: "pd.DataFrame | None" = None
    """Every row of a table that grows with the trades."""

    def as_rows(self) -> Rows:
        """The rows without the totals, so that a spreadsheet can filter and sum them."""
        return Rows(self.columns, [tuple(map(record.get, self.columns)) for record in self.records])


@dataclass(frozen=True)
class SmileView:
    """One expiry's fitted volatilities and its quotes, in vol points."""

    expiry: dt.date
    forward: float
    curve: Sequence[tuple[float, float]]
    """Strike and volatility."""
    quotes: Sequence[tuple[float, float, float]]
    """Strike, bid and ask."""
    in_spread: tuple[int, int]
    """How many quotes the fit prices between bid and ask, and how many there are."""


@dataclass(frozen=True)
class SurfaceView:
    """The surface that priced an underlying. On a stale day its date is an earlier one."""

    underlying: str
    date: dt.date
    terms: Sequence[tuple[float, float, float]]
    """Months to expiry, at-the-money volatility and variance strike."""
    smiles: Sequence[SmileView]


@dataclass(frozen=True)
class BookView:
    """One of the books that get charts, in one currency."""

    figures: Record
    stress: list[Record]
    realized: list[Record]
    """Day by day, on the book's largest underlying."""


@dataclass(frozen=True)
class Morning:
    """One day's report. ``date`` is None on a desk that has processed no day."""

    desk: str
    date: dt.date | None
    known: dt.datetime | None
    simulated: bool
    tables: dict[str, Excerpt]
    """By the name of their sheet in the workbook."""
    books: Sequence[BookView] = ()
    surfaces: Sequence[SurfaceView] = ()
    uncut: dict[str, Excerpt] = field(default_factory=dict)
    """Every row of the other tables that the page cuts short."""

    def sheets(self, most_rows: int) -> dict[str, "Rows | pd.DataFrame"]:
        """The workbook: a first sheet that says what it is, and then each table whole, on as many as it needs."""
        about = [("desk", self.desk), ("date", str(self.date or "no day has been processed"))]
        if self.known:
            about.append(("as known at", f"{self.known} UTC"))
        if self.simulated:
            about.append(("data", "SIMULATED"))
        sheets: dict[str, Rows | pd.DataFrame] = {"about": Rows(["item", "note"], list(about))}
        for name, table in (self.tables | self.uncut).items():
            rows = table.as_rows()
            for part, at in enumerate(
                range(0, len(rows.rows if table.whole is None else table.whole) or 1, most_rows), 1
            ):
                own = slice(at, at + most_rows)
                sheet = Rows(rows.columns, rows.rows[own]) if table.whole is None else table.whole.iloc[own]
                sheets[f"{name}_{part}" if at else name] = sheet
        return sheets
