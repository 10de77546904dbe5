"""Marks for VIX futures, and for VIX options on their own smile or else by Carr and Lee's section 4."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskengine.arrays import Floats, Ints, Texts, empty_texts, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.market.smile import Smile
from riskengine.market.surface import Slice
from riskengine.pricing.carr_lee import OptionValue
from riskengine.pricing.vix_options import vix_option
from riskengine.products.listed import VIX_CALL, VIX_FUTURE, VixFamily
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.settings import Settings
from riskengine.valuation.coverage import check_coverage
from riskengine.valuation.exposures import INDEX_FUTURE, VARIANCE, Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.moves import MarketMoves, vol_move, vol_of_vol_move
from riskengine.valuation.pricer import (
    ExplanationLine,
    Pricer,
    explanation_lines,
    first_nonempty,
    group_rows,
    policy_keys,
)
from riskengine.valuation.shocks import NO_SHOCK, Shocks

VIX_DAYS = 30
VIX_SCALE = POINTS**2 * DAYS_IN_YEAR / VIX_DAYS
"""Squared index points for a unit of total variance over the index's thirty days."""
# Cboe's index of the volatility of VIX has hardly ever passed 200.
_CREDIBLE_VOL_OF_VIX = 3.0
_TOLERATED_BASIS = 0.05


@dataclass(frozen=True, eq=False)
class VixState:
    """The market inputs for one expiry.

    ``sessions`` and ``variances`` each hold two values: to the expiry, and to thirty days after it.
    """

    future: float
    sessions: Floats
    variances: Floats
    settled: bool
    smile: Smile | None = None
    """The smile of the VIX options themselves, if the desk has their chain."""
    basis: float = 1.0
    """The forward implied by the option quotes, over the future's price."""
    funding: float = 1.0
    """The discount factor implied by the option quotes, over the curve's."""

    @property
    def forward_variance(self) -> float:
        """The square of the forward variance strike, in squared index points."""
        return float(VIX_SCALE * (self.variances[1] - self.variances[0]))


@dataclass(frozen=True, eq=False)
class VixPricer(Pricer[VixState]):
    """A pricer for VIX futures or options of one expiry, from the future's price and the forward variance."""

    family = VixFamily()
    displacement: float = 0.0

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        displacements = policy_keys(trades, settings, lambda policy: policy.vix_displacement)
        for rows in group_rows(trades.product, displacements, trades.end_date.astype(np.int64), trades.underlying):
            yield rows, cls(trades.take(rows), settings.policy(trades.book[rows[0]]).vix_displacement)

    @property
    def method(self) -> str:
        return "settlement" if self.product == VIX_FUTURE else "carr_lee"

    def method_on(self, market: Market) -> str:
        return "smile" if self._slice(market) else self.method

    def is_stale(self, market: Market) -> bool:
        return self.product != VIX_FUTURE and market.age > 0 and not self._slice(market)

    def check(self, market: Market) -> tuple[Texts, Texts]:
        fault, caution = "", ""
        symbol, expiry = self.trades.underlying[0], self.trades.end_date[0]
        if np.isnan(self._future(market)):
            wanted = "final settlement" if self.is_expired(market)[0] else f"price on {market.day}"
            fault = f"no {wanted} for the {symbol} future of {expiry}"
        elif slice_ := self._slice(market):
            caution = slice_.flag and f"the {symbol} smile of {expiry} is an estimate: {slice_.flag}"
            if abs(slice_.forward / self._future(market) - 1) > _TOLERATED_BASIS:
                caution = (
                    f"the {symbol} option quotes of {expiry} imply a forward of {slice_.forward:.2f}, "
                    f"but the future is {self._future(market):g}: check both prices"
                )
        elif self.product.right and not self.is_expired(market)[0]:
            state = self.state(market)
            (fault,), (caution,) = check_coverage(market, state.sessions[1:])
            if not fault:
                # Called to raise PricingError, for the whole group, if the future is above the forward variance strike.
                self.option_with_ratios(state)
                caution = caution or _basis_caution(state)
                if symbol in market.index_surfaces:
                    caution = (
                        caution
                        or f"the {symbol} chain has no usable quotes for this expiry: "
                        "valued from the future and the forward variance"
                    )
        blank = empty_texts(len(self.trades))
        return first_nonempty(self.currency_faults(market), blank + fault), blank + caution

    def new_state(self, market: Market, ahead: int) -> VixState:
        future, expiry = self._future(market), self.trades.end_date[0]
        sessions = market.sessions_to(np.array([expiry, expiry + np.timedelta64(VIX_DAYS, "D")]), True, ahead)
        variances, slice_ = market.variance_to(sessions, ahead), self._slice(market)
        left = market.sessions_to(np.array([expiry]), True)[0]
        state = VixState(future, sessions, variances, bool(self.is_expired(market)[0]))
        if slice_:
            smile = slice_.smile.with_variance(max(sessions[0] / left, 1e-6) * slice_.smile.total_variance)
            funding = slice_.parity_discount / slice_.discount_factor
            state = replace(state, smile=smile, basis=slice_.forward / future, funding=funding)
        if variances[1] <= variances[0] and (slice_ or self.product == VIX_FUTURE):
            # The future has a price even with no surface, so shocks use its level as the forward volatility.
            return replace(state, variances=sessions / SESSIONS_IN_YEAR * (future / POINTS) ** 2)
        if ahead and left:
            # Convexity runs off with time, as a volatility swap's does: the future drifts up to the forward strike.
            gap = np.sqrt(state.forward_variance) - future
            return replace(state, future=future + max(gap, 0.0) * (1 - sessions[0] / left))
        return state

    def option_with_ratios(self, state: VixState) -> OptionValue:
        """Return the options' prices in index points, with their ratios to the forward variance and the future."""
        if state.smile:
            k, call = np.log(self.trades.strike / (state.future * state.basis)), self.product == VIX_CALL
            delta = state.funding * state.basis * state.smile.delta(k, call)
            return OptionValue(self.price(state), np.zeros(len(k)), delta)
        return self._option(state.forward_variance, state.future)

    def payoff(self, state: VixState, shocks: Shocks) -> Floats:
        entry = self.trades.price if self.product == VIX_FUTURE else 0.0
        return np.asarray((self._unit_value(state, shocks) - entry) * self.notional)

    def price(self, state: VixState) -> Floats:
        return np.asarray(self._unit_value(state, NO_SHOCK)[0])

    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        old, new = self.state(before), self.state(after)
        shifted = replace(old, future=new.future, variances=old.variances * (new.future / old.future) ** 2)
        implied, shape = np.diff([self.expected_payoff(state) for state in (old, shifted, new)], axis=0)
        return {"implied_vol": implied, "skew_convexity": shape}

    def moves(self, before: Market, after: Market) -> MarketMoves:
        rolled, new = self.state(before, int(after.calendar.count(before.day, after.day))), self.state(after)
        if new.settled or rolled.smile or new.smile or self.product == VIX_FUTURE:
            # The value depends only on the future, so treat its move as a move in the forward variance strike.
            years = rolled.sessions / SESSIONS_IN_YEAR
            per_point = ratio(np.diff(np.sqrt(rolled.variances * years)) / POINTS, np.diff(rolled.variances))
            return MarketMoves(0.0, 0.0, vol=np.nan_to_num((new.future / rolled.future - 1) / per_point))
        vol = vol_move(before, after, new.sessions[:1], new.sessions[1:], np.zeros(1), Market.variance_to)
        was, now = (np.array([1 - each.future / np.sqrt(each.forward_variance)]) for each in (rolled, new))
        return MarketMoves(0.0, 0.0, vol=vol, vol_of_vol=vol_of_vol_move(was, now, now, np.zeros(1)))

    def has_delta(self, state: VixState) -> bool:
        return False

    def exposures(self, state: VixState, market: Market, rules: HedgeRules) -> list[Exposures]:
        trades, today = self.trades, as_days(market.day)
        if self.product == VIX_FUTURE:
            futures = Exposures.of(trades, INDEX_FUTURE, self.notional, start=today, end=trades.end_date)
            # A future that is not held as a hedge is a deliberate position, and its only hedge would be to close it.
            return [futures.take(trades.hedge)]
        value = self.option_with_ratios(state)
        found = [
            Exposures.of(trades, INDEX_FUTURE, self.notional * value.d_volatility, start=today, end=trades.end_date)
        ]
        amount = self.notional * value.d_variance * VIX_SCALE
        # The thirty days run from one opening to another, and a swap ends at the close before each.
        for days, sign in ((0, -1), (VIX_DAYS, 1)):
            end = market.calendar.shift(trades.end_date + np.timedelta64(days - 1, "D"), 0)
            found.append(
                Exposures.of(trades, VARIANCE, sign * amount, start=today, end=end).take((end > today) & (amount != 0))
            )
        return found

    def explanation(
        self, state: VixState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        yield from explanation_lines(
            "vix", future=state.future, forward_variance_strike=np.sqrt(max(state.forward_variance, 0.0))
        )
        if self.product.right and not state.settled:
            ratios = self.option_with_ratios(state)
            yield from explanation_lines(
                "vix", displacement=self.displacement, variance_swaps=ratios.d_variance, futures=ratios.d_volatility
            )

    def _future(self, market: Market) -> float:
        prices = market.settlements if self.is_expired(market)[0] else market.futures
        slice_ = self._slice(market)
        in_quotes = slice_.forward if slice_ else np.nan
        return prices.get(self.trades.underlying[0], {}).get(self.trades.end_date[0].item(), in_quotes)

    def _slice(self, market: Market) -> Slice | None:
        """Return the fitted smile of the options' expiry in the day's VIX chain, or None if there is none."""
        surface = market.index_surfaces.get(self.trades.underlying[0])
        if surface is None or not self.product.right or self.is_expired(market)[0]:
            return None
        same_day = [each for each in surface.slices if each.expiry == self.trades.end_date[0].item()]
        return max(same_day, key=lambda each: each.quotes, default=None)

    def _option(self, variance: Floats | float, future: Floats | float) -> OptionValue:
        return vix_option(
            forward_variance=variance,
            future=future,
            strike=self.trades.strike,
            call=self.product == VIX_CALL,
            displacement=self.displacement,
        )

    def _unit_value(self, state: VixState, shocks: Shocks) -> Floats:
        future = np.full((len(shocks), len(self.trades)), state.future)
        if state.settled:
            payoff = (future - self.trades.strike) * (1 if self.product == VIX_CALL else -1)
            return future if self.product == VIX_FUTURE else np.maximum(payoff, 0.0)
        variance = VIX_SCALE * np.maximum(np.diff(shocks.total_variance(state.variances, state.sessions)), 1e-8)
        gap = 1 - state.future / np.sqrt(state.forward_variance)
        shocked_gap = np.minimum(gap * shocks.convexity_at(state.sessions[:1]), 0.9) if gap > 0 else gap
        future = np.broadcast_to(np.sqrt(variance) * (1 - shocked_gap), future.shape)
        if self.product == VIX_FUTURE:
            return future
        if state.smile:
            # The smile moves with the future, and widens with the volatility of volatility.
            forward, widths = future * state.basis, np.sqrt(shocks.convexity_at(state.sessions[:1])[:, 0])
            k, call = np.log(self.trades.strike / forward), self.product == VIX_CALL
            prices = [
                state.smile.stretch(max(width, 1e-3)).price(row, call) for width, row in zip(widths, k, strict=True)
            ]
            return np.asarray(state.funding * forward * prices)
        # A shock may push the future down to the displacement, or a day's roll the variance below its square.
        future = np.maximum(future, 1.001 * self.displacement) if len(shocks) > 1 else future
        return self._option(np.maximum(variance, future**2), future).price


def _basis_caution(state: VixState) -> str:
    """Return a caution if the future's gap below the forward variance strike implies an incredible volatility.

    Near expiry, any basis between the future and the index options swamps the convexity between them.
    """
    variance = max(np.log(state.forward_variance / state.future**2), 0.0)
    vol = np.sqrt(variance * SESSIONS_IN_YEAR / state.sessions[0])
    if vol <= _CREDIBLE_VOL_OF_VIX:
        return ""
    return f"the future is so far below the forward variance strike that it implies a volatility of {vol:.0%}"
