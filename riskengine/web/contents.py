"""A day at a glance, one book, one market and the tickets. None of them reads a row for every trade."""

import datetime as dt
import math
from dataclasses import dataclass

from sqlalchemy import func, select

from riskengine.commands.requests import Listing
from riskengine.db import queries
from riskengine.db.models import results
from riskengine.eod.publishing.comparison import stored_table
from riskengine.eod.stages.currencies import DeskRisk, as_one_desk
from riskengine.eod.stages.limits import usage
from riskengine.eod.stored_day import stored_market
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.day_rates import published_rates
from riskengine.ledger.sign_offs import signed_through
from riskengine.reports.contents import details
from riskengine.reports.contents.books import Books
from riskengine.reports.contents.exceptions import exceptions
from riskengine.reports.contents.markets import markets, surface_view
from riskengine.reports.contents.reader import DayReader
from riskengine.reports.contents.sections import in_reporting_currency
from riskengine.reports.morning import BookView, Excerpt, Record, SurfaceView
from riskengine.reports.writing import is_simulated
from riskengine.settings import Limits
from riskengine.workspace.selection import Selection, chosen_days
from riskengine.workspace.workspace import Workspace


@dataclass(frozen=True)
class Heading:
    """What stands above every page. ``date`` is the day shown, and None on a desk that has processed none."""

    desk: str
    simulated: bool
    days: list[dt.date]
    date: dt.date | None
    outdated: bool
    signed: bool


def heading(workspace: Workspace, selection: Selection) -> Heading:
    """The desk and the state of the selected day."""
    with workspace.reading() as connection:
        days = queries.processed_days(connection)
        date = max(chosen_days(days, selection), default=None)
        state = (bool(date and days[date]), bool(date and date <= signed_through(connection)))
        return Heading(workspace.folder.resolve().name, is_simulated(workspace, connection), list(days), date, *state)


def glance(workspace: Workspace, date: dt.date) -> dict[str, Excerpt]:
    """The tables of the first page."""
    with workspace.reading() as connection:
        reader = DayReader(connection, date, None)
        books = Books(reader)
        return {
            "exceptions": exceptions(reader, (), outdated=False),
            "totals": books.totals(),
            "books": books.values(),
            "stress": books.stress(),
            "converted": in_reporting_currency(reader),
            "limits": _limits(reader, date),
            "hedges": details.hedges(reader),
            "ticket_totals": details.ticket_totals(reader),
        }


def book(workspace: Workspace, date: dt.date, name: str) -> list[BookView]:
    """A book in each of its currencies."""
    with workspace.reading() as connection:
        return Books(DayReader(connection, date, None)).named(name)


def market(workspace: Workspace, date: dt.date, symbol: str | None) -> tuple[Excerpt, SurfaceView | None]:
    """Every underlying's day, and the surface of one with all its smiles: by default the one with the most vega."""
    with workspace.reading() as connection:
        reader = DayReader(connection, date, None, whole=True)
        table = markets(reader)
        if not table.records:
            return table, None
        symbol = symbol or table.records[0]["underlying"]
        held = stored_market(connection, connection, date, reader.day_id, symbol, settings_on(connection, date), set())
        return table, surface_view(reader, held.history.symbol, held.surface) if held.calibrated else None


def ticket_packages(
    workspace: Workspace, date: dt.date, book: str | None, listing: Listing
) -> tuple[list[Record], int]:
    """The legs of a page of packages, and how many packages there are."""
    with workspace.reading() as connection:
        reader = DayReader(connection, date, None)
        view = reader.today("tickets")
        packages = select(view.c.package).where(*([view.c.book == book] if book else [])).group_by(view.c.package)
        in_order = packages.order_by(func.min(view.c.book), func.min(view.c.place))
        chosen = connection.scalars(in_order.offset(listing.first).limit(listing.size)).all()
        legs = reader.records(select(view).where(view.c.package.in_(chosen)).order_by(view.c.book, view.c.place))
        return legs, reader.count(packages.subquery())


def _limits(reader: DayReader, date: dt.date) -> Excerpt:
    """Each limit and what is used of it, the fullest first."""
    settings, records = settings_on(reader.connection, date), []
    policies = (settings.defaults, *settings.books.values())
    if settings.desk.limits != Limits() or any(each.limits != Limits() for each in policies):
        models = (results.BookDay, results.StressResult, results.TailRisk, results.DeskTailRisk)
        books, stress, tails, desk_tails = (stored_table(reader.connection, each, reader.day_id) for each in models)
        converted = stored_table(reader.connection, results.ConvertedTailRisk, reader.day_id).sort_values("place")
        rates = published_rates(reader.connection, date, None)
        desk, lacking = as_one_desk(DeskRisk(books, stress, desk_tails), converted, rates, settings)
        whole_desk = usage(*desk, ["currency"])
        if lacking:
            whole_desk = [dict.fromkeys(each, math.nan) | {"currency": each["currency"]} for each in whole_desk]
        for used in [*usage(books, stress, tails, ["book", "currency"]), *whole_desk]:
            limits = settings.policy(used["book"]).limits if "book" in used else settings.desk.limits
            for name in used.keys() & limits.model_dump(exclude_none=True).keys():
                limit, figure = getattr(limits, name), None if math.isnan(used[name]) else used[name]
                share = None if figure is None else abs(figure) / limit
                row = {"measure": name, "used": figure, "limit": limit, "share": share}
                records.append(row | {"book": used.get("book"), "currency": used["currency"]})
    records.sort(key=lambda each: (each["share"] is not None, -(each["share"] or 0), each["measure"]))
    return Excerpt(["book", "currency", "measure", "used", "limit", "share"], records)
