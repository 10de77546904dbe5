"""The pages that only read."""

from typing import Any

from flask import Blueprint, Response, request, send_file

from riskengine.analysis.paging import Page, listed, paged
from riskengine.commands import requests
from riskengine.commands.catalogue import QUERIES
from riskengine.errors import RiskEngineError
from riskengine.ledger.signing import sign_offs
from riskengine.ops.status import status
from riskengine.reports import page as report
from riskengine.reports.morning import grouped
from riskengine.reports.page_tables import html_table, package_row
from riskengine.schema.measures import CAUSES
from riskengine.schema.table import column_names
from riskengine.web import contents as views
from riskengine.web.context import day, desk, heading, link, show, stated, titled
from riskengine.web.queries import OFFERS, ORDER_COLUMNS, TABLES, offer
from riskengine.web.tables import browsable, download, grid, listing, plain, precise

routes = Blueprint("pages", __name__)

_BOOKS = "book status currency trades pv pnl month_to_date since_inception vega worst_stress var"
_HEDGES = "book underlying policy risk_before risk_after stress_before stress_after cost tickets"
_OPEN = ("open", "partly_filled")
_MOST_LIMITS, _MOST_ORDERS, _MOST_TICKETS_TO_NET, _PACKAGES_ON_A_PAGE = 12, 8, 300, 20


@routes.get("/page.css")
def report_style() -> Response:
    """The morning report's own styles."""
    return send_file(report.TEMPLATES / "page.css")


@routes.get("/")
def today() -> str:
    """The day at a glance."""
    faults = [each for each in status(desk()).records() if each["state"] != "ok"]
    faults += [{"check": "a correction", "state": "waiting", "detail": note} for note in sign_offs(desk()).notes]
    if heading().date is None:
        return show("empty.html", "Today", faults=faults)
    tables = views.glance(desk(), day())
    totals, books = tables["totals"].records, tables["books"]
    tickets = sum(each["tickets"] for each in tables["ticket_totals"].records if each["status"] in _OPEN)
    orders = OFFERS["orders"].rows(desk(), {"date": day()}).records() if 0 < tickets <= _MOST_TICKETS_TO_NET else []
    return show(
        "today.html",
        "Today",
        faults=faults if day() == heading().days[-1] else [],
        exceptions=tables["exceptions"].records,
        totals=[(total, report.lacking(total)) for total in totals],
        books=grid(books.records, _BOOKS if len(totals) > 1 else _BOOKS.replace("currency", "")),
        desks=[
            report.desk_panel(total, [*column_names(CAUSES), "unexplained"], tables["stress"]) for total in totals[:3]
        ],
        converted=html_table(tables["converted"], report.CONVERTED) if tables["converted"].records else None,
        limits=tables["limits"].records[:_MOST_LIMITS],
        hedges=grid(tables["hedges"].records, _HEDGES),
        left_out=books.left_out,
        tickets=tickets,
        order_count=len(orders),
        orders=grid(sorted(orders, key=lambda each: -each["cost"])[:_MOST_ORDERS], ORDER_COLUMNS),
    )


@routes.get("/tables/<name>")
def table(name: str) -> Response | str:
    """Any query, to sort, search, page through and export."""
    chosen, ending = offer(name), request.args.get("format")
    arguments, wanted = chosen.arguments(request.args), listing(None) if ending else listing()
    variants, note = [], "reason"
    if name in QUERIES:
        question = requests.question(name, **arguments)
        page, layout = listed(desk(), question, wanted), question.variant.table
        columns, note = layout.columns, layout.footnote
        kept = stated(request.args, "book", "underlying")
        variants = [
            (titled(each.view), link(request.path, **kept, **each.when), each is question.variant)
            for each in QUERIES[name].variants
        ]
    else:
        page, columns = (
            paged(chosen.rows(desk(), arguments), wanted, []),
            "" if "layout" in arguments else chosen.columns,
        )
    if ending:
        return download(name, page.rows, ending)
    values = browsable(page, columns, note)
    return show(
        "table.html",
        titled(name),
        filters=chosen.filters(),
        name=name,
        offer=chosen,
        tables=TABLES,
        variants=variants,
        **values,
    )


@routes.get("/book")
def book() -> Response | str:
    """A book's risk and charts, and its trades."""
    name = request.args.get("book", "")
    question = requests.question("marks", date=day(), book=name)
    if ending := request.args.get("format"):
        return download("marks", listed(desk(), question, listing(None)).rows, ending)
    page: Page = listed(desk(), question, listing())
    panels = [report.book_panel(each) for each in views.book(desk(), day(), name)]
    columns = "trade_id product status realized_vol fair_strike pv model_reserve vega"
    return show("book.html", name, panels=panels, **browsable(page, columns))


@routes.get("/trade")
def trade() -> str:
    """A trade's own terms, how its mark was made, and its events."""
    trade_id, sections = request.args.get("trade_id", ""), {}
    events = OFFERS["history"].rows(desk(), {"trade_id": trade_id})
    try:
        workings = OFFERS["explain"].rows(desk(), {"trade_id": trade_id, "date": day()})
        sections, notes = grouped(workings.records(), "section"), workings.notes
    except RiskEngineError as error:
        notes = [str(error)]
    sections = dict(sorted(sections.items(), key=lambda section: section[0] != ("mark",)))
    lines = {key[0]: [(each["name"], precise(each["value"])) for each in rows] for key, rows in sections.items()}
    history = plain(events, "recorded_at date event changes file line")
    return show("trade.html", trade_id, sections=lines, history=history, notes=notes)


@routes.get("/markets")
def markets() -> str:
    """An underlying's term structure, and each smile against its quotes."""
    underlyings, surface = views.market(desk(), day(), request.args.get("underlying") or None)
    panels = [report.surface_panel(surface, day())] if surface else []
    return show(
        "markets.html", "Markets", panels=panels, markets=grid(underlyings.records, " ".join(underlyings.columns))
    )


@routes.get("/tickets")
def tickets() -> str:
    """Each package, to fill or cancel whole or leg by leg."""
    wanted = listing(_PACKAGES_ON_A_PAGE)
    legs, count = views.ticket_packages(desk(), day(), request.args.get("book"), wanted)
    packages: list[dict[str, Any]] = [
        package_row(same) | {"legs": same, "open": [each for each in same if each["status"] in _OPEN]}
        for same in grouped(legs, "package").values()
    ]
    return show("tickets.html", "Tickets", packages=packages, count=count, listing=wanted)
