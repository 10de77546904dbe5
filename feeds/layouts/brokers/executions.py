"""The layout of a broker's executions. A row that cannot be read is set aside, and does not refuse the others."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from riskengine.feeds.layouts.brokers import contracts, fees
from riskengine.feeds.parsing import dates
from riskengine.feeds.parsing.cells import Floats
from riskengine.feeds.parsing.headings import key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import TEXT, InputTable

KIND, LAYOUT = "executions", "broker's executions"
HEADINGS = {
    "execution_id": "ibexecid execid executionref",
    "broker_id": "tradeid",
    "sequence": "transactionid",
    "cancels": "origtradeid execrefid origexecid originalexecid originaltradeid",
    "reference": "orderreference orderref baskettag clientorderid clordid",
    "level": "levelofdetail",
    "event": "transactiontype exectype exectranstype status",
    "codes": "notescodes notes code",
    "date": "tradedate",
    "time": "datetime executiontime exectime timestamp",
    "utc_time": "transacttime datetimeutc timeutc",
    "side": "buysell bs direction action",
    "quantity": "lastqty lastshares filledqty qty shares",
    "trade_price": "execprice executionprice lastpx fillprice",
    "price": "",
    "counterparty": "broker cpty",
    "book": "",
    **contracts.HEADINGS,
    **fees.HEADINGS,
}
SIGNATURES = (
    "execution_id symbol quantity price",
    "execution_id quantity trade_price",
    "broker_id symbol trade_price",
    "sequence symbol trade_price",
)

_SIDES = {
    "buy": "b bot bought buyca buytoopen buytoclose buytocover bto btc cover 1",
    "sell": "s sld sold sellca sellshort selltoopen selltoclose sto stc short ss 2 5",
}
_EVENTS = {
    "trade": "exchtrade fracshare dvptrade fill filled partial partialfill partiallyfilled executed done new open "
    "confirmed settled booked ok f buy sell",
    "correction": "tradecorrect correct corrected amended g",
    "cancellation": "tradecancel fracsharecancel cancel reversal h",
    "busted": "bust cancelled canceled void voided reversed",
    "assigned": "assignment",
    "exercised": "exercise",
    "expired": "expiry expiration",
    "off_market": "booktrade",
}
_CODES = {"Co": "correction", "Ep": "expired", "A": "assigned", "Ex|AEx|MEx": "exercised", "Ca": "cancellation"}
_IB_HEADINGS = {"ibexecid", "ibcommission", "clientaccountid", "levelofdetail", "assetcategory", "currencyprimary"}
# Flex joins a date and a time with a semicolon, a comma, a space or nothing, and FIX with a hyphen.
_JOINED = re.compile(
    r"([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{2}/[0-9]{2}/[0-9]{2,4}|[0-9]{2}-[A-Za-z]{3}-[0-9]{2})"
    r"[-;, ]*([0-9]{2}):?([0-9]{2}):?([0-9]{2})((?:\.[0-9]+)?(?: ?[-+A-Za-z].*)?)"
)


def read(sheet: InputSheet) -> InputTable:
    """Read a table of executions, with their corrections and cancellations, and the assignments and expiries."""
    sheet.set_bad_rows_aside()
    sheet.tidy(optional=set(HEADINGS) - {"quantity"})
    from_ib = bool(_IB_HEADINGS & {key(heading) for heading in sheet.grid.headings})
    _keep_executions(sheet)
    price = "trade_price" if "trade_price" in sheet else "price"
    when = next((name for name in ("date", "time", "utc_time") if name in sheet), "date")
    sheet.require(when, "symbol", "quantity", price)
    sheet.require_values(when, "symbol", "quantity", price)
    names = sheet.text("execution_id").fillna(sheet.text("broker_id")).fillna(sheet.text("sequence"))
    cancels = sheet.text("cancels").mask(sheet.matches("cancels", "^0$"))
    sheet.reject(names.fillna(cancels).isna().to_numpy(), "the execution has no id, which is needed to detect repeats")
    quantity, event = sheet.numbers("quantity"), _events(sheet, from_ib)
    sheet.reject_cells("quantity", quantity == 0, "must not be zero")
    days = _written_days(sheet, when)
    terms = contracts.contract_terms(sheet, days)
    values = terms | fees.fees(sheet, terms["currency"], from_ib)
    values |= {
        "execution_id": names.fillna(cancels),
        "date": _trading_days(sheet, when, days, terms, from_ib),
        "event": event,
        "cancels": cancels.where(event.isin(["correction", "cancellation", "busted"])),
        "side": _sides(sheet, quantity, event, from_ib),
        "quantity": np.abs(quantity),
        "price": sheet.positive_numbers(price, or_zero=True),
        "counterparty": sheet.text("counterparty").fillna("Interactive Brokers" if from_ib else np.nan),
        "book": sheet.text("book").fillna(sheet.options.book or np.nan),
        **{name: sheet.text(name) for name in ("broker_id", "sequence", "reference")},
    }
    frame, bad_rows = sheet.without_bad_rows(sheet.frame(KIND, values))
    return InputTable(KIND, LAYOUT, sheet.grid.name, frame, sheet.notes, bad_rows=bad_rows)


def _keep_executions(sheet: InputSheet) -> None:
    # A combination's own row sums up those of its legs.
    summary = ~sheet.is_blank("level") & ~sheet.matches("level", "^execution$") | sheet.matches("asset_class", "^bag$")
    cash = sheet.matches("asset_class", "^(cash|forex)$") & ~summary
    for rows, what in ((summary, "rows that sum up executions"), (cash, "conversions of currency")):
        if rows.any():
            sheet.note(f"{what} are left out: {rows.sum():,}")
    sheet.keep(~summary & ~cash)


def _events(sheet: InputSheet, from_ib: bool) -> "pd.Series[str]":
    """Return what each row reports, as one of ``_EVENTS``."""
    events = sheet.choices("event", _EVENTS).fillna("trade").astype(TEXT)
    for code, event in _CODES.items() if from_ib else ():
        events = events.mask(sheet.matches("codes", f"(^|;) *({code}) *(;|$)") & (events != "cancellation"), event)
    return events.mask(sheet.matches("side", r"\(ca"), "cancellation")


def _sides(sheet: InputSheet, quantity: Floats, event: "pd.Series[str]", from_ib: bool) -> Any:
    """Return each row's side, from its word for it or else from the sign of its quantity."""
    side, is_signed = sheet.choices("side", _SIDES), from_ib or bool((quantity < 0).any())
    sheet.reject_cells("quantity", ((side == "buy") & (quantity < 0) & (event == "trade")).to_numpy(), "is no purchase")
    if not is_signed and "side" in sheet:
        sheet.require_values("side")
    elif not is_signed and len(quantity):
        sheet.note("there is no side and no negative quantity, so every row is taken for a purchase")
    # A cancellation has the side of what it cancels, and the opposite quantity.
    return np.where(side.isna(), np.where((quantity < 0) != (event == "cancellation"), "sell", "buy"), side)


def _written_days(sheet: InputSheet, column: str) -> Any:
    sheet.rewrite(
        column, _JOINED.pattern, lambda day, hour, minute, second, zone: f"{day} {hour}:{minute}:{second}{zone}"
    )
    return sheet.dates(column)


def _trading_days(sheet: InputSheet, column: str, written: Any, terms: dict[str, Any], from_ib: bool) -> Any:
    """Return the exchange's trading day of each execution. A trade date with no zone is that day already.

    A time with no zone is New York's at Interactive Brokers, UTC in FIX, and otherwise the exchange's own.
    """
    zone = {"time": dates.NEW_YORK if from_ib else None, "utc_time": dt.UTC}.get(column)
    days, order, is_unknown = written.copy(), sheet.date_order(column), np.zeros(len(written), dtype=bool)
    cells = zip(sheet.cells(column).to_pylist(), terms["underlying"].fillna(""), terms["instrument"], strict=True)
    for row, (cell, symbol, instrument) in enumerate(cells):
        moment = dates.parse_moment(cell, order)
        is_unknown[row] = moment is None and column != "date" and dates.split_clock(cell)[1] is not None
        if moment and (moment.tzinfo or column != "date"):
            moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
            days[row] = np.datetime64(sheet.options.instruments.trading_day(symbol, instrument, moment))
    sheet.reject_cells(column, is_unknown, "has a time or a zone that is not known; write the zone as in +09:00")
    if moved := int((days > written).sum() + (days < written).sum()):
        sheet.note(f"times that belong to another trading day at their exchange are given that day: {moved:,}")
    return days
