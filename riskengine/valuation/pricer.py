"""What marks, risk and P&L ask of each family of products."""

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, Texts, blank
from riskengine.market.calendar import as_days
from riskengine.products import kinds
from riskengine.products.trades import Trades
from riskengine.valuation.shocks import NO_SHOCK, Shocks
from riskengine.valuation.snapshot import Snapshot

State = TypeVar("State")

# Scenarios are valued in blocks of about this many numbers, which stay in the processor's cache.
_BLOCK = 40_000


@dataclass(frozen=True, eq=False)
class Pricer(ABC, Generic[State]):
    """Values trades of one product by one method. A state holds the market inputs that they depend on."""

    trades: Trades

    @property
    def product(self) -> str:
        """The product of every trade here."""
        return str(self.trades.product[0])

    @property
    @abstractmethod
    def method(self) -> str:
        """The name under which the marks are published."""

    @abstractmethod
    def check(self, market: Snapshot) -> tuple[Texts, Texts]:
        """For each trade, why it cannot be priced, and a caution about its price. Empty where there is none."""

    @abstractmethod
    def state(self, market: Snapshot, ahead: int = 0) -> State:
        """The inputs at the close, or after ``ahead`` sessions in which nothing moves."""

    @abstractmethod
    def payoff(self, state: State, shocks: Shocks) -> Floats:
        """The expected cash at payment, signed from the desk's side: scenarios by trades."""

    @abstractmethod
    def causes(self, before: Snapshot, after: Snapshot) -> dict[str, Floats]:
        """The change in expected cash as each group of inputs moves in turn from one day to the next."""

    def fair_strike(self, state: State) -> Floats:
        """The strike of the swap, or of the swap beneath the option, in vol points. NaN for listed products."""
        return np.full(len(self.trades), np.nan)

    def price(self, state: State) -> Floats:
        """The undiscounted price of one unit of a listed instrument. NaN for other products."""
        return np.full(len(self.trades), np.nan)

    def alternatives(self, market: Snapshot) -> "list[Pricer[State]]":
        """A pricer for every method that applies, this one among them."""
        return [self]

    def is_stale(self, market: Snapshot) -> bool:
        """Whether an input that the trades need is from an earlier day."""
        return market.age > 0 or market.history.awaited > 0

    def currency_faults(self, market: Snapshot) -> Texts:
        """For listed instruments, whose prices can be in no currency but their market's."""
        fault = blank(len(self.trades))
        fault[self.trades.currency != market.currency] = (
            f"it is listed in {market.currency}: correct its currency, or underlyings.{market.history.symbol}.currency"
        )
        return fault

    def take(self, rows: Bools | Ints) -> Self:
        """The same pricer for some of the trades."""
        return replace(self, trades=self.trades.take(rows))

    def expected(self, state: State) -> Floats:
        """The expected cash at payment, with no shock."""
        return np.asarray(self.payoff(state, NO_SHOCK)[0])

    def revalue(self, state: State, shocks: Shocks) -> Floats:
        """``payoff`` for any number of scenarios."""
        step = max(_BLOCK // len(self.trades), 1)
        blocks = np.split(np.arange(len(shocks)), range(step, len(shocks), step))
        return np.vstack([self.payoff(state, shocks.take(block)) for block in blocks])

    def expired(self, market: Snapshot) -> Bools:
        """Whether each payoff is already known."""
        ends = self.trades.end_date
        return np.asarray(~np.isnat(ends) & (market.calendar.following(ends) <= as_days(market.day)))

    def discount(self, market: Snapshot, on: dt.date | None = None) -> Floats:
        """Discount factors to payment. A future is margined daily, so it has none."""
        if self.product in kinds.FUTURES:
            return np.ones(len(self.trades))
        return market.discount(self.trades.currency, self.trades.payment_date, on)


def first_of(*texts: Texts) -> Texts:
    """For each row, the first text that is not empty."""
    result = texts[0]
    for other in texts[1:]:
        result = np.where(result == "", other, result)
    return result
