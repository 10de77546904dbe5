"""Marks for variance futures: the seasoned variance swap's strike, squared and not discounted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from riskengine.arrays import Floats, Ints, Texts
from riskengine.market.calendar import as_days
from riskengine.products.trades import Trades
from riskengine.products.variance_future import VarianceFutureFamily
from riskengine.settings import Settings
from riskengine.valuation.exposures import VARIANCE, Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import ExplanationLine, ReserveScenario, first_nonempty
from riskengine.valuation.realized import period
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.values import RealizedValues
from riskengine.valuation.realized.wings import wing_scenarios
from riskengine.valuation.shocks import NO_SHOCK, Shocks
from riskengine.valuation.weighted.plain import PlainSwaps


@dataclass(frozen=True, eq=False)
class VarianceFuturePricer(RealizedValues):
    """A pricer for variance futures. Daily margin is assumed to be worth the same as one payment at the end."""

    family = VarianceFutureFamily()

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        yield np.arange(len(trades)), cls(trades)

    @property
    def linear(self) -> bool:
        return True

    def check(self, market: Market) -> tuple[Texts, Texts]:
        fault, caution = super().check(market)
        return first_nonempty(self.currency_faults(market), fault), caution

    def payoff(self, state: RealizedState, shocks: Shocks) -> Floats:
        return np.asarray(self.notional * (state.scale * self.swaps(state, shocks).variance - self.trades.price))

    def price(self, state: RealizedState) -> Floats:
        return np.asarray(state.scale * self.swaps(state, NO_SHOCK).variance[0])

    def reserve_scenarios(self, state: RealizedState, market: Market) -> list[ReserveScenario]:
        scenarios = wing_scenarios(self, state, market)
        if market.calibrated and market.calibrated.jumps.model and state.end.any():
            over_strip = market.calibrated.jumps.law.over_strip(state.start, state.end - state.start)
            scenarios.append(ReserveScenario("jumps", self.payoff(replace(state, over_strip=over_strip), NO_SHOCK)))
        return scenarios

    def exposures(self, state: RealizedState, market: Market, rules: HedgeRules) -> list[Exposures]:
        """Return each future's variance exposure. Held as a hedge, it offsets the strip that the book needs."""
        amount, last = self.notional * state.scale, period.last_days(self.trades, market)
        return [Exposures.of(self.trades, VARIANCE, amount, start=as_days(market.day), end=last, static=True)]

    def explanation(
        self, state: RealizedState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        return (line for line in self._swaps.explanation(state, market, settings, False) if line[0] == "replication")

    @cached_property
    def _swaps(self) -> PlainSwaps:
        trades = self.trades
        return PlainSwaps(replace(trades, strike=np.sqrt(trades.price), variance_notional=np.abs(self.notional)))
