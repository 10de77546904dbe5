"""Marks for corridor and conditional variance swaps, by replication. docs/products.md gives the method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, Texts, empty_texts, ratio
from riskengine.market.barriers import ROUNDING, RangeAccrual, barriers, range_accrual
from riskengine.market.calendar import as_days
from riskengine.market.realized import History
from riskengine.pricing.weighted.corridor import CorridorTable
from riskengine.pricing.weighted.knock_out import KnockOutTable
from riskengine.products.barriers import BARRIER_TEST, CORRIDOR_SWAP, BarrierFamily, CorridorFamily
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.exposures import WEIGHTED_VARIANCE, Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.moves import MarketMoves, vol_move
from riskengine.valuation.pricer import (
    ExplanationLine,
    RealizedToDate,
    ReserveScenario,
    explanation_lines,
    first_nonempty,
    group_rows,
)
from riskengine.valuation.realized import period
from riskengine.valuation.realized.state import RealizedState, rescale_to_today
from riskengine.valuation.realized.values import RealizedValues
from riskengine.valuation.realized.wings import wing_scenarios
from riskengine.valuation.shocks import NO_SHOCK, Shocks
from riskengine.valuation.weighted.caps import cap_bands, cap_scenario, excess_over_cap, model_faults
from riskengine.valuation.weighted.models import corridor_table, horizon
from riskengine.valuation.weighted.plain import PlainSwaps
from riskengine.valuation.weighted.state import BarrierState

_VOL_BUMPS = Shocks.of(2, vol_factor=[1.01, 0.99])
_FAR_BARRIER = np.log(10.0)
_SHIFT_UNCERTAINTY = 0.25
"""The share by which jumps may increase the variance that is lost by testing both closes of a return."""


class RangeWeighting(NamedTuple):
    """A weight of 1 between two levels, of which the lower may be 0 and the upper infinite.

    Its strip holds 2/x² options at each strike x in the range.
    """

    lower: float
    upper: float

    @staticmethod
    def payoff(weightings: Sequence[Any], amounts: Floats, k: Floats, forward: float) -> Floats:
        """Return the payoff that replicates variance in these ranges, as ``Weighting.payoff`` describes.

        One range pays 2x (1/a − 1/c) − 2 ln(c/a), where c is the final spot x and a is the forward, each clipped to the
        range.
        """
        lower, upper = np.array(weightings).T
        spots = forward * np.exp(np.append(k, 0.0))
        inverse, logs = (_clipped_sum(f, lower, upper, amounts, spots) for f in (np.reciprocal, np.log))
        return np.asarray(2 * (spots * (inverse[-1] - inverse) - (logs - logs[-1]))[:-1])


def _clipped_sum(f: Callable[[Floats], Floats], lower: Floats, upper: Floats, amounts: Floats, x: Floats) -> Floats:
    """Return Σ amount × f(x clipped to the range) over many corridors' ranges, at each ``x``.

    Running sums over the sorted barriers avoid evaluating every corridor at every ``x``.
    """

    def beyond(barriers: Floats, way: int) -> Floats:
        finite = np.flatnonzero((barriers > 0) & np.isfinite(barriers))
        order = finite[np.argsort(way * barriers[finite])]
        passed = np.searchsorted(way * barriers[order], way * x)
        sizes, values = (np.append(0.0, np.cumsum(amounts[order] * each)) for each in (1.0, f(barriers[order])))
        return np.asarray(values[passed] - sizes[passed] * f(x))

    return np.asarray(amounts.sum() * f(x) + beyond(upper, 1) + beyond(lower, -1))


@dataclass(frozen=True, eq=False)
class CorridorPricer(RealizedValues):
    """A pricer for variance swaps that count only the returns that pass the barrier ``test``."""

    family: ClassVar[BarrierFamily] = CorridorFamily()
    test: str = "previous"
    _range_accruals: WeakKeyDictionary[History, RangeAccrual] = field(default_factory=WeakKeyDictionary, init=False)

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        tests = trades.own_texts(BARRIER_TEST.name)
        for rows in group_rows(trades.product, tests, ~np.isnan(trades.cap)):
            yield rows, cls(trades if len(rows) == len(trades) else trades.take(rows), test=tests[rows[0]])

    @property
    def linear(self) -> bool:
        return True

    @property
    def conditional(self) -> bool:
        """Whether the strike is paid only for the days that count."""
        return self.product != CORRIDOR_SWAP

    def plain_swaps(self, market: Market) -> RealizedValues:
        """Return a pricer for plain variance swaps over the same dates."""
        return PlainSwaps(self.trades)

    def range_accrual(self, market: Market) -> RangeAccrual:
        """Return the number and the sum of squares of the returns that have counted so far."""
        if market.history not in self._range_accruals:
            self._range_accruals[market.history] = range_accrual(self.trades, market.history)
        return self._range_accruals[market.history]

    def table(self, market: Market, start: Floats, end: Floats) -> CorridorTable | KnockOutTable:
        """Return the table of the variance and the days that are expected to fall between any two barriers."""
        return corridor_table(market, horizon(end))

    def check(self, market: Market) -> tuple[Texts, Texts]:
        plain = self.plain_swaps(market)
        (fault, caution), end = plain.check(market), period.sessions(plain.trades, market)[1]
        if np.isnan(market.history.spot):
            return first_nonempty(fault, empty_texts(len(end)) + market.history.missing_closes_message), caution
        if self.capped:
            fault = first_nonempty(fault, model_faults(market, end))
        lower, upper = self._barrier_distances(market, market.history.spot)
        nearest, near = np.minimum(np.abs(lower), np.abs(upper)), empty_texts(len(end))
        if market.calibrated:
            near[(end > 0) & (nearest < market.daily_deviation)] = (
                "spot is within a day's move of a barrier, so the swap's delta and gamma can change fast"
            )
        near[(end > 0) & (nearest > _FAR_BARRIER) & ((lower > 0) | (upper < 0))] = (
            "the swap's range is far from spot: barriers are levels of the underlying, and not percentages"
        )
        return fault, first_nonempty(caution, near)

    def new_state(self, market: Market, ahead: int) -> BarrierState:
        swaps = self.plain_swaps(market)
        plain, accrual, counted = (
            swaps.state(market, ahead),
            period.accrual(swaps.trades, market),
            self.range_accrual(market),
        )
        start, end = period.sessions(swaps.trades, market)
        lower, upper = self._barrier_distances(market, accrual.latest_level)
        from_in_range = (lower <= ROUNDING) & (upper >= -ROUNDING)
        lower, upper = lower - accrual.pending, upper - accrual.pending
        in_range_now = (lower <= ROUNDING) & (upper >= -ROUNDING)
        # Spot is taken to stay where it is over closes that are late, and over the days by which the state is aged.
        late = np.maximum(plain.accrued - accrual.sum_squared_returns - accrual.pending**2, 0.0)
        idle = accrual.missing_closes + np.ceil(end - start) - np.ceil(plain.end - plain.start)
        returns, bands = period.returns_in_n(self.trades, market), None
        if self.capped:
            per_day = self.conditional * self._cap(plain) / returns
            bands = cap_bands(market, self._cap_weight, start, end, lower, upper, per_day)
        return BarrierState(
            **vars(replace(plain, accrued=counted.sum_squared_returns + late * in_range_now)),
            market=market,
            table=self.table(market, plain.start, end) if end.any() else None,
            test=self.test,
            lower=lower,
            upper=upper,
            from_in_range=from_in_range,
            days=counted.days + idle * in_range_now,
            returns=returns,
            life=plain.end,
            bands=bands,
        )

    def payoff(self, state: RealizedState, shocks: Shocks) -> Floats:
        assert isinstance(state, BarrierState)
        to_come = state.variance_to_come(shocks)
        past, future = np.ones(1), np.zeros(1)
        if self.conditional:
            past, future = state.days / state.returns, state.days_to_come(shocks) / state.returns
        variance = state.accrued + to_come
        if state.bands is not None:
            # A gap that counts is already known, so it is kept out of the uncertain variance.
            gap = (state.pending + np.log1p(shocks.spot)[:, None] * state.observing) ** 2
            gap, cap = np.minimum(gap * self._is_gap_in_range(state, shocks), to_come), self._cap(state)
            known, convexity = state.accrued + gap - cap * past, shocks.convexity_at(state.end)
            variance = variance - excess_over_cap(state.bands, convexity, known, to_come - gap, cap * future)
        return np.asarray((state.scale * variance - self.trades.strike**2 * (past + future)) * self.notional)

    def fair_strike(self, state: RealizedState) -> Floats:
        assert isinstance(state, BarrierState)
        variance = state.scale * (state.accrued + state.variance_to_come(NO_SHOCK)[0])
        if not self.conditional:
            return np.asarray(np.sqrt(variance))
        share = (state.days + state.days_to_come(NO_SHOCK)[0]) / state.returns
        return np.asarray(np.sqrt(ratio(variance, np.where(share > 1e-9, share, 0.0))))

    def reserve_scenarios(self, state: RealizedState, market: Market) -> list[ReserveScenario]:
        assert isinstance(state, BarrierState)
        if state.table is None:
            return []
        scenarios = wing_scenarios(self, state, market) + ([cap_scenario(self, state)] if self.capped else [])
        if self.test == "both":
            value, unshifted = self.expected_payoff(state), self.expected_payoff(replace(state, test="previous"))
            scenarios.append(
                ReserveScenario("daily_sampling", (value + _SHIFT_UNCERTAINTY * (value - unshifted))[None])
            )
        return scenarios

    def has_delta(self, state: RealizedState) -> Bools:
        return np.asarray(state.end > 0)

    def realized_to_date(self, market: Market) -> RealizedToDate:
        counted = self.range_accrual(market)
        plain = self.plain_swaps(market).realized_to_date(market)
        return replace(plain, days_in_range=counted.days, squared_returns_in_range=counted.sum_squared_returns)

    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        old, new = self.new_state(before, 0), self.new_state(after, 0)
        aged = self.new_state(before, int(after.calendar.count(before.day, after.day)))
        observed = replace(aged, accrued=new.accrued, pending=new.pending, scale=new.scale, dividends=new.dividends)
        observed = replace(
            observed,
            days=new.days,
            returns=new.returns,
            from_in_range=new.from_in_range,
            lower=new.lower,
            upper=new.upper,
        )
        # A trade that has been knocked out has no remaining period.
        observed = replace(
            observed, end=np.where(new.end > 0, observed.end, 0.0), life=np.where(new.end > 0, observed.life, 0.0)
        )
        moved = replace(old, from_in_range=new.from_in_range, lower=new.lower, upper=new.upper)
        states = (old, moved, observed, rescale_to_today(observed, before, after), new)
        steps = np.diff([self.expected_payoff(state) for state in states], axis=0)
        return dict(zip(("spot", "realized", "implied_vol", "skew_convexity"), steps, strict=True))

    def moves(self, before: Market, after: Market) -> MarketMoves:
        """Return the market's moves, using at-the-money volatility for a range with a lower barrier.

        Such a range holds no far puts, so it does not follow the variance strike.
        """
        moves, (start, end) = super().moves(before, after), period.sessions(self.trades, after)

        def at_the_money(market: Market, sessions: Floats, ahead: int) -> Floats:
            multiple = ratio(before.variance_to(sessions), before.variance_to(sessions, at_the_money=True), 1.0)
            return multiple * market.variance_to(sessions, ahead, at_the_money=True)

        central = vol_move(before, after, start, end, np.asarray(moves.skew), at_the_money)
        return replace(moves, vol=np.where(barriers(self.trades, after.history)[0] > 0, central, moves.vol))

    def exposures(self, state: RealizedState, market: Market, rules: HedgeRules) -> list[Exposures]:
        """Return each trade's exposure to the variance in its range.

        For a conditional swap, a cap or a test on both closes, the strip is inexact and is sized to the trade's vega.
        """
        assert isinstance(state, BarrierState)
        trades, today = self.trades, as_days(market.day)
        first, last = market.calendar.following(trades.start_date), period.last_days(trades, market)
        amount = self.notional * state.scale
        if self.conditional or self.capped or self.test == "both":
            strip = replace(state, table=corridor_table(market, horizon(state.end)), test="previous", life=state.end)
            own, strip_values = self.payoff(state, _VOL_BUMPS), amount * strip.variance_to_come(_VOL_BUMPS)
            amount = amount * np.clip(ratio(own[0] - own[1], strip_values[0] - strip_values[1], 1.0), -2.0, 2.0)
        ranges = np.fromiter(
            map(RangeWeighting, *(each.tolist() for each in barriers(trades, market.history))), dtype=object
        )
        terms = {"start": today, "weighting": ranges, "static": True}
        return [
            Exposures.of(trades, WEIGHTED_VARIANCE, amount, end=last, **terms),
            Exposures.of(trades, WEIGHTED_VARIANCE, -amount, end=first, **terms).take(first > today),
        ]

    def explanation(
        self, state: RealizedState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        assert isinstance(state, BarrierState)
        days = state.days_to_come(NO_SHOCK)
        yield from explanation_lines(
            self.method,
            sessions_to_start=state.start,
            sessions_to_end=state.end,
            days_in_range=state.days,
            accrued_variance_in_range=state.accrued,
            remaining_variance=state.variance_to_end - state.variance_to_start,
            remaining_variance_in_range=state.variance_to_come(NO_SHOCK),
            remaining_days_in_range=days,
            expected_share_of_days=(state.days + days) / state.returns,
            scale=state.scale,
        )
        if self.capped:
            yield from explanation_lines(
                "heston", cap_value=self.expected_payoff(state) - self.expected_payoff(replace(state, bands=None))
            )

    @property
    def _cap_weight(self) -> str:
        return self.test

    def _cap(self, state: RealizedState) -> Floats:
        """Return each trade's cap as a sum of squared returns."""
        return np.asarray((self.trades.cap * self.trades.strike) ** 2 / state.scale)

    def _is_gap_in_range(self, state: BarrierState, shocks: Shocks) -> Bools:
        move = np.log1p(shocks.spot)[:, None]
        lands = ((state.lower <= move) & (move <= state.upper)) | (self.test == "previous")
        return np.asarray(lands & (state.from_in_range | (self.test == "current")))

    def _barrier_distances(self, market: Market, level: Floats | float) -> tuple[Floats, Floats]:
        lower, upper = barriers(self.trades, market.history)
        with np.errstate(divide="ignore"):
            return np.log(lower / level), np.log(upper / level)
