"""The report's charts. Each function returns None if there is nothing to draw."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from riskengine.reports.report import SmileView, SurfaceView
from riskengine.reports.svg import HEIGHT, WIDTH, Axis, Drawing, clip_label, compact_number, margin_for
from riskengine.reports.text import format_value
from riskengine.schema.table import Record

_LEFT, _RIGHT, _TOP, _BOTTOM = 36, WIDTH - 18, 8, HEIGHT - 24
_ROW = 22
_TENORS = {"1m": 1, "3m": 3, "6m": 6, "1y": 12, "2y": 24, "4y": 48, "8y": 96}
_METHODS = {"rolloos": "c0", "carr_lee": "c1", "heston": "c2", "corrected": "c3", "dealer": "c4", "bates": "c5"}


@dataclass(frozen=True)
class Chart:
    """A drawing with its title, a line on its units, and the CSS class and the name of each series."""

    kind: str
    title: str
    units: str
    svg: Markup
    legend: Sequence[tuple[str, str]] = ()


def pnl_by_cause(causes: Sequence[tuple[str, float]], currency: str) -> Chart | None:
    """Draw the day's P&L with a bar for each cause. The last is their total."""
    if not causes:
        return None
    drawing, left = Drawing(_ROW * len(causes) + 4), margin_for(name for name, _ in causes)
    x = Axis([0, *(value for _, value in causes)], left, WIDTH - 76)
    for at, (name, value) in enumerate(causes):
        y, is_total = _ROW * at + 13, at == len(causes) - 1
        drawing.text(left - 6, y, name, "end ink strong" if is_total else "end ink")
        drawing.box((x(0), x(value)), (y - 7, y + 7), "sum" if is_total else "loss" if value < 0 else "gain")
        drawing.text(WIDTH - 2, y, format_value(value, 0), "end ink strong" if is_total else "end ink")
    drawing.lines([[(x(0), 2), (x(0), drawing.height)]], "zero")
    return Chart("explain", "The day's P&L by cause", currency, drawing.svg())


def stress_grid(scenarios: Sequence[Record], column: str, title: str) -> Chart | None:
    """Draw P&L by spot gap and vol shift. The shades are on one scale before hedges and after."""
    grid = [each for each in scenarios if each["scenario"] == "grid" and each[column] is not None]
    if not grid:
        return None
    gaps, shifts = (sorted({each[name] for each in grid}) for name in ("spot_gap", "vol_shift"))
    largest = max(1, *(abs(each[name]) for each in grid for name in ("pnl", "pnl_before_hedges")))
    left, top, width = 60, 22, max(52, (WIDTH - 60) / len(gaps))
    height = min(max(_ROW, 176 / len(shifts)), 44)
    drawing = Drawing(top + height * len(shifts), left + width * len(gaps))
    drawing.text(left - 6, 10, "spot", "end")
    for at, gap in enumerate(gaps):
        drawing.text(left + width * (at + 0.5), 10, f"{gap:+g}%" if gap else "0")
    for at, shift in enumerate(reversed(shifts)):
        drawing.text(left - 6, top + height * (at + 0.5), f"vol {shift:+g}" if shift else "vol 0", "end")
    for each in grid:
        x = left + width * gaps.index(each["spot_gap"])
        y = drawing.height - height * (shifts.index(each["vol_shift"]) + 1)
        style, shade = "loss" if each[column] < 0 else "gain", 0.04 + 0.56 * abs(each[column]) / largest
        drawing.box((x + 1, x + width - 1), (y + 1, y + height - 1), style, shade)
        drawing.text(x + width / 2, y + height / 2, compact_number(each[column]), "middle ink")
    return Chart("stress", title, grid[0]["currency"], drawing.svg())


def vega_buckets(book: Record, buckets: Sequence[str]) -> Chart | None:
    """Draw the vega after hedges in each maturity bucket."""
    if book["vega"] is None:
        return None
    drawing = Drawing()
    y = Axis([0, *(book[name] for name in buckets)], _BOTTOM - 10, _TOP + 10, least_span=10)
    width = (WIDTH - 4) / len(buckets)
    for at, name in enumerate(buckets):
        x, vega = 2 + width * (at + 0.5), book[name]
        drawing.box((x - 0.36 * width, x + 0.36 * width), (y(0), y(vega)), "c0")
        drawing.text(x, y(vega) + (10 if vega <= -0.5 else -9), compact_number(vega), "middle ink")
        drawing.text(x, HEIGHT - 10, name.removeprefix("vega_"))
    drawing.lines([[(2, y(0)), (WIDTH - 2, y(0))]], "zero")
    return Chart("vega", "Vega by maturity", f"{book['currency']} per vol point", drawing.svg())


def realized_against_strike(days: Sequence[Record]) -> Chart | None:
    """Draw a book's average realized volatility and strike, day by day."""
    series = {
        style: [(at, day[name]) for at, day in enumerate(days) if day[name] is not None]
        for style, name in (("c0", "realized_vol"), ("c1", "strike"))
    }
    if not any(series.values()):
        return None
    drawing, x, y = _frame(range(len(days)), [vol for line in series.values() for _, vol in line])
    for at in range(len(days) - 1, -1, -max(1, (len(days) + 3) // 5)):
        date = dt.date.fromisoformat(days[at]["date"])
        drawing.text(x(at), HEIGHT - 10, f"{date.day} {date:%b}")
    for style, line in series.items():
        drawing.lines([[(x(at), y(vol)) for at, vol in line]], style)
        for at, vol in line[-1:]:
            drawing.dot(x(at), y(vol), style, f"{days[at]['date']}: {vol:.2f}", 3)
    latest = [format_value(days[-1][name], 2) for name in ("realized_vol", "strike")]
    legend = [("c0", f"realized {latest[0]}"), ("c1", f"strike {latest[1]}")]
    units = f"{days[-1]['underlying']}, vol points"
    return Chart("realized", "Realized against strike", units, drawing.svg(), legend)


def term_structure(surface: SurfaceView) -> Chart:
    """Draw the at-the-money volatility and the variance strike at each expiry."""
    vols = [vol for _, *both in surface.terms for vol in both]
    # Time runs as its square root, or the many short expiries would crowd into the margin.
    roots = [math.sqrt(term[0]) for term in surface.terms]
    drawing, x, y = _frame([0, *roots], vols)
    for name, months in _TENORS.items():
        if math.sqrt(months) <= 1.05 * roots[-1]:
            drawing.text(x(math.sqrt(months)), HEIGHT - 10, name)
    for style, at in (("c0", 2), ("c1", 1)):
        points = [(x(root), y(term[at])) for root, term in zip(roots, surface.terms, strict=True)]
        drawing.lines([points], style)
        for point, term in zip(points, surface.terms, strict=True):
            drawing.dot(*point, style, f"{term[0]:.1f} months: {term[at]:.2f}", 1.8)
    legend = [("c0", "variance strike"), ("c1", "at the money")]
    return Chart("term", "Term structure", "vol points by expiry", drawing.svg(), legend)


def smile(view: SmileView) -> Chart | None:
    """Draw an expiry's fitted volatility over its quotes."""
    if not view.curve:
        return None
    vols = [vol for _, vol in view.curve] + [vol for _, *both in view.quotes for vol in both]
    drawing, x, y = _frame([strike for strike, _ in view.curve], vols)
    for tick in x.ticks:
        drawing.text(x(tick), HEIGHT - 10, f"{tick:,g}")
    drawing.lines([[(x(view.forward), _TOP), (x(view.forward), _BOTTOM)]], "forward")
    drawing.text(x(view.forward) + 4, _TOP + 6, "forward", "start")
    drawing.lines([[(x(at), y(bid)), (x(at), y(ask))] for at, bid, ask in view.quotes], "c1 quotes")
    drawing.lines([[(x(strike), y(vol)) for strike, vol in view.curve]], "c0 thin")
    legend = [("c0", "fit"), ("c1", "bid to ask: the fit is inside {:,} of {:,}".format(*view.in_spread))]
    return Chart("smile", f"Smile, {view.expiry}", "vol points by strike", drawing.svg(), legend)


def method_spread(marks: Sequence[Record]) -> Chart | None:
    """Draw each method's value less the official one, for trades in one currency."""
    official = {mark["trade_id"]: mark["pv"] for mark in marks if mark["official"]}
    gaps: dict[str, dict[str, float]] = {}
    for mark in marks:
        if mark["pv"] is not None and official.get(mark["trade_id"]) is not None:
            gaps.setdefault(mark["trade_id"], {})[mark["method"]] = mark["pv"] - official[mark["trade_id"]]
    if not gaps:
        return None
    trades = sorted(gaps, key=lambda trade: min(gaps[trade].values()) - max(gaps[trade].values()))
    drawing, left = Drawing(_ROW * len(trades) + 26, 2 * WIDTH), margin_for(map(clip_label, trades)) * 1.2
    x = Axis([gap for each in gaps.values() for gap in each.values()], left, 2 * WIDTH - 16, least_span=10)
    for tick in x.ticks:
        drawing.lines([[(x(tick), 0), (x(tick), drawing.height - 22)]], "rule" if tick else "zero")
        drawing.text(x(tick), drawing.height - 10, compact_number(tick))
    for at, trade in enumerate(trades):
        y = _ROW * at + 12
        drawing.text(left - 6, y, clip_label(trade), "end ink")
        drawing.lines([[(x(end(gaps[trade].values())), y) for end in (min, max)]], "zero")
        for place, (method, gap) in enumerate(sorted(gaps[trade].items())):
            # Each dot is smaller than the last, so that methods which agree do not hide each other.
            style, radius = _METHODS.get(method, "sum"), max(6.5 - 1.2 * place, 2)
            drawing.dot(x(gap), y, style, f"{method}: {gap:+,.0f}", radius)
    used = sorted({method for each in gaps.values() for method in each})
    legend = [(_METHODS.get(method, "sum"), method) for method in used]
    units = f"{marks[0]['currency']}, each method's value less the official mark"
    return Chart("methods", "Spread between methods", units, drawing.svg(), legend)


def _frame(xs: Iterable[float], vols: Iterable[float]) -> tuple[Drawing, Axis, Axis]:
    drawing, x, y = Drawing(), Axis(xs, _LEFT, _RIGHT), Axis(vols, _BOTTOM, _TOP)
    drawing.lines([[(_LEFT, y(tick)), (_RIGHT, y(tick))] for tick in y.ticks], "rule")
    for tick in y.ticks:
        drawing.text(_LEFT - 6, y(tick), f"{tick:g}", "end")
    return drawing, x, y
