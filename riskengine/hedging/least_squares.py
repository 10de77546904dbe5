"""The best static hedge of a European payoff with a given set of options (Broadie and Jain, P1)."""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.pricing.heston import require_non_negative
from riskengine.pricing.spanning import option_payoffs


def least_squares_weights(
    strikes: ArrayLike,
    call: ArrayLike,
    prices: ArrayLike,
    scenarios: ArrayLike,
    payoff: ArrayLike,
    value: float,
    weights: ArrayLike | None = None,
) -> Floats:
    """Return the option quantities that best match ``payoff`` and cost exactly ``value`` (Broadie and Jain, 56).

    ``strikes``, ``call`` and the forward ``prices`` describe the options. ``payoff`` is the target at each
    final spot in ``scenarios``, and ``weights`` multiply the squared errors; the paper's are equal.

    A combination of legs that pays nothing in any scenario is never held. Otherwise the smallest
    inconsistency in the prices of collinear legs would meet the cost with a huge position. So identical
    options share their quantity, and an option that pays in no scenario gets none.
    """
    strikes, prices = require_non_negative("strikes", strikes), require_non_negative("prices", prices)
    scenarios, payoff = require_non_negative("scenarios", scenarios), np.asarray(payoff, dtype=float)
    root = np.ones(scenarios.shape) if weights is None else np.sqrt(require_non_negative("weights", weights))
    if strikes.ndim != 1 or prices.shape != strikes.shape or np.shape(call) not in ((), strikes.shape):
        raise PricingError("strikes, call and prices must have one entry for each option")
    if scenarios.ndim != 1 or not payoff.shape == root.shape == scenarios.shape:
        raise PricingError("scenarios, payoff and weights must have one entry for each scenario")
    if not (np.isfinite(payoff).all() and np.isfinite(value)):
        raise PricingError("payoff and value must be finite")

    legs = root[:, None] * option_payoffs(strikes, call, scenarios)
    basis, sizes, mixes = np.linalg.svd(legs, full_matrices=False)
    kept = sizes > 1e-10 * sizes.max(initial=0.0)
    # Each column is a portfolio, and their payoffs are orthonormal: the constraint is then a projection.
    portfolios = mixes[kept].T / sizes[kept]
    costs = prices @ portfolios
    if not costs.any():
        raise PricingError("no option both has a price and pays in one of the scenarios")
    held = (root * payoff) @ basis[:, kept]
    return np.asarray(portfolios @ (held + costs * (value - costs @ held) / (costs @ costs)))
