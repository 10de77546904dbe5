"""Option chains with a quote on each row (long) or a call and a put on each row (wide)."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from riskengine.feeds.layouts.chains.blocks import is_in_blocks, unfold_blocks
from riskengine.feeds.layouts.chains.checks import check_prices
from riskengine.feeds.parsing import dates, file_names, headings
from riskengine.feeds.parsing.cells import Dates
from riskengine.feeds.parsing.expiries import FRIDAY
from riskengine.feeds.parsing.headings import find, key
from riskengine.feeds.parsing.listings import live_options
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.symbols import option_terms
from riskengine.feeds.parsing.unknown_columns import check_unknown_columns
from riskengine.feeds.table import TEXT, InputTable

HEADINGS = {
    "date": headings.DATE + " tdate effectivedate",
    "underlying": "underlyingsymbol underlyingticker underlier underlyer actsymbol stocksymbol ticker",
    "option_symbol": "contractsymbol occsymbol osisymbol optionroot contractid contractname optioncode option contract",
    "symbol": "sym",
    "expiry": headings.EXPIRY + " expirdate exp lasttradingdayorcontractmonth",
    "strike": "strikeprice strikepx exerciseprice",
    "type": "optiontype cpflag callput putcall right cp pc contracttype side",
    "bid": headings.BID + " bid1545 bp",
    "ask": headings.ASK + " ask1545 ap",
    "call_bid": "cbid callsbid bidcall callbidprice cbidpx",
    "call_ask": "cask callsask askcall calloffer callaskprice caskpx",
    "put_bid": "pbid putsbid bidput putbidprice pbidpx",
    "put_ask": "pask putsask askput putoffer putaskprice paskpx",
    "open_interest": "openint oi",
    "call_open_interest": "calloi coi callopenint",
    "put_open_interest": "putoi poi putopenint",
    "root": "optionclass tradingclass rootsymbol",
    "settlement": "amsettlement settlementtime expirytod",
    "style": "exercisestyle optionstyle",
    "multiplier": "contractsize sharespercontract",
    "spot": "underlyinglast underlyingprice underlyingclose stockpriceclose spotprice stockprice stkpx "
    "priceofunderlying underlyingvalue underlyingspotprice underlyingregularmarketprice",
    "spot_bid": "underlyingbideod",
    "spot_ask": "underlyingaskeod",
    "quoted_at": "quoteunixtime quotedatetime quotereadtime timestamp datetime underlyingregularmarkettime",
    "days_to_expiry": "dte daystoexpiration daystoexp",
    "non_standard": "ssflag",
}
SIGNATURES = (
    "strike expiry",
    "strike bid",
    "option_symbol bid ask",
    "symbol bid ask expiry",
    "underlying bid ask expiry",
    "call_bid put_bid",
    "symbol bid ask",
)
SERIES = ["underlying", "root", "settlement", "expiry", "strike", "type"]
VENDORS = {
    "Cboe DataShop chain": ("underlying_symbol", "bid_1545"),
    "OptionMetrics chain": ("cp_flag", "best_offer", "strike_price"),
    "OptionsDX chain": ("quote_unixtime", "c_bid"),
    "IVolatility chain": ("option_expiration", "call/put"),
    "HistoricalOptionData chain": ("optionroot", "underlying_last"),
    "yfinance chain": ("contractSymbol", "lastTradeDate"),
}
TYPES = {"call": "c calls", "put": "p puts"}
SETTLEMENTS = {"am": "open", "pm": "close"}
STYLES = {"european": "e eu euro", "american": "a am amer"}
OPTIONAL = ("root", "settlement", "style", "multiplier")
NATIVE = "native chain"


def read(sheet: InputSheet) -> InputTable:
    """Read an option chain from any vendor whose headings are known or mapped."""
    in_blocks = is_in_blocks(sheet.grid, sheet.indices)
    if in_blocks:
        grid = unfold_blocks(sheet.grid, HEADINGS, sheet.options)
        sheet = InputSheet(grid, find(HEADINGS, grid.headings, {}), sheet.options)
    sheet.tidy(optional=OPTIONAL)
    _classify_symbol_columns(sheet)
    layout = next((name for name, signature in VENDORS.items() if sheet.has_headings(*signature)), "option chain")
    if not in_blocks and "option_symbol" not in sheet and sheet.has_headings("expiry", "strike", "type", "bid", "ask"):
        layout = NATIVE
        check_unknown_columns(sheet, OPTIONAL)
    wide = "call_bid" in sheet or "put_bid" in sheet
    quotes = ("call_bid", "call_ask", "put_bid", "put_ask") if wide else ("bid", "ask")
    terms = () if "option_symbol" in sheet else ("expiry", "strike") if wide else ("expiry", "strike", "type")
    has_symbols = "option_symbol" in sheet or "root" in sheet
    if layout not in (NATIVE, "option chain"):
        sheet.usual_order = "mdy"
    if not has_symbols:
        sheet.take_from_name("underlying")
    dated_by_name = _infer_dates(sheet)
    sheet.require(
        *quotes, *terms, *([] if has_symbols else ["underlying"]), *([] if "quoted_at" in sheet else ["date"])
    )
    sheet.rewrite("non_standard", "(true)|false", lambda true: float(bool(true)))
    if "non_standard" in sheet and (non_standard := sheet.numbers("non_standard") > 0).any():
        sheet.note(f"quotes on contracts with a non-standard settlement are left out: {non_standard.sum():,}")
        sheet.keep(~non_standard)
    values = _option_series(sheet, layout, wide) | _conventions(sheet, layout) | _times(sheet)
    if wide:
        sides = [values | side_quotes(sheet, f"{side}_bid", f"{side}_ask") | {"type": side} for side in TYPES]
    else:
        sides = [values | side_quotes(sheet, "bid", "ask")]
    if dated_by_name:
        late = np.asarray(values["expiry"] < np.datetime64(sheet.options.date) - np.timedelta64(1, "D"))
        sheet.reject(late, f"the option expired before {sheet.options.date}, the date in the file's name; pass --date")
    table = chain_table(sheet, layout, sides)
    if layout != NATIVE:
        check_prices(sheet, table.frame, sides_by_position=in_blocks and "option_symbol" not in sheet)
        sheet.check()
    return table


def _infer_dates(sheet: InputSheet) -> bool:
    """Infer a chain's quote date and expiry if no column gives them, from the file's name or the days to expiry.

    Return whether the quote date came from the file's name.
    """
    days_in_name = file_names.dates_in(sheet.grid.name, sheet.options)
    days_in_name = [day for day in days_in_name if day != sheet.options.date]
    if days_in_name and "expiry" not in sheet and "option_symbol" not in sheet:
        sheet.add("expiry", str(expiry := days_in_name.pop()))
        sheet.note(f"the expiry, {expiry}, is taken from the file's name")
    if "date" in sheet or "quoted_at" in sheet or sheet.options.date or not len(sheet.lines):
        return False
    expiries = sheet.dates("expiry") if "expiry" in sheet else option_terms(sheet.text("option_symbol"))["expiry"]
    expiries = np.asarray(expiries, dtype="datetime64[D]")
    days = sheet.numbers("days_to_expiry")
    counted_back = np.unique(expiries - np.floor(days).astype("timedelta64[D]"))
    # The only date in the name of one expiry's file may well be that expiry.
    days_in_name = [day for day in days_in_name if not np.all(expiries == np.datetime64(day))]
    if len(counted_back) == 1 and days.max() > 0:
        day = np.busday_offset(counted_back[0], 0, roll="backward").item()
        # Vendors count days to expiry in two ways, a day apart, so a date in the name within a day is more reliable.
        if len(days_in_name) != 1 or abs((days_in_name[0] - day).days) > 1 or days_in_name[0].weekday() > FRIDAY:
            sheet.assume("date", day, "the days to expiry")
            return False
    if len(days_in_name) == 1:
        sheet.assume("date", days_in_name[0], "the file's name")
    return len(days_in_name) == 1


def side_quotes(sheet: InputSheet, bid: str, ask: str) -> dict[str, Any]:
    """Return the bids, asks and open interest of one pair of columns. A missing bid or ask is zero."""
    columns = {"bid": bid, "ask": ask}
    quotes = {name: np.nan_to_num(sheet.positive_numbers(column, or_zero=True)) for name, column in columns.items()}
    return quotes | {"open_interest": _open_interest(sheet, bid.removesuffix("bid") + "open_interest")}


def _open_interest(sheet: InputSheet, column: str) -> Any:
    """Return the open interest, with NaN for a cell that is not a whole number.

    No mark depends on open interest, so a bad cell is no reason to refuse the chain.
    """
    if column not in sheet:
        return np.nan
    digits = sheet.text(column).str.replace(r"\.00?$", "", regex=True)
    digits = digits.str.replace("[,. '\xa0\u202f]([0-9]{3})", r"\1", regex=True).str.replace(",", "")
    return pd.to_numeric(digits.where(digits.str.fullmatch("[0-9]{1,12}", na=False))).to_numpy(dtype=float)


def symbol_terms(sheet: InputSheet, column: str) -> pd.DataFrame:
    """Return the root, expiry, type and strike of each option symbol in a column. Any other cell is a problem."""
    terms = option_terms(sheet.text(column))
    wrong = (terms["expiry"].isna() | (terms["strike"] == 0)).to_numpy()
    sheet.reject_cells(column, wrong, "is not an option symbol such as SPX230616C04000000")
    return terms


def chain_table(sheet: InputSheet, layout: str, sides: list[dict[str, Any]]) -> InputTable:
    """Combine a file's calls and puts into one table, without expired options."""
    frame = pd.concat([sheet.frame("chain", side) for side in sides], ignore_index=True)
    if len(sides) > 1:
        frame = frame.sort_values("line", kind="stable")
    frame = live_options(sheet, frame, native=layout == NATIVE)
    when = ["date", "quoted_at"] if frame["date"].hasnans else ["date"]
    return sheet.table("chain", layout, frame, when + SERIES)


def utc(moment: dt.datetime) -> np.datetime64:
    """Convert a time to UTC. A time without a zone is taken to be New York time."""
    return np.datetime64(_with_zone(moment).astimezone(dt.UTC).replace(tzinfo=None), "us")


def _with_zone(moment: dt.datetime) -> dt.datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=dates.NEW_YORK)


def _classify_symbol_columns(sheet: InputSheet) -> None:
    """Decide from their cells whether columns such as Symbol and Ticker name the option or its underlying."""
    candidates = {c: sheet.indices.pop(c) for c in ("underlying", "option_symbol", "symbol") if c in sheet}
    for column, indices in candidates.items():
        head = pd.Series(sheet.cells_at(indices[0])[:50], dtype=TEXT)
        if option_terms(head).notna().any(axis=None):
            sheet.indices.setdefault("option_symbol", indices)
        elif column != "option_symbol":
            sheet.indices.setdefault("underlying", indices)


def _option_series(sheet: InputSheet, layout: str, wide: bool) -> dict[str, Any]:
    """Return each row's underlying, root, expiry, strike and type, from its columns or else from its option symbol."""
    sheet.require_values("expiry", "strike", "type")
    values: dict[str, Any] = {
        "expiry": sheet.dates("expiry"),
        "strike": sheet.positive_numbers("strike") / (1000 if layout == "OptionMetrics chain" else 1),
        "type": sheet.choices("type", TYPES),
        "root": sheet.symbols("root"),
    }
    if "option_symbol" in sheet:
        complete = all(column in sheet for column in ("expiry", "strike", "type"))
        terms = option_terms(sheet.text("option_symbol")) if complete else symbol_terms(sheet, "option_symbol")
        values["root"] = values["root"].fillna(terms["root"])
        values |= {column: terms[column] for column in ("expiry", "strike", "type") if column not in sheet}
        # A symbol may carry the Saturday, and after Good Friday the last trading day is two days before.
        differs = np.abs(terms["expiry"] - values["expiry"]) > np.timedelta64(2, "D")
        differs |= np.abs(terms["strike"] - values["strike"]) > 0.005
        if not wide:
            differs |= terms["type"].notna() & values["type"].notna() & (terms["type"] != values["type"])
        sheet.reject_cells("option_symbol", np.asarray(differs), "disagrees with the row's expiry, strike or type")
    if "underlying" in sheet or values["root"].hasnans:
        return values | {"underlying": sheet.underlyings()}
    return values | {"underlying": root_underlyings(sheet, values["root"])}


def root_underlyings(sheet: InputSheet, roots: "pd.Series[str]") -> "pd.Series[str]":
    """Return the underlying of each option root."""
    codes, distinct = pd.factorize(roots)
    names = [sheet.underlying_of_root(root) for root in distinct]
    return pd.Series(pd.array([*names, None], dtype=TEXT)[codes])


def _conventions(sheet: InputSheet, layout: str) -> dict[str, Any]:
    flagged = key(sheet.heading("settlement")) == "amsettlement"
    # In vendors' files, Settlement may be the day's settlement price, and ContractSize a word such as REGULAR.
    if layout != NATIVE and not flagged and not sheet.matches("settlement", "^[a-z]").any():
        sheet.indices.pop("settlement", None)
    if "multiplier" in sheet:
        sheet.rewrite("multiplier", "regular", lambda: 100.0)
    spot = sheet.positive_numbers("spot", or_zero=True)
    if "spot" not in sheet:
        bid, ask = (sheet.positive_numbers(column, or_zero=True) for column in ("spot_bid", "spot_ask"))
        spot = np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)
    return {
        "settlement": sheet.choices("settlement", {"am": "1 10 true", "pm": "0 00 false"} if flagged else SETTLEMENTS),
        "style": sheet.choices("style", STYLES),
        "multiplier": sheet.positive_numbers("multiplier"),
        "spot": np.where(spot > 0, spot, np.nan),
    }


def _times(sheet: InputSheet) -> dict[str, Any]:
    """Return each row's trading day and quote time. Either may be missing if the file gives the other."""
    if "quoted_at" not in sheet:
        return {"date": sheet.days(), "quoted_at": _quote_times(sheet, "date")}
    moments, days = _quote_times(sheet, "quoted_at"), sheet.dates("date")
    days = np.where(np.isnat(days) & np.isnat(moments), sheet.dates("quoted_at"), days)
    if sheet.options.date:
        days = np.where(np.isnat(days), np.datetime64(sheet.options.date, "D"), days)
    sheet.reject(np.isnat(days) & np.isnat(moments), "the date is missing; fill it in or pass --date")
    return {"date": days, "quoted_at": moments}


def _quote_times(sheet: InputSheet, column: str) -> Dates:
    """Return a column's times in UTC. Midnight counts as missing, since programs write a bare date that way."""
    encoded = sheet.cells(column).dictionary_encode()
    order = sheet.date_order(column)
    moments = np.full(len(encoded.dictionary), np.datetime64("NaT", "us"))
    for index, cell in enumerate(encoded.dictionary.to_pylist()):
        moment = dates.parse_moment(cell, order)
        if moment and dt.time() not in (moment.time(), _with_zone(moment).astimezone(dates.NEW_YORK).time()):
            moments[index] = utc(moment)
            if moment.tzinfo is None:
                sheet.note(
                    f"the times under {sheet.heading(column)} name no zone, and are read as New York's; "
                    "if that is wrong, write the zone after each time, as in 22:15 CET or 22:15 +01:00"
                )
    return np.asarray(moments[encoded.indices.to_numpy()])
