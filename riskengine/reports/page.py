"""The report as one HTML file, which needs nothing else."""

import base64
import datetime as dt
import hashlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from riskengine.reports import charts
from riskengine.reports.charts import Chart
from riskengine.reports.page_tables import HtmlTable, fold_packages, html_table
from riskengine.reports.report import BookView, Report, ReportTable, SurfaceView
from riskengine.reports.text import format_value
from riskengine.risk.stress import GRID
from riskengine.schema import books
from riskengine.schema import report as sheets
from riskengine.schema.column import text
from riskengine.schema.measures import CAUSES, GREEKS, MARKET_CAUSES, UNEXPLAINED, VEGA_BUCKETS
from riskengine.schema.table import Record, column_names, group_records
from riskengine.version import __version__

TEMPLATES = Path(__file__).with_name("templates")
FILTERS: dict[str, Any] = {
    "shown": format_value,
    "in_words": lambda name: name.replace("_", " ").capitalize(),
    "total_heading": lambda name: sheets.TOTALS[name].heading,
}
"""The filters that the templates use."""

_HEDGED = (*column_names(GREEKS), "worst_stress")
_TRADED_FOR_CASH = ("new_trades", "cash_flows", "run_off")
_MOST_CURRENCIES_CHARTED = 3
_BEFORE_AND_AFTER = sheets.RISK_BY_BOOK.with_columns(
    (
        text("risk", "Whether the row is before or after hedges."),
        *sheets.RISK_BY_BOOK.pick([*_HEDGED, "worst_scenario", "break_even"]),
    )
)


@dataclass(frozen=True)
class Panel:
    """A heading with its charts and tables. ``warning`` says why its figures are not to be trusted."""

    title: str
    warning: str
    charts: list[Chart]
    above: HtmlTable | None = None
    below: HtmlTable | None = None


def render_page(report: Report, workbook: str) -> str:
    """Return the page's HTML. ``workbook`` is the name of the file beside it that holds the same tables."""
    style, script = ((TEMPLATES / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    return _template().render(
        report=report,
        workbook=workbook,
        version=__version__,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        exceptions=report.tables["exceptions"].records,
        **(_day(report) if report.date else {}),
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        optimized=False,
    )
    environment.filters |= FILTERS
    return environment.get_template("page.html")


def _day(report: Report) -> dict[str, Any]:
    """Return what the template shows of a day."""
    tables, totals = report.tables, report.tables["totals"].records
    # A desk with one currency says it once, above its totals.
    currencies = {each["currency"] for each in (*totals, *tables["ticket_totals"].records)}

    def main_columns(table: ReportTable, names: str = "", **options: Any) -> HtmlTable:
        shown = (names or table.schema.display.main).split() or table.schema.names
        return html_table(table, [name for name in shown if name != "currency" or len(currencies) > 1], **options)

    def optional(name: str, noted: str) -> HtmlTable | None:
        return html_table(tables[name], noted=noted) if name in tables else None

    hedged = any(map(_is_hedged, tables["risk_by_book"].records))
    risk = " ".join(f"{name}_before_hedges {name}" if hedged else name for name in ("vega", "gamma", "worst_stress"))
    others = " ".join(name for name in column_names(GREEKS) if name not in ("vega", "gamma"))
    largest = sorted(totals, key=lambda total: -(total["trades"] or 0))[:_MOST_CURRENCIES_CHARTED]
    return {
        "totals": [(total, incomplete_note(total)) for total in totals],
        "confidence": max((book.get("confidence") or 0 for book in tables["books"].records), default=0),
        "books": main_columns(tables["books"], noted="var"),
        "converted": reporting_currency_table(tables["reporting_currency"]) if "reporting_currency" in tables else None,
        "dispersion": optional("packages", "package"),
        "barriers": optional("barriers", "trade_id"),
        "desks": [desk_panel(total, tables["stress"]) for total in largest],
        "pnl_by_book": main_columns(tables["pnl_by_book"], hide_zero=True),
        "hedges": main_columns(tables["hedges"]),
        "ticket_totals": tables["ticket_totals"].records,
        "tickets": main_columns(fold_packages(tables["tickets"])),
        "cashflows": html_table(tables["cashflows"]),
        "diary": html_table(tables["diary"]),
        "risk": main_columns(tables["risk_by_book"], f"book complete currency {risk} {others}"),
        "book_panels": [book_panel(book) for book in report.books],
        "trades": main_columns(tables["trades"], noted="status"),
        "pnl": main_columns(tables["pnl"], hide_zero=True),
        "methods": _present(*map(charts.method_spread, group_records(tables["methods"].records, "currency").values())),
        "methods_left_out": tables["methods"].left_out,
        "markets": html_table(tables["markets"]),
        "surfaces": [surface_panel(surface, report.date) for surface in report.surfaces],
    }


def reporting_currency_table(table: ReportTable) -> HtmlTable:
    """Format the desk in its reporting currency. The total has a value at risk, which the rows do not."""
    schema = table.schema.with_columns((*table.schema.columns, books.VALUE_AT_RISK["var"]))
    return html_table(replace(table, schema=schema), [*schema.display.main.split(), "var"])


def desk_panel(total: Record, stress: ReportTable) -> Panel:
    """Return the charts of the whole desk's P&L by cause, vega and stress, in one currency."""
    currency, lacks = total["currency"], incomplete_note(total)
    # Value bought with cash, or paid out as cash, is no P&L, and two such bars would dwarf the others.
    bars = [
        (cause.heading, total[cause.name])
        for cause in (*CAUSES, UNEXPLAINED)
        if cause.name not in _TRADED_FOR_CASH and (cause in (*MARKET_CAUSES, UNEXPLAINED) or total[cause.name])
    ]
    if any(total[name] for name in _TRADED_FOR_CASH):
        bars.insert(-1, ("Trades and cash, net", sum(total[name] for name in _TRADED_FOR_CASH)))
    bars = [] if total["total"] is None else [*bars, ("Total", total["total"])]
    scenarios = [each for each in stress.records if each["currency"] == currency]
    drawn = _present(
        charts.pnl_by_cause(bars, currency),
        charts.vega_buckets(total, column_names(VEGA_BUCKETS)),
        charts.stress_grid(scenarios, "pnl", "Stress, after hedges"),
    )
    return Panel("", lacks and f"{currency} {lacks}", drawn)


def book_panel(book: BookView) -> Panel:
    """Return a book's risk before and after hedges, with its charts."""
    figures, hedged = book.figures, _is_hedged(book.figures)
    before = {name: figures.get(f"{name}_before_hedges") for name in _HEDGED} | {"risk": "before hedges"}
    rows = [before, figures | {"risk": "after hedges"}] if hedged else [figures | {"risk": "before and after hedges"}]
    drawn = _present(
        charts.vega_buckets(figures, column_names(VEGA_BUCKETS)),
        charts.realized_against_strike(book.realized),
        charts.stress_grid(book.stress, "pnl_before_hedges", "Stress, before hedges") if hedged else None,
        charts.stress_grid(book.stress, "pnl", "Stress, after hedges"),
    )
    own = ReportTable(sheets.STRESS, [each for each in book.stress if each["scenario"] != GRID])
    stressed = ["scenario", "spot_gap", "vol_shift", "vol_of_vol_shift", *["pnl_before_hedges"] * hedged, "pnl"]
    above, below = html_table(ReportTable(_BEFORE_AND_AFTER, rows)), html_table(own, stressed)
    return Panel(f"{figures['book']}, {figures['currency']}", incomplete_note(figures), drawn, above, below)


def _is_hedged(book: Record) -> bool:
    return any(abs((book.get(f"{name}_before_hedges") or 0) - (book.get(name) or 0)) >= 0.5 for name in _HEDGED)


def surface_panel(surface: SurfaceView, date: dt.date | None) -> Panel:
    """Return the charts of a surface's term structure and smiles."""
    drawn = _present(charts.term_structure(surface), *map(charts.smile, surface.smiles))
    return Panel(surface.underlying, f"surface of {surface.date}" if surface.date != date else "", drawn)


def incomplete_note(figures: Record) -> str:
    """Say how many unpriced and stale trades make a total incomplete, or return empty text if none do."""
    counts = [f"{figures[name]:,} {name}" for name in ("unpriced", "stale") if figures.get(name)]
    return f"incomplete: {', '.join(counts)}" if counts else ""


def _present(*maybe: Chart | None) -> list[Chart]:
    return [chart for chart in maybe if chart]
