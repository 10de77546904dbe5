"""The interface of a product family: its contracts' terms and life cycle, independent of market prices."""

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
    """A value of the ``product`` column, with the traits that the rest of the engine depends on."""

    name: str
    spellings: str = ""
    """Other names accepted in files, separated by spaces, in lower case and without punctuation."""
    right: Literal["call", "put"] | None = None
    """Whether an option is a call or a put. None for any other product."""
    listed: bool = False
    """Whether the product trades in contracts at a price, rather than in notional at a strike."""
    margined: bool = False
    """Whether the product costs nothing up front and pays its price change daily, so is not discounted."""
    pays_dividends: bool = False
    gets_tickets: bool = True
    """Whether the product is hedged. False if it is only ever a hedge, or its only hedge is to close it."""
    size_term: str = "vega_notional"
    """The trade field, such as ``vega_notional``, that the ``quote`` command sets when the request gives no size."""
    quotable: bool = True
    """Whether the ``quote`` command prices the product."""
    underlying: str | None = None
    """The default underlying, for a row that names none."""


def is_product(names: Texts, *products: Product) -> Bools:
    """Return whether each name belongs to one of the given products."""
    return isin(names, [product.name for product in products])


class ProductFamily(ABC):
    """A group of products that have the same contract terms (the fields of a trade) and the same life cycle."""

    products: ClassVar[tuple[Product, ...]]
    own_terms: ClassVar[tuple[Term, ...]] = ()
    """The trade fields that the family adds to the standard ones. They share a stored column, so need no migration."""
    on_volatility_index: ClassVar[bool] = False

    def complete(self, sheet: TermSheet) -> None:
        """Fill in the defaults of the trades on ``sheet``, check them, and record any problems in ``sheet.issues``."""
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
        """Fill in the omitted trade fields that follow from other fields or from the exchange's rules."""

    @abstractmethod
    def check(self, sheet: TermSheet) -> None:
        """Record a problem for each trade whose fields are missing, do not apply, or contradict each other."""

    @abstractmethod
    def notional(self, trades: Trades) -> Floats:
        """Return the signed outstanding cash per unit of payoff: a variance point, vol point or index point."""

    @abstractmethod
    def opening_cash(self, trades: Trades) -> Floats:
        """Return each trade's premium or purchase price, positive when the desk receives it."""

    def other_underlyings(self, trades: Trades) -> set[str]:
        """Return the symbols whose markets the trades need besides their own ``underlying``."""
        return set()

    def is_expired(self, trades: Trades, calendar: TradingDays, day: dt.date) -> Bools:
        """Return whether each trade's payoff is known by the close of ``day``."""
        return np.asarray(~np.isnat(trades.end_date) & (calendar.following(trades.end_date) <= np.datetime64(day)))

    def is_closed(self, trades: Trades, calendar: TradingDays, day: dt.date) -> Bools:
        """Return whether each trade has been paid out. A trade paid on its last day keeps that day's mark."""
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
    """Default ``payment_date`` to ``payment_lag`` sessions after the end, rolled forward to a banking day.

    ``lag`` is used for trades with no ``payment_lag``. A given date that is not a banking day gets a note.
    """
    lags = sheet.terms["payment_lag"].fillna(lag).to_numpy(dtype=np.int64)
    end, given = sheet.days("end_date"), sheet.days("payment_date")
    due = np.where(np.isnat(end), end, sheet.calendar.shift(sheet.calendar.following(end), lags))
    sheet.set_default("payment_date", sheet.payment_days(due), where)
    for row in np.flatnonzero(sheet.payment_days(given) > given).tolist():
        sheet.note(row, f"payment_date {given[row]} is not a banking day for {sheet.terms['currency'].iloc[row]}")
