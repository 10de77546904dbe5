"""Tables as a page shows them: headings in words, numbers rounded, and empty columns dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from riskengine.reports.report import ReportTable
from riskengine.reports.text import format_value
from riskengine.schema import report
from riskengine.schema.column import Column, ColumnType, Style
from riskengine.schema.common import COMPLETE, INCOMPLETE
from riskengine.schema.measures import TOTAL, UNEXPLAINED
from riskengine.schema.table import Record, group_records

_LONG_TEXT = 28
_FLAGGED = (*INCOMPLETE, "incomplete", "failed", "break", "missing_ours", "missing_theirs")
_LEG_COLUMNS = "ticket_id symbol status side quantity filled instrument strike price limit_price cost"


@dataclass(frozen=True)
class HtmlRow:
    """One row: the text and the CSS class of each cell, and a table that folds under it."""

    cells: list[tuple[str, str]]
    legs: "HtmlTable | None" = None


@dataclass(frozen=True)
class HtmlTable:
    """A table that is ready for a template. Each heading has its text and its CSS class."""

    names: list[str]
    headings: list[tuple[str, str]]
    lines: list[HtmlRow]
    totals: list[HtmlRow] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)
    left_out: str = ""


def html_table(table: ReportTable, names: Sequence[str] = (), noted: str = "", hide_zero: bool = False) -> HtmlTable:
    """Format the named columns of a table, by default its main ones. A column that is empty is dropped.

    With ``noted``, each row's ``reason`` becomes a footnote, which is marked in the column of that name. With
    ``hide_zero``, a column that rounds to zero in every row is dropped too.
    """
    schema, records = table.schema, table.records
    reasons = list(dict.fromkeys(each["reason"] for each in records if noted and each.get("reason")))
    columns = [
        column
        for column in schema.pick(names or schema.display.main or schema.names)
        if (column.name == noted and reasons) or _has_content(column, [*records, *table.totals], hide_zero)
    ]
    shown = [column.name for column in columns]

    def html_row(record: Record) -> HtmlRow:
        cells = [_cell(column, record.get(column.name)) for column in columns]
        if reasons and record.get("reason"):
            text, style = cells[shown.index(noted)]
            cells[shown.index(noted)] = f"{text or 'none'} [{reasons.index(record['reason']) + 1}]", style
        return HtmlRow(cells, record.get("folded"))

    def heading(column: Column) -> tuple[str, str]:
        return "Status" if column == COMPLETE and "status" not in shown else column.heading, "n" * _is_number(column)

    return HtmlTable(
        shown,
        list(map(heading, columns)),
        list(map(html_row, records)),
        [HtmlRow([("Total", ""), *html_row(total).cells[1:]]) for total in table.totals if len(records) > 1],
        [f"[{number}] {format_value(reason)}" for number, reason in enumerate(reasons, 1)],
        table.left_out,
    )


def fold_packages(tickets: ReportTable) -> ReportTable:
    """Return the tickets with one row for each package. A strip's row sums its legs, which fold under it."""
    return replace(tickets, records=[package_row(legs) for legs in group_records(tickets.records, "package").values()])


def package_row(legs: list[Record]) -> Record:
    """Return a package's tickets as one row."""
    last = legs[-1]
    if len(legs) == 1:
        # A swap's price is its strike.
        return last | ({"price": None} if last["price"] == last["strike"] else {})
    sides, statuses = ({leg[column] for leg in legs} for column in ("side", "status"))
    return last | {
        "ticket_id": last["package"],
        "status": last["status"] if len(statuses) == 1 else "mixed",
        "side": last["side"] if len(sides) == 1 else "both",
        "quantity": sum(leg["quantity"] for leg in legs),
        "instrument": f"strip of {len(legs)}",
        "strike": None,
        "reason": "; ".join(list(dict.fromkeys(leg["reason"] for leg in legs))[:2]),
        "price": None,
        "limit_price": None,
        "cost": sum(leg["cost"] for leg in legs),
        "folded": html_table(ReportTable(report.TICKETS, legs), _LEG_COLUMNS.split(), hide_zero=True),
    }


def _is_number(column: Column) -> bool:
    return column.type in (ColumnType.NUMBER, ColumnType.INTEGER)


def _has_content(column: Column, records: Sequence[Record], hide_zero: bool) -> bool:
    values = (each.get(column.name) for each in records)
    if column == COMPLETE:
        return False in values
    if hide_zero and column not in (TOTAL, UNEXPLAINED):
        smallest = 0.5 / 10 ** (column.decimals or 0)
        return any(abs(value) >= smallest if type(value) is float else value for value in values)
    return any(value is not None for value in values)


def _cell(column: Column, value: Any) -> tuple[str, str]:
    """Return a cell's text and its CSS class."""
    text = format_value(value, column.decimals)
    if column == COMPLETE:
        return ("incomplete", "flag") if value is False else ("", "")
    if _is_number(column):
        return text, "n down" if column.style == Style.GAIN and text.startswith("-") else "n"
    if column.type == ColumnType.TIME:
        return text and f"{text[:19].replace('T', ' ')} UTC", ""
    if column.style == Style.KEYWORD:
        return text.replace("_", " "), "flag" if value in _FLAGGED else ""
    if column.style == Style.WARNING:
        return text, "flag" if value else ""
    if column.style == Style.PROSE:
        return text, "prose"
    return text, "long" if len(text) > _LONG_TEXT else ""
