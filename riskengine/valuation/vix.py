"""Marks for VIX futures, and for VIX options by Carr and Lee's section 4."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskengine.arrays import Floats, Ints, Texts, blank
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.pricing.carr_lee import OptionValue
from riskengine.pricing.vix_options import vix_option
from riskengine.products.listed import VIX_CALL, VIX_FUTURE, VixFamily
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.settings import Settings
from riskengine.valuation.exposures import INDEX_FUTURE, VARIANCE, Exposures, HedgeRules
from riskengine.valuation.pricer import Line, Pricer, alike, by_policy, first_of, lines
from riskengine.valuation.shocks import NO_SHOCK, Shocks
from riskengine.valuation.snapshot import Snapshot

VIX_DAYS = 30
VIX_SCALE = POINTS**2 * DAYS_IN_YEAR / VIX_DAYS
"""Squared index points for a unit of total variance over the index's thirty days."""
# Cboe's index of the volatility of VIX has hardly ever passed 200.
_CREDIBLE_VOL_OF_VIX = 3.0


@dataclass(frozen=True, eq=False)
class VixState:
    """One expiry's inputs. The pairs are for the start and the end of the thirty days after it."""

    future: float
    sessions: Floats
    variances: Floats
    settled: bool

    @property
    def forward_variance(self) -> float:
        """The square of the forward variance strike, in index points."""
        return float(VIX_SCALE * (self.variances[1] - self.variances[0]))


@dataclass(frozen=True, eq=False)
class VixPricer(Pricer[VixState]):
    """Futures or options of one expiry, from the future's price and the forward variance of the index."""

    family = VixFamily()
    displacement: float = 0.0

    @classmethod
    def grouped(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        displacements = by_policy(trades, settings, lambda policy: policy.vix_displacement)
        for rows in alike(trades.product, displacements, trades.end_date.astype(np.int64), trades.underlying):
            yield rows, cls(trades.take(rows), settings.policy(trades.book[rows[0]]).vix_displacement)

    @property
    def method(self) -> str:
        return "settlement" if self.product == VIX_FUTURE else "carr_lee"

    def is_stale(self, market: Snapshot) -> bool:
        return self.product != VIX_FUTURE and market.age > 0

    def check(self, market: Snapshot) -> tuple[Texts, Texts]:
        fault, caution = "", ""
        symbol, expiry = self.trades.underlying[0], self.trades.end_date[0]
        if np.isnan(self._future(market)):
            wanted = "final settlement" if self.expired(market)[0] else f"price on {market.day}"
            fault = f"no {wanted} for the {symbol} future of {expiry}"
        elif self.product.right and not self.expired(market)[0]:
            state = self.state(market)
            (fault,), (caution,) = market.coverage(state.sessions[1:])
            if not fault:
                # It refuses a future that the forward variance cannot support, and the group fails with it.
                self.hedged_option(state)
                caution = caution or _basis_doubt(state)
        none = blank(len(self.trades))
        return first_of(self.currency_faults(market), none + fault), none + caution

    def state(self, market: Snapshot, ahead: int = 0) -> VixState:
        future, expiry = self._future(market), self.trades.end_date[0]
        sessions = market.sessions_to(np.array([expiry, expiry + np.timedelta64(VIX_DAYS, "D")]), True, ahead)
        variances = market.variance_to(sessions, ahead)
        if variances[1] <= variances[0] and self.product == VIX_FUTURE:
            # With no surface the future still has a price, and its own level stands in when it is shocked.
            variances = sessions / SESSIONS_IN_YEAR * (future / POINTS) ** 2
        elif ahead and (left := market.sessions_to(np.array([expiry]), True)[0]):
            # Convexity runs off with time, as a volatility swap's does: the future drifts up to the forward strike.
            gap = np.sqrt(VIX_SCALE * (variances[1] - variances[0])) - future
            future += max(gap, 0.0) * (1 - sessions[0] / left)
        return VixState(future, sessions, variances, bool(self.expired(market)[0]))

    def hedged_option(self, state: VixState) -> OptionValue:
        """The price in index points, with its ratios to the forward variance and the future."""
        return self._option(state.forward_variance, state.future)

    def payoff(self, state: VixState, shocks: Shocks) -> Floats:
        entry = self.trades.price if self.product == VIX_FUTURE else 0.0
        return np.asarray((self._unit_value(state, shocks) - entry) * self.notional)

    def price(self, state: VixState) -> Floats:
        return np.asarray(self._unit_value(state, NO_SHOCK)[0])

    def causes(self, before: Snapshot, after: Snapshot) -> dict[str, Floats]:
        old, new = self.state(before), self.state(after)
        shifted = replace(old, future=new.future, variances=old.variances * (new.future / old.future) ** 2)
        reshaped = replace(shifted, sessions=new.sessions, variances=new.variances, settled=new.settled)
        implied, shape = np.diff([self.expected(state) for state in (old, shifted, reshaped)], axis=0)
        return {"implied_vol": implied, "skew_convexity": shape}

    def has_delta(self, state: VixState) -> bool:
        return False

    def exposures(self, state: VixState, market: Snapshot, rules: HedgeRules) -> list[Exposures]:
        trades, today = self.trades, as_days(market.day)
        if self.product == VIX_FUTURE:
            futures = Exposures.of(trades, INDEX_FUTURE, self.notional, start=today, end=trades.end_date)
            # A future that is the book's own view has no hedge but to close it.
            return [futures.take(trades.hedge)]
        value = self.hedged_option(state)
        found = [
            Exposures.of(trades, INDEX_FUTURE, self.notional * value.d_volatility, start=today, end=trades.end_date)
        ]
        amount = self.notional * value.d_variance * VIX_SCALE
        # The thirty days run from one opening to another, and a swap ends at the close before each.
        for days, sign in ((0, -1), (VIX_DAYS, 1)):
            end = market.calendar.shift(trades.end_date + np.timedelta64(days - 1, "D"), 0)
            found.append(Exposures.of(trades, VARIANCE, sign * amount, start=today, end=end).take(end > today))
        return found

    def workings(self, state: VixState, market: Snapshot, settings: Settings, check: bool) -> Iterator[Line]:
        yield from lines("vix", future=state.future, forward_variance_strike=np.sqrt(max(state.forward_variance, 0.0)))
        if self.product.right and not state.settled:
            ratios = self.hedged_option(state)
            yield from lines(
                "vix", displacement=self.displacement, variance_swaps=ratios.d_variance, futures=ratios.d_volatility
            )

    def _future(self, market: Snapshot) -> float:
        prices = market.settlements if self.expired(market)[0] else market.futures
        return prices.get(self.trades.underlying[0], {}).get(self.trades.end_date[0].item(), np.nan)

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
        # A shock may push the future down to the displacement, or a day's roll the variance below its square.
        future = np.maximum(future, 1.001 * self.displacement) if len(shocks) > 1 else future
        return self._option(np.maximum(variance, future**2), future).price


def _basis_doubt(state: VixState) -> str:
    """Near expiry, any basis between the future and the index options swamps the convexity between them."""
    variance = max(np.log(state.forward_variance / state.future**2), 0.0)
    vol = np.sqrt(variance * SESSIONS_IN_YEAR / state.sessions[0])
    if vol <= _CREDIBLE_VOL_OF_VIX:
        return ""
    return f"the future is so far below the forward variance strike that it implies a volatility of {vol:.0%}"
