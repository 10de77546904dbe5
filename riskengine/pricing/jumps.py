"""The effect of jumps on a variance swap, in Merton's and the SVJ model (Gatheral, section 13.4).

Jumps arrive ``intensity`` times a year, and the log of each is normal with ``mean`` and ``deviation``.
Results are annualized variances, as decimals. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.pricing.heston import require_non_negative


def jump_correction(intensity: ArrayLike, mean: ArrayLike, deviation: ArrayLike) -> Floats:
    """Return the fair variance less the strip's variance: λ(α² + δ²) + 2λ(1 + α − e^(α + δ²/2)).

    The result is an annualized variance, and is positive when jumps are mostly down.

    Parameters
    ----------
    intensity : array_like
        λ, the expected number of jumps a year.
    mean, deviation : array_like
        α and δ, the mean and standard deviation of a jump's log return.

    Examples
    --------
    One jump a year that halves the price gives (ln 2)² + 1 − 2 ln 2.

    >>> print(f"{jump_correction(1.0, np.log(0.5), 0.0):.4f}")
    0.0942
    """
    intensity, mean, deviation = _check_parameters(intensity, mean, deviation)
    return np.asarray(intensity * (mean**2 + deviation**2 + 2 * (mean - np.expm1(mean + 0.5 * deviation**2))))


def cubic_jump_correction(intensity: ArrayLike, mean: ArrayLike, deviation: ArrayLike) -> Floats:
    """Return the leading term of `jump_correction`, −λα(α² + 3δ²)/3: minus a third of the jumps' third moment.

    Parameters
    ----------
    intensity : array_like
        λ, the expected number of jumps a year.
    mean, deviation : array_like
        α and δ, the mean and standard deviation of a jump's log return.

    Examples
    --------
    Gatheral's example, as an annualized variance.

    >>> print(f"{cubic_jump_correction(0.6, -0.15, 0.1):.4f}")
    0.0016
    """
    intensity, mean, deviation = _check_parameters(intensity, mean, deviation)
    return np.asarray(-intensity * mean * (mean**2 + 3 * deviation**2) / 3)


def _check_parameters(intensity: ArrayLike, mean: ArrayLike, deviation: ArrayLike) -> tuple[Floats, Floats, Floats]:
    mean = np.asarray(mean, dtype=float)
    if not np.isfinite(mean).all():
        raise PricingError("mean, the average log of a jump, must be finite")
    return require_non_negative("intensity", intensity), mean, require_non_negative("deviation", deviation)
