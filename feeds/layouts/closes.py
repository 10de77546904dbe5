"""Layouts of daily closes: riskengine's own, price sites' downloads, and files with a column for each underlying."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quote_text
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import dates, headings
from riskengine.feeds.parsing.cells import Dates, Floats
from riskengine.feeds.parsing.headings import ColumnIndices, key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.symbols import underlying_name
from riskengine.feeds.parsing.unknown_columns import check_unknown_columns, refuse_trade_records
from riskengine.feeds.table import InputTable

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
SIGNATURES = ("date close", "underlying close", "date adjusted_close", "price close", "price adjusted_close")
OPTIONAL = ("dividend", "split", "settlement", "disrupted")
IDENTITY = ["date", "underlying"]
_IN_UTC = r"(?i)(:[0-9.]+ ?(z|utc|gmt|\+00:?00)|^[0-9]{9,13}(\.0+)?)$"
_NEW_YORK_SESSION_TIMES = (dt.time(9, 30), dt.time(13), dt.time(16))


def read(sheet: InputSheet) -> InputTable:
    """Read a file with one close on each row, or a yfinance download with its three rows of headings."""
    refuse_trade_records(sheet)
    stacked = "date" not in sheet and key(sheet.grid.headings[0]) == "price"
    if "close" not in sheet and "price" in sheet and not stacked:
        sheet.indices["close"] = sheet.indices.pop("price")
    if "close" not in sheet:
        sheet.add_problem(
            "there are only adjusted closes, but swaps fix on unadjusted ones; export the closes as traded"
        )
        sheet.check()
    sheet.tidy(optional=OPTIONAL)
    if stacked:
        return sheet.table("closes", "yfinance closes", _stacked_frame(sheet), IDENTITY)
    # The file's name can give the date only if the rows name their underlyings: an underlying has one close a day.
    sheet.take_from_name(*(["date"] if "underlying" in sheet else ["underlying"]))
    sheet.require("date", "underlying")
    native = sheet.has_headings("date", "underlying", "close")
    if native:
        check_unknown_columns(sheet, OPTIONAL)
    return sheet.table("closes", "native closes" if native else "price history", _closes_frame(sheet), IDENTITY)


def find_series(names: Sequence[str], options: ReadOptions) -> ColumnIndices:
    """Return the positions of the date and close columns in a file such as FRED's, whose headings name underlyings.

    The result is empty for any other file. Only known underlyings count, or any series of numbers would pass for
    closes.
    """
    found = headings.find({c: HEADINGS[c] for c in ("date", "underlying")}, names, options.columns)
    if list(found) != ["date"]:
        return {}
    naming = (options.aliases, options.instruments.spellings)
    known = {*options.instruments.indices, *(name.upper() for name in options.aliases.values())}
    known |= {underlying_name(options.underlying, *naming)} if options.underlying else set()
    series = [index for index, name in enumerate(names) if underlying_name(name, *naming) in known]
    return found | {"series": series} if series else {}


def read_series(sheet: InputSheet) -> InputTable:
    """Read a file with a column of closes for each underlying."""
    refuse_trade_records(sheet)
    sheet.tidy()
    frames = []
    for index, heading in enumerate(sheet.grid.headings):
        if index in sheet.indices["series"]:
            sheet.indices["close"] = [index]
            frames.append(_closes_frame(sheet, sheet.underlying_name(heading)))
        elif heading and index not in sheet.indices["date"]:
            sheet.note(f"column {quote_text(heading)} is left out; if it holds closes, name it under [aliases]")
    layout = "FRED closes" if sheet.has_headings("observation_date") else "closes by series"
    return sheet.table("closes", layout, pd.concat(frames, ignore_index=True), IDENTITY)


def _stacked_frame(sheet: InputSheet) -> pd.DataFrame:
    sheet.indices["date"] = [0]
    ticker_rows = np.flatnonzero(sheet.matches("date", "^ticker$"))
    if not len(ticker_rows):
        sheet.add_problem("there is no date column; add it, or map a heading to it under [columns]")
        sheet.check()
    tickers = [sheet.cells_at(index)[ticker_rows[0]].as_py() for index in range(len(sheet.columns))]
    sheet.keep(~sheet.matches("date", "^(ticker|date)$"))
    found, frames = sheet.indices, []
    for ticker in dict.fromkeys(tickers[index] for index in found["close"]):
        if not ticker:
            sheet.add_problem("a column of closes has no ticker beneath its heading")
        own = {column: [p for p in indices if tickers[p] == ticker] for column, indices in found.items()}
        sheet.indices = {column: indices for column, indices in own.items() if indices} | {"date": [0]}
        name = sheet.underlying_name(ticker)
        if "adjusted_close" not in sheet and name not in sheet.options.instruments.indices:
            sheet.note(
                f"without Adj Close beside it, {name}'s Close may be adjusted for dividends; "
                "download it from yfinance with auto_adjust=False"
            )
        frames.append(_closes_frame(sheet, name))
    return pd.concat(frames, ignore_index=True)


def _closes_frame(sheet: InputSheet, underlying: str | None = None) -> pd.DataFrame:
    split, names = _splits(sheet), underlying or sheet.underlyings()
    frame = sheet.frame(
        "closes",
        {
            "date": _trading_days(sheet, pd.Series(names, index=range(len(sheet.lines)))),
            "underlying": names,
            "close": sheet.positive_numbers("close"),
            "dividend": np.nan_to_num(sheet.positive_numbers("dividend", or_zero=True)),
            "split": np.where(split > 0, split, 1.0),
            "settlement": sheet.positive_numbers("settlement"),
            "disrupted": sheet.flags("disrupted").fillna(False),
        },
    )
    blank = frame["close"].isna() & ~frame["disrupted"]
    has_event = (frame["dividend"] > 0) | (frame["split"] != 1) | frame["settlement"].notna()
    sheet.reject((blank & has_event).to_numpy(), "the close is missing on a day that is not marked disrupted")
    for name, days in frame["date"][blank].dt.strftime("%Y-%m-%d").groupby(frame["underlying"]):
        sheet.blank_days[str(name)] = days.tolist()
    frame = frame[~blank]
    restated = key(sheet.heading("split")) == "stocksplits"
    if "adjusted_close" in sheet:
        frame = _check_dividends(sheet, frame, sheet.numbers("adjusted_close")[~blank], restated)
    return _undo_split_adjustment(sheet, frame) if restated else frame


def _trading_days(sheet: InputSheet, names: "pd.Series[str]") -> Dates:
    """Return each row's date in its exchange's time zone. In UTC, midnight in Tokyo or Frankfurt is the day before."""
    days = sheet.days()
    if "date" not in sheet:
        return days
    for row in np.flatnonzero(sheet.matches("date", _IN_UTC)).tolist():
        cell = sheet.cells("date")[row].as_py()
        moment = dates.parse_moment(cell, "mdy")
        # Midnight is how programs write a bare date.
        if moment is None or moment.time() == dt.time() or pd.isna(names[row]):
            continue
        if zone := sheet.options.instruments.zone_of(names[row]):
            days[row] = np.datetime64(moment.astimezone(zone).date())
        elif moment.hour >= 10 and moment.astimezone(dates.NEW_YORK).time() not in _NEW_YORK_SESSION_TIMES:
            sheet.note(
                f"the times are in UTC and {names[row]}'s zone is not known, so its dates may be a day early; "
                "state its calendar under [underlyings]"
            )
    return days


def _check_dividends(sheet: InputSheet, frame: pd.DataFrame, adjusted: Floats, restated: bool) -> pd.DataFrame:
    """Return the closes, adding a note if their dividends disagree with the steps in adjusted close over close.

    ``restated`` means that the file's closes are adjusted for later splits. In such a file, a dividend that was not
    adjusted is divided by those splits, so that it is in the same shares as the closes.
    """
    rows = frame.assign(factor=adjusted / frame["close"]).drop_duplicates(IDENTITY).sort_values("date")
    before = rows.groupby("underlying")[["close", "factor"]].shift()
    split = 1.0 if restated else rows["split"]
    share = 1 - before["factor"] * split / rows["factor"]
    implied = share * before["close"] / split
    # Both closes may be rounded to cents.
    significant = share > np.maximum(0.001, 0.03 / (rows["factor"] * rows["close"]))
    later_splits = rows[::-1].groupby("underlying")["split"].cumprod()[::-1] / rows["split"]
    agrees = (rows["dividend"] / implied - 1).abs() < 0.25
    as_paid = restated & significant & ~agrees & ((rows["dividend"] / later_splits / implied - 1).abs() < 0.25)
    if as_paid.any():
        sheet.note(
            f"the dividend on line {rows['line'][as_paid].iloc[0]} is not restated for later splits, as the closes "
            "are; it is taken as the amount that was paid, and so are others like it"
        )
        frame = frame.assign(dividend=frame["dividend"] / later_splits[as_paid].reindex(frame.index, fill_value=1.0))
    if (unmatched := significant & ~agrees & ~as_paid).any():
        first = rows.assign(implied=implied)[unmatched].iloc[0]
        sheet.note(
            f"the adjusted close shows a dividend or split worth {first['implied']:.4g} on {first['date']:%Y-%m-%d}, "
            f"but the dividend there is {first['dividend']:g} (days like that: {unmatched.sum():,}); "
            "check the file's dividends and splits, since realized variance is adjusted for them"
        )
    return frame


def _splits(sheet: InputSheet) -> Floats:
    """Return the split ratios, as new shares for one old, written 7 or 7:1. Yahoo writes 0 on days without a split."""
    if "split" not in sheet:
        return sheet.numbers("split")
    sheet.rewrite("split", r"([1-9][0-9]{0,5}) ?(?::|/|for|-for-) ?([1-9][0-9]{0,5})", _ratio)
    return sheet.positive_numbers("split", or_zero=True)


def _ratio(new: str, old: str) -> float:
    return int(new) / int(old)


def _undo_split_adjustment(sheet: InputSheet, frame: pd.DataFrame) -> pd.DataFrame:
    """Undo Yahoo's restatement of earlier closes and dividends for the splits in the file."""
    if "adjusted_close" not in sheet and (frame["dividend"] > 0).any():
        sheet.add_problem(
            "Yahoo's Close is adjusted for dividends when the file has no Adj Close, but swaps fix on unadjusted "
            "closes; download with auto_adjust=False"
        )
    if (frame["split"] == 1).all():
        return frame
    newest_first = sheet.drop_repeats(frame, IDENTITY).sort_values("date", ascending=False)
    later_splits = newest_first.groupby("underlying")["split"].cumprod() / newest_first["split"]
    sheet.note("Yahoo's closes and dividends before a split are multiplied back to the prices that traded")
    restored = {column: newest_first[column] * later_splits for column in ("close", "dividend")}
    return newest_first.assign(**restored).sort_index()
