"""A query's rows, searched, sorted and cut to a page. The database does it for the views that grow with the trades."""

from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, Subquery, Text, case, cast, false, func, or_, select

from riskengine.analysis.queries import TEXT_COLUMNS, answer, named, with_own_terms
from riskengine.commands.requests import Listing, Question
from riskengine.db import queries
from riskengine.eod.stored_day import one_day
from riskengine.errors import BadArgument
from riskengine.reports.contents.reader import DayReader, summed, sums
from riskengine.reports.morning import Record, grouped
from riskengine.reports.rows import Rows
from riskengine.workspace.workspace import Workspace

_LARGE = (
    "positions",
    "marks",
    "marks_by_method",
    "realized",
    "risk",
    "pnl",
    "pnl_by_greek",
    "cashflows",
    "stress",
    "tickets",
)
_DOUBTFUL = ("unpriced", "stale")


@dataclass(frozen=True)
class Page:
    """``count`` and ``totals``, which has a row for each currency, are of every row that the search finds."""

    rows: Rows
    count: int
    totals: list[Record]


def listed(workspace: Workspace, question: Question, listing: Listing) -> Page:
    """One page of a query of the catalogue."""
    selection, variant = named(workspace, question.selection), question.variant
    is_plain = question.options == variant.when and not (selection.first or selection.last or selection.known)
    if variant.view in _LARGE and is_plain:
        with workspace.reading() as connection:
            if queries.processed_days(connection):
                day, _, notes = one_day(connection, selection)
                view = DayReader(connection, day, None).today(variant.view)
                if listing.sort and listing.sort not in view.c:
                    # A family's own term is no column of the view.
                    return paged(answer(workspace, question), listing, [])
                wanted = [view.c[key] == value for key in ("book", "underlying") if (value := getattr(selection, key))]
                totalled = [name for name in variant.table.totals.split() if name in view.c]
                page = _from_database(connection, view, wanted, listing, totalled)
                rows = with_own_terms(page.rows) if variant.view == "positions" else page.rows.without("place")
                return replace(page, rows=replace(rows, notes=notes))
    return paged(answer(workspace, question), listing, variant.table.totals.split())


def paged(rows: Rows, listing: Listing, totalled: list[str]) -> Page:
    """One page of rows that are in memory."""
    found, search = rows.rows, listing.search.lower()
    if search:
        texts = [at for at, name in enumerate(rows.columns) if name in TEXT_COLUMNS]
        found = [row for row in found if any(search in (row[at] or "").lower() for at in texts)]
    if listing.sort:
        if listing.sort not in rows.columns:
            raise BadArgument("sort", f"there is no column {listing.sort!r}")
        at = rows.columns.index(listing.sort)
        stated = sorted((row for row in found if row[at] is not None), key=lambda row: row[at], reverse=listing.down)
        found = stated + [row for row in found if row[at] is None]
    totals, totalled = [], [name for name in totalled if name in rows.columns]
    if totalled and "currency" in rows.columns and len(set(rows.column("date"))) == 1:
        for (currency,), records in grouped(Rows(rows.columns, found).records(), "currency").items():
            whole = all(each.get("complete", True) and each[totalled[0]] is not None for each in records)
            totals.append(summed(records, totalled) | {"currency": currency, "complete": whole})
    return Page(replace(rows, rows=found[listing.first :][: listing.size]), len(found), totals)


def _from_database(
    connection: Connection, view: Subquery, wanted: list[ColumnElement[bool]], listing: Listing, totalled: list[str]
) -> Page:
    if listing.search:
        texts = [cast(column, Text) for column in view.c if column.name in TEXT_COLUMNS]
        wanted = [*wanted, or_(*(column.icontains(listing.search, autoescape=True) for column in texts))]
    order: list[Any] = [
        view.c[name] for name in ("due_date", "book", "trade_id", "place", "underlying") if name in view.c
    ]
    order += [view.c[name] for name in ("method", "kind", "scenario", "spot_gap", "vol_shift") if name in view.c]
    if listing.sort:
        column = view.c[listing.sort]
        order.insert(0, (column.desc() if listing.down else column.asc()).nulls_last())
    query = select(view).where(*wanted).order_by(*order).offset(listing.first).limit(listing.size)
    rows = Rows(*queries.fetch(connection, query))
    if not totalled:
        return Page(rows, connection.scalar(select(func.count()).select_from(view).where(*wanted)) or 0, [])
    doubtful = view.c[totalled[0]].is_(None) | (view.c.status.in_(_DOUBTFUL) if "status" in view.c else false())
    counts = func.count().label("count"), (func.sum(case((doubtful, 1), else_=0)) == 0).label("complete")
    by_currency = select(view.c.currency, *counts, *sums(view, totalled)).where(*wanted).group_by(view.c.currency)
    totals = Rows(*queries.fetch(connection, by_currency)).records()
    return Page(rows, sum(each["count"] for each in totals), totals)
