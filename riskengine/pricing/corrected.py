"""The zero-vanna volatility swap with its bias under skew removed.

Under equity skew Rolloos's strike is too low. Heston, fitted to the same smile, has nearly the same bias, and
there it can be measured. Variances and volatilities are totals, not annualized.
"""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.smile import Smile
from riskengine.pricing.heston import Heston, not_negative
from riskengine.pricing.laplace import volatility_swap
from riskengine.pricing.rolloos import zero_vanna_vol

_STEP = 0.125
_NODES = _STEP * (np.arange(80) + 0.5)


def corrected_vol(smile: Smile, model: Heston, years: float, accrued: ArrayLike = 0.0) -> Floats:
    """E √(accrued + variance to come): the smile's zero-vanna volatility plus the model's gap.

    The gap is taken as a share of √(accrued + variance to come), at the same share of that sum accrued.
    """
    accrued = not_negative("accrued", accrued)
    remaining = smile.total_variance
    if min(remaining, model.total_variance(years)) <= 0:
        return zero_vanna_vol(smile, accrued)
    scale = model.total_variance(years) / remaining
    vol = zero_vanna_vol(smile, accrued) + zero_vanna_gap(model, years, scale * accrued) / np.sqrt(scale)
    return np.asarray(np.clip(vol, np.sqrt(accrued), np.sqrt(accrued + remaining)))


def zero_vanna_gap(model: Heston, years: float, accrued: ArrayLike = 0.0) -> Floats:
    """The model's exact E √(accrued + V) less the zero-vanna volatility of its own adjusted smile."""
    exact = volatility_swap(model, years, accrued)
    if model.total_variance(years) == 0:
        return np.zeros_like(exact)
    # Newton's method on Lewis's integral for the adjusted smile's price less Black's, both at k = −Σ²/2.
    vol = exact[..., None]
    u = 0.1 / vol * np.sinh(_NODES)
    s = 0.5 * (u**2 + 0.25)
    adjusted = np.exp(model.log_moment(0.5 + 1j * u, years) - s * np.asarray(accrued)[..., None])
    for _ in range(30):
        turn = np.exp(0.5j * u * vol**2) * (np.cosh(_NODES) / s)
        gaussian = np.exp(-s * vol**2)
        excess = (adjusted - gaussian) * turn
        slope = vol * (2 * s * gaussian * turn.real - u * excess.imag)
        step = excess.real.sum(axis=-1, keepdims=True) / slope.sum(axis=-1, keepdims=True)
        vol = np.clip(vol - step, 0.5 * vol, 2.0 * vol)
        if np.all(np.abs(step) <= 1e-6 * vol):
            return np.asarray(exact - vol[..., 0])
    raise PricingError(f"the smile of {model} has no zero-vanna strike")
