"""The interface through which marks, risk, P&L and hedging use each family of products."""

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
"""One line of a mark's explanation: a section, a name and a value."""

UnwindHistory = Mapping[str, list[tuple[dt.date, float]]]
"""The share left after each unwind, with its date, oldest first, keyed by the id of a dividend-paying trade."""

StateT = TypeVar("StateT")

# Scenarios are valued in blocks of about this many numbers, which stay in the processor's cache.
_BLOCK = 40_000


@dataclass(frozen=True, eq=False)
class RealizedToDate(ParallelArrays):
    """The returns observed so far by each contract on realized returns. NaN for other products."""

    observations: Floats
    sum_squared_returns: Floats
    accrued_pnl: Floats
    """A variance swap's P&L to date: realized variance less the strike's, over the observed returns."""
    days_in_range: Floats
    """The number of returns that have counted, for a swap with barriers."""
    squared_returns_in_range: Floats
    """The sum of the squared returns that have counted, for a swap with barriers."""
    knock_out_date: Dates


@dataclass(frozen=True, eq=False)
class ReserveScenario:
    """The expected payoffs under one source of model uncertainty, such as vol-of-vol, which the model reserve covers.

    They are undiscounted, with a row for each scenario and a column for each trade.
    """

    source: str
    expected: Floats
    in_every_model: bool = False
    """Whether the change from the official mark also applies to the other models' marks."""


@dataclass(frozen=True, eq=False)
class Pricer(ABC, Generic[StateT]):
    """A pricer for trades of one product by one pricing method.

    Its state, of type ``StateT``, holds the market inputs that the trades' values depend on.
    """

    family: ClassVar[ProductFamily]
    trades: Trades

    @classmethod
    @abstractmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        """Split the family's trades into groups that are valued alike, and yield each group's rows and pricer."""

    @cached_property
    def product(self) -> Product:
        """The product of this pricer's trades."""
        return next(product for product in self.family.products if product.name == self.trades.product[0])

    @cached_property
    def notional(self) -> Floats:
        """Each trade's signed cash amount for one unit of its payoff."""
        return self.family.notional(self.trades)

    @property
    @abstractmethod
    def method(self) -> str:
        """The name of the valuation method, as it is published with the marks."""

    @abstractmethod
    def check(self, market: Market) -> tuple[Texts, Texts]:
        """Return each trade's reason for having no price, and a caution about its price. Either may be empty."""

    @abstractmethod
    def new_state(self, market: Market, ahead: int) -> StateT:
        """Build the market inputs at the close, or after ``ahead`` sessions in which nothing moves."""

    def state(self, market: Market, ahead: int = 0) -> StateT:
        """Return the market inputs from ``new_state``, cached because marks, risk and P&L ask for the same few."""
        if (market, ahead) not in self._states:
            self._states[market, ahead] = self.new_state(market, ahead)
        return self._states[market, ahead]

    @cached_property
    def _states(self) -> dict[tuple[Market, int], StateT]:
        return {}

    @abstractmethod
    def payoff(self, state: StateT, shocks: Shocks) -> Floats:
        """Return the undiscounted expected payment to the desk under each shock: scenarios by trades."""

    @abstractmethod
    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        """Return the change in expected payoff, by cause, as each group of inputs in turn moves to the next day."""

    @abstractmethod
    def exposures(self, state: StateT, market: Market, rules: HedgeRules) -> list[Exposures]:
        """Return the live trades as amounts of the instruments that hedge them."""

    @abstractmethod
    def explanation(self, state: StateT, market: Market, settings: Settings, check: bool) -> Iterator[ExplanationLine]:
        """Yield the intermediate values of one trade's mark. ``check`` adds slow cross-checks by other methods."""

    def needs_volatility_hedge(self) -> Bools:
        """Return whether each trade needs more than a variance swap to hedge it."""
        return np.zeros(len(self.trades), dtype=bool)

    def has_delta(self, state: StateT) -> Bools | bool:
        """Return whether a small move in spot changes each trade's value to first order."""
        return True

    def realized_to_date(self, market: Market) -> RealizedToDate:
        """Return the trades' observed returns to date. No option chain is needed."""
        return RealizedToDate.create(len(self.trades))

    def income(self, market: Market, unwinds: UnwindHistory) -> Floats:
        """Return the total cash that each trade has earned by being held, such as dividends."""
        return np.zeros(len(self.trades))

    def fair_strike(self, state: StateT) -> Floats:
        """Return the fair strike of each swap, or of an option's swap, in vol points. NaN for listed products."""
        return np.full(len(self.trades), np.nan)

    def price(self, state: StateT) -> Floats:
        """Return the undiscounted price of one unit of each listed instrument. NaN for other products."""
        return np.full(len(self.trades), np.nan)

    def alternatives(self, market: Market) -> list[Self]:
        """Return a pricer for every pricing method that applies to the trades, including this pricer."""
        return [self]

    def method_on(self, market: Market) -> str:
        """Return the name of the pricing method used on this market. For some pricers it depends on the day's data."""
        return self.method

    def reserve_scenarios(self, state: StateT, market: Market) -> list[ReserveScenario]:
        """Return the scenarios that the model reserve must cover, besides the alternative methods."""
        return []

    def tilt_market(self, market: Market) -> Market:
        """Return the market with a steeper skew, and with any model that the value depends on refitted."""
        return market.with_tilt

    def moves(self, before: Market, after: Market) -> MarketMoves:
        """Return the market's moves between two days, which multiply the sensitivities to predict P&L."""
        return spot_moves(before, after)

    def forward_carry(self, state: StateT, market: Market, day: dt.date) -> Floats:
        """Return the change in expected payoff by ``day`` as forwards converge on an unchanged spot."""
        return np.zeros(len(self.trades))

    def is_stale(self, market: Market) -> bool:
        """Return whether any input that the trades need is from an earlier day."""
        return market.age > 0 or market.history.missing_closes > 0

    def currency_faults(self, market: Market) -> Texts:
        """Return why a trade cannot be priced, for each listed trade booked in a currency other than its market's."""
        fault = empty_texts(len(self.trades))
        fault[self.trades.currency != market.currency] = (
            f"it is listed in {market.currency}: correct its currency, or underlyings.{market.history.symbol}.currency"
        )
        return fault

    def take(self, rows: Bools | Ints) -> Self:
        """Return the same pricer for a subset of the trades."""
        return replace(self, trades=self.trades.take(rows))

    def expected_payoff(self, state: StateT) -> Floats:
        """Return each trade's undiscounted expected payment, with no shock."""
        return np.asarray(self.payoff(state, NO_SHOCK)[0])

    def revalue(self, state: StateT, shocks: Shocks) -> Floats:
        """Return ``payoff`` for any number of scenarios, computed in blocks that fit the processor's cache."""
        step = max(_BLOCK // len(self.trades), 1)
        if step >= len(shocks):
            return self.payoff(state, shocks)
        blocks = np.split(np.arange(len(shocks)), range(step, len(shocks), step))
        return np.vstack([self.payoff(state, shocks.take(block)) for block in blocks])

    def is_expired(self, market: Market) -> Bools:
        """Return whether each trade's payoff is already known."""
        return self.family.is_expired(self.trades, market.calendar, market.day)

    def is_closed(self, market: Market) -> Bools:
        """Return whether each trade has been paid out."""
        return self.family.is_closed(self.trades, market.calendar, market.day)

    def payment_dates(self, market: Market) -> Dates:
        """Return each trade's payment date, including any postponement so far."""
        return self.trades.payment_date

    def discount(self, market: Market, on: dt.date | None = None) -> Floats:
        """Return the discount factor to each payment. It is 1 for a future, which is margined daily."""
        if self.product.margined:
            return np.ones(len(self.trades))
        return market.discount(self.trades.currency, self.payment_dates(market), on)


def group_rows(*keys: Any) -> list[Ints]:
    """Return the row numbers of each group of rows that are equal in every key array."""
    return Groups.by(*keys).rows()


def policy_keys(trades: Trades, settings: Settings, choose: Callable[[Policy], Hashable]) -> Ints:
    """Return a group number for each trade, shared by trades whose books agree on the setting that ``choose`` picks."""
    books, names = pd.factorize(trades.book)
    choices = [choose(settings.policy(name)) for name in names]
    return np.asarray(np.array([choices.index(choice) for choice in choices])[books])


def explanation_lines(section: str, **values: Any) -> Iterator[ExplanationLine]:
    """Return a section's explanation lines from named numbers, or from arrays for a single trade."""
    return ((section, name, np.ravel(value)[0]) for name, value in values.items())


def first_nonempty(*texts: Texts) -> Texts:
    """Return, for each position, the first non-empty text among several arrays of texts."""
    result = texts[0]
    for other in texts[1:]:
        result = np.where(result.astype(bool), result, other)
    return result
