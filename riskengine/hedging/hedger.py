"""The inputs that every hedge policy uses: the books' exposures on one underlying, and ways to offset them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Floats, empty_texts, isin
from riskengine.errors import PricingError
from riskengine.hedging.book_risk import BookRisks, book_risks
from riskengine.hedging.listed_hedges import ListedHedger
from riskengine.hedging.swap_hedges import swap_tickets
from riskengine.hedging.tickets import Tickets
from riskengine.market.chain import Chain
from riskengine.products.family import is_product
from riskengine.products.listed import ListedFamily
from riskengine.risk.scenarios import next_day_scenarios, past_shocks
from riskengine.risk.sensitivities import Risk
from riskengine.risk.stress import Portfolios
from riskengine.schema.common import TradeStatus
from riskengine.schema.measures import DELTA, VEGA
from riskengine.settings import Policy, Settings
from riskengine.valuation.exposures import Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.marks import Marks
from riskengine.valuation.pricer import Pricer
from riskengine.valuation.realized.ratios import LOOKBACK
from riskengine.valuation.shocks import Shocks


def hedgeable_with_variance(pricer: Pricer[Any], market: Market) -> Bools:
    """Return whether each of the pricer's trades can be hedged with variance alone."""
    return ~pricer.needs_volatility_hedge()


@dataclass(eq=False)
class Hedger:
    """The hedging inputs for one underlying on one day.

    ``faults`` collects the reason for each book whose hedge cannot be computed.
    """

    marks: Marks
    risk: Risk
    chain: Chain
    settings: Settings
    moves: list[Floats]
    """The market's moves up to this day, oldest first."""
    stress: tuple[Portfolios, pd.DataFrame]
    """The books under the desk's stress scenarios, from ``stress.table``."""
    faults: dict[str, str] = field(default_factory=dict)

    def exposures(
        self, books: list[str], policy: Policy, in_variance: Callable[[Pricer[Any], Market], Bools]
    ) -> Exposures:
        """Return the exposures of the books' live trades.

        ``in_variance`` selects the trades that are hedged with variance alone.
        """
        market, parts = self.marks.market, []
        for group in self.marks.groups:
            rows = isin(group.pricer.trades.book, books) & ~group.pricer.is_expired(market)
            if not rows.any() or self._is_listed[group.rows[0]]:
                continue
            pricer = group.pricer if rows.all() else group.pricer.take(rows)
            state = group.state if rows.all() else pricer.state(market)
            try:
                parts += pricer.exposures(
                    state, market, HedgeRules(policy, in_variance(pricer, market), self._past_shocks)
                )
            except PricingError as error:
                self.faults.update(dict.fromkeys(pricer.trades.book, str(error)))
        return Exposures.concat(parts)

    def hedge_with_swaps(self, exposures: Exposures, policy: Policy) -> list[Tickets]:
        """Return tickets that offset the exposures with variance swaps, volatility swaps and VIX futures."""
        return swap_tickets(exposures, self.marks.market, self.settings, policy, self.faults)

    def hedge_with_options(self, exposures: Exposures, books: list[str], policy: Policy) -> list[Tickets]:
        """Return tickets that offset the exposures with strips, net of those held, and flatten each book's delta."""
        trades, market, packages = self.marks.trades, self.marks.market, []
        held = trades.hedge & self._is_listed & (self.marks.status == TradeStatus.LIVE)
        # A swap with an agreed first level has a delta until its first return is observed.
        directional = held | (~self._is_listed & (np.abs(self.risk[DELTA]) > 0) & (trades.currency == market.currency))
        for book in sorted({*exposures.book, *trades.book[directional]}.intersection(books)):
            wanted, own = exposures.take(exposures.book == book), trades.book == book
            if np.any(wanted.currency != market.currency):
                self.faults[book] = f"options in {market.currency} cannot hedge the book's trades in another currency"
                continue
            delta = float(self.risk[DELTA][directional & own].sum())
            try:
                found = self.listed_hedger.tickets(
                    wanted, trades.take(held & own), self.risk[VEGA][held & own], delta, policy
                )
            except PricingError as error:
                self.faults[book] = str(error)
                continue
            packages += [replace(legs, book=empty_texts(len(legs)) + book) for legs in found]
        return packages

    @cached_property
    def _is_listed(self) -> Bools:
        return is_product(self.marks.trades.product, *ListedFamily.products)

    @cached_property
    def listed_hedger(self) -> ListedHedger:
        """The builder of listed hedges from the day's chain."""
        return ListedHedger(self.marks.market, self.chain, self.settings)

    @cached_property
    def book_risks(self) -> BookRisks:
        """Each book's changes in value under a day's moves and under stress."""
        return book_risks(self.marks, *self.stress, next_day_scenarios(self.marks.market, self.moves), self.settings)

    @cached_property
    def _past_shocks(self) -> Shocks:
        return past_shocks(self.moves[-LOOKBACK:])
