"""The pages that only read."""

from dataclasses import replace
from typing import Any, Literal, get_args, get_origin

from flask import Blueprint, Response, request, send_file

from riskengine.analysis.paging import Page, Paging, page_of_table, page_of_view
from riskengine.commands import COMMANDS
from riskengine.commands.command import Command, Variant
from riskengine.errors import RiskEngineError
from riskengine.reports import page as report
from riskengine.reports.contents import details
from riskengine.reports.contents.books import BookFigures
from riskengine.reports.contents.exceptions import exceptions
from riskengine.reports.contents.markets import markets as market_table
from riskengine.reports.contents.markets import surface_view
from riskengine.reports.page_tables import package_row
from riskengine.reports.report import ReportTable
from riskengine.reports.text import format_value
from riskengine.schema.column import number
from riskengine.schema.common import FILLABLE
from riskengine.schema.table import Table, group_records
from riskengine.schema.tickets import ORDERS, TICKETS
from riskengine.web.context import context, execute, filled_fields, link, render, shown_date, shown_day, title_of
from riskengine.web.queries import TABLE_COMMANDS, TABS, find_command, given_arguments
from riskengine.web.tables import browser_values, download, linked_table, plain_table, requested_paging

routes = Blueprint("pages", __name__)

_BOOKS = "book complete currency trades pv pnl month_to_date since_inception vega worst_stress var"
_HEDGES = "book underlying policy risk_before risk_after stress_before stress_after cost tickets"
_ORDERS = "order_id books side quantity crossed instrument expiry strike limit_price cost"
_TICKETS_WITH_BALANCE = TICKETS.with_columns((*TICKETS.columns, number("left", "The quantity that is still to do.")))
_FILTERS = ("date", "start", "through", "book", "underlying", "as_known_at")
_MOST_LIMITS, _MOST_ORDERS, _MOST_TICKETS_TO_NET, _PACKAGES_ON_A_PAGE = 12, 8, 300, 20


@routes.get("/page.css")
def report_style() -> Response:
    """Send the report's own styles."""
    return send_file(report.TEMPLATES / "page.css")


@routes.get("/")
def today() -> str:
    """Show the day at a glance."""
    faults = [each for each in execute("status").records() if each["state"] != "ok"]
    faults += [{"check": "a correction", "state": "waiting", "detail": note} for note in execute("sign-offs").notes]
    heading = context().heading
    if heading.date is None:
        return render("empty.html", "Today", faults=faults)
    day = shown_day()
    figures, converted = BookFigures(day), details.reporting_currency(day)
    totals, books = figures.totals().records, figures.values()
    tickets = sum(each["tickets"] for each in details.ticket_totals(day).records if each["status"] in FILLABLE)
    orders = execute("orders", date=day.date).records() if 0 < tickets <= _MOST_TICKETS_TO_NET else []
    costliest = sorted(orders, key=lambda each: -each["cost"])[:_MOST_ORDERS]
    return render(
        "today.html",
        "Today",
        faults=faults if day.date == heading.days[-1] else [],
        # The heading of every page says if the day is out of date.
        exceptions=exceptions(day.store, replace(day.publication, outdated=False)).records,
        totals=[(total, report.incomplete_note(total)) for total in totals],
        books=linked_table(
            replace(books, totals=[]), [name for name in _BOOKS.split() if name != "currency" or len(totals) > 1]
        ),
        desks=[report.desk_panel(total, figures.stress()) for total in totals[:3]],
        converted=report.reporting_currency_table(converted) if converted.records else None,
        limits=details.limits(day).records[:_MOST_LIMITS],
        hedges=linked_table(details.hedges(day), _HEDGES.split()),
        left_out=books.left_out,
        tickets=tickets,
        order_count=len(orders),
        orders=linked_table(ReportTable(ORDERS, costliest), _ORDERS.split()),
    )


@routes.get("/tables/<name>")
def table(name: str) -> Response | str:
    """Show any query, to sort, search, page through and export."""
    command, ending = find_command(TABLE_COMMANDS, name), request.args.get("format")
    given = given_arguments(command, request.args)
    page = _page_of(command, given, requested_paging(None) if ending else requested_paging())
    if ending:
        return download(name, page.table, ending)
    chosen, kept = command.variant(command.parse(given)), filled_fields(request.args, "book", "underlying")
    tabs = [
        (
            title_of(each.table.name),
            link(request.path, **{k: v for k, v in kept.items() if each.takes(k)}, **each.when),
            each is chosen,
        )
        for each in command.variants
    ]
    values = browser_values(page, _ORDERS if chosen.table == ORDERS else "")
    fields = _filter_fields(command, chosen)
    return render(
        "table.html", title_of(name), name=name, help=command.help, tables=TABS, variants=tabs, filters=fields, **values
    )


def _page_of(command: Command, given: dict[str, Any], paging: Paging) -> Page:
    """Answer a query one page at a time in the database where that is possible, and otherwise in full."""
    arguments = command.parse(given)
    variant, selection = command.variant(arguments), command.handler_arguments(context(), arguments).get("selection")
    changed = {name for name, value in arguments.items() if value != command.options[name].default}
    is_plain_view = selection is not None and changed <= {*_FILTERS, *variant.when}
    page = page_of_view(context().store, variant.table, selection, paging) if selection and is_plain_view else None
    return page or page_of_table(command.execute(context(), given), paging)


def _filter_fields(command: Command, variant: Variant) -> dict[str, tuple[str, ...]]:
    """Return the options that a table's form offers, each with its choices if it has any."""
    # Tabs choose the variant, and the page's heading chooses the day.
    elsewhere = {"date", "start", "through", "as_known_at", *(name for each in command.variants for name in each.when)}
    return {
        option.name: get_args(option.plain_type) if get_origin(option.plain_type) is Literal else ()
        for option in command.offered(variant)
        if option.name not in elsewhere
    }


@routes.get("/book")
def book() -> Response | str:
    """Show a book's risk and charts, and its trades."""
    name = request.args.get("book", "")
    given = {"date": shown_date(), "book": name}
    if ending := request.args.get("format"):
        return download("marks", _page_of(COMMANDS["marks"], given, requested_paging(None)).table, ending)
    page = _page_of(COMMANDS["marks"], given, requested_paging())
    panels = [report.book_panel(each) for each in BookFigures(shown_day()).one_book(name)]
    columns = "trade_id product status realized_vol fair_strike pv model_reserve vega"
    return render("book.html", name, panels=panels, **browser_values(page, columns))


@routes.get("/trade")
def trade() -> str:
    """Show a trade's terms, how its mark was made, and its events."""
    trade_id, sections = request.args.get("trade_id", ""), {}
    events = execute("history", trade_id=trade_id)
    try:
        explanation = execute("explain", trade_id=trade_id, date=shown_date())
        sections, notes = group_records(explanation.records(), "section"), explanation.notes
    except RiskEngineError as error:
        notes = [str(error)]
    mark_first = sorted(sections.items(), key=lambda section: section[0] != ("mark",))
    lines = {key[0]: [(row["name"], format_value(row["value"], None)) for row in rows] for key, rows in mark_first}
    history = plain_table(events, ["recorded_at", "date", "event", "changes", "file", "line"])
    return render("trade.html", trade_id, sections=lines, history=history, notes=notes)


@routes.get("/markets")
def markets() -> str:
    """Show every underlying's day, and one's term structure and smiles: by default those of the one with most vega."""
    day, panels = shown_day(), []
    underlyings = market_table(day)
    if underlyings.records:
        market = day.market(request.args.get("underlying") or underlyings.records[0]["underlying"])
        if market.calibrated:
            panels = [
                report.surface_panel(
                    surface_view(day, market.history.symbol, market.surface, every_smile=True), day.date
                )
            ]
    assert isinstance(underlyings.all_rows, list)
    return render(
        "markets.html",
        "Markets",
        panels=panels,
        markets=linked_table(replace(underlyings, records=underlyings.all_rows)),
    )


@routes.get("/tickets")
def tickets() -> str:
    """Show each package, to fill or cancel whole or leg by leg."""
    paging = requested_paging(_PACKAGES_ON_A_PAGE)
    legs, count = context().store.tickets.page_of_packages(
        shown_date(), request.args.get("book"), paging.offset, paging.size
    )
    packages: list[dict[str, Any]] = [
        package_row(same) | {"legs": same, "open": [each for each in same if each["status"] in FILLABLE]}
        for same in group_records(Table.from_frame(_TICKETS_WITH_BALANCE, legs).records(), "package").values()
    ]
    return render("tickets.html", "Tickets", packages=packages, count=count, listing=paging)
