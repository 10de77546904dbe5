"""Layouts of exchange rates: riskengine's own, the European Central Bank's reference rates, and FRED's daily series."""

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quote_text
from riskengine.feeds.parsing import headings
from riskengine.feeds.parsing.cells import Dates
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.unknown_columns import check_unknown_columns
from riskengine.feeds.table import InputTable

HEADINGS = {
    "date": headings.DATE,
    "base": "basecurrency baseccy",
    "quote": "quotecurrency quoteccy",
    "rate": "fxrate exchangerate",
}
SIGNATURES = ("base quote rate",)
IDENTITY = ["date", "base", "quote"]

# The ECB's files name no base currency. They are recognised by these four currencies and no column for the euro.
ECB_HEADINGS = {"date": headings.DATE} | dict.fromkeys(("USD", "JPY", "GBP", "CHF"), "")
ECB_SIGNATURES = ("date USD JPY GBP CHF",)
_DOLLARS_FOR_A_EURO = (0.6, 2.0)

# A series' name gives its direction: DEXUSEU is dollars for one euro, and DEXJPUS yen for one dollar.
_IN_DOLLARS = {"EU": "EUR", "UK": "GBP", "AL": "AUD", "NZ": "NZD"}
_FOR_A_DOLLAR = {
    "JP": "JPY", "SZ": "CHF", "CA": "CAD", "HK": "HKD", "KO": "KRW", "IN": "INR", "CH": "CNY", "SD": "SEK",
    "NO": "NOK", "DN": "DKK", "SI": "SGD", "TA": "TWD", "MX": "MXN", "BZ": "BRL", "SF": "ZAR", "TH": "THB",
    "MA": "MYR", "SL": "LKR",
}  # fmt: skip
_SERIES = {f"DEXUS{code}": (currency, "USD") for code, currency in _IN_DOLLARS.items()}
_SERIES |= {f"DEX{code}US": ("USD", currency) for code, currency in _FOR_A_DOLLAR.items()}
FRED_HEADINGS = {"date": headings.DATE} | dict.fromkeys(_SERIES, "")
FRED_SIGNATURES = tuple(f"date {series}" for series in _SERIES)


def read(sheet: InputSheet) -> InputTable:
    """Read a file with a row for each day and currency pair. A rate is in units of ``quote`` for one ``base``."""
    sheet.tidy()
    check_unknown_columns(sheet, HEADINGS)
    sheet.require("date")
    sheet.require_values("base", "quote", "rate")
    codes = {column: sheet.map_cells(column, str.upper) for column in ("base", "quote")}
    for column in codes:
        wrong = ~sheet.matches(column, "^[a-z]{3}$") & ~sheet.is_blank(column)
        sheet.reject_cells(column, wrong, "is not a three-letter code such as USD")
    sheet.reject((codes["base"] == codes["quote"]).to_numpy(), "base and quote are the same currency")
    values = {"date": sheet.days(), "rate": sheet.positive_numbers("rate"), **codes}
    return sheet.table("fx", "native exchange rates", sheet.frame("fx", values), IDENTITY)


def read_ecb(sheet: InputSheet) -> InputTable:
    """Read the ECB's reference rates, which have a column for each currency, in units of that currency for one euro."""
    sheet.tidy()
    pairs = {}
    for index, heading in enumerate(sheet.grid.headings):
        code = heading.strip().upper()
        if len(code) == 3 and code.isalpha() and index not in sheet.indices["date"]:
            sheet.indices[code], pairs[code] = [index], ("EUR", code)
        elif heading and index not in sheet.indices["date"]:
            sheet.note(f"column {quote_text(heading)} is not a currency, and is left out")
    dollars, (least, most) = sheet.positive_numbers("USD"), _DOLLARS_FOR_A_EURO
    if "EUR" in pairs or (dollars == 1).all() or ((dollars < least) | (dollars > most)).any():
        sheet.add_problem("these are not the ECB's rates for one euro; give them as date, base, quote and rate")
    return _read_rate_columns(sheet, "ECB reference rates", pairs, sheet.days())


def read_fred(sheet: InputSheet) -> InputTable:
    """Read FRED's exchange rates, which have a column for each of the Federal Reserve's noon rates."""
    sheet.tidy()
    sheet.usual_order = "mdy"
    check_unknown_columns(sheet, [name for name in FRED_HEADINGS if name in sheet])
    pairs = {series: pair for series, pair in _SERIES.items() if series in sheet}
    return _read_rate_columns(sheet, "FRED exchange rates", pairs, sheet.days())


def _read_rate_columns(sheet: InputSheet, layout: str, pairs: dict[str, tuple[str, str]], days: Dates) -> InputTable:
    """Read a column of rates for each currency pair, skipping blanks, which are holidays or days with no quote."""
    rates = {column: sheet.positive_numbers(column) for column in pairs}
    frames = [
        sheet.frame("fx", {"date": days, "base": base, "quote": quote, "rate": rates[column]})[~np.isnan(rates[column])]
        for column, (base, quote) in pairs.items()
    ]
    return sheet.table("fx", layout, pd.concat(frames, ignore_index=True), IDENTITY)
