"""Marks for VIX futures, and for VIX options by Carr and Lee's section 4."""

from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Floats, Texts, blank
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.pricing.carr_lee import OptionValue
from riskengine.pricing.vix_options import vix_option
from riskengine.products import kinds
from riskengine.valuation.pricer import Pricer, first_of
from riskengine.valuation.shocks import NO_SHOCK, Shocks
from riskengine.valuation.snapshot import Snapshot

VIX_DAYS = 30
VIX_SCALE = kinds.POINTS**2 * DAYS_IN_YEAR / VIX_DAYS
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

    displacement: float = 0.0

    @property
    def method(self) -> str:
        return "settlement" if self.product == "vix_future" else "carr_lee"

    def is_stale(self, market: Snapshot) -> bool:
        return self.product != "vix_future" and market.age > 0

    def check(self, market: Snapshot) -> tuple[Texts, Texts]:
        fault, caution = "", ""
        symbol, expiry = self.trades.underlying[0], self.trades.end_date[0]
        if np.isnan(self._future(market)):
            wanted = "final settlement" if self.expired(market)[0] else f"price on {market.day}"
            fault = f"no {wanted} for the {symbol} future of {expiry}"
        elif self.product in kinds.VIX_OPTIONS and not self.expired(market)[0]:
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
        if variances[1] <= variances[0] and self.product == "vix_future":
            # With no surface the future still has a price, and its own level stands in when it is shocked.
            variances = sessions / SESSIONS_IN_YEAR * (future / kinds.POINTS) ** 2
        elif ahead and (left := market.sessions_to(np.array([expiry]), True)[0]):
            # Convexity runs off with time, as a volatility swap's does: the future drifts up to the forward strike.
            gap = np.sqrt(VIX_SCALE * (variances[1] - variances[0])) - future
            future += max(gap, 0.0) * (1 - sessions[0] / left)
        return VixState(future, sessions, variances, bool(self.expired(market)[0]))

    def hedged_option(self, state: VixState) -> OptionValue:
        """The price in index points, with its ratios to the forward variance and the future."""
        return self._option(state.forward_variance, state.future)

    def payoff(self, state: VixState, shocks: Shocks) -> Floats:
        entry = self.trades.price if self.product == "vix_future" else 0.0
        return np.asarray((self._unit_value(state, shocks) - entry) * self.trades.notional)

    def price(self, state: VixState) -> Floats:
        return np.asarray(self._unit_value(state, NO_SHOCK)[0])

    def causes(self, before: Snapshot, after: Snapshot) -> dict[str, Floats]:
        old, new = self.state(before), self.state(after)
        shifted = replace(old, future=new.future, variances=old.variances * (new.future / old.future) ** 2)
        reshaped = replace(shifted, sessions=new.sessions, variances=new.variances, settled=new.settled)
        implied, shape = np.diff([self.expected(state) for state in (old, shifted, reshaped)], axis=0)
        return {"implied_vol": implied, "skew_convexity": shape}

    def _future(self, market: Snapshot) -> float:
        prices = market.settlements if self.expired(market)[0] else market.futures
        return prices.get(self.trades.underlying[0], {}).get(self.trades.end_date[0].item(), np.nan)

    def _option(self, variance: Floats | float, future: Floats | float) -> OptionValue:
        return vix_option(
            forward_variance=variance,
            future=future,
            strike=self.trades.strike,
            call=self.product == "vix_call",
            displacement=self.displacement,
        )

    def _unit_value(self, state: VixState, shocks: Shocks) -> Floats:
        future = np.full((len(shocks), len(self.trades)), state.future)
        if state.settled:
            payoff = (future - self.trades.strike) * (1 if self.product == "vix_call" else -1)
            return future if self.product == "vix_future" else np.maximum(payoff, 0.0)
        variance = VIX_SCALE * np.maximum(np.diff(shocks.total_variance(state.variances, state.sessions)), 1e-8)
        gap = 1 - state.future / np.sqrt(state.forward_variance)
        shocked_gap = np.minimum(gap * shocks.convexity_at(state.sessions[:1]), 0.9) if gap > 0 else gap
        future = np.broadcast_to(np.sqrt(variance) * (1 - shocked_gap), future.shape)
        if self.product == "vix_future":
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
