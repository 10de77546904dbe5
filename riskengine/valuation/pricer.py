"""What marks, risk, P&L and hedges ask of each family of products."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Dates, Floats, Ints, ParallelArrays, Texts, empty_texts
from riskengine.frames import Groups
from riskengine.products.family import Product, ProductFamily
from riskengine.products.trades import Trades
from riskengine.settings import Policy, Settings
from riskengine.valuation.exposures import Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.moves import MarketMoves, spot_moves
from riskengine.valuation.shocks import NO_SHOCK, Shocks

ExplanationLine = tuple[str, str, Any]
"""A section, a name and a value of a mark's workings."""

UnwindHistory = Mapping[str, list[tuple[dt.date, float]]]
"""For each holding that pays dividends and has been unwound, the share left from each date, oldest first."""

StateT = TypeVar("StateT")

# Scenarios are valued in blocks of about this many numbers, which stay in the processor's cache.
_BLOCK = 40_000


@dataclass(frozen=True, eq=False)
class RealizedToDate(ParallelArrays):
    """What each contract on realized returns has seen so far. NaN for any other."""

    observations: Floats
    sum_squared_returns: Floats
    accrued_pnl: Floats
    """For a variance swap, realized against strike over those returns."""
    days_in_range: Floats
    squared_returns_in_range: Floats
    """For a swap with barriers, the returns that have counted."""
    knock_out_date: Dates


@dataclass(frozen=True, eq=False)
class ReserveScenario:
    """Other values that one source of the reserve allows: undiscounted, with a row for each."""

    source: str
    expected: Floats
    in_every_model: bool = False
    """Whether the change from the official mark applies to the other models' too."""


@dataclass(frozen=True, eq=False)
class Pricer(ABC, Generic[StateT]):
    """Values trades of one product by one method. A state holds the market inputs that they depend on."""

    family: ClassVar[ProductFamily]
    trades: Trades

    @classmethod
    @abstractmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        """The family's trades in groups that are valued alike: each group's rows, and its pricer."""

    @cached_property
    def product(self) -> Product:
        """The product of the trades here."""
        return next(product for product in self.family.products if product.name == self.trades.product[0])

    @cached_property
    def notional(self) -> Floats:
        """Signed cash for one unit of the payoff."""
        return self.family.notional(self.trades)

    @property
    @abstractmethod
    def method(self) -> str:
        """The name under which the marks are published."""

    @abstractmethod
    def check(self, market: Market) -> tuple[Texts, Texts]:
        """For each trade, why it cannot be priced, and a caution about its price. Empty where there is none."""

    @abstractmethod
    def new_state(self, market: Market, ahead: int) -> StateT:
        """The inputs at the close, or after ``ahead`` sessions in which nothing moves."""

    def state(self, market: Market, ahead: int = 0) -> StateT:
        """``new_state``, once: marks, risk and P&L ask for the same few."""
        if (market, ahead) not in self._states:
            self._states[market, ahead] = self.new_state(market, ahead)
        return self._states[market, ahead]

    @cached_property
    def _states(self) -> dict[tuple[Market, int], StateT]:
        return {}

    @abstractmethod
    def payoff(self, state: StateT, shocks: Shocks) -> Floats:
        """The expected cash at payment, signed from the desk's side: scenarios by trades."""

    @abstractmethod
    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        """The change in expected cash as each group of inputs moves in turn from one day to the next."""

    @abstractmethod
    def exposures(self, state: StateT, market: Market, rules: HedgeRules) -> list[Exposures]:
        """The live trades as amounts of the instruments that hedge them."""

    @abstractmethod
    def explanation(self, state: StateT, market: Market, settings: Settings, check: bool) -> Iterator[ExplanationLine]:
        """The intermediate values of one trade's mark. ``check`` asks for slow second opinions too."""

    def needs_volatility_hedge(self) -> Bools:
        """Which trades a variance swap cannot hedge by itself."""
        return np.zeros(len(self.trades), dtype=bool)

    def has_delta(self, state: StateT) -> Bools | bool:
        """Whether a small move of spot changes the value in the first order."""
        return True

    def realized_to_date(self, market: Market) -> RealizedToDate:
        """What the trades have seen so far. It needs no chain."""
        return RealizedToDate.create(len(self.trades))

    def income(self, market: Market, unwinds: UnwindHistory) -> Floats:
        """All the cash that each trade has earned by being held, such as dividends."""
        return np.zeros(len(self.trades))

    def fair_strike(self, state: StateT) -> Floats:
        """The strike of the swap, or of the swap beneath the option, in vol points. NaN for listed products."""
        return np.full(len(self.trades), np.nan)

    def price(self, state: StateT) -> Floats:
        """The undiscounted price of one unit of a listed instrument. NaN for other products."""
        return np.full(len(self.trades), np.nan)

    def alternatives(self, market: Market) -> list[Self]:
        """A pricer for every method that applies, this one among them."""
        return [self]

    def method_on(self, market: Market) -> str:
        """``method``, for a pricer whose method depends on what the day's market holds."""
        return self.method

    def reserve_scenarios(self, state: StateT, market: Market) -> list[ReserveScenario]:
        """What the reserve must cover besides the other methods."""
        return []

    def tilt_market(self, market: Market) -> Market:
        """The market with more skew, and with any model that the value rests on fitted to it again."""
        return market.with_tilt

    def moves(self, before: Market, after: Market) -> MarketMoves:
        """The moves from one day to the next, by which the sensitivities are multiplied to predict P&L."""
        return spot_moves(before, after)

    def forward_carry(self, state: StateT, market: Market, day: dt.date) -> Floats:
        """The change in expected cash as forwards draw nearer to an unchanged spot, until that later day."""
        return np.zeros(len(self.trades))

    def is_stale(self, market: Market) -> bool:
        """Whether an input that the trades need is from an earlier day."""
        return market.age > 0 or market.history.missing_closes > 0

    def currency_faults(self, market: Market) -> Texts:
        """For listed instruments, whose prices can be in no currency but their market's."""
        fault = empty_texts(len(self.trades))
        fault[self.trades.currency != market.currency] = (
            f"it is listed in {market.currency}: correct its currency, or underlyings.{market.history.symbol}.currency"
        )
        return fault

    def take(self, rows: Bools | Ints) -> Self:
        """The same pricer for some of the trades."""
        return replace(self, trades=self.trades.take(rows))

    def expected_payoff(self, state: StateT) -> Floats:
        """The expected cash at payment, with no shock."""
        return np.asarray(self.payoff(state, NO_SHOCK)[0])

    def revalue(self, state: StateT, shocks: Shocks) -> Floats:
        """``payoff`` for any number of scenarios."""
        step = max(_BLOCK // len(self.trades), 1)
        if step >= len(shocks):
            return self.payoff(state, shocks)
        blocks = np.split(np.arange(len(shocks)), range(step, len(shocks), step))
        return np.vstack([self.payoff(state, shocks.take(block)) for block in blocks])

    def is_expired(self, market: Market) -> Bools:
        """Whether each payoff is already known."""
        return self.family.is_expired(self.trades, market.calendar, market.day)

    def is_closed(self, market: Market) -> Bools:
        """Whether each trade has been paid out."""
        return self.family.is_closed(self.trades, market.calendar, market.day)

    def payment_dates(self, market: Market) -> Dates:
        """When each trade will be paid, as things stand."""
        return self.trades.payment_date

    def discount(self, market: Market, on: dt.date | None = None) -> Floats:
        """Discount factors to payment. A future is margined daily, so it has none."""
        if self.product.margined:
            return np.ones(len(self.trades))
        return market.discount(self.trades.currency, self.payment_dates(market), on)


def group_rows(*keys: Any) -> list[Ints]:
    """The rows that agree on every one of these arrays, group by group."""
    return Groups.by(*keys).rows()


def policy_keys(trades: Trades, settings: Settings, choose: Callable[[Policy], Hashable]) -> Ints:
    """A number for each trade, which is the same where ``choose`` gives the same for its book's policy."""
    books, names = pd.factorize(trades.book)
    choices = [choose(settings.policy(name)) for name in names]
    return np.asarray(np.array([choices.index(choice) for choice in choices])[books])


def explanation_lines(section: str, **values: Any) -> Iterator[ExplanationLine]:
    """Lines of workings, from numbers or arrays for one trade."""
    return ((section, name, np.ravel(value)[0]) for name, value in values.items())


def first_nonempty(*texts: Texts) -> Texts:
    """For each row, the first text that is not empty."""
    result = texts[0]
    for other in texts[1:]:
        result = np.where(result.astype(bool), result, other)
    return result
