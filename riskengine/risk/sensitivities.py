"""Each trade's sensitivities, by revaluation. docs/risk.md gives their units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.arrays import Dates, Floats, ratio
from riskengine.market.calendar import as_days
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.schema import measures
from riskengine.schema.column import Column
from riskengine.schema.measures import GREEKS, SENSITIVITIES, VEGA_BUCKETS
from riskengine.valuation.market import Market
from riskengine.valuation.marks import Marks, PricedGroup
from riskengine.valuation.shocks import VOL_OF_VOL_BUMP, Shocks

Risk = dict[Column, Floats]
"""Each sensitivity of each trade, NaN where the trade is unpriced."""

_VOL_BUMP = 0.01
_SPOT_BUMP = 0.001
_EACH_BUCKET = np.eye(len(VEGA_BUCKETS))
_VOL_BUMPS = Shocks.of(2 * len(VEGA_BUCKETS), vol_shift=_VOL_BUMP * np.vstack([_EACH_BUCKET, -_EACH_BUCKET]))
_OTHER_BUMPS = Shocks.of(3, spot=[_SPOT_BUMP, -_SPOT_BUMP, 0], convexity=[1, 1, VOL_OF_VOL_BUMP])


@dataclass(frozen=True, eq=False)
class Bumps:
    """Revaluations of one group of trades under small moves, cached because several measures share them."""

    group: PricedGroup
    market: Market

    @cached_property
    def vegas(self) -> Floats:
        """The vega in each maturity bucket: buckets by trades."""
        higher, lower = np.split(self.group.revalue(_VOL_BUMPS), 2)
        return np.asarray((higher - lower) / (2 * _VOL_BUMP))

    @cached_property
    def others(self) -> Floats:
        """The values with spot up, with spot down, and with a tenth more vol-of-vol."""
        return self.group.revalue(_OTHER_BUMPS)

    def change_on(self, market: Market, ahead: int = 0) -> Floats:
        """Return the change in value on another market, or after ``ahead`` sessions in which nothing moves."""
        pricer = self.group.pricer
        return self.group.discount * pricer.expected_payoff(pricer.state(market, ahead)) - self.group.pv


def _delta(bumps: Bumps) -> Floats:
    up, down, _ = bumps.others
    return np.asarray((up - down) / (2 * _SPOT_BUMP) * bumps.group.pricer.has_delta(bumps.group.state))


def _gamma(bumps: Bumps) -> Floats:
    up, down, _ = bumps.others
    return np.asarray((up + down - 2 * bumps.group.pv) / _SPOT_BUMP**2 / 100)


def _rho(bumps: Bumps) -> Floats:
    pricer = bumps.group.pricer
    trades, market = pricer.trades, bumps.market

    def per_basis_point(payment: Dates) -> Floats:
        days = np.where(np.isnat(payment), 0, (payment - as_days(market.day)).astype(np.int64))
        return np.expm1(-1e-4 * np.maximum(days, 0) / DAYS_IN_YEAR)

    rho = bumps.group.pv * per_basis_point(pricer.payment_dates(market)) * (not pricer.product.margined)
    if (trades.premium_date > as_days(market.day)).any():
        premium = pricer.family.opening_cash(trades) * market.discount(trades.currency, trades.premium_date)
        rho = rho + premium * per_basis_point(trades.premium_date)
    return np.asarray(rho)


_FORMULAS: dict[Column, Callable[[Bumps], Floats]] = {
    measures.VEGA: lambda bumps: bumps.vegas.sum(axis=0),
    measures.SKEW: lambda bumps: bumps.change_on(bumps.group.pricer.tilt_market(bumps.market)),
    measures.VOL_OF_VOL: lambda bumps: bumps.others[2] - bumps.group.pv,
    measures.DELTA: _delta,
    measures.GAMMA: _gamma,
    measures.THETA: lambda bumps: bumps.change_on(bumps.market, ahead=1),
    measures.RHO: _rho,
}


def sensitivities(marks: Marks, greeks: Sequence[Column] = GREEKS) -> Risk:
    """Return every sensitivity of every trade. Only ``greeks`` are computed, and the rest are NaN.

    The vega buckets are computed whenever vega is.
    """
    risk = {measure: np.full(len(marks.trades), np.nan) for measure in SENSITIVITIES}
    for group in marks.groups:
        bumps = Bumps(group, marks.market)
        found = {measure: _FORMULAS[measure](bumps) for measure in greeks}
        if measures.VEGA in greeks:
            found |= dict(zip(VEGA_BUCKETS, bumps.vegas, strict=True))
        for measure, values in found.items():
            risk[measure][group.rows] = values
    return risk


def break_even(theta: Floats, gamma: Floats) -> Floats:
    """Return the daily move in spot, in percent, at which cash gamma pays for theta. NaN if their signs agree."""
    square = ratio(-theta, 50 * gamma)
    return 100 * np.sqrt(np.where(square > 0, square, np.nan))
