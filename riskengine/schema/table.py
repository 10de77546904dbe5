"""A table's schema, and the table of plain values that every output is made from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from riskengine.schema.column import Column
from riskengine.schema.common import INCOMPLETE

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]
"""One row, keyed by column name."""


@dataclass(frozen=True)
class Display:
    """How a table is shown to a person. Lists of columns are names separated by spaces."""

    main: str = ""
    """The columns that a terminal or a page shows. By default it shows them all."""
    totals: str = ""
    """The columns that are summed under the table, for each currency."""
    repeated: int = 1
    """How many leading columns a terminal repeats when the table is too wide and continues below."""
    footnote: str = "reason"
    """A column of long text that goes beneath the table."""
    by_underlying: bool = False
    """Whether a terminal prints a separate table for each underlying."""
    when_empty: str = "(no rows)"
    format: Literal["table", "csv", "text"] = "table"
    """What a terminal prints unless it is asked for another format."""


@dataclass(frozen=True)
class TableSchema:
    """A table's name, its columns in order, and how it is shown. Two schemas are equal if their names are."""

    name: str
    columns: tuple[Column, ...] = field(compare=False)
    display: Display = field(default=Display(), compare=False)
    key: str = field(default="", compare=False)
    """The columns, separated by spaces, that identify a row within one day. Rows are sorted by them."""

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @property
    def names(self) -> list[str]:
        """The names of the columns, in order."""
        return list(self._by_name)

    def __getitem__(self, name: str) -> Column:
        return self._by_name[name]

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def pick(self, names: str | Iterable[str]) -> tuple[Column, ...]:
        """Return the named columns, in the order given. Text is split at its spaces."""
        return tuple(self[name] for name in (names.split() if isinstance(names, str) else names))

    def with_columns(self, columns: Iterable[Column]) -> "TableSchema":
        """Return the schema with these columns in place of its own."""
        return replace(self, columns=tuple(columns))


def column_names(columns: Iterable[Column]) -> tuple[str, ...]:
    """Return the name of each column."""
    return tuple(column.name for column in columns)


@dataclass(frozen=True)
class Table:
    """Rows of plain values under a schema, with notes for the reader.

    A cell is a number, text, a flag or None. Dates and times are ISO text.
    """

    schema: TableSchema
    rows: list[tuple[Any, ...]]
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_records(
        cls, schema: TableSchema, records: Iterable[Mapping[str, Any]], notes: Iterable[str] = ()
    ) -> "Table":
        """Build a table from records. A column that a record lacks is None, and any other key is ignored."""
        names = schema.names
        return cls(schema, [tuple(map(record.get, names)) for record in records], list(notes))

    @classmethod
    def from_frame(cls, schema: TableSchema, frame: "pd.DataFrame", notes: Iterable[str] = ()) -> "Table":
        """Build a table from a DataFrame that has the schema's columns. Missing values and empty text become None."""
        columns = []
        for name in schema.names:
            column = frame[name]
            if column.dtype.kind == "M":
                column = column.dt.strftime("%Y-%m-%dT%H:%M:%SZ" if column.dt.tz else "%Y-%m-%d")
            cells = column.astype(object).where(column.notna(), None).tolist()
            columns.append([None if cell == "" else cell for cell in cells])
        return cls(schema, list(zip(*columns, strict=True)), list(notes))

    def column(self, name: str) -> list[Any]:
        """Return one column's values."""
        index = self.schema.names.index(name)
        return [row[index] for row in self.rows]

    def records(self) -> list[Record]:
        """Return each row as a dictionary."""
        names = self.schema.names
        return [dict(zip(names, row, strict=True)) for row in self.rows]

    def with_notes(self, *notes: str) -> "Table":
        """Return the table with these notes before its own."""
        return replace(self, notes=[*notes, *self.notes])


def group_records(records: Iterable[Record], *keys: str) -> dict[tuple[Any, ...], list[Record]]:
    """Group records by their values in the key columns, in the order of first appearance."""
    groups: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[key] for key in keys), []).append(record)
    return groups


def sum_records(records: Sequence[Record], names: Iterable[str]) -> Record:
    """Sum each named column over the records that have a value in it. A sum of no values is None, never zero."""
    known = {name: [value for record in records if (value := record.get(name)) is not None] for name in names}
    return {name: sum(values) if values else None for name, values in known.items()}


def totals_by_currency(table: Table) -> list[Record]:
    """Sum the columns that a table's display totals, with a record for each currency. Different days are not added.

    A total's ``complete`` is false if any of its rows is incomplete, unpriced or stale, or lacks the first figure.
    """
    schema = table.schema
    names = [name for name in schema.display.totals.split() if name in schema]
    if not names or ("date" in schema and len(set(table.column("date"))) > 1):
        return []
    totals = []
    for (currency,), rows in group_records(({"currency": None} | each for each in table.records()), "currency").items():
        is_complete = all(
            row.get("complete", True) and row.get("status") not in INCOMPLETE and row[names[0]] is not None
            for row in rows
        )
        totals.append(sum_records(rows, names) | {"currency": currency, "complete": is_complete})
    return totals


def csv_cell(value: Any) -> Any:
    """Return a value as CSV holds it. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if type(value) is str:
        return f"'{value}" if value.lstrip("'").startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return str(value).lower() if type(value) is bool else value
