"""The morning report as one HTML file, which needs nothing else."""

import base64
import datetime as dt
import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from riskengine.reports import charts
from riskengine.reports.charts import Chart
from riskengine.reports.formats import shown
from riskengine.reports.morning import BookView, Excerpt, Morning, Record, SurfaceView, grouped
from riskengine.reports.page_tables import HtmlTable, heading, html_table, packages
from riskengine.schema.measures import GREEKS, MARKET_CAUSES, VEGA_BUCKETS
from riskengine.schema.table import column_names
from riskengine.version import __version__

TEMPLATES = Path(__file__).with_name("templates")
FILTERS: dict[str, Any] = {"shown": lambda value: shown(value, 0), "heading": heading}
_HEDGED = (*column_names(GREEKS), "worst_stress")
_USUAL_CAUSES = (*column_names(MARKET_CAUSES), "unexplained")
_ACHIEVED = "risk_unhedged risk_before risk_after stress_before stress_after"
_EXCHANGES = ("new_trades", "cash_flows", "run_off")
_MOST_CURRENCIES_CHARTED = 3
CONVERTED = "from_currency status fx_rate currency pv pnl fx vega var"
_PACKAGES = (
    "package book underlying side status strike_correlation implied_correlation realized_correlation pv pnl vega"
)
_BARRIERS = "trade_id book underlying observations days_in_range expected_n knock_out_date"


@dataclass(frozen=True)
class Panel:
    """A heading with its charts and tables. ``warning`` says why its figures are not to be trusted."""

    title: str
    warning: str
    charts: list[Chart]
    above: HtmlTable | None = None
    below: HtmlTable | None = None


def page(morning: Morning, workbook: str) -> str:
    """The page's text. ``workbook`` is the name of the file beside it that holds the same tables."""
    style, script = ((TEMPLATES / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    return _template().render(
        morning=morning,
        workbook=workbook,
        version=__version__,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        exceptions=morning.tables["exceptions"].records,
        **(_day(morning) if morning.date else {}),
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


def _optional(tables: dict[str, Excerpt], name: str, columns: str) -> HtmlTable | None:
    """A table that only some desks have."""
    return html_table(tables[name], columns, noted=columns.partition(" ")[0]) if name in tables else None


def _day(morning: Morning) -> dict[str, Any]:
    tables = morning.tables
    totals = tables["pnl_by_book"].totals
    # A desk with one currency says it once, above its totals.
    currencies = {each["currency"] for each in (*totals, *tables["ticket_totals"].records)}
    currency = "currency" if len(currencies) > 1 else ""
    causes = tables["pnl"].columns[tables["pnl"].columns.index("total") + 1 :]
    explained = f"{currency} total {' '.join(causes)}"
    values = f"""book status {currency} trades pv model_reserve pnl month_to_date since_inception vega
        worst_stress var expected_shortfall"""
    tickets = f"""ticket_id book underlying status side quantity instrument start_date expiry strike limit_price
        {currency} cost vega_after purpose"""
    hedged = any(map(_is_hedged, tables["risk_by_book"].records))
    risk = " ".join(f"{name}_before_hedges {name}" if hedged else name for name in ("vega", "gamma", "worst_stress"))
    others = " ".join(name for name in column_names(GREEKS) if name not in ("vega", "gamma"))
    trades = f"""trade_id book underlying product side end_date strike vega_notional quantity status
        realized_vol fair_strike {currency} pv vega gamma theta"""
    largest = sorted(totals, key=lambda total: -(total["trades"] or 0))[:_MOST_CURRENCIES_CHARTED]
    return {
        "totals": [(total, lacking(total)) for total in totals],
        "confidence": max((book.get("confidence") or 0 for book in tables["books"].records), default=0),
        "books": html_table(tables["books"], values, noted="var"),
        "converted": _optional(tables, "reporting_currency", CONVERTED),
        "dispersion": _optional(tables, "packages", _PACKAGES),
        "barriers": _optional(tables, "barriers", _BARRIERS),
        "desks": [desk_panel(total, causes, tables["stress"]) for total in largest],
        "pnl_by_book": html_table(tables["pnl_by_book"], f"book status {explained}", hide_zero=True),
        "hedges": html_table(tables["hedges"], f"book underlying policy {currency} {_ACHIEVED} cost tickets"),
        "ticket_totals": tables["ticket_totals"].records,
        "tickets": html_table(packages(tables["tickets"]), tickets),
        "cashflows": html_table(tables["cashflows"], " ".join(tables["cashflows"].columns)),
        "risk": html_table(tables["risk_by_book"], f"book status {currency} {risk} {others}"),
        "book_panels": [book_panel(book) for book in morning.books],
        "trades": html_table(tables["trades"], trades, noted="status"),
        "pnl": html_table(tables["pnl"], f"trade_id book {explained}", hide_zero=True),
        "methods": _drawn(*map(charts.method_spread, grouped(tables["methods"].records, "currency").values())),
        "methods_left_out": tables["methods"].left_out,
        "markets": html_table(tables["markets"], " ".join(tables["markets"].columns)),
        "surfaces": [surface_panel(surface, morning.date) for surface in morning.surfaces],
    }


def desk_panel(total: Record, causes: list[str], stress: Excerpt) -> Panel:
    """The whole desk's P&L by cause, vega and stress, in one currency."""
    currency, lacks = total["currency"], lacking(total)
    # Value bought with cash, or paid out as cash, is no P&L, and two such bars would dwarf the others.
    bars = [
        (heading(name), total[name])
        for name in causes
        if name not in _EXCHANGES and (name in _USUAL_CAUSES or total[name])
    ]
    if any(total[name] for name in _EXCHANGES):
        bars.insert(-1, ("Trades and cash, net", sum(total[name] for name in _EXCHANGES)))
    bars = [] if total["total"] is None else [*bars, ("Total", total["total"])]
    scenarios = [each for each in stress.records if each["currency"] == currency]
    drawn = _drawn(
        charts.explain(bars, currency),
        charts.vega_buckets(total, column_names(VEGA_BUCKETS)),
        charts.stress_grid(scenarios, "pnl", "Stress, after hedges"),
    )
    return Panel("", lacks and f"{currency} {lacks}", drawn)


def book_panel(book: BookView) -> Panel:
    """A book's risk before and after hedges, with its charts."""
    figures, hedged = book.figures, _is_hedged(book.figures)
    before = {name: figures.get(f"{name}_before_hedges") for name in _HEDGED} | {"risk": "before hedges"}
    rows = [before, figures | {"risk": "after hedges"}] if hedged else [figures | {"risk": "before and after hedges"}]
    drawn = _drawn(
        charts.vega_buckets(figures, column_names(VEGA_BUCKETS)),
        charts.realized_against_strike(book.realized),
        charts.stress_grid(book.stress, "pnl_before_hedges", "Stress, before hedges") if hedged else None,
        charts.stress_grid(book.stress, "pnl", "Stress, after hedges"),
    )
    own = [
        each | {"stress": each["pnl"], "stress_before_hedges": each["pnl_before_hedges"] if hedged else None}
        for each in book.stress
        if each["scenario"] != "grid"
    ]
    return Panel(
        f"{figures['book']}, {figures['currency']}",
        lacking(figures),
        drawn,
        html_table(Excerpt([], rows), f"risk {' '.join(_HEDGED)} worst_scenario break_even"),
        html_table(Excerpt([], own), "scenario spot_gap vol_shift vol_of_vol_shift stress_before_hedges stress"),
    )


def _is_hedged(book: Record) -> bool:
    return any(abs((book.get(f"{name}_before_hedges") or 0) - (book.get(name) or 0)) >= 0.5 for name in _HEDGED)


def surface_panel(surface: SurfaceView, date: dt.date | None) -> Panel:
    """The term structure and the smiles."""
    drawn = _drawn(charts.term_structure(surface), *map(charts.smile, surface.smiles))
    return Panel(surface.underlying, f"surface of {surface.date}" if surface.date != date else "", drawn)


def lacking(figures: Record) -> str:
    """Why a total is incomplete, or nothing."""
    counts = [f"{figures[name]:,} {name}" for name in ("unpriced", "stale") if figures.get(name)]
    return f"incomplete: {', '.join(counts)}" if counts else ""


def _drawn(*maybe: Chart | None) -> list[Chart]:
    return [chart for chart in maybe if chart]
