"""Layouts of a broker's executions: Interactive Brokers' Flex queries, as CSV or XML, and similar tables."""

from typing import Any

import numpy as np
import pandas as pd

from riskengine.feeds.errors import refusal
from riskengine.feeds.formats.grid import from_records
from riskengine.feeds.formats.xml_tree import XmlNode
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import find, key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.symbols import option_terms
from riskengine.feeds.table import InputTable

HEADINGS = {
    "execution_id": "ibexecid execid executionref",
    "broker_id": "tradeid transactionid",
    "reference": "orderreference orderref baskettag clientorderid clordid",
    "level": "levelofdetail",
    "date": "tradedate",
    "time": "datetime executiontime transacttime",
    "symbol": "ticker",
    "underlying": "underlyingsymbol",
    "asset_class": "assetcategory sectype",
    "expiry": "expiration lasttradingday",
    "strike": "",
    "right": "putcall callput",
    "multiplier": "",
    "side": "buysell action",
    "quantity": "qty shares lastqty",
    "trade_price": "execprice executionprice lastpx",
    "price": "",
    "currency": "currencyprimary ccy",
    "fee": "ibcommission commission commissions fees",
    "counterparty": "broker cpty",
}
SIGNATURES = ("execution_id symbol quantity price", "execution_id quantity trade_price", "broker_id symbol trade_price")
FLEX_ROOT = "FlexQueryResponse"

_SIDES = {"buy": "b bot bought buyca", "sell": "s sld sold sellca sellshort"}
_RIGHTS = {"call": "c", "put": "p"}
_CLASSES = {"stk": "underlying", "stock": "underlying", "fut": "future", "future": "future"}
_IB_HEADINGS = {"ibexecid", "ibcommission", "clientaccountid", "accountid", "levelofdetail"}


def read(sheet: InputSheet) -> InputTable:
    """Read a table of executions, leaving out summary rows such as an order's total."""
    sheet.tidy(optional=set(HEADINGS) - {"quantity"})
    _keep_executions(sheet)
    for column, fallback in (("price", "trade_price"), ("date", "time"), ("execution_id", "broker_id")):
        if fallback in sheet and (column not in sheet or column == "price"):
            sheet.indices[column] = sheet.indices[fallback]
    sheet.require("execution_id", "date", "symbol", "quantity", "price")
    sheet.require_values("date", "symbol", "quantity", "price")
    names = sheet.text("execution_id").fillna(sheet.text("broker_id"))
    sheet.reject(names.isna().to_numpy(), "the execution has no id, which is needed to detect repeats; fill it in")
    quantity = sheet.numbers("quantity")
    sheet.reject_cells("quantity", quantity == 0, "must not be zero")
    given = sheet.choices("side", _SIDES)
    side = np.where(given.isna(), np.where(quantity < 0, "sell", "buy"), given)
    from_ib = bool(_IB_HEADINGS & {key(heading) for heading in sheet.grid.headings})
    values = _instrument_terms(sheet) | {
        "execution_id": names,
        "date": _flex_dates(sheet, "date"),
        "side": side,
        "quantity": np.abs(quantity),
        "price": sheet.positive_numbers("price", or_zero=True),
        "multiplier": sheet.positive_numbers("multiplier"),
        "currency": sheet.symbols("currency"),
        # Interactive Brokers signs a commission as cash received, and some are rebates.
        "fee": -sheet.numbers("fee") if from_ib else np.abs(sheet.numbers("fee")),
        "counterparty": sheet.text("counterparty").fillna("Interactive Brokers")
        if from_ib
        else sheet.text("counterparty"),
        "reference": sheet.text("reference"),
    }
    frame = sheet.drop_repeats(sheet.frame("executions", values), ["execution_id"])
    sheet.check()
    return InputTable("executions", "broker's executions", sheet.grid.name, frame.reset_index(drop=True), sheet.notes)


def read_flex(root: XmlNode, name: str, options: ReadOptions) -> InputTable:
    """Read the executions in the XML of a Flex activity query or trade confirmation query."""
    trades = [*root.find_all("Trade"), *root.find_all("TradeConfirm")]
    if not trades:
        raise refusal(name, root.line, "is a Flex query with no Trade or TradeConfirm in it")
    grid = from_records(name, [trade.attributes for trade in trades], [trade.line for trade in trades])
    return read(InputSheet(grid, find(HEADINGS, grid.headings, options.columns), options))


def _keep_executions(sheet: InputSheet) -> None:
    summary = ~sheet.is_blank("level") & ~sheet.matches("level", "^execution$")
    if summary.any():
        sheet.note(f"rows that sum up executions are left out: {summary.sum():,}")
        sheet.keep(~summary)


def _flex_dates(sheet: InputSheet, column: str) -> Any:
    """Return a column's dates, accepting the Flex form of a date and time, 20230302;093512."""
    sheet.rewrite(column, r"([0-9]{4})-?([0-9]{2})-?([0-9]{2})[;,] ?[0-9:]{4,8}.*", lambda *parts: int("".join(parts)))
    return sheet.dates(column)


def _instrument_terms(sheet: InputSheet) -> dict[str, Any]:
    """Return each execution's instrument and contract terms, from its option symbol if it has one, else its columns.

    An instrument that is not an option, a future or a stock keeps the broker's name for its asset class.
    """
    # A symbol copied from a web page may be padded with non-breaking spaces.
    occ, classes = option_terms(sheet.text("symbol").str.replace("\xa0", " ")), sheet.map_cells("asset_class", key)
    expiry = occ["expiry"].fillna(pd.Series(_flex_dates(sheet, "expiry")))
    right = occ["type"].fillna(sheet.choices("right", _RIGHTS)).mask(classes == "fop")
    plain = classes.replace(_CLASSES).fillna(expiry.notna().map({True: "future", False: "underlying"}))
    cancelled = sheet.matches("side", r"\(ca")
    # A future's symbol ends in the letter of its month and the last digits of its year.
    stem = sheet.text("symbol").mask(
        plain == "future", sheet.text("symbol").str.replace(r"[FGHJKMNQUVXZ][0-9]{1,2}$", "", regex=True)
    )
    underlying = sheet.text("underlying").fillna(occ["root"]).fillna(stem)
    strike = occ["strike"].fillna(pd.Series(sheet.positive_numbers("strike", or_zero=True)))
    return {
        "instrument": right.fillna(plain).mask(cancelled, "cancellation"),
        "underlying": underlying.map(sheet.underlying_name, na_action="ignore"),
        "symbol": sheet.text("symbol"),
        "root": occ["root"],
        "expiry": expiry,
        "strike": strike.where(strike > 0),
    }
