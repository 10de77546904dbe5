"""Black's formula and its inverse, undiscounted and per unit of forward.

``k`` is ln(strike / forward) and a total volatility is σ√T as a decimal.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from riskengine.arrays import Floats

_TINY = 1e-150
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


def normal_density(x: ArrayLike) -> Floats:
    """Return the standard normal density at ``x``."""
    return np.asarray(np.exp(-0.5 * np.square(x)) / _ROOT_TWO_PI, dtype=float)


def black(k: ArrayLike, total_vol: ArrayLike, call: ArrayLike) -> Floats:
    """Return Black's price of a call, or of a put where ``call`` is false. Arguments broadcast."""
    k = np.asarray(k, dtype=float)
    vol = np.maximum(total_vol, _TINY)
    sign = np.where(call, 1.0, -1.0)
    d1 = 0.5 * vol - k / vol
    return np.asarray(sign * (ndtr(sign * d1) - np.exp(k) * ndtr(sign * (d1 - vol))))


def black_vega(k: ArrayLike, total_vol: ArrayLike) -> Floats:
    """Return the derivative of Black's price with respect to total volatility."""
    vol = np.maximum(total_vol, _TINY)
    return normal_density(0.5 * vol - np.asarray(k, dtype=float) / vol)


def implied_total_vol(k: ArrayLike, otm_price: ArrayLike) -> Floats:
    """Return the total volatility that an out-of-the-money price implies, or NaN if no volatility gives that price.

    This uses Newton's method on the log of the price, which is concave in volatility, so the steps rise to the root
    from below and stay accurate far into the wings.
    """
    k, price = np.broadcast_arrays(np.asarray(k, dtype=float), np.asarray(otm_price, dtype=float))
    # A put at k is worth e^k calls at -k.
    price = price * np.exp(-np.minimum(k, 0.0))
    valid = (price > 1e-200) & (price < 1.0)
    distance, price = np.where(valid, np.abs(k), 0.0), np.where(valid, price, 0.1)
    log_price = np.log(price)
    vol = np.maximum(price * _ROOT_TWO_PI, distance / np.sqrt(2 * (distance - log_price)))
    strike = np.exp(distance)
    for _ in range(60):
        # ``black`` and ``black_vega``, written out to share their terms: a day solves this thousands of times.
        width = np.maximum(vol, _TINY)
        d1 = 0.5 * width - distance / width
        value = np.maximum(ndtr(d1) - strike * ndtr(d1 - width), 1e-300)
        step = (log_price - np.log(value)) * value / np.maximum(normal_density(d1), 1e-300)
        vol = np.minimum(np.maximum(vol + step, 0.5 * vol), 2.0 * vol)
        if (np.abs(step) <= 1e-9 * vol).all():
            break
    return np.where(valid, vol, np.nan)
