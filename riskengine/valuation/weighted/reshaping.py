"""What a change in the smile's shape does to a corridor, to first order. Barriers are log distances from spot.

Each function gives the change for a unit of ``Shocks.smile`` at each bucket and moneyness, a column to a trade.
"""

import numpy as np

from riskengine.arrays import Floats
from riskengine.valuation.market import Market
from riskengine.valuation.shocks import MONEYNESS, bucket_weights

_WIDTHS = np.gradient(MONEYNESS)[:, None]
_LOWER_EDGES = np.append(1.5 * MONEYNESS[0] - 0.5 * MONEYNESS[1], (MONEYNESS[1:] + MONEYNESS[:-1]) / 2)[:, None]
_HALF_STEP = 0.25


def variance_weights(market: Market, sessions: Floats, lower: Floats, upper: Floats) -> Floats:
    """For the variance in range up to those maturities: the vega of the options that lie in range."""
    variance, buckets, vegas = _strip(market, sessions)
    low, high = (np.clip((each / np.sqrt(variance) - _LOWER_EDGES) / _WIDTHS, 0, 1) for each in (lower, upper))
    inside = vegas * (high - low)
    # A change of shape leaves the whole strip's value as it is.
    return _spread_over_buckets(buckets, 2 * variance * (inside - vegas * inside.sum(axis=0)))


def chance_weights(market: Market, sessions: Floats, lower: Floats, upper: Floats) -> Floats:
    """For the chance of a close in range at those maturities: a spread of options across each barrier."""
    variance, buckets, vegas = _strip(market, sessions)

    def shares(moneyness: Floats) -> Floats:
        index = np.interp(moneyness, MONEYNESS, np.arange(len(MONEYNESS)), left=-1, right=len(MONEYNESS))
        return np.asarray(np.maximum(1 - np.abs(index - np.arange(len(MONEYNESS))[:, None]), 0.0))

    low, high = (
        shares(each / np.sqrt(variance) + _HALF_STEP) - shares(each / np.sqrt(variance) - _HALF_STEP)
        for each in (lower, upper)
    )
    return _spread_over_buckets(buckets, vegas / _WIDTHS * (high - low) / (2 * _HALF_STEP))


def _strip(market: Market, sessions: Floats) -> tuple[Floats, Floats, Floats]:
    buckets = bucket_weights(sessions)
    return np.maximum(market.variance_to(sessions), 1e-16), buckets, market.smile_weights(spot_power=0).T @ buckets


def _spread_over_buckets(buckets: Floats, weights: Floats) -> Floats:
    return np.asarray((buckets[:, None] * weights).reshape(-1, weights.shape[1]))
