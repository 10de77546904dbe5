"""A table of plain values, which every output is made from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Rows:
    """Numbers, text, flags and None. Dates are ISO text. ``notes`` are for the reader, and are not data."""

    columns: list[str]
    rows: list[tuple[Any, ...]]
    notes: list[str] = field(default_factory=list)
    complete: bool = True
    """False for an export that lacks something, which its notes name."""

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", notes: Sequence[str] = ()) -> "Rows":
        """From a DataFrame, whose missing values and empty texts become None."""
        columns = []
        for _, column in frame.items():
            if column.dtype.kind == "M":
                column = column.dt.strftime("%Y-%m-%dT%H:%M:%SZ" if column.dt.tz else "%Y-%m-%d")
            cells = column.astype(object).where(column.notna(), None).tolist()
            columns.append([None if cell == "" else cell for cell in cells])
        return cls([str(name) for name in frame.columns], list(zip(*columns, strict=True)), list(notes))

    def column(self, name: str) -> list[Any]:
        """One column's values."""
        at = self.columns.index(name)
        return [row[at] for row in self.rows]

    def records(self) -> list[dict[str, Any]]:
        """A mapping for each row."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def only(self, names: Sequence[str]) -> "Rows":
        """Those columns, in that order."""
        places = [self.columns.index(name) for name in names]
        return replace(self, columns=list(names), rows=[tuple(row[at] for at in places) for row in self.rows])

    def without(self, *names: str) -> "Rows":
        """All but those columns."""
        kept = [name for name in self.columns if name not in names]
        return self if kept == self.columns else self.only(kept)
