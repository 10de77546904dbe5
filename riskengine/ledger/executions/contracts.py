"""The contract that a broker reports, in the desk's terms."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from riskengine.market.broker_names import FUTURE_MULTIPLIERS, FUTURE_ROOTS, last_trading_day, plain_root
from riskengine.market.calendar import as_days
from riskengine.market.instruments import Instrument
from riskengine.products.listed import FUTURE, UNDERLYING
from riskengine.schema.table import Record
from riskengine.settings import Settings

_ON_VOLATILITY = "vix_"


@dataclass(frozen=True)
class Contract:
    """A listed contract as a broker gives it. A term that is None was not given, and is not compared."""

    underlying: Instrument
    instrument: str
    """``call``, ``put``, ``future``, ``underlying``, or the broker's name for any other class of asset."""
    root: str | None
    expiry: dt.date | None
    """The day on which it settles, or its last day of trading."""
    strike: float | None
    multiplier: float | None
    currency: str | None

    @classmethod
    def of(cls, row: Mapping[str, Any], settings: Settings) -> Self:
        """Build the contract of an execution or a position, whose dates are ISO text."""
        symbol, root, multiplier = row["underlying"], row.get("root"), row.get("multiplier")
        if row["instrument"] == FUTURE.name:
            multiplier = multiplier or FUTURE_MULTIPLIERS.get(root or "") or FUTURE_MULTIPLIERS.get(symbol)
            symbol, root = FUTURE_ROOTS.get(symbol, symbol), None
        underlying = settings.underlying(symbol)
        expiry = dt.date.fromisoformat(row["expiry"]) if row.get("expiry") else None
        if row.get("month"):
            expiry = underlying.monthly_expiry(np.array([row["month"]], dtype="datetime64[D]")).tolist()[0]
        return cls(underlying, row["instrument"], root, expiry, row.get("strike"), multiplier, row.get("currency"))

    def matches(self, terms: Mapping[str, Any]) -> bool:
        """Return whether a ticket or a lot is in this contract. Its ``expiry`` is ISO text."""
        if (terms["underlying"], terms["instrument"].removeprefix(_ON_VOLATILITY)) != self.key:
            return False
        if self.currency and terms["currency"] != self.currency:
            return False
        if self.instrument == UNDERLYING.name:
            return True
        sizes = ((self.strike, terms.get("strike")), (self.multiplier, terms["multiplier"]))
        if not all(given is None or math.isclose(given, own or 0.0, rel_tol=1e-6) for given, own in sizes):
            return False
        expiry, settlement = dt.date.fromisoformat(terms["expiry"]), terms.get("settlement") or "am"
        return self._ends_on(expiry, settlement) and self._is_of_class(terms.get("root"), expiry, settlement)

    @property
    def key(self) -> tuple[str, str]:
        """The underlying's symbol and the kind of instrument."""
        return self.underlying.symbol, self.instrument

    @property
    def _may_give_last_day(self) -> bool:
        # In the United States a symbol has the day of settlement, and so has a future's expiry.
        return not self.underlying.in_united_states or not (self.root or self.instrument == FUTURE.name)

    def _ends_on(self, expiry: dt.date, settlement: str) -> bool:
        if self.expiry in (None, expiry):
            return True
        return self._may_give_last_day and self.expiry == last_trading_day(self.underlying, expiry, settlement)

    def _is_of_class(self, own: str | None, expiry: dt.date, settlement: str) -> bool:
        """Return whether the broker's root is a ticket's. A chain that names no roots gives its underlying's symbol."""
        symbol = self.underlying.symbol
        if self.root is None or plain_root(self.root) == plain_root(own or symbol):
            return True
        known = [plain_root(name) for name in (symbol, *self.underlying.spellings)]
        known += [root.name for root in self.underlying.roots if root.multiplier is None and root.shares is None]
        opens = self.underlying.settles_on_opening(self.root, as_days(expiry).reshape(1))[0]
        return (own or symbol) == symbol and plain_root(self.root) in known and opens == (settlement == "am")

    @cached_property
    def trade_terms(self) -> Record:
        """The terms with which a trade in it is booked."""
        product = self.instrument
        if self.underlying.volatility_of and product != UNDERLYING.name:
            product = _ON_VOLATILITY + product
        terms = {"underlying": self.underlying.symbol, "product": product, "currency": self.currency}
        if self.instrument == UNDERLYING.name:
            return terms
        expiry = self.expiry
        if expiry and not self.underlying.in_united_states:
            following = self.underlying.trading_calendar().session(expiry, 1)
            opens = self.underlying.settles_on_opening(self.root or "", as_days(following).reshape(1))[0]
            expiry = following if opens and self._ends_on(following, "am") else expiry
        given = {"root": self.root, "strike": self.strike, "multiplier": self.multiplier}
        return terms | given | {"end_date": expiry and str(expiry)}
