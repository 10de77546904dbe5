"""The contract that a broker's row names, by its symbol or by its other columns."""

import datetime as dt
import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from riskengine.feeds.parsing.dates import full_year, month_number, parse_date
from riskengine.feeds.parsing.headings import key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.symbols import option_terms
from riskengine.feeds.table import TEXT

HEADINGS = {
    "symbol": "ticker localsymbol",
    "underlying": "underlyingsymbol",
    "asset_class": "assetcategory sectype securitytype",
    "expiry": "expiration expirationdate expirydate enddate lasttradingday lasttradingdayorcontractmonth contractmonth",
    "strike": "strikeprice",
    "right": "putcall callput",
    "multiplier": "",
    "currency": "currencyprimary ccy",
}

_RIGHTS = {"call": "c", "put": "p"}
_CLASSES = {
    **dict.fromkeys(("stk", "stock", "stocks", "equity", "etf", "cs"), "underlying"),
    **dict.fromkeys(("fut", "future", "futures"), "future"),
}
_MONTH_CODES = "FGHJKMNQUVXZ"
_ROOT, _STRIKE = r"(?P<root>[A-Z0-9]{1,6})", r"(?P<strike>[0-9]+(?:\.[0-9]+)?)"
_WHEN = r"(?:(?P<expiry>[0-9]{8})|(?P<month>[A-Z]{3}) (?P<year>[0-9]{2}))"
_OPTIONS = (
    # Eurex: P ODAX 20230915 15500 M, and in older files P ODAX SEP 23 15500
    re.compile(rf"(?P<right>[CP]) {_ROOT} {_WHEN} {_STRIKE}(?: [A-Z])?"),
    # Interactive Brokers' descriptions, which give the underlying and not the class: SPX 17MAR23 4000 P
    re.compile(rf"(?P<underlying>[A-Z0-9 ]+) (?P<expiry>[0-9]{{2}}[A-Z]{{3}}[0-9]{{2}}) {_STRIKE} (?P<right>[CP])"),
)
_FUTURES = (
    re.compile(rf"/?{_ROOT} ?(?P<code>[{_MONTH_CODES}])(?P<year>[0-9]{{1,2}})(?: INDEX)?"),
    re.compile(rf"{_ROOT} {_WHEN}(?: [A-Z])?"),
)


def contract_terms(sheet: InputSheet, days: Any) -> dict[str, Any]:
    """Return each row's instrument and terms. ``days`` settle the decade of a future whose year has one digit.

    A contract has an ``expiry`` or only a ``month``, which is the first day of that month. An instrument that is not
    an option, a future or a stock keeps the broker's name for its asset class.
    """
    symbols, classes = sheet.text("symbol"), sheet.map_cells("asset_class", key).replace(_CLASSES)
    # A symbol that was copied from a web page may be padded with non-breaking spaces.
    plain = symbols.fillna("").str.replace(r"[\s\xa0]+", " ", regex=True).str.upper()
    occ = option_terms(plain)
    expiry, month = _expiry_column(sheet)
    is_future = (classes == "future") | (classes.isna() & (expiry.notna() | month.notna()))
    rows = zip(plain, is_future, classes.isna(), pd.Series(days), strict=True)
    parsed = [_parse_symbol(*row, sheet.options.instruments.future_roots) for row in rows]
    named = pd.DataFrame(parsed, columns=["instrument", "underlying", "root", "expiry", "month", "strike"])
    named = named.astype(dict.fromkeys(("instrument", "underlying", "root"), TEXT))
    right = occ["type"].fillna(sheet.choices("right", _RIGHTS)).mask(classes == "fop")
    instrument = right.fillna(named["instrument"].mask(classes == "fop")).fillna(classes)
    instrument = instrument.fillna(is_future.map({True: "future", False: "underlying"}))
    root = occ["root"].fillna(named["root"])
    of_root = root.mask(instrument != "future", root.map(sheet.underlying_of_root, na_action="ignore"))
    underlying = sheet.text("underlying").fillna(named["underlying"]).fillna(of_root).fillna(symbols)
    strike = occ["strike"].fillna(pd.Series(sheet.positive_numbers("strike", or_zero=True)))
    strike = strike.where(strike > 0, named["strike"].astype(float))
    expiry = occ["expiry"].fillna(expiry).fillna(pd.to_datetime(named["expiry"]))
    month = month.fillna(pd.to_datetime(named["month"])).mask(expiry.notna())
    is_vague = instrument.isin([*_RIGHTS, "opt", "option"]) & (
        strike.isna() | (expiry.isna() & month.isna()) | ~instrument.isin(_RIGHTS)
    )
    sheet.reject(is_vague.to_numpy(), "the option needs its OCC symbol, or else an expiry, a strike and a right")
    return {
        "instrument": instrument,
        "underlying": underlying.map(sheet.underlying_name, na_action="ignore"),
        "symbol": symbols,
        "root": root,
        "expiry": expiry,
        "month": month,
        "strike": strike,
        "multiplier": sheet.positive_numbers("multiplier"),
        "currency": sheet.symbols("currency"),
    }


def _expiry_column(sheet: InputSheet) -> tuple["pd.Series[Any]", "pd.Series[Any]"]:
    """Return the expiries that are days, and those that are only months, as in 202303."""
    is_month = sheet.matches("expiry", "^20[0-9]{2}(0[1-9]|1[0-2])$")
    sheet.rewrite("expiry", "(20[0-9]{4})", lambda month: int(f"{month}01"))
    given = pd.Series(sheet.dates("expiry"))
    return given.mask(is_month), given.where(is_month)


def _parse_symbol(
    symbol: str, is_future: bool, has_no_class: bool, day: pd.Timestamp, future_roots: Collection[str]
) -> dict[str, Any]:
    """Return the terms in the symbol of a future, or of an option that is not in the OCC form."""
    if option := next(filter(None, (pattern.fullmatch(symbol) for pattern in _OPTIONS)), None):
        terms = option.groupdict()
        kind = {"instrument": "call" if terms["right"] == "C" else "put", "strike": float(terms["strike"])}
        return kind | {name: terms.get(name) for name in ("underlying", "root")} | _when(terms, day)
    future = next(filter(None, (pattern.fullmatch(symbol) for pattern in _FUTURES)), None)
    # With no asset class, only a known root tells a future from a stock.
    if future and (is_future or (has_no_class and future["root"] in future_roots)):
        return {"instrument": "future", "root": future["root"]} | _when(future.groupdict(), day)
    return {}


def _when(terms: dict[str, Any], day: pd.Timestamp) -> dict[str, dt.date | None]:
    if terms.get("expiry"):
        return {"expiry": parse_date(terms["expiry"], "dmy")}
    month = _MONTH_CODES.index(terms["code"]) + 1 if terms.get("code") else month_number(terms["month"])
    if month is None or pd.isna(day):
        return {}
    digits = terms["year"]
    year = full_year(digits) if len(digits) > 1 else day.year - 1 + (int(digits) - day.year + 1) % 10
    return {"month": dt.date(year, month, 1)}
