"""A trader's blotter, whose short headings and shorthand are expanded so that it reads as an ordinary trades file."""

import datetime as dt
import re

import pyarrow as pa

from riskengine.feeds.errors import quote_text
from riskengine.feeds.layouts.trades import table as trades
from riskengine.feeds.parsing import dates, shorthand
from riskengine.feeds.parsing.headings import find, key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable

_SHORT = {
    "trade_id": "ref reference dealref dealno id",
    "underlying": "und undl index",
    "product": "type instrument structure prod",
    "side": "bs dir way",
    "trade_date": "traded dealdate tdate",
    "end_date": "tenor",
    "expiry": "exp",
    "vega_notional": "vega veganot",
    "counterparty": "cparty ctpy cp client",
}
HEADINGS = {column: f"{spellings} {_SHORT.get(column, '')}" for column, spellings in trades.HEADINGS.items()}
SIGNATURES = ("product side", "trade_id product strike", "trade_id side vega_notional")
_AMOUNTS = ("vega_notional", "variance_notional", "premium", "quantity", "amount", "fee")
_MAX_ECHOED = 12


def read(sheet: InputSheet) -> InputTable:
    """Read a blotter as ``trades.read`` does, adding a note of how its shorthand was expanded."""
    sheet.indices = find(HEADINGS, sheet.grid.headings, sheet.options.columns)
    for column, other in (("vega_notional", "variance_notional"), ("product", "symbol"), ("end_date", "expiry")):
        # If the other column is present, the short heading probably means something else, such as a sensitivity.
        if other in sheet and key(sheet.heading(column)) in _SHORT[column].split():
            del sheet.indices[column]
    expansions = [expansion for column in _AMOUNTS for expansion in _expand_amounts(sheet, column)]
    if "start_date" not in sheet and "trade_date" in sheet and "quantity" not in sheet and "action" not in sheet:
        sheet.indices["start_date"] = sheet.indices["trade_date"]
        sheet.note("there is no start date, so each trade starts on its trade date")
    for column, since in (("start_date", "trade_date"), ("end_date", "start_date"), ("expiry", "start_date")):
        expansions += _expand_dates(sheet, column, since)
    distinct = list(dict.fromkeys(expansions))
    if distinct:
        more = f", and {len(distinct) - _MAX_ECHOED:,} more" if len(distinct) > _MAX_ECHOED else ""
        sheet.note(f"shorthand is read as follows: {', '.join(distinct[:_MAX_ECHOED])}{more}")
    return trades.read(sheet)


def _expand_amounts(sheet: InputSheet, column: str) -> list[str]:
    if column not in sheet:
        return []
    short = sheet.cells(column).filter(sheet.matches(column, f"^{shorthand.AMOUNT}$")).unique().to_pylist()
    sheet.rewrite(column, shorthand.AMOUNT, shorthand.amount)
    matches = (re.fullmatch(shorthand.AMOUNT, cell, re.IGNORECASE) for cell in short)
    return [f"{match[0]} as {shorthand.amount(*match.groups()):,.0f}" for match in matches if match]


def _expand_dates(sheet: InputSheet, column: str, since: str) -> list[str]:
    if column not in sheet or not any(map(shorthand.is_maturity, sheet.cells(column).unique().to_pylist())):
        return []
    cells, expansions = sheet.cells(column).to_pylist(), []
    starts = zip(_dates_or_none(sheet, since), _dates_or_none(sheet, "trade_date"), strict=True)
    rows = zip(starts, sheet.cells("underlying").to_pylist(), sheet.cells("product").to_pylist(), strict=True)
    for row, ((start, traded), name, product) in enumerate(rows):
        if shorthand.is_maturity(cells[row]):
            symbol = sheet.underlying_name(name or _underlying_of(sheet, product))
            day = shorthand.maturity(cells[row], start or traded, symbol, sheet.options.instruments) if symbol else None
            if day is None:
                cell = f"{sheet.heading(column)} {quote_text(cells[row])}"
                sheet.add_problem(f"{cell} needs the underlying and the trade date beside it", int(sheet.lines[row]))
            else:
                expansions.append(f"{cells[row]} as {day}")
                cells[row] = str(day)
    sheet.check()
    sheet.columns[sheet.indices[column][0]] = pa.array(cells, pa.string())
    return expansions


def _dates_or_none(sheet: InputSheet, column: str) -> list[dt.date | None]:
    """Return a column's dates, with None and no recorded problem for other cells, which may prove to be footers."""
    order = sheet.date_order(column)
    return [dates.parse_date(cell, order) for cell in sheet.cells(column).to_pylist()]


def _underlying_of(sheet: InputSheet, product: str) -> str:
    products = sheet.options.trade_spec.products.items()
    implied = (each.underlying for name, each in products if key(product) in (key(name), *each.spellings.split()))
    return next(implied, None) or sheet.options.underlying or ""
