"""The specifications (or terms) of an underlying and its listed contracts, and which of them are only assumed."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from riskengine.arrays import Bools, Dates
from riskengine.market.calendar import Calendar, as_days, exchange_calendar

Style = Literal["european", "american"]
Settlement = Literal["am", "pm", "monthly_am"]
"""When contracts settle: on the opening, on the close, or on the opening for monthly expiries only."""
ExpiryRule = Literal["third_friday", "second_friday", "third_thursday", "second_thursday", "month_end", "vix"]
Ticks = tuple[tuple[float, float], ...]
"""Pairs of a price and the tick size that applies from that price up, in ascending order."""

US_CALENDARS = frozenset({"XNYS", "XNAS", "XASE", "ARCX", "BATS", "NYSE", "NASDAQ", "XCBF"})
_NTH_WEEKDAY = {
    "third_friday": (3, "Fri"),
    "second_friday": (2, "Fri"),
    "third_thursday": (3, "Thu"),
    "second_thursday": (2, "Thu"),
}

# The payment systems that the ``holidays`` library knows: Fedwire, TARGET and Brazil's.
_PAYMENT_SYSTEMS = {"USD": "XFED", "EUR": "XECB", "BRL": "BVMF"}
# Elsewhere, the country and the region of the currency's financial centre.
_FINANCIAL_CENTRES = {
    "GBP": "GB ENG", "CHF": "CH ZH", "SEK": "SE", "NOK": "NO", "DKK": "DK", "PLN": "PL", "CZK": "CZ", "HUF": "HU",
    "JPY": "JP", "HKD": "HK", "CNY": "CN", "CNH": "HK", "KRW": "KR", "TWD": "TW", "SGD": "SG", "INR": "IN MH",
    "THB": "TH", "MYR": "MY", "IDR": "ID", "PHP": "PH", "AUD": "AU NSW", "NZD": "NZ", "CAD": "CA ON", "MXN": "MX",
    "ZAR": "ZA", "TRY": "TR",
}  # fmt: skip
# The library's categories for days on which banks close although they are not public holidays.
_BANK_HOLIDAY_CATEGORIES = {
    "CH": ("optional", "de_facto"),
    "HK": ("optional",),
    "CA": ("government",),
    "SE": ("de_facto",),
}


@dataclass(frozen=True)
class RootTerms:
    """The contract specifications of one option class. Where a field is None, the underlying's standard one applies."""

    name: str
    settlement: Settlement | None = None
    multiplier: float | None = None
    ticks: Ticks | None = None
    shares: float | None = None
    """The shares that one contract delivers, if a corporate action has changed that."""


@dataclass(frozen=True)
class Instrument:
    """The specifications of one underlying and its listed contracts. The defaults are a United States stock's."""

    symbol: str
    currency: str = "USD"
    calendar: str = "XNYS"
    close_time: dt.time | None = None
    """The local time of the close, if the calendar's exchange keeps trading after it."""
    index: bool = False
    """Whether the underlying is an index, which settles in cash and has no corporate actions."""
    volatility_of: str | None = None
    spellings: tuple[str, ...] = ()
    underlying_tick: float = 0.01

    multiplier: float = 100.0
    style: Style = "american"
    settlement: Settlement = "pm"
    intraday_settlement: bool = False
    """Whether contracts that are not ``am`` settle on a special price that is fixed before the close."""
    expiry: ExpiryRule = "third_friday"
    ticks: Ticks = ((0.0, 0.05), (3.0, 0.1))
    roots: tuple[RootTerms, ...] = ()
    future_multiplier: float = 50.0
    future_tick: float = 0.01

    closures: tuple[tuple[dt.date, dt.date], ...] = ()
    """Unscheduled closures, each with the day on which it became known."""
    holidays: tuple[dt.date, ...] = ()
    holidays_through: dt.date | None = None
    confirmed_jumps: tuple[dt.date, ...] = ()
    special_dividends: tuple[tuple[dt.date, float], ...] = ()
    """Ex-dates, each with the part of that day's dividend for which listed options were adjusted."""

    assumed: frozenset[str] = frozenset()
    """The configuration keys, such as ``multiplier``, whose values neither the exchange nor the desk has confirmed."""
    configured: frozenset[str] = frozenset()

    @property
    def in_united_states(self) -> bool:
        """Whether the underlying's options follow the rules of the Options Clearing Corporation."""
        return self.calendar.upper() in US_CALENDARS

    def trading_calendar(self) -> Calendar:
        """Return the exchange's calendar, with the desk's own closures and holidays."""
        return _calendar(self.calendar, self.closures, self.holidays, self.holidays_through, self.close_time)

    def banking_days(self, days: Dates, currency: str) -> Dates:
        """Return the first day on or after each of ``days`` on which a currency can be paid."""
        return following_banking_day(days, currency)

    def root(self, name: str = "") -> RootTerms:
        """Return an option class's specifications. For the standard class or an unknown one, none of them is set."""
        return next((root for root in self.roots if root.name == name), RootTerms(name or self.symbol))

    def option_multiplier(self, root: str = "") -> float:
        """Return the cash value of one point of an option's price."""
        return self.root(root).multiplier or self.multiplier

    def option_tick(self, price: float, root: str = "") -> float:
        """Return an option's tick size at a price. For SPX it is 0.05 below 3.00, and 0.10 from there."""
        ticks = self.root(root).ticks or self.ticks
        return next((step for start, step in reversed(ticks) if price >= start), ticks[0][1])

    def is_adjusted(self, root: str) -> bool:
        """Return whether a root, such as XYZ1, names contracts that were adjusted for a corporate action."""
        if self.root(root).shares is not None:
            return True
        known = root in (self.symbol, *self.spellings, *(each.name for each in self.roots))
        return not self.index and not known and root[-1:].isdigit() and root[:-1].isalpha()

    def settles_on_opening(self, root: str, expiries: Dates) -> Bools:
        """Return whether each of a root's expiries settles on the opening. Futures settle as standard options do."""
        rule = self.root(root).settlement or self.settlement
        if rule == "monthly_am":
            return np.asarray(expiries == self.monthly_expiry(expiries))
        return np.full(len(expiries), rule == "am")

    def monthly_expiry(self, days: Dates) -> Dates:
        """Return the day in each date's month on which the monthly contracts settle."""
        month, calendar = days.astype("datetime64[M]"), self.trading_calendar()
        if self.expiry == "month_end":
            return calendar.shift(as_days(month + 1) - 1, -1)
        if self.expiry == "vix":
            following = replace(self, expiry="third_friday").monthly_expiry(as_days(month + 1))
            return calendar.shift(following - 30, 0)
        nth, weekday = _NTH_WEEKDAY[self.expiry]
        return calendar.shift(np.busday_offset(as_days(month), nth - 1, roll="forward", weekmask=weekday), 0)

    def next_future(self, after: dt.date) -> dt.date:
        """Return the first quarterly futures expiry (March, June, September or December) after a day."""
        months = np.datetime64(after, "M") + np.arange(5)
        expiries = self.monthly_expiry(as_days(months[months.astype(int) % 3 == 2]))
        day: dt.date = expiries[expiries > as_days(after)][0].item()
        return day

    def assumptions(self, *terms: str) -> str:
        """Return a message that names which of the given configuration keys have only assumed values, or empty text."""
        words = {
            "calendar": f"the {self.calendar} calendar",
            "currency": self.currency,
            "multiplier": f"an option multiplier of {self.multiplier:,g}",
            "future_multiplier": f"a future multiplier of {self.future_multiplier:,g}",
            "style": f"{self.style.title()} exercise",
            "settlement": f"settlement on the {'close' if self.settlement == 'pm' else 'opening'}",
            "expiry": f"expiry on the {self.expiry.replace('_', ' ')}",
            "tick": f"an option tick of {self.ticks[0][1]:g}",
            "future_tick": f"a future tick of {self.future_tick:g}",
        }
        unconfirmed = [term for term in terms if term in self.assumed]
        if not unconfirmed:
            return ""
        table = self.symbol if self.symbol.isalnum() else f'"{self.symbol}"'
        assumed = ", ".join(words[term] for term in unconfirmed)
        return f"assumed for {self.symbol}: {assumed} (state {', '.join(unconfirmed)} under [underlyings.{table}])"


@cache
def _calendar(
    name: str,
    closures: tuple[tuple[dt.date, dt.date], ...],
    holidays: tuple[dt.date, ...],
    holidays_through: dt.date | None,
    close_time: dt.time | None,
) -> Calendar:
    """Return a cached calendar, so that underlyings with the same trading days share one."""
    return exchange_calendar(name, dict(closures), holidays, holidays_through, close_time)


def following_banking_day(days: Dates, currency: str) -> Dates:
    """Return the first banking day on or after each of ``days``. For an unknown currency, return the days unchanged."""
    known = days[~np.isnat(days)]
    if not len(known) or currency not in _PAYMENT_SYSTEMS | _FINANCIAL_CENTRES:
        return days
    first, last = (day.item().year for day in (known.min(), known.max()))
    closed = [day for year in range(first, last + 2) for day in _bank_holidays(currency, year)]
    return np.asarray(np.busday_offset(days, 0, roll="forward", holidays=closed))


@cache
def _bank_holidays(currency: str, year: int) -> list[str]:
    import holidays

    if currency in _PAYMENT_SYSTEMS:
        return [str(day) for day in holidays.financial_holidays(_PAYMENT_SYSTEMS[currency], years=year)]
    country, _, region = _FINANCIAL_CENTRES[currency].partition(" ")
    supported = holidays.country_holidays(country).supported_categories
    categories = [name for name in ("public", *_BANK_HOLIDAY_CATEGORIES.get(country, ("bank",))) if name in supported]
    found = holidays.country_holidays(country, subdiv=region or None, years=year, categories=categories)
    # Zurich's banks also keep Berchtold's Day.
    return [*map(str, found), *([f"{year}-01-02"] if currency == "CHF" else [])]
