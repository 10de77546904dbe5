"""Marks for gamma swaps, by replication: the smile alone gives their value, as it does a variance swap's.

With X = ln(S/F), the variance to an expiry, weighted by the forward's growth, is G = 2 E[X exp(X)], where the plain
one is W = −2 E[X]. The variance to come is Σ (F_i / first level) (G_{i+1} − G_i) over the days, with F_i at mid-day.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, Texts, empty_texts, ratio
from riskengine.market.calendar import as_days
from riskengine.pricing.weighted.gamma import weighted_variance
from riskengine.products.gamma import GammaFamily
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.exposures import WEIGHTED_VARIANCE, Exposures, HedgeRules
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import ExplanationLine, ReserveScenario, explanation_lines, first_nonempty, group_rows
from riskengine.valuation.realized import period
from riskengine.valuation.realized.state import RealizedState, rescale_to_today
from riskengine.valuation.realized.values import RealizedValues
from riskengine.valuation.realized.wings import wing_scenarios
from riskengine.valuation.shocks import MONEYNESS, NO_SHOCK, TENORS, Shocks, bucket_weights
from riskengine.valuation.weighted.caps import cap_bands, cap_scenario, excess_over_cap, model_faults

_VOL_BUMPS = Shocks.of(2, vol_factor=[1.01, 0.99])


@dataclass(frozen=True)
class ProportionalToSpot:
    """A weight of S/F on each squared return. Its strip holds 2/(xF) options at each strike x."""

    @staticmethod
    def payoff(weightings: Sequence[Any], amounts: Floats, k: Floats, forward: float) -> Floats:
        """Return the payoff that replicates gamma swaps, 2 (k exp(k) − exp(k) + 1) for each unit of amount."""
        return np.asarray(amounts.sum() * 2 * (k * np.exp(k) - np.expm1(k)))


@dataclass(frozen=True, eq=False)
class GammaState(RealizedState):
    """The market inputs of gamma swaps. ``accrued`` is weighted, and leaves out the ``pending`` return."""

    growth: Floats
    """The ratio of the latest close to the first level."""
    drift: Floats
    """The mean forward, weighted by remaining variance, over the latest close or the forward at a later start."""
    smile_weights: Floats
    """The weighted variance's sensitivity to the smile's shape, by maturity bucket (rows) and ``MONEYNESS``."""
    tilt: Floats
    """The skewness measure ln(G/W) / √W, which does not change when the smile is stretched.

    G is the spot-weighted variance, and W the plain variance.
    """
    bands: Floats | None
    """The result of ``cap_bands`` for capped trades, or None."""


@dataclass(frozen=True, eq=False)
class GammaPricer(RealizedValues):
    """A pricer for gamma swaps, which weights both the realized and the expected returns of a variance swap."""

    family = GammaFamily()

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        for rows in group_rows(~np.isnan(trades.cap)):
            yield rows, cls(trades.take(rows))

    @property
    def linear(self) -> bool:
        return True

    def check(self, market: Market) -> tuple[Texts, Texts]:
        fault, caution = super().check(market)
        if self.capped:
            fault = first_nonempty(fault, model_faults(market, period.sessions(self.trades, market)[1]))
        later = empty_texts(len(self.trades))
        later[market.sessions_to(self.trades.start_date) > 0] = (
            "the swap starts later, and the skew at its start is taken to be today's"
        )
        return fault, first_nonempty(caution, later)

    def new_state(self, market: Market, ahead: int) -> GammaState:
        plain, accrual = super().new_state(market, ahead), period.accrual(self.trades, market)
        # The implied variance that stands in for missing closes is weighted by the latest known close.
        late = np.maximum(plain.accrued - accrual.sum_squared_returns - accrual.pending**2, 0.0)
        accrued = accrual.weighted_squared_returns + accrual.growth * late
        drift, tilt = np.ones(len(self.trades)), np.zeros(len(self.trades))
        weights = np.zeros((len(TENORS), len(MONEYNESS)))
        if plain.end.any():
            weights = market.smile_weights(spot_power=1) - market.smile_weights(spot_power=0)
            drift, tilt = _drift(market, plain.start, plain.end, ahead), _tilt(market, plain.end - plain.start)
        return GammaState(
            **vars(replace(plain, accrued=accrued)),
            growth=accrual.growth,
            drift=drift,
            smile_weights=weights,
            tilt=tilt,
            bands=cap_bands(market, "gamma", *period.sessions(self.trades, market), 0, 0, 0) if self.capped else None,
        )

    def payoff(self, state: RealizedState, shocks: Shocks) -> Floats:
        assert isinstance(state, GammaState)
        known, to_come = self._variance(state, shocks)
        variance = known + to_come
        if state.bands is not None:
            cap = (self.trades.cap * self.trades.strike) ** 2 / state.scale
            variance = variance - excess_over_cap(
                state.bands, shocks.convexity_at(state.end), known - cap, to_come, 0.0
            )
        return np.asarray((state.scale * variance - self.trades.strike**2) * self.notional)

    def fair_strike(self, state: RealizedState) -> Floats:
        return np.asarray(np.sqrt(state.scale * np.add(*self._variance(state, NO_SHOCK))[0]))

    def reserve_scenarios(self, state: RealizedState, market: Market) -> list[ReserveScenario]:
        return wing_scenarios(self, state, market) + ([cap_scenario(self, state)] if self.capped else [])

    def has_delta(self, state: RealizedState) -> Bools:
        return state.observing

    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        old, new = self.new_state(before, 0), self.new_state(after, 0)
        moved = replace(old, growth=np.where(old.observing, new.growth, old.growth))
        aged = self.new_state(before, int(after.calendar.count(before.day, after.day)))
        observed = replace(aged, accrued=new.accrued, pending=new.pending, scale=new.scale, growth=new.growth)
        observed = replace(observed, dividends=new.dividends)
        states = (old, moved, observed, rescale_to_today(observed, before, after), replace(new, drift=aged.drift), new)
        steps = np.diff([self.expected_payoff(state) for state in states], axis=0)
        return dict(zip(("spot", "realized", "implied_vol", "skew_convexity", "rates_carry"), steps, strict=True))

    def exposures(self, state: RealizedState, market: Market, rules: HedgeRules) -> list[Exposures]:
        """Return each trade's exposure to spot-weighted variance.

        The forward's drift scales the size of the strip, and is not hedged with options at earlier expiries.
        """
        assert isinstance(state, GammaState)
        trades, today = self.trades, as_days(market.day)
        first, last = market.calendar.following(trades.start_date), market.calendar.following(trades.end_date)
        amount = self.notional * state.scale * state.growth * state.drift
        if self.capped:
            capped, uncapped = (self.payoff(each, _VOL_BUMPS) for each in (state, replace(state, bands=None)))
            amount = amount * ratio(capped[0] - capped[1], uncapped[0] - uncapped[1], 1.0)
        terms = {"start": today, "weighting": ProportionalToSpot(), "static": True}
        return [
            Exposures.of(trades, WEIGHTED_VARIANCE, amount, end=last, **terms),
            Exposures.of(trades, WEIGHTED_VARIANCE, -amount, end=first, **terms).take(first > today),
        ]

    def explanation(
        self, state: RealizedState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        assert isinstance(state, GammaState)
        remaining = state.variance_to_end - state.variance_to_start
        return explanation_lines(
            "replication",
            sessions_to_start=state.start,
            sessions_to_end=state.end,
            weighted_accrued_variance=state.accrued,
            remaining_variance=remaining,
            close_over_first_level=state.growth,
            drift_factor=state.drift,
            skew_factor=np.exp(state.tilt * np.sqrt(remaining)),
            scale=state.scale,
        )

    def _variance(self, state: RealizedState, shocks: Shocks) -> tuple[Floats, Floats]:
        """Return the known and the expected weighted sums of squared returns, each scenarios by trades."""
        assert isinstance(state, GammaState)
        plain = self.swaps(state, shocks).remaining
        move = np.log1p(shocks.spot)[:, None] * state.observing
        reshaped = np.einsum("stm,tm->st", shocks.smile, state.smile_weights) @ bucket_weights(state.end)
        to_come = state.drift * plain * np.exp(state.tilt * np.sqrt(plain) + 2 * reshaped) + state.dividends
        weight = state.growth * np.exp(move)
        return state.accrued + weight * (state.pending + move) ** 2, weight * to_come


def _tilt(market: Market, sessions: Floats) -> Floats:
    smiles = [node.smile for node in market.surface.nodes]
    tilts = [np.log(weighted_variance(smile) / smile.total_variance) / smile.total_variance**0.5 for smile in smiles]
    return market.surface.interpolate(np.array(tilts)[:, None], sessions)[:, 0]


def _drift(market: Market, start: Floats, end: Floats, ahead: int) -> Floats:
    days = np.arange(np.ceil(end.max()) + 1)
    plain, passed = market.variance_to(days, ahead), market.age + ahead
    weighted = plain * np.exp(_tilt(market, days) * np.sqrt(plain))
    with_forwards = np.append(0.0, np.cumsum(market.surface.forward(days[1:] - 0.5 + passed) * np.diff(weighted)))

    def period_total(sums: Floats) -> Floats:
        return np.asarray(np.interp(end, days, sums) - np.interp(start, days, sums))

    first = market.surface.forward(start + passed)
    return ratio(period_total(with_forwards), first * period_total(weighted), 1.0)
