"""The allowance for daily sampling, which is most of a short-dated option's volatility of volatility."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from riskengine.arrays import Floats, ratio
from riskengine.errors import PricingError
from riskengine.pricing.heston import require_non_negative


def sampled_volatility(
    accrued: ArrayLike,
    remaining: ArrayLike,
    volatility: ArrayLike,
    returns: ArrayLike,
    correlation: float = -0.7,
) -> Floats:
    """Adjust a volatility swap's value, E √(accrued + V), from continuous to daily sampling of the future variance V.

    Sampling multiplies V by about χ²(n)/n, which leaves E V unchanged. The volatility still to come, X = √(accrued + V)
    − √accrued, grows as V^a, with a from ½ for a fresh swap to 1 for a nearly finished one. So E X² / (E X)² is
    multiplied by that same ratio for χ²(n)^a, and the new E X follows from E X² + 2 √accrued E X = E V. Under Black's
    model this is exact at both ends, except for the returns' drift.

    Sampling also amplifies the existing volatility of volatility, by (1 + 3ρ²) / n of its variance to first order: days
    have uneven weights, and a large return moves the variance that follows it.

    Parameters
    ----------
    accrued : array_like
        The sum of squared log returns so far.
    remaining : array_like
        E V, the expected total variance to come.
    volatility : array_like
        E √(accrued + V) under continuous sampling, as a total volatility.
    returns : array_like
        n, the number of daily returns left. With none, ``volatility`` is returned unchanged.
    correlation : float
        ρ, the correlation of spot and variance. The default suits an equity index.

    Examples
    --------
    The mean size of one normal return is √(2/π) of its standard deviation.

    >>> print(f"{sampled_volatility(0.0, remaining=0.01, volatility=0.1, returns=1):.5f}")
    0.07979
    """
    accrued, remaining = require_non_negative("accrued", accrued), require_non_negative("remaining", remaining)
    volatility, returns = require_non_negative("volatility", volatility), require_non_negative("returns", returns)
    if not abs(correlation) <= 1:
        raise PricingError(f"correlation must be between -1 and 1, not {correlation}")
    floor = np.sqrt(accrued)
    ahead = volatility - floor
    live = (returns > 0) & (remaining > 0) & (ahead > 0)
    power = 0.5 + 0.5 * ratio(floor, np.sqrt(accrued + remaining), 0.0)
    shape = np.where(live, 0.5 * returns, 1.0)
    widening = np.exp(gammaln(shape + 2 * power) + gammaln(shape) - 2 * gammaln(shape + power))
    continuous = np.maximum(ratio(remaining - 2 * floor * ahead, ahead**2, 1.0), 1.0)
    dispersion = widening * (1 + (continuous - 1) * (1 + (1 + 3 * correlation**2) / (2 * shape)))
    sampled = floor + ratio(remaining, floor + np.sqrt(accrued + dispersion * remaining), 0.0)
    return np.where(live, sampled, volatility)
