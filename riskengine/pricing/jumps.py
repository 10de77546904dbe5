"""What jumps do to a variance swap, in Merton's and the SVJ model (Gatheral, section 13.4).

Jumps arrive ``intensity`` times a year, and the log of each is normal with ``mean`` and ``deviation``.
Results are annualized variances, as decimals. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.pricing.heston import require_non_negative


def jump_correction(intensity: ArrayLike, mean: ArrayLike, deviation: ArrayLike) -> Floats:
    """The fair variance less the strip's: λ(α² + δ²) + 2λ(1 + α − e^(α + δ²/2)).

    It is positive when jumps are mostly down.
    """
    intensity, mean, deviation = _check_parameters(intensity, mean, deviation)
    return np.asarray(intensity * (mean**2 + deviation**2 + 2 * (mean - np.expm1(mean + 0.5 * deviation**2))))


def cubic_jump_correction(intensity: ArrayLike, mean: ArrayLike, deviation: ArrayLike) -> Floats:
    """The leading term of `jump_correction`, −λα(α² + 3δ²)/3: a third of the jumps' third moment."""
    intensity, mean, deviation = _check_parameters(intensity, mean, deviation)
    return np.asarray(-intensity * mean * (mean**2 + 3 * deviation**2) / 3)


def _check_parameters(intensity: ArrayLike, mean: ArrayLike, deviation: ArrayLike) -> tuple[Floats, Floats, Floats]:
    mean = np.asarray(mean, dtype=float)
    if not np.isfinite(mean).all():
        raise PricingError("mean, the average log of a jump, must be finite")
    return require_non_negative("intensity", intensity), mean, require_non_negative("deviation", deviation)
