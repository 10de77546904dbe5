"""An exchange's trading days, with unscheduled closures kept apart from holidays."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Dates, Ints
from riskengine.errors import RiskEngineError

SESSIONS_IN_YEAR = 252.0
FIRST_DAY, LAST_DAY = dt.date(1990, 1, 1), dt.date(2070, 12, 31)

DateLike = Dates | dt.date | np.datetime64

_DAY = np.dtype("datetime64[D]")

# exchange_calendars does not say when a closure became known. These are New York's days of mourning.
_ANNOUNCED = {
    "2004-06-11": "2004-06-07",
    "2007-01-02": "2006-12-29",
    "2018-12-05": "2018-12-03",
    "2025-01-09": "2024-12-30",
}
# Elsewhere the library's "ad hoc" list also holds ordinary holidays that follow no rule, such as lunar ones.
_AD_HOC_IS_UNSCHEDULED = {"XNYS", "XCBF"}
# These calendars continue past the last year for which the library lists their movable holidays.
_HOLIDAYS_KNOWN_THROUGH = {"XIDX": 2026, "XKAR": 2026, "XBKK": 2029, "XKLS": 2029, "XTKS": 2040}
_HOLIDAYS_KNOWN_THROUGH |= dict.fromkeys(("AIXK", "XIST", "XNZE", "XPHS", "XTAI"), 2049)
_IN_HOLIDAYS_LIBRARY = {"XTKS": "XJPX"}


def as_days(days: DateLike) -> Dates:
    """Convert a date or an array of dates to ``datetime64[D]``."""
    return np.asarray(days, dtype=_DAY)


def third_friday(days: Dates) -> Dates:
    """Return the third Friday of each date's month, on which monthly contracts expire."""
    first = days.astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(np.busday_offset(first, 2, roll="forward", weekmask="Fri"))


@dataclass(frozen=True, eq=False)
class Calendar:
    """The trading sessions of one exchange. Methods take a date or an array of dates."""

    name: str
    sessions: Dates
    closures: Dates
    """Scheduled sessions on which the exchange did not open."""
    announced: Dates
    """For each closure, the first trade date on which it was known."""
    known_through: dt.date = LAST_DAY
    """The last day for which the exchange has published its holidays. Later holidays are estimates."""
    close_time: dt.time | None = None
    """The local time at which the underlying closes, if it differs from the exchange's."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Every market sent between processes carries a calendar, usually the same one, so unpickling is cached.
        days = (each.tobytes() for each in (self.sessions, self.closures, self.announced))
        return _unpickle_calendar, (self.name, *days, self.known_through, self.close_time)

    def index(self, days: DateLike) -> Ints:
        """Return the position in ``sessions`` of the last session on or before each day."""
        # NaT is the smallest integer. The subtraction wraps it around, so it comes after every date, as in a sort.
        return np.asarray(
            self._index.take(np.subtract(as_days(days).view(np.int64), self._day_before_first), mode="clip")
        )

    @cached_property
    def _day_before_first(self) -> int:
        return int(self.sessions[0].astype(np.int64)) - 1

    @cached_property
    def _index(self) -> Ints:
        """A lookup table of ``index`` for every calendar day, which is several times faster than a search."""
        return np.cumsum(np.bincount(self.sessions.astype(np.int64) - self._day_before_first)) - 1

    def count(self, start: DateLike, end: DateLike) -> Ints:
        """Return the number of sessions after ``start`` up to and including ``end``, which is the number of returns."""
        return self.index(end) - self.index(start)

    def is_session(self, days: DateLike) -> Bools:
        """Return whether each day is a trading session."""
        return np.asarray(self.sessions[self.index(days)] == as_days(days))

    def shift(self, days: DateLike, sessions: int | Ints) -> Dates:
        """Return the session that is ``sessions`` after each day. With 0, return the last session on or before it."""
        return np.asarray(self.sessions.take(self.index(days) + sessions, mode="clip"))

    def session(self, day: dt.date, sessions: int = 0) -> dt.date:
        """Return the session that is ``sessions`` after one date, as ``shift`` does for an array."""
        return cast(dt.date, self.shift(day, sessions).item())

    def following(self, days: DateLike) -> Dates:
        """Return the first session on or after each day."""
        return self.shift(as_days(days) - np.timedelta64(1, "D"), 1)

    def sessions_between(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """Return the sessions from ``first`` to ``last``, inclusive."""
        inside = (self.sessions >= as_days(first)) & (self.sessions <= as_days(last))
        return list(self.sessions[inside].tolist())

    def expected_returns(self, start: Dates, end: Dates, traded: Dates) -> Ints:
        """Return Expected N: the number of returns scheduled from ``start`` to ``end``, as known on the trade date."""
        unforeseen_closures = (
            (self.closures > start[:, None]) & (self.closures <= end[:, None]) & (self.announced > traded[:, None])
        )
        return np.asarray(self.count(start, end) + unforeseen_closures.sum(axis=1))

    @cached_property
    def zone(self) -> ZoneInfo:
        """The exchange's time zone."""
        return ZoneInfo(str(_rules(self.name).tz))

    def opening(self, day: dt.date) -> dt.datetime:
        """Return the time at which a day's session opens."""
        return dt.datetime.combine(day, _time_on(day, _rules(self.name).open_times), self.zone)

    def regular_close(self, day: dt.date) -> dt.time:
        """Return the local time at which a full session closes."""
        return self.close_time or _time_on(day, _rules(self.name).close_times)

    def closing(self, day: dt.date) -> dt.datetime:
        """Return the time at which a day's session closes, allowing for half days."""
        regular = self.regular_close(day)
        time = min(_early_closes(self.name, day.year).get(day, regular), self.close_time or dt.time.max)
        return dt.datetime.combine(day + dt.timedelta(days=_rules(self.name).close_offset), time, self.zone)


@lru_cache(maxsize=64)
def _unpickle_calendar(name: str, sessions: bytes, closures: bytes, announced: bytes, *rest: Any) -> Calendar:
    return Calendar(
        name, np.frombuffer(sessions, _DAY), np.frombuffer(closures, _DAY), np.frombuffer(announced, _DAY), *rest
    )


def exchange_calendar(
    name: str,
    closures: Mapping[dt.date, dt.date] | None = None,
    holidays: Collection[dt.date] = (),
    holidays_through: dt.date | None = None,
    close_time: dt.time | None = None,
) -> Calendar:
    """Return the calendar for an exchange_calendars code, such as XNYS.

    ``closures`` maps further unscheduled closures to the days on which they were announced, and ``holidays`` lists
    further scheduled holidays. Holidays after the library's last year are estimated, except up to ``holidays_through``,
    the day through which ``holidays`` is complete.
    """
    sessions, ad_hoc = _sessions(name)
    known_through = _known_through(name)
    if known_through < LAST_DAY:
        ahead = np.arange(np.datetime64(known_through), np.datetime64(LAST_DAY)) + 1
        working_weekdays = np.unique(sessions[-20:].view(np.int64) % 7)
        known_through = max(known_through, holidays_through or known_through)
        estimated = _estimated_holidays(name)
        holiday = np.isin(ahead, estimated[estimated > as_days(known_through)])
        sessions = np.append(
            sessions[sessions < ahead[0]], ahead[np.isin(ahead.view(np.int64) % 7, working_weekdays) & ~holiday]
        )
    sessions = sessions[~np.isin(sessions, np.array(list(holidays), dtype="datetime64[D]"))]
    known = {
        day: dt.date.fromisoformat(_ANNOUNCED.get(str(day), str(day)))
        for day in (ad_hoc.tolist() if _rules(name).name in _AD_HOC_IS_UNSCHEDULED else [])
    }
    # A closure on a day that was not a session anyway does not affect Expected N.
    known.update({day: since for day, since in (closures or {}).items() if day in known or as_days(day) in sessions})
    closed = np.array(list(known), dtype="datetime64[D]")
    announced = np.array(list(known.values()), dtype="datetime64[D]")
    return Calendar(name, sessions[~np.isin(sessions, closed)], closed, announced, known_through, close_time)


def _known_through(name: str) -> dt.date:
    rules = _rules(name)
    bound = type(rules).bound_max()
    last_known = dt.date(_HOLIDAYS_KNOWN_THROUGH.get(rules.name, LAST_DAY.year), 12, 31)
    return min(last_known, bound.date()) if bound else last_known


@cache
def _estimated_holidays(name: str) -> Dates:
    """Return the ``holidays`` library's forecast of an exchange's holidays, or only New Year's Days if it has none."""
    import holidays

    code, years = _rules(name).name, range(_known_through(name).year, LAST_DAY.year + 1)
    try:
        days = list(holidays.financial_holidays(_IN_HOLIDAYS_LIBRARY.get(code, code), years=years))
    except NotImplementedError:
        days = [dt.date(year, 1, 1) for year in years]
    return np.array(days, dtype="datetime64[D]")


@cache
def _rules(name: str) -> Any:
    """Return an exchange's rules from ``exchange_calendars``, without the schedule, which takes ten times as long."""
    from exchange_calendars import calendar_utils, errors

    try:
        kind = calendar_utils._default_calendar_factories[calendar_utils.resolve_alias(name)]
    except errors.InvalidCalendarName:
        raise RiskEngineError(f"no calendar is called {name!r}: use a code such as XNYS, XLON or XEUR") from None
    return kind.__new__(kind)


@cache
def _sessions(name: str) -> tuple[Dates, Dates]:
    from exchange_calendars import ExchangeCalendar

    rules = _rules(name)
    kind = type(rules)
    first = max(pd.Timestamp(FIRST_DAY), kind.bound_min() or pd.Timestamp(FIRST_DAY))
    last = min(pd.Timestamp(LAST_DAY), kind.bound_max() or pd.Timestamp(LAST_DAY))
    ad_hoc = _to_dates(rules.adhoc_holidays)
    ad_hoc = ad_hoc[ad_hoc >= as_days(FIRST_DAY)]
    if kind.day is not ExchangeCalendar.day or getattr(rules, "special_weekmasks", None):
        # This exchange has changed its working week, and only the full schedule allows for that.
        return _to_dates(kind(start=first, end=last).sessions), ad_hoc
    regular = _to_dates(rules.regular_holidays.holidays(first, last) if rules.regular_holidays else [])
    days = np.arange(np.datetime64(first.date()), np.datetime64(last.date()) + 1)
    return days[np.is_busday(days, rules.weekmask, np.concatenate([regular, ad_hoc]))], ad_hoc


@cache
def _early_closes(name: str, year: int) -> dict[dt.date, dt.time]:
    rules = _rules(name)
    first, last = pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31)
    closes: dict[dt.date, dt.time] = {}
    for time, rule in rules.special_closes:
        if isinstance(rule, int):
            days = [day for day in pd.date_range(first, last) if day.weekday() == rule]
        else:
            days = rule.holidays(first, last)
        closes = dict.fromkeys(_to_dates(days).tolist(), time) | closes
    for time, days in rules.special_closes_adhoc:
        closes.update(dict.fromkeys(_to_dates(days).tolist(), time))
    return closes


def _to_dates(days: Any) -> Dates:
    return np.asarray(pd.DatetimeIndex(list(days)).tz_localize(None), dtype="datetime64[D]")


def _time_on(day: dt.date, changes: Any) -> dt.time:
    times: list[dt.time] = [time for since, time in changes if since is None or since.date() <= day]
    return times[-1]
