"""Selection of the options in a chain file that are live and can be priced."""

import numpy as np
import pandas as pd

from riskengine.feeds.parsing.dates import NEW_YORK
from riskengine.feeds.parsing.expiries import last_trading_day
from riskengine.feeds.parsing.sheet import InputSheet

BINARY_ROOTS = frozenset({"BSZ", "BVZ"})
MINI = ("7", "8", "9")
"""The digits that end the roots of mini options, which are on ten shares."""
# Until the symbology change of 2010, one class was spread over many roots, each for a range of strikes.
ROOTS_CONSOLIDATED = pd.Timestamp("2010-05-15")
LONGEST_CLOSURE = pd.Timedelta(days=7)


def live_options(sheet: InputSheet, frame: pd.DataFrame, *, native: bool) -> pd.DataFrame:
    """Return a chain's quotes on unexpired calls and puts, with each expiry moved to its last trading day.

    ``native`` means that the file is in riskengine's own layout, in which an expired option is a problem. A vendor's
    file only loses that row, unless all its options have expired. It also loses its binary and mini options.
    """
    codes, expiries = pd.factorize(frame["expiry"])
    days = [last_trading_day(expiry.date()) for expiry in expiries]
    frame = frame.assign(expiry=np.array(days, dtype="datetime64[us]")[codes])
    _check_date(sheet, frame)
    expired = frame["expiry"] < frame["date"]
    if native or expired.all():
        sheet.reject(expired.to_numpy(), "the expiry is before the date of the quote", frame["line"])
    if native:
        return frame
    if expired.any():
        sheet.note(f"quotes on series that expired before their date are left out: {expired.sum():,}")
        frame = frame[~expired]
    return _standard_contracts(sheet, frame)


def _standard_contracts(sheet: InputSheet, frame: pd.DataFrame) -> pd.DataFrame:
    for root in frame["root"].dropna().unique():
        binary = root in BINARY_ROOTS
        if binary or root.endswith(MINI):
            excluded = (frame["root"] == root) & (frame["underlying"] != root)
            if binary or (frame["underlying"][excluded] == sheet.underlying_name(root[:-1])).any():
                what = "binary options" if binary else "mini contracts"
                sheet.note(f"root {root} is left out, since it is of {what}: {excluded.sum():,} quotes")
                frame = frame[~excluded]
    has_old_root = (frame["date"] < ROOTS_CONSOLIDATED) & frame["root"].notna()
    if has_old_root.any() and (has_old_root := has_old_root & (frame["root"] != frame["underlying"])).any():
        sheet.note(
            "option roots from before 2010 only mark ranges of strikes, and are merged into the underlying's root"
        )
        frame = frame.assign(root=frame["root"].mask(has_old_root, frame["underlying"]))
    return frame


def _check_date(sheet: InputSheet, frame: pd.DataFrame) -> None:
    """Record a problem if --date is after the day on which the quotes were taken, or a week or more before it."""
    if sheet.options.date is None:
        return
    day = pd.Timestamp(sheet.options.date).normalize()
    for moment in frame["quoted_at"][frame["date"] == day].dropna().unique():
        taken = moment.tz_convert(NEW_YORK).tz_localize(None)
        if not day <= taken < day + LONGEST_CLOSURE:
            sheet.add_problem(f"--date {day.date()} contradicts the file, taken on {taken:%Y-%m-%d} in New York")
