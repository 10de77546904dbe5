"""One page of a query's rows, searched and sorted. The database does that for the views that grow with the trades."""

from dataclasses import dataclass, replace

from riskengine.analysis.queries import reader_notes, row_filter, with_own_terms
from riskengine.db.store import Store
from riskengine.errors import BadArgument
from riskengine.ledger.sign_offs import corrections_since_signing
from riskengine.schema import books, cash, tickets, trades
from riskengine.schema.column import ColumnType
from riskengine.schema.table import Record, Table, TableSchema, totals_by_currency
from riskengine.workspace.selection import Selection, selected_days

_LARGE_VIEWS = (
    trades.POSITIONS,
    trades.MARKS,
    trades.MARKS_BY_METHOD,
    trades.REALIZED,
    trades.RISK,
    trades.PNL,
    trades.PNL_BY_GREEK,
    cash.CASHFLOWS,
    books.STRESS,
    tickets.TICKETS,
)


@dataclass(frozen=True)
class Paging:
    """Which rows to show: the text to look for, the column to sort by, and the page. With no ``size`` it is all."""

    search: str = ""
    sort: str = ""
    down: bool = False
    page: int = 1
    size: int | None = None

    @property
    def offset(self) -> int:
        """The number of rows before the page."""
        return (self.page - 1) * (self.size or 0)


@dataclass(frozen=True)
class Page:
    """One page of rows. The count and the totals, one for each currency, are of all the rows that the search finds."""

    table: Table
    count: int
    totals: list[Record]


def page_of_view(store: Store, schema: TableSchema, selection: Selection, paging: Paging) -> Page | None:
    """Read one page of a large view on one day, or return None if the query must be answered in full instead."""
    is_one_day = not (selection.first or selection.last or selection.known) and store.days.latest() is not None
    if schema not in _LARGE_VIEWS or not is_one_day or (paging.sort and paging.sort not in schema):
        return None
    (day,) = selected_days(store, selection)
    if schema == trades.POSITIONS and corrections_since_signing(store, day):
        return None
    rows = replace(row_filter(schema, selection, day.date, day.date), search=paging.search)
    table = store.views.page(schema, rows, paging.sort, paging.down, paging.offset, paging.size)
    summed = schema.display.totals.split()
    totals = store.views.sums(schema, rows, ["currency" if summed else "date"], summed)
    count = sum(total["count"] for total in totals)
    table = replace(
        table, notes=reader_notes(store, schema, selection, [day], is_empty=not count and not paging.search)
    )
    return Page(with_own_terms(table) if schema == trades.POSITIONS else table, count, totals if summed else [])


def page_of_table(table: Table, paging: Paging) -> Page:
    """Cut one page from rows that are in memory."""
    schema, found, search = table.schema, table.rows, paging.search.lower()
    if search:
        texts = [index for index, column in enumerate(schema.columns) if column.type == ColumnType.TEXT]
        found = [row for row in found if any(search in (row[index] or "").lower() for index in texts)]
    if paging.sort:
        if paging.sort not in schema:
            raise BadArgument("sort", f"there is no column {paging.sort!r}")
        index = schema.names.index(paging.sort)
        # Text sorts after numbers in a column that has both.
        given = sorted(
            (row for row in found if row[index] is not None),
            key=lambda row: (isinstance(row[index], str), row[index]),
            reverse=paging.down,
        )
        found = given + [row for row in found if row[index] is None]
    return Page(
        replace(table, rows=found[paging.offset :][: paging.size]),
        len(found),
        totals_by_currency(replace(table, rows=found)),
    )
