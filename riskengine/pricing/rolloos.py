"""Rolloos's zero-vanna approximation of a volatility swap, fresh or seasoned.

Variances are totals, not annualized. ``accrued`` is the sum of squared returns so far, and the smile is
that of the swap's last day.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr, ndtr

from riskengine.arrays import Floats, ratio
from riskengine.errors import PricingError
from riskengine.market.smile import Smile
from riskengine.pricing.heston import require_non_negative


def zero_vanna_vol(smile: Smile, accrued: ArrayLike = 0.0) -> Floats:
    """Return Rolloos's approximation of a volatility swap, E √(accrued + variance to come), as a total volatility.

    It is the implied total volatility Σ at the strike where Black's d2 is 0 (4.6), on the smile with ``accrued`` added
    to its variance. That strike is k = −Σ²/2, as in (A.12); (1.2) is printed without the half. Black's put is worth ½ −
    e^(−k) N(−Σ) of its strike there, so Newton's method finds Σ without solving for an implied volatility.

    Parameters
    ----------
    smile : Smile
        The smile of the swap's last day.
    accrued : array_like
        The sum of squared log returns so far.

    Examples
    --------
    On a flat smile the result is exact, here √(0.01 + 0.03).

    >>> print(f"{zero_vanna_vol(Smile.flat(0.03), accrued=0.01):.4f}")
    0.2000
    """
    accrued = require_non_negative("accrued", accrued)
    vols = np.maximum(np.sqrt(smile.vols**2 + accrued[..., None]), 1e-100)
    vol = np.sqrt(max(smile.total_variance, 0.0) + accrued)
    for _ in range(50):
        distance = smile.means + 0.5 * vol[..., None] ** 2
        d2 = distance / vols - 0.5 * vols
        shares = np.exp(distance + log_ndtr(-d2 - vols)) @ smile.weights
        black_shares = 0.5 * erfcx(vol / np.sqrt(2))
        excess = (ndtr(-d2) - 0.5) @ smile.weights - shares + black_shares
        step = excess / (1 / np.sqrt(2 * np.pi) + vol * (shares - black_shares))
        vol = np.clip(vol + step, 0.25 * vol, 4.0 * vol)
        # Convergence is quadratic: the error left is about the square of this step.
        if np.all(np.abs(step) <= 1e-8 * vol + 1e-15):
            return np.asarray(vol)
    raise PricingError("the smile has no zero-vanna strike")


def hedge_ratio(smile: Smile, accrued: ArrayLike = 0.0) -> Floats:
    """Return the number of variance swaps that hedge one volatility swap: 1 / (2 × `zero_vanna_vol`), Rolloos's (5.15).

    Both swaps pay totals over the same period. The ratio is zero if nothing has accrued and no variance is to come.

    Parameters
    ----------
    smile : Smile
        The smile of the swap's last day.
    accrued : array_like
        The sum of squared log returns so far.

    Examples
    --------
    On this flat smile Σ is 0.2.

    >>> print(f"{hedge_ratio(Smile.flat(0.03), accrued=0.01):.4f}")
    2.5000
    """
    return ratio(0.5, zero_vanna_vol(smile, accrued), 0.0)
