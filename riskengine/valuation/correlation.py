"""Marks for correlation swaps.

Each pair's expected sums of products and squares are added to its realized sums, and the mark is the weighted mean of
the pairs' correlations. No smile gives the future correlation, so it is a dealer's quote, or else the implied
correlation less a configured spread.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, Texts, empty_texts, join_texts, ratio
from riskengine.errors import PricingError
from riskengine.pricing.correlation import average_correlation, sampling_bias
from riskengine.products.correlation import CORRELATION_SWAP, MEMBERS, WEIGHTS, CorrelationFamily, basket
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.settings import Settings
from riskengine.valuation.coverage import check_coverage
from riskengine.valuation.exposures import Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.moves import MarketMoves
from riskengine.valuation.pricer import (
    ExplanationLine,
    Pricer,
    ReserveScenario,
    explanation_lines,
    first_nonempty,
    group_rows,
)
from riskengine.valuation.shocks import NO_SHOCK, Shocks

_BELOW_IMPLIED = 0.1
"""The furthest below the implied correlation that swaps have traded, as a decimal."""


@dataclass(frozen=True, eq=False)
class CorrelationState:
    """The market inputs for one basket over one period. Correlations are decimals."""

    products: Floats
    """The sum of the products of each pair's returns so far: members by members."""
    squares: Floats
    """The sum of the row member's squared returns, over the days that it shares with the column member."""
    sessions: Floats
    """The trading days to the start and to the end of the period."""
    variances: Floats
    """The total variances to the start and to the end, with a row for the index and then one for each member."""
    implied: float
    correlation: float
    """The correlation expected of the remaining returns."""
    observing: bool


@dataclass(frozen=True, eq=False)
class CorrelationPricer(Pricer[CorrelationState]):
    """A pricer for correlation swaps that have the same basket and dates.

    A gap in spot and a shift in vol points move the index and its members alike. A past day's move is known only for
    the index, so it changes the expected correlation by as much as it would change the implied correlation.
    """

    family = CorrelationFamily()

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        baskets = (trades.own_texts(MEMBERS.name), trades.own_texts(WEIGHTS.name))
        for rows in group_rows(*baskets, trades.start_date, trades.end_date, trades.mean_adjusted, trades.dividends):
            yield rows, cls(trades.take(rows))

    @property
    def method(self) -> str:
        return "implied_correlation"

    def method_on(self, market: Market) -> str:
        return self.method if np.isnan(self._dealer_strike(market)) else "dealer"

    def is_stale(self, market: Market) -> bool:
        return any(each.age or each.history.missing_closes for each in (market, *self._members(market)))

    def check(self, market: Market) -> tuple[Texts, Texts]:
        fault, caution = empty_texts(len(self.trades)), empty_texts(len(self.trades))
        for member in self._members(market):
            accrual, history = member.history.accrue(self.trades), member.history
            late = np.where(
                accrual.missing_closes > member.rules.max_stale_days, history.missing_closes_message, ""
            ).astype(object)
            fault, caution = first_nonempty(fault, accrual.fault, late), first_nonempty(caution, accrual.caution)
        for each in (*self._members(market), market):
            faults, cautions = check_coverage(each, each.sessions_to(self.trades.end_date))
            name = "" if each.calibrated is None else f"{each.history.symbol}: "
            fault = first_nonempty(fault, np.where(faults == "", "", name + faults))
            caution = first_nonempty(caution, np.where(cautions == "", "", name + cautions))
        if any(fault) or self.is_expired(market)[0] or not np.isnan(self._dealer_strike(market)):
            return fault, caution
        state, spread = self.state(market), market.rules.correlation_spread
        if not abs(state.correlation) <= 1:
            raise PricingError(
                f"the volatilities of {market.history.symbol} and the swap's members imply a correlation of "
                f"{POINTS * state.implied:.0f}%, which cannot be used: ingest a dealer's quote for this maturity"
            )
        unquoted = (
            f"with no dealer's quote the swap is marked {spread:g} points below the implied correlation; "
            "dealers usually quote below implied, so its fair strike may be too high"
        )
        return fault, join_texts(caution, empty_texts(len(fault)) + unquoted)

    def new_state(self, market: Market, ahead: int) -> CorrelationState:
        dates = np.array([self.trades.start_date[0], self.trades.end_date[0]])
        sessions, today = market.sessions_to(dates, ahead=ahead), market.sessions_to(dates)
        markets = (market, *self._members(market))
        variances = np.array([each.variance_to(each.sessions_to(dates, ahead=ahead), ahead) for each in markets])
        now = np.array([each.variance_to(each.sessions_to(dates)) for each in markets])
        implied, correlation = float(self._implied_correlation(np.diff(now).T)[0]), self._dealer_strike(market)
        if np.isnan(correlation):
            returns = max(float(self.trades.expected_n[0]), 1.0)
            correlation = implied - market.rules.correlation_spread / POINTS
            correlation -= float(sampling_bias(np.array(correlation), returns))
        observing = bool(today[0] == 0 < today[1])
        return CorrelationState(*self._realized_sums(market), sessions, variances, implied, correlation, observing)

    def payoff(self, state: CorrelationState, shocks: Shocks) -> Floats:
        return np.asarray(
            (POINTS * self._expected_correlation(state, shocks)[:, None] - self.trades.strike) * self.notional
        )

    def fair_strike(self, state: CorrelationState) -> Floats:
        return np.full(len(self.trades), POINTS * self._expected_correlation(state, NO_SHOCK)[0])

    def has_delta(self, state: CorrelationState) -> Bools | bool:
        return False

    def reserve_scenarios(self, state: CorrelationState, market: Market) -> list[ReserveScenario]:
        if not np.isnan(self._dealer_strike(market)):
            return []
        ends = (replace(state, correlation=each) for each in (state.implied - _BELOW_IMPLIED, state.implied))
        return [ReserveScenario("dealers", np.array([self.expected_payoff(each) for each in ends]))]

    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        old, new = self.state(before), self.state(after)
        aged = self.state(before, int(after.calendar.count(before.day, after.day)))
        observed = replace(aged, products=new.products, squares=new.squares)
        steps = np.diff([self.expected_payoff(state) for state in (old, observed, new)], axis=0)
        return dict(zip(("realized", "implied_vol"), steps, strict=True))

    def tilt_market(self, market: Market) -> Market:
        return replace(market.with_tilt, others={symbol: each.with_tilt for symbol, each in market.others.items()})

    def moves(self, before: Market, after: Market) -> MarketMoves:
        """Return market moves of NaN, so that no P&L is predicted: there is no sensitivity to correlation."""
        return MarketMoves(np.nan, np.nan)

    def exposures(self, state: CorrelationState, market: Market, rules: HedgeRules) -> list[Exposures]:
        """Return no exposures, since a correlation swap has no static hedge."""
        return []

    def explanation(
        self, state: CorrelationState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        yield from explanation_lines(
            "correlation",
            sessions_to_end=state.sessions[1],
            realized_correlation=POINTS
            * self._mean_over_pairs(ratio(state.products, np.sqrt(state.squares * state.squares.T))),
            implied_correlation=POINTS * state.implied,
            dealer_quote=POINTS * self._dealer_strike(market),
            correlation_to_come=POINTS * state.correlation,
        )
        for name, (to_start, to_end) in zip([market.history.symbol, *self._basket[0]], state.variances, strict=True):
            yield "remaining_variance", name, to_end - to_start

    @cached_property
    def _basket(self) -> tuple[list[str], Floats]:
        return basket(self.trades.own_texts(MEMBERS.name)[0], self.trades.own_texts(WEIGHTS.name)[0])

    def _members(self, market: Market) -> list[Market]:
        markets = {**market.others, market.history.symbol: market}
        if absent := [symbol for symbol in self._basket[0] if symbol not in markets]:
            raise PricingError(f"the desk has no market for {absent[0]} on {market.day}")
        return [markets[symbol] for symbol in self._basket[0]]

    def _dealer_strike(self, market: Market) -> float:
        """Return the dealers' strike as a decimal, interpolated linearly in maturity. NaN outside their quotes."""
        quotes = sorted(market.dealer.get(CORRELATION_SWAP.name, {}).items())
        if not quotes:
            return np.nan
        ends = market.sessions_to(np.array([end for end, _ in quotes], dtype="datetime64[D]"))
        wanted = market.sessions_to(self.trades.end_date[:1])[0]
        return float(np.interp(wanted, ends, [strike / POINTS for _, strike in quotes], np.nan, np.nan))

    def _realized_sums(self, market: Market) -> tuple[Floats, Floats]:
        """Return two square matrices over the members: the sums of products, and of squares, of their returns.

        A pair skips a day on which either member has no close, and the pair's next return spans that day.
        """
        trades, calendar = self.trades, market.calendar
        first, last = calendar.following(trades.start_date[0]), calendar.following(trades.end_date[0])
        days = calendar.sessions[
            (calendar.sessions >= first) & (calendar.sessions <= np.minimum(last, np.datetime64(market.day)))
        ]
        paths = np.array([each.history.log_levels(days, trades.dividends[0]) for each in self._members(market)])
        products, squares = np.zeros((2, len(paths), len(paths)))
        patterns, which = np.unique(np.isfinite(paths), axis=0, return_inverse=True)
        for one, other in np.ndindex(len(patterns), len(patterns)):
            rows, columns = np.flatnonzero(which == one), np.flatnonzero(which == other)
            returns = np.diff(paths[:, patterns[one] & patterns[other]], axis=1)
            x, y = returns[rows], returns[columns]
            share = trades.mean_adjusted[0] / max(returns.shape[1] + market.sessions_to(last), 1)
            products[np.ix_(rows, columns)] = x @ y.T - share * np.outer(x.sum(axis=1), y.sum(axis=1))
            squares[rows[:, None], columns] = ((x**2).sum(axis=1) - share * x.sum(axis=1) ** 2)[:, None]
        return products, squares

    def _implied_correlation(self, variances: Floats) -> Floats:
        vols = np.sqrt(np.maximum(variances, 0.0))
        return average_correlation(vols[:, 0], vols[:, 1:], self._basket[1])

    def _expected_correlation(self, state: CorrelationState, shocks: Shocks) -> Floats:
        """Return the basket's expected correlation over the whole period, in each scenario."""
        common = replace(shocks, vol_factor=np.ones_like(shocks.vol_factor))
        to_come = np.column_stack(
            [
                np.diff((common if index else shocks).total_variance(each, state.sessions))[:, 0]
                for index, each in enumerate(state.variances)
            ]
        )
        change = np.nan_to_num(
            self._implied_correlation(to_come) - self._implied_correlation(np.diff(state.variances).T)
        )
        correlation = np.clip(np.nan_to_num(state.correlation) + change, -1, 1)[:, None, None]
        vols = np.sqrt(np.maximum(to_come[:, 1:], 0.0))
        gap = (np.log1p(shocks.spot) ** 2 * state.observing)[:, None, None]
        products = state.products + gap + correlation * vols[:, :, None] * vols[:, None, :]
        squares = state.squares + gap + vols[:, :, None] ** 2
        return self._mean_over_pairs(ratio(products, np.sqrt(squares * squares.transpose(0, 2, 1))))

    def _mean_over_pairs(self, pairs: Floats) -> Floats:
        weights = self._basket[1]
        one, other = np.triu_indices(len(weights), 1)
        return np.asarray(np.average(pairs[..., one, other], axis=-1, weights=weights[one] * weights[other]))
