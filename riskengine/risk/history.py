"""Past days' moves of the market, and value at risk from them."""

import numpy as np

from riskengine.arrays import Floats
from riskengine.valuation.convexity import convexity
from riskengine.valuation.shocks import TENORS, Shocks
from riskengine.valuation.snapshot import Snapshot

MOVE_SIZE = 1 + 2 * len(TENORS)

# Keeps the ratio of two convexities steady when the smile is nearly flat.
_CONVEXITY_FLOOR = 1e-3


def day_move(before: Snapshot | None, after: Snapshot) -> Floats | None:
    """The return of spot, then by bucket the multiples of the variance strike and of Rolloos's convexity.

    None unless both days have their own chain and close, one session apart.
    """
    if before is None or after.calendar.count(before.day, after.day) != 1:
        return None
    if any(market.implied is None or market.age or market.history.awaited for market in (before, after)):
        return None
    log_return = np.nan_to_num(after.history.running()[0])
    return np.concatenate([[np.expm1(log_return)], _levels(after) / _levels(before)])


def as_shocks(moves: Floats) -> Shocks:
    """Rows of ``day_move`` as scenarios."""
    vol, gap = np.split(moves[:, 1:], 2, axis=1)
    return Shocks.of(len(moves), spot=moves[:, 0], vol_factor=vol, convexity=gap)


def value_at_risk(changes: Floats, confidence: float) -> tuple[float, float]:
    """Value at risk and expected shortfall of equally likely changes in value, as positive losses.

    The tail is the worst (1 − confidence) of the scenarios, rounded up. Value at risk is the smallest
    loss in it, and expected shortfall its mean.
    """
    tail = np.sort(changes)[: int(np.ceil(round((1 - confidence) * len(changes), 9)))]
    return float(-tail[-1]), float(-tail.mean())


def _levels(market: Snapshot) -> Floats:
    assert market.implied is not None
    variance = market.variance_to(TENORS)
    gap = convexity(market.implied.convexity.series("rolloos", TENORS), np.zeros(len(TENORS)), variance)
    return np.concatenate([np.sqrt(variance), np.maximum(gap, 0.0) + _CONVEXITY_FLOOR])
