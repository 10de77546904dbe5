"""Tables as the page shows them: headings in words, numbers rounded, and empty columns dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from riskengine.reports.formats import decimals, shown
from riskengine.reports.morning import Excerpt, Record, grouped
from riskengine.schema.measures import GREEKS, PNL

_HEADINGS = {measure.name: measure.heading for measure in (*GREEKS, *PNL)} | {
    "trade_id": "Trade", "ticket_id": "Ticket", "pv": "Value", "pnl": "Day's P&L", "var": "VaR",
    "break_even": "Break-even move, %", "spot_gap": "Spot gap, %", "vol_of_vol_shift": "Vol-of-vol shift, %",
    "cost": "Spread cost", "vix": "30-day index", "fit_error": "Heston fit error", "due_date": "Due",
    "start_date": "Start", "end_date": "End", "fx": "Of which FX", "fx_rate": "Rate", "from_currency": "Trades in",
    "our_pv": "Our value", "their_pv": "Their value",
    "stress_pv": "Value under stress", "expected_n": "Expected N", "order_id": "Order",
}  # fmt: skip
# The engine's own words, whose underscores can go. A user's text is never touched.
_VOCABULARY = ("product", "instrument", "status", "kind", "measure", "event", "check", "likely_cause")
_SIGNED = ("pnl", "total", "month_to_date", "since_inception", "amount")
_PROSE = ("purpose", "worst_scenario", "reason", "message", "changes", "detail", "cause", "text")
_LONG = 28
_FLAGGED = ("unpriced", "stale", "incomplete", "break", "missing_ours", "missing_theirs")


@dataclass(frozen=True)
class Line:
    """A row: each cell's text and style, and the legs that fold under it."""

    cells: list[tuple[str, str]]
    legs: "HtmlTable | None" = None


@dataclass(frozen=True)
class HtmlTable:
    """A table ready for the template."""

    headings: list[tuple[str, str]]
    lines: list[Line]
    totals: list[Line] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)
    left_out: str = ""
    names: list[str] = field(default_factory=list)


def heading(name: str) -> str:
    """A column's name in words."""
    if name.endswith("_before_hedges"):
        return f"{heading(name.removesuffix('_before_hedges'))} before hedges"
    return _HEADINGS.get(name, name.replace("_", " ").capitalize())


def html_table(table: Excerpt, columns: str, noted: str = "", hide_zero: bool = False) -> HtmlTable:
    """Those columns of a table. Each row's ``reason`` becomes a footnote, marked in the column ``noted``."""
    records, totals = (
        [each | {"status": "incomplete"} if each.get("complete") is False else each for each in rows]
        for rows in (table.records, table.totals)
    )
    reasons = list(dict.fromkeys(each["reason"] for each in records if noted and each.get("reason")))
    both = records + totals
    names = [name for name in columns.split() if (name == noted and reasons) or _has_content(name, both, hide_zero)]
    numeric = {name: name == "var" or any(type(each.get(name)) in (int, float) for each in both) for name in names}

    def line(record: Record) -> Line:
        cells = [_cell(name, record.get(name), numeric[name]) for name in names]
        if reasons and record.get("reason"):
            text, style = cells[names.index(noted)]
            cells[names.index(noted)] = f"{text or 'none'} [{reasons.index(record['reason']) + 1}]", style
        return Line(cells, record.get("legs"))

    return HtmlTable(
        [(heading(name), "n" if numeric[name] else "") for name in names],
        [line(record) for record in records],
        [Line([("Total", ""), *line(total).cells[1:]]) for total in totals if len(records) > 1],
        [f"[{number}] {shown(reason, 0)}" for number, reason in enumerate(reasons, 1)],
        table.left_out,
        names,
    )


def packages(tickets: Excerpt) -> Excerpt:
    """A row for each package. A strip's row sums its legs, which fold under it."""
    by_package = grouped(tickets.records, "package")
    return replace(tickets, records=[package_row(legs) for legs in by_package.values()])


def package_row(legs: list[Record]) -> Record:
    """A package as one ticket."""
    last = legs[-1] | {"purpose": legs[-1]["reason"]}
    if len(legs) == 1:
        # A swap's price is its strike.
        return last | ({"price": None} if last["price"] == last["strike"] else {})
    sides, states = ({leg[column] for leg in legs} for column in ("side", "status"))
    columns = "ticket_id symbol status side quantity filled instrument strike price limit_price cost"
    return last | {
        "ticket_id": last["package"],
        "status": last["status"] if len(states) == 1 else "mixed",
        "side": last["side"] if len(sides) == 1 else "both",
        "quantity": sum(leg["quantity"] for leg in legs),
        "instrument": f"strip of {len(legs)}",
        "strike": None,
        "purpose": "; ".join(list(dict.fromkeys(leg["reason"] for leg in legs))[:2]),
        "price": None,
        "limit_price": None,
        "cost": sum(leg["cost"] for leg in legs),
        "legs": html_table(Excerpt([], legs), columns, hide_zero=True),
    }


def _has_content(name: str, records: Sequence[Record], hide_zero: bool) -> bool:
    values = (each.get(name) for each in records)
    if hide_zero and name not in ("total", "unexplained"):
        return any(abs(value) >= 0.5 / 10 ** decimals(name) if type(value) is float else value for value in values)
    return any(value is not None for value in values)


def _cell(name: str, value: Any, numeric: bool) -> tuple[str, str]:
    text = shown(value, decimals(name))
    if numeric:
        return text, "n down" if name in _SIGNED and text.startswith("-") else "n"
    if name in _VOCABULARY:
        return text.replace("_", " "), "flag" if value in _FLAGGED else ""
    if name.endswith("_at"):
        return text and f"{text[:19].replace('T', ' ')} UTC", ""
    if name == "breach" and value:
        return text, "flag"
    if name in _PROSE:
        return text, "prose"
    return text, "long" if len(text) > _LONG else ""
