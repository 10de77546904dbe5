"""Marks for swaps and options on realized variance and volatility."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskengine.arrays import Bools, Floats, Texts, blank, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.market.realized import Accrual
from riskengine.pricing.heston import Heston
from riskengine.pricing.sampling import sampled_volatility
from riskengine.products import kinds
from riskengine.valuation.convexity import TERMS, constant_series, convexity, heston_convexity
from riskengine.valuation.pricer import Pricer, first_of
from riskengine.valuation.realized import dealer
from riskengine.valuation.realized.legs import Legs
from riskengine.valuation.shocks import NO_SHOCK, Shocks
from riskengine.valuation.snapshot import Snapshot

SWAP_METHODS = ("rolloos", "carr_lee", "heston", "corrected")
OPTION_METHODS = ("carr_lee", "heston")
_MONTH = 21.0
_MOST_CONVEXITY = 0.9


@dataclass(frozen=True, eq=False)
class RealizedState:
    """Variances are sums of squared returns, and times are trading days from the valuation date."""

    scale: Floats
    """Variance points for a unit sum of squared returns: Carr and Lee's u²."""
    accrued: Floats
    pending: Floats
    """The known part of the next return. Its square is in ``accrued``, and a move in spot adds to it."""
    observing: Bools
    """Whether a move from the valuation date's close counts, however far the rest has been aged."""
    start: Floats
    end: Floats
    variance_to_start: Floats
    variance_to_end: Floats
    kept: Floats
    """The share of each future squared return that is left once a mean-adjusted contract takes out the mean."""
    series: Floats
    """The method's convexity as a function of seasoning: terms by trades."""
    model: Heston | None


@dataclass(frozen=True, eq=False)
class RealizedPricer(Pricer[RealizedState]):
    """``swap_method`` values the volatility swap; ``option_method`` values options and caps on top of it."""

    swap_method: str = "rolloos"
    option_method: str = "carr_lee"
    daily_sampling: bool = False

    @cached_property
    def capped(self) -> bool:
        """Whether the trades here have caps."""
        return bool(np.any(~np.isnan(self.trades.cap)))

    @cached_property
    def notional(self) -> Floats:
        """Signed cash for a variance point or a vol point."""
        return self.trades.notional

    @property
    def on_variance(self) -> bool:
        """Whether the payoff is in variance rather than volatility."""
        return self.product in kinds.ON_VARIANCE

    @property
    def linear(self) -> bool:
        """Whether the strip alone gives the value."""
        return self.product == "variance_swap" and not self.capped

    @property
    def method(self) -> str:
        if self.product in kinds.REALIZED_OPTIONS:
            return self.option_method
        if self.product == "volatility_swap" or self.swap_method == "dealer":
            return self.swap_method
        return "replication"

    def using(self, method: str) -> "RealizedPricer":
        """The same trades under another method. Heston and dealers' quotes value swap and option alike."""
        if method in ("heston", "dealer"):
            return replace(self, swap_method=method, option_method=method)
        if self.product == "volatility_swap":
            return replace(self, swap_method=method, option_method="carr_lee")
        tied = self.swap_method == "dealer" or self.swap_method == self.option_method == "heston"
        inputs = "rolloos" if tied else self.swap_method
        return replace(self, swap_method=inputs, option_method="carr_lee")

    def alternatives(self, market: Snapshot) -> list[Pricer[RealizedState]]:
        names = {"variance_swap": ("replication",), "volatility_swap": SWAP_METHODS}.get(self.product, OPTION_METHODS)
        names += ("dealer",) if market.dealer or self.method == "dealer" else ()
        return [self if name == self.method else self.using(name) for name in names]

    def check(self, market: Snapshot) -> tuple[Texts, Texts]:
        accrual, (start, end) = market.history.accrue(self.trades), self._sessions(market, 0)
        fault, caution = market.coverage(end)
        late = np.where(accrual.awaited > market.rules.max_stale_days, market.history.lateness, "")
        fault = first_of(accrual.fault, late.astype(object), fault)
        caution = first_of(accrual.caution, caution)
        if market.implied is None:
            return fault, caution
        if self.swap_method == "dealer":
            fault = first_of(fault, dealer.faults(market, end, with_volatility=not self.linear))
        flat = (start > 0) & (market.variance_to(end) <= market.variance_to(start))
        fault[flat & (fault == "")] = "the surface implies no variance between the start and the end"
        if not self.linear and market.implied.model is None:
            always = bool({self.swap_method, self.option_method} & {"heston", "corrected"})
            fault[((start > 0) | always) & (end > 0) & (fault == "")] = market.implied.model_fault
        quanto = blank(len(end))
        quanto[self.trades.currency != market.currency] = f"no quanto adjustment from {market.currency} is made"
        return fault, first_of(caution, quanto)

    def state(self, market: Snapshot, ahead: int = 0) -> RealizedState:
        start, end = self._sessions(market, ahead)
        if self.swap_method == "dealer":
            to_start, to_end = (
                dealer.variance_to(market, start, ahead),
                dealer.variance_to(market, end, ahead),
            )
        else:
            to_start, to_end = market.variance_to(start, ahead), market.variance_to(end, ahead)
        returns = self.trades.expected_n - self._excluded(market)
        divisor = np.maximum(returns - (self.trades.denominator == "n-1"), 1.0)
        kept = np.where(self.trades.mean_adjusted, 1 - 1 / np.maximum(returns, 1.0), 1.0)
        accrual = market.history.accrue(self.trades)
        accrued = self._accrued(market, accrual, kept)
        scale = kinds.POINTS**2 * self.trades.annualization / divisor
        model = market.implied.model if market.implied else None
        series = self._series(market, model, start, end)
        first, last = self._sessions(market, 0) if ahead else (start, end)
        observing = (first == 0) & (last > 0)
        return RealizedState(
            scale, accrued, accrual.pending, observing, start, end, to_start, to_end, kept, series, model
        )

    def legs(self, state: RealizedState, shocks: Shocks = NO_SHOCK, rolling: bool = False) -> Legs:
        """The swaps that value the trades: they start with the trade, or today if ``rolling`` or quoted so."""
        remaining = shocks.total_variance(state.variance_to_end, state.end)
        if state.start.any():
            remaining = np.maximum(remaining - shocks.total_variance(state.variance_to_start, state.start), 0.0)
        remaining = remaining * state.kept
        move = np.log1p(shocks.spot)[:, None]
        accrued = state.accrued + move**2 * (state.observing * state.kept)
        if state.pending.any():
            accrued = np.maximum(accrued + 2 * move * state.pending * state.kept, 0.0)
        so_far = np.zeros_like(accrued) if rolling or self.swap_method == "dealer" else accrued
        volatility = np.sqrt(so_far + remaining)
        if not self.linear:
            gap = shocks.convexity_at(state.end) * convexity(state.series, so_far, remaining)
            volatility = np.maximum(volatility * (1 - np.clip(gap, 0.0, _MOST_CONVEXITY)), np.sqrt(so_far))
            if self.daily_sampling:
                volatility = sampled_volatility(so_far, remaining, volatility, np.ceil(state.end - state.start))
        return Legs(accrued, remaining, so_far, volatility)

    def payoff(self, state: RealizedState, shocks: Shocks) -> Floats:
        legs = self.legs(state, shocks)
        strike = self.trades.strike / np.sqrt(state.scale)
        if self.product == "variance_swap":
            value = legs.variance - strike**2
        elif self.product == "volatility_swap":
            value = legs.seasoned_volatility() - strike
        else:
            value = self._option(state, legs, strike, self.product in kinds.CALLS)
        if self.capped and not self.product.endswith("put"):
            value = value - self._option(state, legs, strike * self.trades.cap, True)
        return np.asarray(value * (self.notional * self.unit(state)))

    def unit(self, state: RealizedState) -> Floats:
        """Variance points or vol points, whichever the payoff is in, for one unit of the legs."""
        return state.scale if self.on_variance else np.sqrt(state.scale)

    def fair_strike(self, state: RealizedState) -> Floats:
        legs = self.legs(state)
        level = np.sqrt(legs.variance) if self.on_variance else legs.seasoned_volatility()
        return np.asarray(np.sqrt(state.scale) * level[0])

    def causes(self, before: Snapshot, after: Snapshot) -> dict[str, Floats]:
        passed = int(after.calendar.count(before.day, after.day))
        old, rolled, new = self.state(before), self.state(before, passed), self.state(after)
        observed = replace(rolled, accrued=new.accrued, scale=new.scale, kept=new.kept)

        def at_the_money_move(sessions: Floats) -> Floats:
            was = before.variance_to(sessions, passed, at_the_money=True)
            return ratio(after.variance_to(sessions, at_the_money=True), was, 1.0)

        shifted = replace(
            observed,
            variance_to_start=observed.variance_to_start * at_the_money_move(new.start),
            variance_to_end=observed.variance_to_end * at_the_money_move(new.end),
        )
        reshaped = replace(
            shifted,
            variance_to_start=new.variance_to_start,
            variance_to_end=new.variance_to_end,
            series=new.series,
            model=new.model,
        )
        steps = np.diff([self.expected(state) for state in (old, observed, shifted, reshaped)], axis=0)
        return dict(zip(("realized", "implied_vol", "skew_convexity"), steps, strict=True))

    def _sessions(self, market: Snapshot, ahead: int) -> tuple[Floats, Floats]:
        at_opening: Bools = self.trades.last_level == "settlement"
        start = market.sessions_to(self.trades.start_date, ahead=ahead)
        return start, market.sessions_to(self.trades.end_date, at_opening, ahead)

    def _excluded(self, market: Snapshot) -> Floats:
        """Closures announced since the trade date, for contracts that take them out of N."""
        trades, calendar = self.trades, market.calendar
        excluded = np.zeros(len(trades))
        rows = np.flatnonzero(trades.closures == "excluded")
        if len(rows):
            start, end, today = (
                trades.start_date[rows],
                trades.end_date[rows],
                np.full(len(rows), as_days(market.day)),
            )
            booked = calendar.expected_returns(start, end, trades.trade_date[rows])
            excluded[rows] = booked - calendar.expected_returns(start, end, today)
        return excluded

    def _accrued(self, market: Snapshot, accrual: Accrual, kept: Floats) -> Floats:
        accrued = accrual.sum_squared_returns - (1 - kept) * accrual.sum_returns**2 + kept * accrual.pending**2
        if accrual.awaited.any():
            # The mark is stale: the implied daily variance stands in for returns that are not known yet.
            accrued = accrued + accrual.awaited * market.variance_to(np.array([_MONTH])) / _MONTH
        return np.asarray(np.maximum(accrued, 0.0))

    def _series(self, market: Snapshot, model: Heston | None, start: Floats, end: Floats) -> Floats:
        series = np.zeros((TERMS, len(end)))
        live = end > 0
        if self.linear or market.implied is None or not live.any():
            return series
        if self.swap_method == "dealer":
            series[:, live] = constant_series(dealer.convexity(market, end[live]))
        else:
            series[:, live] = market.implied.convexity.series(self.swap_method, end[live])
        forward = start > 0
        if forward.any():
            # No smile reveals the convexity of a period that starts later. Heston says how it compares with
            # the one from today, and the mark runs into the method's own as the start draws near.
            assert model is not None
            later = heston_convexity(model, end[forward], start[forward])
            series[:, forward] *= ratio(later, heston_convexity(model, end[forward], 0 * end[forward]), 1.0)
        return series

    def _option(self, state: RealizedState, legs: Legs, strike: Floats, call: bool) -> Floats:
        if self.option_method == "heston" and state.model is not None:
            start, end = state.start / SESSIONS_IN_YEAR, state.end / SESSIONS_IN_YEAR
            return legs.heston_option(state.model, start, end, strike, self.on_variance, call)
        return legs.option(strike, self.on_variance, call)
