"""What a family of products says about its contracts, with no word of any market's prices."""

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from riskengine.arrays import Bools, Floats, Texts, isin
from riskengine.products.terms import Term, TermSheet, TradingDays
from riskengine.products.trades import Trades


@dataclass(frozen=True)
class Product:
    """A value of the ``product`` column, and what the rest of the engine may ask about it."""

    name: str
    spellings: str = ""
    """Other names in files, in lower case and without punctuation."""
    right: Literal["call", "put"] | None = None
    """For an option."""
    listed: bool = False
    """Traded in contracts at a price, and not in notional at a strike."""
    margined: bool = False
    """Costs nothing and pays its change in price each day, so its value is not discounted."""
    pays_dividends: bool = False
    gets_tickets: bool = True
    """False for one that is only ever a hedge, or whose only hedge is to close it."""
    size_term: str = "vega_notional"
    """The term that sizes a quote which states no size."""
    quotable: bool = True
    """Whether ``quote`` prices it."""
    underlying: str | None = None
    """That of a row which names none."""


def is_product(names: Texts, *products: Product) -> Bools:
    """Whether each name is that of one of these products."""
    return isin(names, [product.name for product in products])


class ProductFamily(ABC):
    """Products that share their terms and their life cycle."""

    products: ClassVar[tuple[Product, ...]]
    own_terms: ClassVar[tuple[Term, ...]] = ()
    """Terms beyond the standard ones. They are stored together in one column, so a new one needs no migration."""
    on_volatility_index: ClassVar[bool] = False

    def complete(self, sheet: TermSheet) -> None:
        """Fills in every default, and records what is wrong."""
        sheet.set_default("trade_date", sheet.terms["start_date"])
        sheet.set_default("currency", sheet.instrument.currency)
        sheet.set_default(
            "premium_date", sheet.payment_days(sheet.days("trade_date")), (sheet.terms["premium"] > 0).to_numpy()
        )
        sheet.set_default("premium_date", sheet.terms["trade_date"])
        sheet.set_default("mean_adjusted", False)
        self.fill_defaults(sheet)
        sheet.set_default("hedge", False)
        sheet.require("book", "underlying", "side")
        self.check(sheet)
        self._check_dates(sheet)
        if sheet.instrument.volatility_of and not self.on_volatility_index:
            sheet.refuse(True, "only vix_future, vix_call and vix_put can be booked on a volatility index")
        if self.on_volatility_index and not sheet.instrument.volatility_of:
            sheet.refuse(True, "the underlying of this product must be a volatility index, such as VIX")

    @abstractmethod
    def fill_defaults(self, sheet: TermSheet) -> None:
        """Fills in the terms that follow from the others or from the exchange."""

    @abstractmethod
    def check(self, sheet: TermSheet) -> None:
        """Refuses terms that are missing, that do not apply, or that contradict each other."""

    @abstractmethod
    def notional(self, trades: Trades) -> Floats:
        """Signed cash for one unit of the outstanding payoff: a variance point, a vol point or an index point."""

    @abstractmethod
    def opening_cash(self, trades: Trades) -> Floats:
        """The premium or purchase price, signed as cash received."""

    def other_underlyings(self, trades: Trades) -> set[str]:
        """The markets that these trades need besides that of their own ``underlying``."""
        return set()

    def is_expired(self, trades: Trades, calendar: TradingDays, day: dt.date) -> Bools:
        """Whether each payoff is known by that day's close."""
        return np.asarray(~np.isnat(trades.end_date) & (calendar.following(trades.end_date) <= np.datetime64(day)))

    def is_closed(self, trades: Trades, calendar: TradingDays, day: dt.date) -> Bools:
        """Whether each trade has been paid out. One that is paid on its last day keeps that day's mark."""
        ended = self.is_expired(trades, calendar, day - dt.timedelta(days=1))
        return np.asarray(ended & (trades.payment_date <= np.datetime64(day)))

    def _check_dates(self, sheet: TermSheet) -> None:
        terms, calendar = sheet.terms, sheet.calendar
        sheet.refuse(terms["end_date"] < terms["trade_date"], "end_date is before trade_date")
        sheet.refuse(terms["payment_date"] < terms["end_date"], "payment_date is before end_date")
        first, last = calendar.sessions[0], calendar.sessions[-1]
        for name in ("trade_date", "start_date", "end_date"):
            days = sheet.days(name)
            outside = (days < first) | (days > last)
            sheet.refuse(outside, f"{name} is outside {calendar.name}'s years, {first} to {last}")


def fill_payment_date(sheet: TermSheet, lag: int, where: Bools | bool = True) -> None:
    """Pays ``payment_lag`` sessions after the end, or else ``lag``, and then on the next banking day."""
    lags = sheet.terms["payment_lag"].fillna(lag).to_numpy(dtype=np.int64)
    end, given = sheet.days("end_date"), sheet.days("payment_date")
    due = np.where(np.isnat(end), end, sheet.calendar.shift(sheet.calendar.following(end), lags))
    sheet.set_default("payment_date", sheet.payment_days(due), where)
    for row in np.flatnonzero(sheet.payment_days(given) > given).tolist():
        sheet.note(row, f"payment_date {given[row]} is not a banking day for {sheet.terms['currency'].iloc[row]}")
