"""The volatility of VIX that a model implies, to set beside a VIX chain's.

VVIX is to VIX options what VIX is to the index's: the strike of their 30-day log contract.
"""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.market.calendar import SESSIONS_IN_YEAR

VIX_SESSIONS = 21.0
"""Thirty days, in trading days."""
HORIZONS = np.array([VIX_SESSIONS, 3 * VIX_SESSIONS])
"""The expiries of VIX options that discipline a fit. With the first alone, fast reversion could hide any σ."""
_WEIGHT = 0.25
"""In a fit, missing VVIX by a tenth costs as much as missing every implied volatility by this many tenths of it."""

_STEP = 0.5
_RATES = np.exp(np.arange(-16, 24, _STEP))


def model_vvix(
    v0: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    sigma: ArrayLike,
    jumps: ArrayLike = 0.0,
    sessions: float = VIX_SESSIONS,
) -> Floats:
    """VVIX as a decimal, under Heston's variance. ``jumps`` is the annualized variance that jumps add to VIX².

    VIX² after so many ``sessions`` is linear in that day's variance, a non-central χ². Its Laplace transform gives
    E VIX and E ln VIX, and VVIX² is −2 E ln(VIX / E VIX) a year. The parameters broadcast.
    """
    v0, kappa, theta, sigma, jumps = (np.asarray(each)[..., None] for each in (v0, kappa, theta, sigma, jumps))
    years, month = sessions / SESSIONS_IN_YEAR, VIX_SESSIONS / SESSIONS_IN_YEAR
    pull, slope = -np.expm1(-kappa * years), -np.expm1(-kappa * month) / (kappa * month)
    floor = theta * (1 - slope) + jumps
    s = _RATES / (floor + slope * (v0 + pull * (theta - v0)))
    spread = np.maximum(0.5 * sigma**2 * pull / kappa * slope * s, 1e-100)
    exponent = -s * (floor + slope * (v0 * (1 - pull) / (1 + spread) + theta * pull * np.log1p(spread) / spread))
    # Only the gap to a certain VIX is integrated, which vanishes at both ends.
    gap = _STEP * (np.expm1(exponent) - np.expm1(-_RATES))
    log_mean, mean_log = np.log1p(-gap @ (4 * np.pi * _RATES) ** -0.5), -0.5 * gap.sum(axis=-1)
    return np.asarray(np.sqrt(np.maximum(2 * (log_mean - mean_log), 0.0) / years))


def vvix_residuals(
    vvix: ArrayLike, v0: Floats, kappa: Floats, theta: Floats, sigma: Floats, jumps: ArrayLike
) -> Floats:
    """A fit's residuals, in shares of volatility: models by horizons. ``vvix`` is a chain's at one or both."""
    targets = np.atleast_1d(vvix)
    own = [model_vvix(v0, kappa, theta, sigma, jumps, sessions) for sessions in HORIZONS[: len(targets)]]
    return np.asarray(_WEIGHT * (np.stack(own, axis=-1) / targets - 1) / np.sqrt(len(targets)))
