"""Daily closes: the native layout, the downloads of price sites, and files with a column for each series."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quoted
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import dates, headings
from riskengine.feeds.parsing.cells import Days, Floats
from riskengine.feeds.parsing.headings import Found, key
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.parsing.symbols import underlying_name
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
_IN_UTC = r"(?i)(:[0-9.]+ ?(z|utc|gmt|\+00:?00)|^[0-9]{9,13}(\.0+)?)$"
_NEW_YORK_BELLS = (dt.time(9, 30), dt.time(13), dt.time(16))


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
    # One date cannot be that of several closes of one underlying.
    sheet.take_from_name(*(["date"] if "underlying" in sheet else ["underlying"]))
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
    naming = (options.aliases, options.instruments.spellings)
    known = {*options.instruments.indices, *(name.upper() for name in options.aliases.values())}
    known |= {underlying_name(options.underlying, *naming)} if options.underlying else set()
    series = [place for place, name in enumerate(names) if underlying_name(name, *naming) in known]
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
        if "adjusted_close" not in sheet and name not in sheet.options.instruments.indices:
            sheet.note(f"without Adj Close beside it, {name}'s Close may be adjusted; use auto_adjust=False")
        frames.append(_frame(sheet, name))
    return pd.concat(frames, ignore_index=True)


def _frame(sheet: Sheet, underlying: str | None = None) -> pd.DataFrame:
    split, names = _splits(sheet), underlying or sheet.underlyings()
    frame = sheet.frame(
        "closes",
        {
            "date": _trading_days(sheet, pd.Series(names, index=range(len(sheet.lines)))),
            "underlying": names,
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
    restated = key(sheet.heading("split")) == "stocksplits"
    if "adjusted_close" in sheet:
        frame = _checked_dividends(sheet, frame, sheet.numbers("adjusted_close")[~blank], restated)
    return _as_traded(sheet, frame) if restated else frame


def _trading_days(sheet: Sheet, names: "pd.Series[str]") -> Days:
    """The dates on each exchange's own clock. In UTC, a midnight in Tokyo or Frankfurt falls on the day before."""
    days = sheet.days()
    if "date" not in sheet:
        return days
    for row in np.flatnonzero(sheet.matches("date", _IN_UTC)).tolist():
        cell = sheet.raw("date")[row].as_py()
        moment = dates.parse_moment(cell, "mdy")
        # Midnight is how programs write a bare date.
        if moment is None or moment.time() == dt.time() or pd.isna(names[row]):
            continue
        if zone := sheet.options.instruments.zone_of(names[row]):
            days[row] = np.datetime64(moment.astimezone(zone).date())
        elif moment.hour >= 10 and moment.astimezone(dates.NEW_YORK).time() not in _NEW_YORK_BELLS:
            sheet.note(
                f"the times are in UTC and {names[row]}'s zone is not known, so its dates may be a day early; "
                "state its calendar under [underlyings]"
            )
    return days


def _checked_dividends(sheet: Sheet, frame: pd.DataFrame, adjusted: Floats, restated: bool) -> pd.DataFrame:
    """The dividends, held against the steps in the ratio of the adjusted close to the close.

    In a ``restated`` file, a dividend that was left as it was paid is put in the same shares as the closes.
    """
    rows = frame.assign(factor=adjusted / frame["close"]).drop_duplicates(IDENTITY).sort_values("date")
    before = rows.groupby("underlying")[["close", "factor"]].shift()
    split = 1.0 if restated else rows["split"]
    share = 1 - before["factor"] * split / rows["factor"]
    shown = share * before["close"] / split
    # Both closes may be rounded to cents.
    clear = share > np.maximum(0.001, 0.03 / (rows["factor"] * rows["close"]))
    later = rows[::-1].groupby("underlying")["split"].cumprod()[::-1] / rows["split"]
    agrees = (rows["dividend"] / shown - 1).abs() < 0.25
    as_paid = restated & clear & ~agrees & ((rows["dividend"] / later / shown - 1).abs() < 0.25)
    if as_paid.any():
        sheet.note(
            f"the dividend on line {rows['line'][as_paid].iloc[0]} is not restated for later splits, as the closes "
            "are; it is taken as paid, and the others likewise"
        )
        frame = frame.assign(dividend=frame["dividend"] / later[as_paid].reindex(frame.index, fill_value=1.0))
    if (unmatched := clear & ~agrees & ~as_paid).any():
        first = rows.assign(shown=shown)[unmatched].iloc[0]
        sheet.note(
            f"the adjusted close shows a dividend or split worth {first['shown']:.4g} on {first['date']:%Y-%m-%d}, "
            f"but the dividend there is {first['dividend']:g} (days like that: {unmatched.sum():,}); "
            "realized variance needs each as it was paid"
        )
    return frame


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
