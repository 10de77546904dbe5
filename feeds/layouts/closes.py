"""Daily closes: the native layout, the downloads of price sites, and files with a column for each series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quoted
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import headings
from riskengine.feeds.parsing.cells import Floats
from riskengine.feeds.parsing.headings import Found, key
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.parsing.symbols import INDICES, underlying_name
from riskengine.feeds.parsing.unknown_columns import refuse_dealings, review_unknown_columns
from riskengine.feeds.table import Table

HEADINGS = {
    "date": headings.DATE + " timestamp datetime time datum fecha data",
    "underlying": headings.UNDERLYING,
    "close": "closelast closeprice closingprice closing pxlast last lastprice price level indexlevel "
    "schluss schlusskurs zuletzt dernier cloture clôture cierre último ultimo",
    "dividend": "dividends exdividend divcash dividendamount cashdividend div",
    "split": "splitratio splitfactor splitcoefficient stocksplits splits",
    "settlement": "settlementprice",
    "disrupted": "disruption",
    "adjusted_close": "adjclose",
    # yfinance stacks three rows of headings, and the first starts with Price, above the dates.
    "price": "",
}
SIGNS = ("date close", "underlying close", "date adjusted_close", "price close", "price adjusted_close")
OPTIONAL = ("dividend", "split", "settlement", "disrupted")
IDENTITY = ["date", "underlying"]


def read(sheet: Sheet) -> Table:
    """A file with one close a row."""
    refuse_dealings(sheet)
    stacked = "date" not in sheet and key(sheet.grid.headings[0]) == "price"
    if "close" not in sheet and "price" in sheet and not stacked:
        sheet.found["close"] = sheet.found.pop("price")
    if "close" not in sheet:
        sheet.problem("there are only adjusted closes, which are never fixings; export the closes as traded")
        sheet.check()
    sheet.tidy(optional=OPTIONAL)
    if stacked:
        return sheet.table("closes", "yfinance closes", _stacked_frame(sheet), IDENTITY)
    sheet.require("date", "underlying")
    native = sheet.has_headings("date", "underlying", "close")
    if native:
        review_unknown_columns(sheet, OPTIONAL)
    return sheet.table("closes", "native closes" if native else "price history", _frame(sheet), IDENTITY)


def find_series(names: Sequence[str], options: ReadOptions) -> Found:
    """The columns of a grid such as FRED's, whose headings name underlyings; empty for any other grid.

    Only a name that is known counts, or any series of numbers would pass for closes.
    """
    found = headings.find({c: HEADINGS[c] for c in ("date", "underlying")}, names, options.columns)
    if list(found) != ["date"]:
        return {}
    known = INDICES | {name.upper() for name in options.aliases.values()}
    known |= {underlying_name(options.underlying, options.aliases)} if options.underlying else set()
    series = [place for place, name in enumerate(names) if underlying_name(name, options.aliases) in known]
    return found | {"series": series} if series else {}


def read_series(sheet: Sheet) -> Table:
    """A file with a column of closes for each underlying."""
    refuse_dealings(sheet)
    sheet.tidy()
    frames = []
    for place, heading in enumerate(sheet.grid.headings):
        if place in sheet.found["series"]:
            sheet.found["close"] = [place]
            frames.append(_frame(sheet, sheet.name_of(heading)))
        elif heading and place not in sheet.found["date"]:
            sheet.note(f"column {quoted(heading)} is left out; if it holds closes, name it under [aliases]")
    layout = "FRED closes" if sheet.has_headings("observation_date") else "closes by series"
    return sheet.table("closes", layout, pd.concat(frames, ignore_index=True), IDENTITY)


def _stacked_frame(sheet: Sheet) -> pd.DataFrame:
    sheet.found["date"] = [0]
    ticker_rows = np.flatnonzero(sheet.matches("date", "^ticker$"))
    if not len(ticker_rows):
        sheet.problem("there is no date column; add it, or map a heading to it under [columns]")
        sheet.check()
    tickers = [sheet.trimmed(place)[ticker_rows[0]].as_py() for place in range(len(sheet.columns))]
    sheet.keep(~sheet.matches("date", "^(ticker|date)$"))
    found, frames = sheet.found, []
    for ticker in dict.fromkeys(tickers[place] for place in found["close"]):
        if not ticker:
            sheet.problem("a column of closes has no ticker beneath its heading")
        own = {column: [p for p in places if tickers[p] == ticker] for column, places in found.items()}
        sheet.found = {column: places for column, places in own.items() if places} | {"date": [0]}
        name = sheet.name_of(ticker)
        if "adjusted_close" not in sheet and name not in INDICES:
            sheet.note(f"without Adj Close beside it, {name}'s Close may be adjusted; use auto_adjust=False")
        frames.append(_frame(sheet, name))
    return pd.concat(frames, ignore_index=True)


def _frame(sheet: Sheet, underlying: str | None = None) -> pd.DataFrame:
    split = _splits(sheet)
    frame = sheet.frame(
        "closes",
        {
            "date": sheet.days(),
            "underlying": underlying or sheet.underlyings(),
            "close": sheet.positive("close"),
            "dividend": np.nan_to_num(sheet.positive("dividend", or_zero=True)),
            "split": np.where(split > 0, split, 1.0),
            "settlement": sheet.positive("settlement"),
            "disrupted": sheet.flags("disrupted").fillna(False),
        },
    )
    blank = frame["close"].isna() & ~frame["disrupted"]
    eventful = (frame["dividend"] > 0) | (frame["split"] != 1) | frame["settlement"].notna()
    sheet.reject((blank & eventful).to_numpy(), "the close is missing on a day that is not marked disrupted")
    for name, days in frame["date"][blank].dt.strftime("%Y-%m-%d").groupby(frame["underlying"]):
        sheet.blank_days[str(name)] = days.tolist()
    frame = frame[~blank]
    return _as_traded(sheet, frame) if key(sheet.heading("split")) == "stocksplits" else frame


def _splits(sheet: Sheet) -> Floats:
    """New shares for one old, written 7 or 7:1. Yahoo writes 0 on days without a split."""
    if "split" not in sheet:
        return sheet.numbers("split")
    sheet.rewrite("split", r"([1-9][0-9]{0,5}) ?(?::|/|for|-for-) ?([1-9][0-9]{0,5})", _ratio)
    return sheet.positive("split", or_zero=True)


def _ratio(new: str, old: str) -> float:
    return int(new) / int(old)


def _as_traded(sheet: Sheet, frame: pd.DataFrame) -> pd.DataFrame:
    """Undo Yahoo's restatement of earlier closes and dividends for the splits in the file."""
    if "adjusted_close" not in sheet and (frame["dividend"] > 0).any():
        sheet.problem(
            "Yahoo's Close is adjusted for dividends when no Adj Close stands beside it, and is then no "
            "fixing; download with auto_adjust=False"
        )
    if (frame["split"] == 1).all():
        return frame
    newest_first = sheet.distinct(frame, IDENTITY).sort_values("date", ascending=False)
    later = newest_first.groupby("underlying")["split"].cumprod() / newest_first["split"]
    sheet.note("Yahoo's closes and dividends before a split are multiplied back to the prices that traded")
    restored = {column: newest_first[column] * later for column in ("close", "dividend")}
    return newest_first.assign(**restored).sort_index()
