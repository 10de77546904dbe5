"""The volatility of VIX that a model implies, for comparison with a VIX option chain.

VVIX is to VIX options what VIX is to the index's: the strike of their 30-day log contract.
"""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.market.calendar import SESSIONS_IN_YEAR

VIX_SESSIONS = 21.0
"""Thirty days, in trading days."""
HORIZONS = np.array([VIX_SESSIONS, 3 * VIX_SESSIONS])
"""The VIX option expiries that constrain a fit, in sessions.

With only the first, fast mean reversion could hide any volatility of variance.
"""
_WEIGHT = 0.25
"""The weight of VVIX in a fit: missing it by 10% costs as much as missing every implied volatility by 2.5%."""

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
    """Return the VVIX that Heston's variance process implies, as an annualized decimal.

    VIX² at the horizon is linear in that day's variance, a non-central χ². Its Laplace transform gives E VIX and E ln
    VIX, and VVIX² is −2 E ln(VIX / E VIX) a year. The parameters broadcast.

    Parameters
    ----------
    v0, kappa, theta, sigma : array_like
        The parameters of the variance process, as in ``Heston``.
    jumps : array_like
        The annualized variance that jumps add to VIX², as a decimal.
    sessions : float
        The horizon, in trading days.

    Examples
    --------
    With no volatility of variance, VIX is certain.

    >>> print(f"{model_vvix(v0=0.03, kappa=2.0, theta=0.05, sigma=0.0):.4f}")
    0.0000
    """
    v0, kappa, theta, sigma, jumps = (np.asarray(each)[..., None] for each in (v0, kappa, theta, sigma, jumps))
    years, month = sessions / SESSIONS_IN_YEAR, VIX_SESSIONS / SESSIONS_IN_YEAR
    pull, slope = -np.expm1(-kappa * years), -np.expm1(-kappa * month) / (kappa * month)
    floor = theta * (1 - slope) + jumps
    s = _RATES / (floor + slope * (v0 + pull * (theta - v0)))
    spread = np.maximum(0.5 * sigma**2 * pull / kappa * slope * s, 1e-100)
    exponent = -s * (floor + slope * (v0 * (1 - pull) / (1 + spread) + theta * pull * np.log1p(spread) / spread))
    # Only the difference from a deterministic VIX is integrated, since it vanishes at both ends.
    gap = _STEP * (np.expm1(exponent) - np.expm1(-_RATES))
    log_mean, mean_log = np.log1p(-gap @ (4 * np.pi * _RATES) ** -0.5), -0.5 * gap.sum(axis=-1)
    return np.asarray(np.sqrt(np.maximum(2 * (log_mean - mean_log), 0.0) / years))


def vvix_residuals(
    vvix: ArrayLike, v0: Floats, kappa: Floats, theta: Floats, sigma: Floats, jumps: ArrayLike
) -> Floats:
    """Return a fit's weighted relative errors in VVIX, with shape (models, horizons).

    ``vvix`` is the market's VVIX at the first of ``HORIZONS``, or at both.
    """
    targets = np.atleast_1d(vvix)
    model_values = [model_vvix(v0, kappa, theta, sigma, jumps, sessions) for sessions in HORIZONS[: len(targets)]]
    return np.asarray(_WEIGHT * (np.stack(model_values, axis=-1) / targets - 1) / np.sqrt(len(targets)))
