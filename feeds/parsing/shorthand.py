"""Parsing of a trader's shorthand for amounts and dates."""

import calendar
import datetime as dt
import re

from riskengine.feeds.options import KnownInstruments
from riskengine.feeds.parsing import dates

MONTH_CODES = "FGHJKMNQUVXZ"
AMOUNT = r"([-+]?) ?(?:US)?\$?([0-9]{1,6}(?:\.[0-9]+|,[0-9]{1,2})?|\.[0-9]+) ?(k|m|mm|mn|mio|b|bn)"
TENOR = re.compile(r"([0-9]{1,4}) ?(d|w|m|y)(?:ays?|eeks?|ks?|o|onths?|ths?|ears?|rs?)?", re.IGNORECASE)
_MONTH = re.compile(r"([A-Za-z]{3,9})[-' ]{0,2}([0-9]{2}|20[0-9]{2})")
_CODE = re.compile(rf"([{MONTH_CODES}])([0-9]{{1,2}})", re.IGNORECASE)
_ZEROS = {"k": 3, "m": 6, "b": 9}


def amount(sign: str, digits: str, suffix: str) -> float:
    """Return the value of a shorthand amount, from its parts: 100k is 100,000, and 1.5m or 1.5mm is 1,500,000."""
    return float(f"{sign}{digits.replace(',', '.')}e{_ZEROS[suffix[0].lower()]}")


def is_maturity(text: str) -> bool:
    """Return whether a text is a tenor such as 3M, a month such as Jun23, or a futures code such as Z3."""
    month = _MONTH.fullmatch(text)
    return bool(TENOR.fullmatch(text) or _CODE.fullmatch(text) or (month and dates.month_number(month[1])))


def maturity(text: str, start: dt.date | None, underlying: str, instruments: KnownInstruments) -> dt.date | None:
    """Return the date that a tenor, month or futures code stands for.

    A month or code means that month's listed expiry. A tenor runs from ``start`` and rolls forward to a trading day.
    The result is None if a tenor, or a code with a one-digit year, has no ``start``.
    """
    if tenor := TENOR.fullmatch(text):
        return start and instruments.session_from(underlying, after_tenor(start, int(tenor[1]), tenor[2]))
    if code := _CODE.fullmatch(text):
        month, year = MONTH_CODES.index(code[1].upper()) + 1, dates.full_year(code[2])
        if len(code[2]) == 1:
            if start is None:
                return None
            year = start.year + (int(code[2]) - start.year) % 10
    else:
        match = _MONTH.fullmatch(text)
        assert match
        month, year = dates.month_number(match[1]) or 0, dates.full_year(match[2])
    return instruments.expiry_in(underlying, dt.date(year, month, 1))


def after_tenor(start: dt.date, count: int, unit: str) -> dt.date:
    """Return the date ``count`` calendar days, weeks, months or years after ``start``.

    ``unit`` is D, W, M or Y. A day that the final month lacks becomes that month's last day.
    """
    if unit.lower() in "dw":
        return start + dt.timedelta(days=count * (7 if unit.lower() == "w" else 1))
    year, month = divmod(start.year * 12 + start.month - 1 + count * (12 if unit.lower() == "y" else 1), 12)
    return dt.date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))
