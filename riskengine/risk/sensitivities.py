"""Each trade's sensitivities, by revaluation. docs/risk.md gives their units."""

import numpy as np

from riskengine.arrays import Floats, ratio
from riskengine.market.calendar import as_days
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.products import kinds
from riskengine.valuation.marks import Marks, Priced
from riskengine.valuation.shocks import BUCKETS, Shocks
from riskengine.valuation.snapshot import Snapshot

VEGA_BUCKETS = tuple(f"vega_{name}" for name in BUCKETS)
SENSITIVITIES = ("vega", *VEGA_BUCKETS, "skew", "vol_of_vol", "delta", "gamma", "theta", "rho")

_VOL_BUMP = 0.01
_SPOT_BUMP = 0.001
# Convexity grows with the square of vol-of-vol.
_TEN_PERCENT_MORE_VOL_OF_VOL = 1.1**2

_BY_BUCKET = Shocks.of(2 * len(BUCKETS), vol_shift=_VOL_BUMP * np.vstack([np.eye(len(BUCKETS)), -np.eye(len(BUCKETS))]))
_OTHERS = Shocks.of(3, spot=[_SPOT_BUMP, -_SPOT_BUMP, 0], convexity=[1, 1, _TEN_PERCENT_MORE_VOL_OF_VOL])


def sensitivities(marks: Marks) -> dict[str, Floats]:
    """A column for each of ``SENSITIVITIES``, NaN where the trade is unpriced."""
    parts = [_of_group(group, marks.market) for group in marks.groups]
    return {name: marks.gather([part[name] for part in parts]) for name in SENSITIVITIES}


def break_even(theta: Floats, gamma: Floats) -> Floats:
    """The day's move in spot, in percent, at which cash gamma pays for theta. NaN where they have one sign."""
    square = ratio(-theta, 50 * gamma)
    return 100 * np.sqrt(np.where(square > 0, square, np.nan))


def _of_group(group: Priced, market: Snapshot) -> dict[str, Floats]:
    pricer, state, discount, pv = group.pricer, group.state, group.discount, group.pv
    higher, lower = np.split(discount * pricer.revalue(state, _BY_BUCKET), 2)
    vegas = (higher - lower) / (2 * _VOL_BUMP)
    up, down, wilder = discount * pricer.revalue(state, _OTHERS)
    # A gap of either sign adds to realized variance, which is no first-order exposure unless the return has begun.
    directional = state.pending != 0 if pricer.product in kinds.REALIZED else pricer.product in kinds.LISTED
    payment = pricer.trades.payment_date
    days = np.where(np.isnat(payment), 0, (payment - as_days(market.day)).astype(np.int64))
    discounted = pricer.product not in kinds.FUTURES
    return {
        "vega": vegas.sum(axis=0),
        **dict(zip(VEGA_BUCKETS, vegas, strict=True)),
        "skew": discount * pricer.expected(pricer.state(market.tilted)) - pv,
        "vol_of_vol": wilder - pv,
        "delta": (up - down) / (2 * _SPOT_BUMP) * directional,
        "gamma": (up + down - 2 * pv) / _SPOT_BUMP**2 / 100,
        "theta": discount * pricer.expected(pricer.state(market, ahead=1)) - pv,
        "rho": pv * np.expm1(-1e-4 * np.maximum(days, 0) / DAYS_IN_YEAR) * discounted,
    }
