"""The terms of listed options that chain files leave unsaid."""

import datetime as dt

import numpy as np
import pandas as pd

from riskengine.feeds.parsing.dates import NEW_YORK
from riskengine.feeds.parsing.expiries import last_trading_day, monthly_expiry
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.parsing.symbols import EUROPEAN, OPENING_SETTLED

CLOSING_ROOTS = frozenset({"SPXW", "SPXPM", "SPXQ", "NDXP", "RUTW", "RUTQ", "DJXW"})
BINARY_ROOTS = frozenset({"BSZ", "BVZ"})
# Until the symbology change of 2010, one class was spread over many roots, each for a range of strikes.
ROOTS_CONSOLIDATED = pd.Timestamp("2010-05-15")
LONGEST_CLOSURE = pd.Timedelta(days=7)


def with_conventions(sheet: Sheet, frame: pd.DataFrame, *, native: bool) -> pd.DataFrame:
    """Fill in root, settlement, style and multiplier, and leave out what is not a live, standard option."""
    codes, expiries = pd.factorize(frame["expiry"])
    days = [last_trading_day(expiry.date()) for expiry in expiries]
    rootless = frame["root"].isna()
    frame = frame.assign(
        expiry=np.array(days, dtype="datetime64[us]")[codes],
        root=frame["root"].fillna(frame["underlying"]),
        multiplier=frame["multiplier"].fillna(100.0),
    )
    _check_date(sheet, frame)
    expired = frame["expiry"] < frame["date"]
    if native or expired.all():
        sheet.reject(expired.to_numpy(), "the expiry is before the date of the quote", frame["line"])
    if native:
        for name in frame["underlying"][frame["style"].isna()].unique():
            if name not in EUROPEAN:
                sheet.note(f"{name}'s options are read as European; if they are American, add a style column")
        return frame.fillna({"settlement": "pm", "style": "european"})
    monthly = np.array([_is_monthly(day) for day in days], dtype=bool)[codes]
    frame = _vendor_terms(sheet, frame, monthly, rootless)
    if expired.any():
        sheet.note(f"quotes on series that expired before their date are left out: {expired.sum():,}")
        frame = frame[~expired]
    return _standard_contracts(sheet, frame)


def _is_monthly(day: dt.date) -> bool:
    return day == monthly_expiry(day.year, day.month)


def _vendor_terms(sheet: Sheet, frame: pd.DataFrame, monthly: np.ndarray, rootless: pd.Series) -> pd.DataFrame:
    underlying = frame["underlying"]
    opening = underlying.isin(OPENING_SETTLED) & monthly & ~frame["root"].isin(CLOSING_ROOTS)
    if (opening & rootless & frame["settlement"].isna()).any():
        sheet.note("the file names no roots, so third-Friday index options are read as settling at the open")
    morning = (opening | (underlying == "VIX")).to_numpy(dtype=int)
    european = underlying.isin(EUROPEAN).to_numpy(dtype=int)
    settlement = pd.Series(pd.array(["pm", "am"], dtype="str")[morning], index=frame.index)
    style = pd.Series(pd.array(["american", "european"], dtype="str")[european], index=frame.index)
    return frame.assign(settlement=frame["settlement"].fillna(settlement), style=frame["style"].fillna(style))


def _standard_contracts(sheet: Sheet, frame: pd.DataFrame) -> pd.DataFrame:
    for root in frame["root"].unique():
        binary = root in BINARY_ROOTS
        if binary or root[-1].isdigit():
            odd = (frame["root"] == root) & (frame["underlying"] != root)
            if binary or (frame["underlying"][odd] == sheet.name_of(root[:-1])).any():
                what = "binary options" if binary else "adjusted or mini contracts"
                sheet.note(f"root {root} is left out, since it is of {what}: {odd.sum():,} quotes")
                frame = frame[~odd]
    split_up = frame["date"] < ROOTS_CONSOLIDATED
    if split_up.any() and (split_up := split_up & (frame["root"] != frame["underlying"])).any():
        sheet.note("roots from before 2010 only mark ranges of strikes, and are merged into the underlying's")
        frame = frame.assign(root=frame["root"].mask(split_up, frame["underlying"]))
    return frame


def _check_date(sheet: Sheet, frame: pd.DataFrame) -> None:
    """Quotes cannot be of a day after they were taken, nor of one long before."""
    if sheet.options.date is None:
        return
    day = pd.Timestamp(sheet.options.date).normalize()
    for moment in frame["quoted_at"][frame["date"] == day].dropna().unique():
        taken = moment.tz_convert(NEW_YORK).tz_localize(None)
        if not day <= taken < day + LONGEST_CLOSURE:
            sheet.problem(f"--date {day.date()} contradicts the file, taken on {taken:%Y-%m-%d} in New York")
