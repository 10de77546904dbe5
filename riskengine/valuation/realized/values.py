"""The values of swaps and options on realized variance and volatility."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskengine.arrays import Bools, Dates, Floats, Texts, empty_texts, ratio
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.realized import Accrual
from riskengine.pricing.heston import Heston
from riskengine.pricing.sampling import sampled_volatility
from riskengine.products.realized import ON_VOLATILITY, VARIANCE_SWAP, VOLATILITY_SWAP, RealizedFamily
from riskengine.products.units import POINTS
from riskengine.valuation.convexity import TERMS, bates_series, constant_series, convexity, heston_convexity
from riskengine.valuation.coverage import check_coverage
from riskengine.valuation.market import Market
from riskengine.valuation.moves import MarketMoves, skew_move, spot_moves, vol_move, vol_of_vol_move
from riskengine.valuation.pricer import Pricer, RealizedToDate, first_nonempty
from riskengine.valuation.realized import period
from riskengine.valuation.realized.state import RealizedState, rescale_to_today
from riskengine.valuation.realized.swap_pair import SwapPair
from riskengine.valuation.shocks import NO_SHOCK, Shocks

_MONTH = 21.0
_DAILY_SAMPLED_METHODS = ("dealer", "bates")
"""The methods whose swap values already allow for daily sampling."""


@dataclass(frozen=True, eq=False)
class RealizedValues(Pricer[RealizedState]):
    """The valuation of swaps and options on realized variance and volatility.

    ``swap_method`` values the volatility swap. ``option_method`` values options and caps from that swap.
    """

    family = RealizedFamily()
    swap_method: str = "rolloos"
    option_method: str = "carr_lee"
    daily_sampling: bool = False

    @cached_property
    def capped(self) -> bool:
        """Whether this pricer's trades have caps."""
        return bool(np.any(~np.isnan(self.trades.cap)))

    @property
    def on_variance(self) -> bool:
        """Whether the payoff is in variance rather than volatility."""
        return self.product not in ON_VOLATILITY

    @property
    def linear(self) -> bool:
        """Whether the payoff is linear in variance, so that the strip alone gives its value."""
        return self.product == VARIANCE_SWAP and not self.capped

    @property
    def adds_sampling(self) -> bool:
        """Whether the volatility swap's value is adjusted for daily sampling."""
        return self.daily_sampling and self.swap_method not in _DAILY_SAMPLED_METHODS

    @property
    def method(self) -> str:
        if self.product.right:
            return self.option_method
        if self.product == VOLATILITY_SWAP or self.swap_method in ("dealer", "bates"):
            return self.swap_method
        return "replication"

    def check(self, market: Market) -> tuple[Texts, Texts]:
        accrual, (start, end) = period.accrual(self.trades, market), period.sessions(self.trades, market)
        fault, caution = check_coverage(market, end)
        late = np.where(accrual.missing_closes > market.rules.max_stale_days, market.history.missing_closes_message, "")
        fault = first_nonempty(accrual.fault, late.astype(object), fault)
        caution = first_nonempty(accrual.caution, period.cautions(self.trades, market, start, end), caution)
        if market.calibrated is None:
            return fault, caution
        if self.swap_method == "dealer":
            fault = first_nonempty(fault, _dealer_faults(market, end, with_volatility=not self.linear))
        flat = (start > 0) & (market.variance_to(end) <= market.variance_to(start))
        fault[flat & (fault == "")] = "the surface implies no variance between the start and the end"
        if self.swap_method == "bates":
            fault[(end > 0) & (fault == "")] = market.calibrated.jumps.fault
        elif not self.linear and market.calibrated.model is None:
            always = bool({self.swap_method, self.option_method} & {"heston", "corrected"})
            fault[((start > 0) | always) & (end > 0) & (fault == "")] = market.calibrated.model_fault
        elif not self.linear and self.swap_method == "corrected" and (live := (end > 0) & (fault == "")).any():
            # Theta needs the next day's maturity too.
            fault[live] = first_nonempty(
                *(market.calibrated.convexity.faults("corrected", end[live] - age) for age in (0, 1))
            )
        quanto = empty_texts(len(end))
        quanto[self.trades.currency != market.currency] = (
            f"no quanto adjustment from {market.currency} to the trade's currency is made"
        )
        return fault, first_nonempty(caution, quanto)

    def new_state(self, market: Market, ahead: int) -> RealizedState:
        start, end = period.sessions(self.trades, market, ahead)
        returns = period.returns_in_n(self.trades, market)
        divisor = np.maximum(returns - (self.trades.denominator == "n-1"), 1.0)
        kept = np.where(self.trades.mean_adjusted, 1 - 1 / np.maximum(returns, 1.0), 1.0)
        accrual = period.accrual(self.trades, market)
        accrued = self._accrued_variance(market, accrual, kept)
        scale = POINTS**2 * self.trades.annualization / divisor
        model = market.calibrated.model if market.calibrated else None
        law = market.calibrated.jumps.law if market.calibrated and self.swap_method == "bates" and end.any() else None
        has_options = self.option_method == "bates" and (self.capped or self.product.right)
        series = bates_series(law, start, end) if law and not self.linear else self._series(market, model, start, end)
        first, last = period.sessions(self.trades, market) if ahead else (start, end)
        observing = (first == 0) & (last > 0)
        return RealizedState(
            scale=scale,
            accrued=accrued,
            pending=accrual.pending,
            slope=observing * (kept * accrual.pending - (1 - kept) * accrual.sum_returns),
            dividends=period.dividends_to_come(self.trades, market, first, last),
            observing=observing,
            start=start,
            end=end,
            variance_to_start=self._variance_to(market, start, ahead),
            variance_to_end=self._variance_to(market, end, ahead),
            kept=kept,
            series=series,
            model=model,
            over_strip=law.over_strip(start, end - start) if law else np.ones(len(end)),
            options=law.options(start, end - start) if law and has_options else None,
        )

    def swaps(self, state: RealizedState, shocks: Shocks = NO_SHOCK, rolling: bool = False) -> SwapPair:
        """Return the variance swap and volatility swap from which the trades are valued, in each scenario.

        The volatility swap starts with the trade, or today if ``rolling`` is true or the method is ``dealer``.

        A gap in spot adds to the trade's accrued variance and leaves the distribution of the rest unchanged, so the
        volatility swap is the one from before the gap. Carr and Lee's distribution would otherwise move with the square
        root of the accrued variance, which would give a new trade an infinite gamma.
        """
        remaining = shocks.total_variance(state.variance_to_end, state.end)
        if state.start.any():
            remaining = np.maximum(remaining - shocks.total_variance(state.variance_to_start, state.start), 0.0)
        remaining = remaining * (state.kept * state.over_strip)
        accrued = before_gap = state.accrued + state.dividends + np.zeros((len(shocks), 1))
        if shocks.spot.any():
            move = np.log1p(shocks.spot)[:, None]
            accrued = np.maximum(accrued + move**2 * (state.observing * state.kept) + 2 * move * state.slope, 0.0)
        so_far = np.zeros_like(accrued) if rolling or self.swap_method == "dealer" else before_gap
        if self.linear:
            return SwapPair(accrued, remaining, so_far, np.sqrt(so_far + remaining))
        volatility = state.volatility_swap(shocks, so_far, remaining)
        if self.adds_sampling:
            volatility = sampled_volatility(so_far, remaining, volatility, np.ceil(state.end - state.start))
        return SwapPair(accrued, remaining, so_far, volatility)

    def payoff(self, state: RealizedState, shocks: Shocks) -> Floats:
        swaps = self.swaps(state, shocks)
        strike = self.trades.strike / np.sqrt(state.scale)
        volatility = None if self.on_variance else self.seasoned_volatility(state, shocks, swaps)
        if self.product.right:
            value = self._option(state, shocks, swaps, volatility, strike, self.product.right == "call")
        else:
            value = swaps.variance - strike**2 if volatility is None else volatility - strike
        if self.capped and self.product.right != "put":
            value = value - self._option(state, shocks, swaps, volatility, strike * self.trades.cap, True)
        return np.asarray(value * (self.notional * self.unit(state)))

    def unit(self, state: RealizedState) -> Floats:
        """Return the factor that converts ``SwapPair`` values to the payoff's variance points or vol points."""
        return state.scale if self.on_variance else np.sqrt(state.scale)

    def fair_strike(self, state: RealizedState) -> Floats:
        swaps = self.swaps(state)
        level = np.sqrt(swaps.variance) if self.on_variance else swaps.seasoned_volatility()
        return np.asarray(np.sqrt(state.scale) * level[0])

    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        passed = int(after.calendar.count(before.day, after.day))
        old, rolled, new = self.state(before), self.state(before, passed), self.state(after)
        observed = replace(rolled, accrued=new.accrued, dividends=new.dividends, scale=new.scale, kept=new.kept)
        if (new.end != rolled.end).any() or (new.start != rolled.start).any():
            # A disruption has moved the period.
            to_start, to_end = (self._variance_to(before, each, passed) for each in (new.start, new.end))
            observed = replace(
                observed, start=new.start, end=new.end, variance_to_start=to_start, variance_to_end=to_end
            )
        shifted = rescale_to_today(observed, before, after)
        reshaped = replace(
            shifted,
            variance_to_start=new.variance_to_start,
            variance_to_end=new.variance_to_end,
            series=new.series,
            model=new.model,
            over_strip=new.over_strip,
            options=new.options,
        )
        steps = np.diff([self.expected_payoff(state) for state in (old, observed, shifted, reshaped)], axis=0)
        return dict(zip(("realized", "implied_vol", "skew_convexity"), steps, strict=True))

    def moves(self, before: Market, after: Market) -> MarketMoves:
        start, end = period.sessions(self.trades, after)
        skew = skew_move(before, after, end) * (self.swap_method != "dealer")
        vol = vol_move(before, after, start, end, skew, self._variance_to)
        moves = replace(spot_moves(before, after), vol=vol, skew=skew)
        if self.linear:
            return moves
        rolled = self.state(before, int(after.calendar.count(before.day, after.day)))
        states = (rolled, self.state(after), self.state(self.tilt_market(after)))
        swaps = self.swaps(states[1])
        was, now, tilted = (convexity(each.series, swaps.swap_accrued, swaps.remaining)[0] for each in states)
        return replace(moves, vol_of_vol=vol_of_vol_move(was, now, tilted, skew))

    def has_delta(self, state: RealizedState) -> Bools:
        """Return whether each trade has a pending return or a mean adjustment, the only sources of delta.

        Otherwise a gap of either sign adds equally to realized variance.
        """
        return np.asarray(state.slope != 0)

    def is_expired(self, market: Market) -> Bools:
        return np.asarray(period.last_days(self.trades, market) <= np.datetime64(market.day))

    def is_closed(self, market: Market) -> Bools:
        today = np.datetime64(market.day)
        return np.asarray((period.last_days(self.trades, market) < today) & (self.payment_dates(market) <= today))

    def payment_dates(self, market: Market) -> Dates:
        return period.postpone(self.trades.payment_date, self.trades, market)

    def realized_to_date(self, market: Market) -> RealizedToDate:
        trades, accrual = self.trades, market.history.accrue(self.trades)
        realized = POINTS**2 * trades.annualization * accrual.sum_squared_returns
        earned = self.notional * (realized - trades.strike**2 * accrual.observations) / trades.expected_n
        accrued_pnl = earned if self.product == VARIANCE_SWAP else np.zeros(len(trades))
        return RealizedToDate.create(
            len(trades),
            observations=accrual.observations,
            sum_squared_returns=accrual.sum_squared_returns,
            accrued_pnl=accrued_pnl,
        )

    def implied_variance(self, market: Market, start: Floats, end: Floats) -> Floats:
        """Return the variance that this pricer's method expects between ``start`` and ``end`` trading days ahead."""
        variance = self._variance_to(market, end, 0) - self._variance_to(market, start, 0)
        if self.swap_method == "bates" and market.calibrated and market.calibrated.jumps.model:
            return variance * market.calibrated.jumps.law.over_strip(start, end - start)
        return variance

    def _variance_to(self, market: Market, sessions: Floats, ahead: int) -> Floats:
        quoted = self.swap_method == "dealer"
        return _dealer_variance_to(market, sessions, ahead) if quoted else market.variance_to(sessions, ahead)

    def _accrued_variance(self, market: Market, accrual: Accrual, kept: Floats) -> Floats:
        accrued = accrual.sum_squared_returns + accrual.pending**2
        accrued = accrued - (1 - kept) * (accrual.sum_returns + accrual.pending) ** 2
        if accrual.missing_closes.any():
            # The mark is stale: the implied daily variance stands in for returns that are not known yet.
            accrued = accrued + accrual.missing_closes * market.variance_to(np.array([_MONTH])) / _MONTH
        return np.asarray(np.maximum(accrued, 0.0))

    def _series(self, market: Market, model: Heston | None, start: Floats, end: Floats) -> Floats:
        series = np.zeros((TERMS, len(end)))
        live = end > 0
        if self.linear or market.calibrated is None or not live.any():
            return series
        if self.swap_method == "dealer":
            series[:, live] = constant_series(_dealer_convexity(market, end[live]))
        else:
            series[:, live] = market.calibrated.convexity.series(self.swap_method, end[live])
        forward = start > 0
        if forward.any():
            # No smile gives the convexity of a forward-starting period, so scale the convexity from today by Heston's
            # ratio of the two. The mark then converges to the method's own as the start approaches.
            assert model is not None
            later = heston_convexity(model, end[forward], start[forward])
            series[:, forward] *= ratio(later, heston_convexity(model, end[forward], 0 * end[forward]), 1.0)
        return series

    def seasoned_volatility(self, state: RealizedState, shocks: Shocks, swaps: SwapPair) -> Floats:
        """Return the value of the volatility swap on the trade's whole period, after any gap in spot."""
        if self.swap_method == "dealer" or not shocks.spot.any():
            return swaps.seasoned_volatility()
        volatility = state.volatility_swap(shocks, swaps.accrued, swaps.remaining)
        if self.adds_sampling:
            # The allowance shrinks with the curvature of the square root.
            allowance = state.volatility_swap(shocks, swaps.swap_accrued, swaps.remaining) - swaps.volatility
            volatility = (
                volatility - allowance * ratio(swaps.swap_accrued + swaps.remaining, swaps.variance, 1.0) ** 1.5
            )
        return volatility

    def _option(
        self,
        state: RealizedState,
        shocks: Shocks,
        swaps: SwapPair,
        volatility: Floats | None,
        strike: Floats,
        call: bool,
    ) -> Floats:
        """Return an option's value by ``option_method``.

        ``volatility`` is the value of the underlying volatility swap, or None for an option on variance.
        """
        if self.option_method == "heston" and state.model is not None:
            start, end = state.start / SESSIONS_IN_YEAR, state.end / SESSIONS_IN_YEAR
            return swaps.heston_option(state.model, start, end, strike, self.on_variance, call)
        if state.options:
            return _bates_option(state, shocks, swaps, strike, self.on_variance, call)
        if volatility is None or self.swap_method == "dealer":
            return swaps.option(strike, self.on_variance, call)
        return swaps.volatility_option(volatility, strike, call)


def _bates_option(
    state: RealizedState, shocks: Shocks, swaps: SwapPair, strike: Floats, on_variance: bool, call: bool
) -> Floats:
    assert state.options is not None
    if on_variance:
        value = state.options.variance_call(swaps.accrued, swaps.remaining, strike**2)
        forward = swaps.variance - strike**2
    else:
        value = state.options.volatility_call(swaps.accrued, swaps.remaining, strike)
        forward = state.volatility_swap(NO_SHOCK, swaps.accrued, swaps.remaining) - strike
    value = np.maximum(value, np.maximum(forward, 0.0)) - (0.0 if call else forward)
    if np.all(shocks.convexity == 1) and not shocks.seasoned.any():
        return np.asarray(value)
    own = state.volatility_swap(NO_SHOCK, swaps.swap_accrued, swaps.remaining)
    return swaps.adjust_model_price(value, own, strike, on_variance, call)


# The functions below interpolate dealers' strikes, which are for swaps that start today.


def _dealer_faults(market: Market, sessions: Floats, with_volatility: bool) -> Texts:
    """Return, for each maturity, why the day's dealer quotes cannot price it."""
    fault = empty_texts(len(sessions))
    for product in (VARIANCE_SWAP.name, VOLATILITY_SWAP.name) if with_volatility else (VARIANCE_SWAP.name,):
        quoted, _ = _dealer_quotes(market, product)
        outside = (sessions < quoted[0] - 1) | (sessions > quoted[-1]) if len(quoted) else np.True_
        fault[outside] = f"no dealer quotes for a {product} on {market.day} span this maturity"
    if with_volatility:
        inverted = (fault == "") & (_dealer_convexity(market, sessions) < 0)
        fault[inverted] = "the dealers' volatility strike is above their variance strike"
    fault[sessions == 0] = ""
    return fault


def _dealer_variance_to(market: Market, sessions: Floats, ahead: int = 0, product: str = VARIANCE_SWAP.name) -> Floats:
    """Return the dealers' total variance, strike² × years, interpolated linearly in trading days."""
    quoted, strikes = _dealer_quotes(market, product)
    totals = np.append(0.0, (strikes / POINTS) ** 2 * quoted / SESSIONS_IN_YEAR)
    times = np.append(0.0, quoted)
    return np.asarray(np.maximum(np.interp(sessions + ahead, times, totals) - np.interp(ahead, times, totals), 0.0))


def _dealer_convexity(market: Market, sessions: Floats) -> Floats:
    """Return 1 − (volatility strike / variance strike), from the dealers' quotes."""
    volatility = _dealer_variance_to(market, sessions, product=VOLATILITY_SWAP.name)
    return 1 - np.sqrt(ratio(volatility, _dealer_variance_to(market, sessions), 1.0))


def _dealer_quotes(market: Market, product: str) -> tuple[Floats, Floats]:
    quotes = sorted(market.dealer.get(product, {}).items())
    sessions = market.sessions_to(np.array([end for end, _ in quotes], dtype="datetime64[D]"))
    return sessions[sessions > 0], np.array([strike for _, strike in quotes])[sessions > 0]
