"""The morning report as one HTML file, which needs nothing else."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from riskengine.reports import charts
from riskengine.reports.charts import Chart
from riskengine.reports.formats import shown
from riskengine.reports.morning import BookView, Morning, Record, SurfaceView, Table
from riskengine.reports.page_tables import Grid, grid, heading, packages
from riskengine.version import __version__

_FOLDER = Path(__file__).with_name("templates")
_GREEKS = "vega skew vol_of_vol delta gamma theta rho"
_TILES = ("pv", "pnl", "month_to_date", "since_inception", "vega", "worst_stress")
_MOST_CURRENCIES_CHARTED = 3


@dataclass(frozen=True)
class Panel:
    """A heading with its charts and tables. ``warning`` says why its figures are not to be trusted."""

    title: str
    warning: str
    charts: list[Chart]
    grids: list[Grid]


def page(morning: Morning, workbook: str) -> str:
    """The page's text. ``workbook`` is the name of the file beside it that holds the same tables."""
    style, script = ((_FOLDER / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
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
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, optimized=False)
    environment.filters |= {"shown": lambda value: shown(value, 0), "heading": heading}
    return environment.from_string((_FOLDER / "page.html").read_text(encoding="utf-8"))


def _day(morning: Morning) -> dict[str, Any]:
    tables = morning.tables
    causes = [name for name in tables["pnl"].columns[3:] if name != "total"]
    explained = f"currency total {' '.join(causes)}"
    values = """book status currency trades pv model_reserve pnl month_to_date since_inception vega worst_stress
        var expected_shortfall"""
    risk = " ".join(f"{name}_before_hedges {name}" for name in ("vega", "gamma", "worst_stress"))
    trades = """trade_id book underlying product side end_date strike vega_notional quantity status realized_vol
        fair_strike currency pv vega gamma theta"""
    totals = tables["pnl_by_book"].totals
    largest = sorted(totals, key=lambda total: -(total["trades"] or 0))[:_MOST_CURRENCIES_CHARTED]
    return {
        "totals": [(total, _lacking(total)) for total in tables["totals"].records],
        "tiles": _TILES,
        "confidence": max((book.get("confidence") or 0 for book in tables["books"].records), default=0),
        "books": grid(tables["books"], values, noted="var"),
        "desks": [_desk(total, causes, tables["stress"]) for total in largest],
        "pnl_by_book": grid(tables["pnl_by_book"], f"book status {explained}", hide_zero=True),
        "ticket_totals": tables["ticket_totals"].records,
        "tickets": packages(tables["tickets"]),
        "cashflows": grid(tables["cashflows"], " ".join(tables["cashflows"].columns)),
        "risk": grid(tables["risk_by_book"], f"book status currency {risk} skew vol_of_vol delta theta rho"),
        "book_panels": [_book(book) for book in morning.books],
        "trades": grid(tables["trades"], trades, noted="status"),
        "pnl": grid(tables["pnl"], f"trade_id book {explained}", hide_zero=True),
        "methods": _drawn(*map(charts.method_spread, _by_currency(tables["methods"]).values())),
        "methods_left_out": tables["methods"].left_out,
        "markets": grid(tables["markets"], " ".join(tables["markets"].columns)),
        "surfaces": [_surface(surface, morning) for surface in morning.surfaces],
    }


def _desk(total: Record, causes: list[str], stress: Table) -> Panel:
    bars = [(heading(name), total[name]) for name in causes if abs(total[name] or 0) >= 0.5]
    if total["total"] is not None:
        bars.append(("Total", total["total"]))
    scenarios = _by_currency(stress).get(total["currency"], [])
    drawn = _drawn(
        charts.explain(bars, total["currency"]),
        charts.vega_buckets(total, _buckets(total)),
        charts.stress_grid(scenarios, "pnl", "Stress, after hedges"),
    )
    return Panel("", _lacking(total) and f"{total['currency']} {_lacking(total)}", drawn, [])


def _book(book: BookView) -> Panel:
    figures = book.figures
    before = {name: figures.get(f"{name}_before_hedges") for name in (*_GREEKS.split(), "worst_stress")}
    hedged = any(abs((value or 0) - (figures.get(name) or 0)) >= 0.5 for name, value in before.items())
    rows = [before | {"risk": "before hedges"}] * hedged
    rows.append(figures | {"risk": "after hedges" if hedged else "no hedges held"})
    drawn = _drawn(
        charts.vega_buckets(figures, _buckets(figures)),
        charts.realized_against_strike(book.realized),
        charts.stress_grid(book.stress, "pnl_before_hedges", "Stress, before hedges") if hedged else None,
        charts.stress_grid(book.stress, "pnl", "Stress, after hedges"),
    )
    own = [
        each | {"stress": each["pnl"], "stress_before_hedges": each["pnl_before_hedges"] if hedged else None}
        for each in book.stress
        if each["scenario"] != "grid"
    ]
    grids = [
        grid(Table([], rows), f"risk {_GREEKS} break_even worst_stress worst_scenario"),
        grid(Table([], own), "scenario spot_gap vol_shift vol_of_vol_shift stress_before_hedges stress"),
    ]
    return Panel(f"{figures['book']}, {figures['currency']}", _lacking(figures), drawn, grids)


def _surface(surface: SurfaceView, morning: Morning) -> Panel:
    drawn = _drawn(charts.term_structure(surface), *map(charts.smile, surface.smiles))
    return Panel(surface.underlying, f"surface of {surface.date}" * (surface.date != morning.date), drawn, [])


def _lacking(figures: Record) -> str:
    counts = [f"{figures[name]:,} {name}" for name in ("unpriced", "stale") if figures.get(name)]
    return f"incomplete: {', '.join(counts)}" if counts else ""


def _buckets(figures: Record) -> list[str]:
    return [name for name in figures if name.startswith("vega_") and name[5].isdigit()]


def _by_currency(table: Table) -> dict[str, list[Record]]:
    currencies = sorted({each["currency"] for each in table.records})
    return {name: [each for each in table.records if each["currency"] == name] for name in currencies}


def _drawn(*maybe: Chart | None) -> list[Chart]:
    return [chart for chart in maybe if chart]
