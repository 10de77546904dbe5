"""Cboe's rules for expiry dates.

Only Good Friday and Juneteenth can fall on a third Friday or on the Wednesday thirty days before one,
so these rules need no full calendar.
"""

import datetime as dt

import pandas as pd

DAY = dt.timedelta(days=1)
FRIDAY, SATURDAY = 4, 5


def monthly_expiry(year: int, month: int) -> dt.date:
    """Return a month's standard option expiry: the third Friday, or the day before if that is a holiday."""
    fifteenth = dt.date(year, month, 15)
    return _roll_back_holiday(fifteenth + (FRIDAY - fifteenth.weekday()) % 7 * DAY)


def vix_expiry(year: int, month: int) -> dt.date:
    """Return a month's VIX expiry: 30 days before the next month's SPX expiry, or a day earlier on a holiday."""
    return _roll_back_holiday(monthly_expiry(year + month // 12, month % 12 + 1) - 30 * DAY)


def last_trading_day(expiry: dt.date) -> dt.date:
    """Return an option's last trading day. Until February 2015, monthly options were dated the Saturday after it."""
    return _roll_back_holiday(expiry - DAY) if expiry.weekday() == SATURDAY else expiry


def _roll_back_holiday(day: dt.date) -> dt.date:
    observed = day.day == 19 or (day.day == 18 and day.weekday() == FRIDAY)
    juneteenth = day.year >= 2022 and day.month == 6 and observed
    good_friday = day.month in (3, 4) and pd.offsets.Easter().is_on_offset(pd.Timestamp(day + 2 * DAY))
    return day - DAY if juneteenth or good_friday else day
