"""Cboe's rules for expiry dates.

Only Good Friday and Juneteenth can fall on a third Friday or on the Wednesday thirty days before one,
so these rules need no full calendar.
"""

import datetime as dt

import pandas as pd

DAY = dt.timedelta(days=1)
FRIDAY, SATURDAY = 4, 5


def monthly_expiry(year: int, month: int) -> dt.date:
    """The third Friday, or the day before it if that is a holiday."""
    fifteenth = dt.date(year, month, 15)
    return _open_day(fifteenth + (FRIDAY - fifteenth.weekday()) % 7 * DAY)


def vix_expiry(year: int, month: int) -> dt.date:
    """Thirty days before the next month's SPX expiry, or the day before that if it is a holiday."""
    return _open_day(monthly_expiry(year + month // 12, month % 12 + 1) - 30 * DAY)


def last_trading_day(expiry: dt.date) -> dt.date:
    """Until February 2015 monthly options were dated on the Saturday after they stopped trading."""
    return _open_day(expiry - DAY) if expiry.weekday() == SATURDAY else expiry


def _open_day(day: dt.date) -> dt.date:
    observed = day.day == 19 or (day.day == 18 and day.weekday() == FRIDAY)
    juneteenth = day.year >= 2022 and day.month == 6 and observed
    good_friday = day.month in (3, 4) and pd.offsets.Easter().is_on_offset(pd.Timestamp(day + 2 * DAY))
    return day - DAY if juneteenth or good_friday else day
