"""The choice of method for each swap and option on realized variance and volatility, and its alternatives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskengine.arrays import Bools, Ints, Texts, empty_texts
from riskengine.products.realized import VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.products.trades import Trades
from riskengine.settings import Policy, Settings
from riskengine.valuation.calibrations import refit_model
from riskengine.valuation.exposures import Exposures, HedgeRules
from riskengine.valuation.market import Market, annualized_vol
from riskengine.valuation.pricer import ExplanationLine, ReserveScenario, first_nonempty, group_rows, policy_keys
from riskengine.valuation.realized import period
from riskengine.valuation.realized.explanation import realized_explanation
from riskengine.valuation.realized.exposures import realized_exposures
from riskengine.valuation.realized.state import RealizedState
from riskengine.valuation.realized.values import RealizedValues
from riskengine.valuation.realized.wings import wing_cautions, wing_scenarios
from riskengine.valuation.shocks import NO_SHOCK, Shocks

SWAP_METHODS = ("rolloos", "carr_lee", "heston", "corrected", "bates")
OPTION_METHODS = ("carr_lee", "heston", "bates")
_MODELS = ("heston", "bates")
_VOL_OF_VOL_RANGE = Shocks.of(2, convexity=[0.85**2, 1.15**2])
"""Shocks to vol-of-vol of 15% either way, which is about how much models that fit the same smiles differ."""
_TOLERATED_VOL_POINTS = 0.05


@dataclass(frozen=True, eq=False)
class RealizedPricer(RealizedValues):
    """The pricer of swaps and options on realized variance and volatility.

    ``RealizedValues`` gives their values. This class adds the choice of pricing method, hedge exposures and
    explanations.
    """

    book_swap_method: str = ""
    """The method of the book's swaps, set only for options that take their variance from a different source."""

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        methods = policy_keys(trades, settings, lambda p: (p.volatility_swap_method, p.option_method, p.daily_sampling))
        for rows in group_rows(trades.product, methods, ~np.isnan(trades.cap)):
            yield rows, cls(trades.take(rows))._with_policy(settings.policy(trades.book[rows[0]]))

    def check(self, market: Market) -> tuple[Texts, Texts]:
        fault, caution = super().check(market)
        if self.book_swap_method and market.calibrated:
            caution = first_nonempty(caution, self._parity_cautions(market))
        if market.calibrated and self.swap_method != "dealer":
            caution = first_nonempty(caution, wing_cautions(market, *period.sessions(self.trades, market)))
        return fault, caution

    def _parity_cautions(self, market: Market) -> Texts:
        """Return a caution for each option that is valued on a different variance strike from its book's swaps."""
        swap_pricer = replace(self, swap_method=self.book_swap_method)
        caution = empty_texts(len(self.trades))
        start, end = period.sessions(self.trades, market)
        own, other = (
            annualized_vol(each.implied_variance(market, start, end), np.maximum(end - start, 1e-9))
            for each in (self, swap_pricer)
        )
        caution[np.abs(own - other) > _TOLERATED_VOL_POINTS] = (
            f"this option's method, {self.option_method}, uses a different variance strike from the book's swap "
            f"method, {self.book_swap_method}, so put-call parity with the swaps fails: "
            "set option_method and volatility_swap_method to the same method"
        )
        return caution

    def _with_policy(self, policy: Policy) -> Self:
        swaps, options = policy.volatility_swap_method, policy.option_method
        sampled = replace(self, daily_sampling=policy.daily_sampling)
        if not self.product.right:
            # A cap is an option. It uses the swap's model if the swap has one, and otherwise Carr and Lee's formula.
            return replace(sampled, swap_method=swaps, option_method=swaps if swaps in _MODELS else "carr_lee")
        if swaps != options and ("dealer" in (swaps, options) or options == "bates"):
            sampled = replace(sampled, book_swap_method=swaps)
        if options != "carr_lee":
            return replace(sampled, swap_method=options, option_method=options)
        return replace(sampled, swap_method="rolloos" if swaps == "dealer" else swaps, option_method=options)

    def with_method(self, method: str) -> Self:
        """Return a pricer for the same trades by another method.

        Heston, Bates and dealers' quotes each set both the swap method and the option method.
        """
        if method in (*_MODELS, "dealer"):
            return replace(self, swap_method=method, option_method=method)
        if self.product == VOLATILITY_SWAP:
            return replace(self, swap_method=method, option_method="carr_lee")
        tied = self.swap_method in ("dealer", "bates") or self.swap_method == self.option_method == "heston"
        inputs = "rolloos" if tied else self.swap_method
        return replace(self, swap_method=inputs, option_method="carr_lee")

    def alternatives(self, market: Market) -> list[Self]:
        names = {VARIANCE_SWAP: ("replication", "bates"), VOLATILITY_SWAP: SWAP_METHODS}.get(
            self.product, OPTION_METHODS
        )
        names += (
            ("dealer",)
            if market.dealer.keys() & {VARIANCE_SWAP.name, VOLATILITY_SWAP.name} or self.method == "dealer"
            else ()
        )
        return [self if name == self.method else self.with_method(name) for name in names]

    def reserve_scenarios(self, state: RealizedState, market: Market) -> list[ReserveScenario]:
        if market.calibrated is None or not state.end.any():
            return []
        scenarios = wing_scenarios(self, state, market)
        if self.linear:
            return scenarios
        sampled = replace(self, daily_sampling=not self.daily_sampling)
        scenarios.append(ReserveScenario("daily_sampling", sampled.payoff(state, NO_SHOCK)))
        # Smiles do not fix the volatility of volatility, and models that fit them alike differ in it.
        with_jumps = self.with_method("bates") if market.calibrated.jumps.model else self
        jump_state = with_jumps.state(market)
        scenarios.append(ReserveScenario("vol_of_vol", with_jumps.revalue(jump_state, _VOL_OF_VOL_RANGE)))
        if self.product == VARIANCE_SWAP:
            # A capped variance swap has two more sources: the cap's option methods, and the swap's jump correction.
            others = [self.with_method("rolloos"), *([self.with_method("heston")] if market.calibrated.model else [])]
            if market.calibrated.model or not state.start.any():
                scenarios.append(
                    ReserveScenario(
                        "methods", np.array([other.expected_payoff(other.state(market)) for other in others])
                    )
                )
            scenarios.append(
                ReserveScenario("jumps", self.payoff(replace(state, over_strip=jump_state.over_strip), NO_SHOCK))
            )
        return scenarios

    def tilt_market(self, market: Market) -> Market:
        tilted = market.with_tilt
        if tilted.calibrated is None:
            return tilted
        by_heston = self.swap_method in ("heston", "corrected") or period.sessions(self.trades, market)[0].any()
        if self.swap_method == "bates" or (by_heston and not self.linear):
            return replace(tilted, calibrated=refit_model(tilted.calibrated, with_jumps=self.swap_method == "bates"))
        return tilted

    def needs_volatility_hedge(self) -> Bools:
        """Return True for options, and for the volatility swaps held as hedges, which must net against them."""
        return np.asarray(bool(self.product.right) | (self.trades.hedge & (self.product == VOLATILITY_SWAP)))

    def exposures(self, state: RealizedState, market: Market, rules: HedgeRules) -> list[Exposures]:
        return realized_exposures(self, state, market, rules)

    def explanation(
        self, state: RealizedState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        return realized_explanation(self, state, market, settings.risk.jumps, check)
